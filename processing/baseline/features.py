"""Where a trace is shaped like a peak or a dip, whatever its baseline does.

At each scale the trace is cut into five adjacent windows. A peak stands above the line through
its two neighbours, and also above the line that each side leads up with: it has a summit and two
feet. Drift has neither, and the corner of a gradient, a sag or a step has one foot at most. From
the shortest scale to the longest, what is found is bridged by a straight line, so that a narrow
peak is gone before the long scales could smear it.
"""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import stretches

FEATURE_SD = 5.0
"""How far a feature stands out of what the rest of the trace does at the same scale."""
RESOLUTION = 2e-5
"""No noise is taken as less than this share of a trace's range."""
_SCALE_RATIO = 1.5
_AVERAGING_ROWS = 8
"""Over fewer rows than this, a detector's filter hides its noise."""
_LOW_QUANTILE, _LOW_QUANTILE_SD = 0.3, 0.385
_STRAIGHT_FLANKS = 15.0
"""A feature this many times taller than its flanks are crooked needs no other evidence."""
_LEAST_SHARE, _DOMINANT_SHARE = 0.002, 0.3
"""Of a trace's range."""
_LEAST_FOOT = 0.2
"""Of the bend at the summit. A corner with noise beside it has less."""
_DIP_DEPTH = 0.3
_BROAD_DIP_SHARE = 0.06
_TAIL_SD = 1.5
_CROWDED_SKEW = 8.0
_BUSY_SHARE = 0.4


@dataclass(frozen=True)
class Features:
    peaks: BoolArray
    dips: BoolArray
    heights: FloatArray
    """Around each summit, how far it stands off its sides. Infinite if that is not known."""

    @property
    def rows(self) -> BoolArray:
        return self.peaks | self.dips

    def with_peaks(self, rows: BoolArray, dips: BoolArray | bool = False) -> "Features":
        heights = np.where(rows | dips, np.inf, self.heights)
        return Features(self.peaks | rows, self.dips | dips, heights)


def least_noise(trace: FloatArray) -> float:
    """What a trace can resolve: a coarse digitiser mostly stands still, and has no scatter."""
    steps = np.abs(np.diff(trace))
    moves = steps[steps > 0]
    digit = float(np.quantile(moves, 0.1)) if 0 < len(moves) < len(steps) / 2 else 0.0
    return max(RESOLUTION * float(np.ptp(trace)), digit / 3)


def find_features(trace: FloatArray, known: BoolArray) -> Features:
    """`trace` has no gaps, and `known` are rows that are known to lie in peaks."""
    found = Features(known, np.zeros(len(trace), bool), np.where(known, np.inf, 0.0))
    span = float(np.ptp(trace))
    found, noise_by_scale = _by_scale(trace, found)
    crowded = _crowded(bridged(trace, found.rows), span)
    if (found.rows | crowded).mean() > _BUSY_SHARE:
        # The broader peaks were part of what seemed usual at the shorter scales.
        found, noise_by_scale = _by_scale(trace, found.with_peaks(crowded))
    found = found.with_peaks(_unfinished(bridged(trace, found.rows), found, noise_by_scale))
    return _with_tails(trace, found, noise_by_scale)


def _by_scale(trace: FloatArray, found: Features) -> tuple[Features, dict[int, float]]:
    """More features, and the usual bend of the baseline at each scale."""
    floor, span = least_noise(trace), float(np.ptp(trace))
    level = bridged(trace, found.rows)
    noise_by_scale: dict[int, float] = {}
    scale, least_curvature = 1, math.inf
    while 2 * scale + 4 < len(trace):
        while True:
            windows, free = _Windows(level, scale), ~found.rows
            usual = max(windows.usual_bend(free), floor)
            # No smooth curve bends faster than with the square of the scale.
            noise_by_scale[scale] = noise = min(usual, least_curvature * scale**2)
            peaks, dips = (windows.features(sign, noise, span, free) for sign in (1.0, -1.0))
            more = windows.added_to(found, peaks, dips)
            left = int((~more.rows).sum())
            if more is found or left < 2:
                break
            found, level = more, bridged(trace, more.rows)
            if left > 0.9 * free.sum():
                break
        if scale >= _AVERAGING_ROWS:
            least_curvature = min(least_curvature, usual / scale**2)
        elif usual > floor:
            least_curvature = min(least_curvature, 2 * usual / scale**2)
        scale = math.ceil(_SCALE_RATIO * scale)
    return found, noise_by_scale


def bridged(trace: FloatArray, hidden: BoolArray) -> FloatArray:
    """The trace with straight lines over the hidden rows."""
    gaps = stretches(hidden)
    if hidden.all() or not gaps:
        return trace
    level = trace.copy()
    bounds = [0, *(row for gap in gaps for row in gap), len(trace)]
    for index, (start, stop) in enumerate(gaps):
        count = (stop - start) // 8 + 1
        before = trace[max(bounds[2 * index], start - count) : start][::-1]
        after = trace[stop : min(bounds[2 * index + 3], stop + count)]
        ends = [_first_level(side) for side in (before, after) if len(side)]
        level[start:stop] = np.linspace(ends[0], ends[-1], stop - start + 2)[1:-1]
    return level


def _first_level(side: FloatArray) -> float:
    """Where a straight line through these rows begins."""
    half = len(side) // 2
    if half < 2:
        return float(side[0])
    near, far = side[:half].sum() / half, side[half : 2 * half].sum() / half
    return float(near + (near - far) * (half - 1) / (2 * half))


class _Windows:
    """The five windows of one scale, at every position. Near the ends the outer ones shrink."""

    def __init__(self, level: FloatArray, scale: int) -> None:
        self._level, self._scale = level, scale
        self._stride = max(1, scale // 6)
        margin = max(2, scale // 8)
        start = np.arange(margin, len(level) - scale - margin + 1, self._stride)
        stop = start + scale
        left, right = np.minimum(scale, start // 2), np.minimum(scale, (len(level) - stop) // 2)
        self._edges = edges = np.array(
            [start - 2 * left, start - left, start, stop, stop + right, stop + 2 * right]
        )
        sums = np.concatenate([[0.0], np.cumsum(level - level[0])])
        means = np.diff(sums[edges], axis=0) / np.diff(edges, axis=0)
        spacing = (edges[2:] - edges[:-2]) / 2
        slopes = np.diff(means, axis=0) / spacing
        self._bend = (slopes[1] - slopes[2]) / (1 / spacing[1] + 1 / spacing[2])
        self._feet = np.array([slopes[1] - slopes[0], slopes[3] - slopes[2]]) * spacing[1:3]
        # Where the run's end cuts a foot off, a level line and the other side's slope stand in.
        cut = np.array([left < scale / 2, right < scale / 2])
        across = np.array([slopes[1] - slopes[3], slopes[0] - slopes[2]]) * spacing[1:3]
        upright = np.array([slopes[1], -slopes[2]]) * spacing[1:3]
        self._feet = np.vstack([np.where(cut, feet, self._feet) for feet in (across, upright)])
        self._trust = np.sqrt(np.minimum(left, right) / scale)

    def usual_bend(self, free: BoolArray) -> float:
        """A low quantile ignores peaks; the spread of what it lets pass allows for uneven noise."""
        sums = np.concatenate([[0], np.cumsum(free)])
        bends = np.abs(
            self._bend[sums[self._edges[4]] - sums[self._edges[1]] >= 2 * self._scale + 1]
        )
        if len(bends) * self._stride < 3 * self._scale or len(bends) < 4:
            return math.inf
        rank = int(_LOW_QUANTILE * len(bends))
        noise = float(np.partition(bends, rank)[rank]) / _LOW_QUANTILE_SD
        passed = bends[bends <= 4 * noise]
        return max(noise, math.sqrt(passed @ passed / len(passed)))

    def features(self, sign: float, noise: float, span: float, free: BoolArray) -> list[int]:
        """The positions of the peaks, or with a negative `sign` of the dips."""
        height = np.minimum(sign * self._bend, 1.5 * (sign * self._feet).min(axis=0))
        height[height < _LEAST_FOOT * sign * self._bend] = 0.0
        padded = np.concatenate([[0.0], height.clip(0.0), [0.0]])
        summits = np.flatnonzero((height >= padded[:-2]) & (height > padded[2:]))
        clear = height[summits] * self._trust[summits] > FEATURE_SD * noise
        chosen = [
            index
            for index in summits[clear].tolist()
            if height[index] > _LEAST_SHARE * span or height[index] > self._unrest(index)
        ]
        if self._scale >= _AVERAGING_ROWS:
            others = summits[~clear & (height[summits] > _LEAST_SHARE * span)]
            for index in others[np.argsort(-height[others])[:3]].tolist():
                if self._has_straight_flanks(index, height[index], span, free):
                    chosen.append(index)
        if sign > 0:
            return chosen
        # A broad, shallow dip is wander: no solvent peak is like that.
        least = _BROAD_DIP_SHARE * span * (self._scale > _BROAD_DIP_SHARE * len(self._level))
        return [i for i in chosen if self._depth(i) > max(_DIP_DEPTH * height[i], least)]

    def added_to(self, found: Features, peaks: list[int], dips: list[int]) -> Features:
        if not peaks and not dips:
            return found
        more = Features(found.peaks.copy(), found.dips.copy(), found.heights.copy())
        for rows, chosen in ((more.peaks, peaks), (more.dips, dips)):
            for index in chosen:
                _, first, start, stop, last, _ = self._edges[:, index].tolist()
                rows[first:last] = True
                more.heights[start:stop] = more.heights[start:stop].clip(abs(self._bend[index]))
        return more

    def _unrest(self, index: int) -> float:
        """What a slight feature must exceed. A digitiser's steps, for one, show on slopes alone."""
        near, far = 2 * self._scale // self._stride, (10 * self._scale + 20) // self._stride
        sides = (
            self._bend[max(index - far, 0) : max(index - near, 0)],
            self._bend[index + near : index + far],
        )
        return FEATURE_SD * min((math.sqrt(s @ s / len(s)) for s in sides if len(s)), default=0.0)

    def _has_straight_flanks(self, index: int, height: float, span: float, free: BoolArray) -> bool:
        """A peak that fills much of a run is itself what is usual at its scale."""
        _, first, _, _, last, _ = self._edges[:, index].tolist()
        reach = 2 * self._scale
        before = np.arange(max(first - reach, 0), first)
        after = np.arange(last, min(last + reach, len(self._level)))
        rows = np.concatenate([before, after])
        short = min(len(before), len(after)) < self._scale or free[rows].sum() < reach
        if short and height < _DOMINANT_SHARE * span:
            return False
        x, y = rows - rows.mean(), self._level[rows] - self._level[rows].mean()
        misfit = y - x * (x @ y) / (x @ x)
        return bool(height > _STRAIGHT_FLANKS * math.sqrt(misfit @ misfit / len(rows)))

    def _depth(self, index: int) -> float:
        """Below both sides: the valley between two peaks has a dip's shape, but no depth."""
        _, _, start, stop, _, _ = self._edges[:, index].tolist()
        reach = 8 * self._scale
        sides = self._level[max(start - reach, 0) : start], self._level[stop : stop + reach]
        lowest = min(np.partition(side, len(side) // 4)[len(side) // 4] for side in sides)
        return float(lowest - self._level[start:stop].mean())


def _unfinished(level: FloatArray, found: Features, noise_by_scale: dict[int, float]) -> BoolArray:
    """The front of a peak on which the run ends. It has one foot, and is no wider than others."""
    lengths = [stop - start for start, stop in stretches(found.rows)]
    widest = min(max(lengths), len(level) // 6) if lengths else len(level) // 2
    marked = np.zeros(len(level), bool)
    for scale, noise in noise_by_scale.items():
        if 3 * scale <= widest:
            far, near, last = np.median(level[-3 * scale :].reshape(3, scale), axis=1)
            foot = last - 2 * near + far
            if foot > max(2 * FEATURE_SD * noise, (last - near) / 2) and last > near:
                marked[-2 * scale :] = True
    return marked


def _with_tails(trace: FloatArray, found: Features, noise_by_scale: dict[int, float]) -> Features:
    """A tail falls away from its peak's chord, and bends back more than the baseline does."""
    level = bridged(trace, found.rows)
    peaks, dips = found.peaks.copy(), found.dips.copy()
    for way in (slice(None), slice(None, None, -1)):
        sums = np.concatenate([[0.0], np.cumsum(level[way] - level[0])])
        for start, stop in stretches(found.rows[way]):
            scales = {
                s: n for s, n in noise_by_scale.items() if 1 / 32 <= s / (stop - start) <= 0.5
            }
            peaks[way][stop : _tail_end(sums, start, stop, scales)] = True
            if found.dips[way][(start + stop) // 2 : stop].any():
                dips[way][stop : _tail_end(-sums, start, stop, scales)] = True
    return found if (peaks | dips).all() else Features(peaks, dips, found.heights)


def _tail_end(sums: FloatArray, start: int, stop: int, noise_by_scale: dict[int, float]) -> int:
    other_end = sums[start + 1] - sums[start]
    for scale, noise in noise_by_scale.items():
        while stop + 3 * scale < len(sums):
            near, middle, far = np.diff(sums[stop : stop + 3 * scale + 1 : scale]) / scale
            chord = (
                (near - other_end) * scale / (stop + scale / 2 - start) if start else far - middle
            )
            if (near + far) / 2 - middle < _TAIL_SD * noise or middle - near > chord:
                break
            stop += scale
    return stop


def _crowded(level: FloatArray, span: float) -> BoolArray:
    """Peaks so many that they are what is usual. Unlike noise, they rise from a common floor."""
    thirds = len(level) // 3
    if thirds > 1:
        rise = np.quantile(level[-thirds:], 0.1) - np.quantile(level[:thirds], 0.1)
        height = level - rise * np.arange(len(level)) / (len(level) - thirds)
        bottom, floor, top = np.quantile(height, [0.05, 0.25, 0.95])
        tall = top - floor > max(_CROWDED_SKEW * (floor - bottom), span / 50)
        parts = stretches(height > (top + 3 * floor) / 4) if tall else []
        if sum(height[start:stop].max() > (top + floor) / 2 for start, stop in parts) >= 3:
            return np.asarray(height > 2 * floor - bottom)
    return np.zeros(len(level), bool)
