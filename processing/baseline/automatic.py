"""Which rows of a trace are baseline.

A curve is drawn through what lies outside the features. Each feature is then followed as far as
it stands off that curve, valleys that reach it become baseline, and the curve is drawn again.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakwire.processing.baseline.error import bridging_variance
from peakwire.processing.baseline.features import Features, bridged, least_noise
from peakwire.processing.baseline.spline import Curve, Knots, Spline, Stiffness
from peakwire.processing.baseline.stiffness import best_stiffness, relaxed
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import moving_mean, moving_sum, robust_sd, stretches

PEAK_SD = 4.0
MARGIN_WIDTHS = 0.4
"""A peak is left out until it sinks into the noise or the wander, and this far beyond."""
VALLEY_SHARE = 0.03
"""A valley under this share of a peak's height is baseline, if the baseline may be that high."""
_VALLEY_SD = 2.0
_VALLEY_RISE = 6.0
_SETTLING_TURNS, _MOST_TURNS = 2, 8
_LEAST_SHARE = 1 / 50
"""Of the rows outside all features: so many at each end always stay baseline."""
_BROAD_SHARE = 1 / 16
_EXPLAINED_SHARE = 0.1
"""What stands off the curve is a peak only if a feature of this share of its height is in it."""
_DEEPEST_SHARE = 0.7
_LONGEST_SUMMIT_WIDTHS = 8


@dataclass(frozen=True)
class Choice:
    used: BoolArray
    curve: Curve
    excess: FloatArray
    """The trace less its baseline."""


def main_width(trace: FloatArray, features: Features, clipped: BoolArray) -> int | None:
    """In rows at half height, of the peak with most area or else of a dip, less a flat top."""
    excess = trace - bridged(trace, features.rows)
    for sign, rows in ((1.0, features.peaks), (-1.0, features.dips)):
        height = np.where(rows, sign * excess, 0.0)
        if parts := stretches(height > 0):
            sums = np.concatenate([[0.0], np.cumsum(height)])
            start, stop = max(parts, key=lambda part: sums[part[1]] - sums[part[0]])
            width = _half_width(height[start:stop])
            return max(width - int(clipped[start:stop].sum()), width // 16 + 1)
    return None


def choose(
    trace: FloatArray, valid: BoolArray, features: Features, kept_out: BoolArray, width: int
) -> Choice:
    """`width` is that of the main peak, and `kept_out` the peaks that other detectors see."""
    free = _enough(valid & ~features.rows, valid & (trace <= np.quantile(trace[valid], 0.1)))
    pinned = _pinned(free, features.rows, kept_out, width)
    fit = _Fit(
        trace, _enough(free & ~_closed(features.rows, width) & ~kept_out | pinned, free), width
    )
    peaks, dips = fit.summits(1.0), fit.summits(-1.0)
    if (peaks | dips).any():
        features = features.with_peaks(peaks, dips)
        if kept_out[-1]:
            feet = moving_sum(peaks.astype(np.float64), 2 * width + 1) > 0.5
            pinned = _pinned(free, features.rows | feet, kept_out, width)
        fit = _Fit(trace, _enough(fit.used & ~features.rows | pinned, fit.used), width, fit)
    # What sinks at the very end, behind a peak, may be a dip that has only begun.
    unfinished = np.logical_and.accumulate(kept_out[::-1])[::-1]
    has_valleys = False
    for turn in range(1, _MOST_TURNS + 1):
        hidden, sunken = fit.regions(features)
        lowest = fit.deepest(sunken, features.dips) & valid & ~unfinished
        used = _enough(valid & ~hidden & ~sunken & ~kept_out | pinned | lowest, fit.used)
        is_settled = (used != fit.used).sum() <= width // 4 and not lowest.any()
        if (
            not has_valleys
            and (is_settled or turn > 2 * _SETTLING_TURNS)
            and turn > _SETTLING_TURNS
        ):
            has_valleys, floors = True, fit.valley_floors() & valid & ~kept_out
            lowest, is_settled = lowest | floors, is_settled and not floors.any()
        if is_settled and has_valleys:
            break
        pinned |= lowest
        if turn == _SETTLING_TURNS or ((used | lowest) != fit.used).any():
            fit = _Fit(trace, used | lowest, width, None if turn == _SETTLING_TURNS else fit)
    return Choice(fit.used, fit.curve, fit.excess)


def _pinned(free: BoolArray, features: BoolArray, kept_out: BoolArray, width: int) -> BoolArray:
    """The outermost rows of baseline always stay, so that no tail can take it on one side.

    If the trace ends in a peak, its last free rows may be only a valley behind a hump.
    """
    hidden = _closed(features | kept_out, width) if kept_out[-1] else kept_out
    rows = np.flatnonzero(_enough(free & ~hidden, _enough(free & ~kept_out, free)))
    count = max(2, int(_LEAST_SHARE * len(rows)))
    pinned = np.zeros(len(free), bool)
    pinned[rows[:count]] = pinned[rows[-count:]] = True
    return pinned


def _enough(rows: BoolArray, otherwise: BoolArray) -> BoolArray:
    return rows if rows.sum() >= 2 else otherwise


def _closed(hidden: BoolArray, width: int) -> BoolArray:
    """With the short stretches between features, which are valleys until they prove lower."""
    closed = hidden.copy()
    for (start, stop), (resume, end) in pairwise(stretches(hidden)):
        if resume - stop < min(stop - start, end - resume, 4 * width) / 2:
            closed[stop:resume] = True
    return closed


def _half_width(height: FloatArray) -> int:
    return max(stop - start for start, stop in stretches(height >= height.max() / 2))


class _Fit:
    """The curve through some rows, and what stands off it."""

    def __init__(
        self, trace: FloatArray, used: BoolArray, width: int, like: "_Fit | None" = None
    ) -> None:
        """It takes its stiffness from `like`, if there is one."""
        self._trace, self._width, self._smoothing = trace, width, width // 8 * 2 + 1
        self._floor: float = like._floor if like else least_noise(trace)
        self._knots: Knots = like._knots if like else Knots(len(trace))
        self._spline = Spline(self._knots, trace[:, None], used)
        self.used, self._gaps = used, stretches(~used)
        longest = max((stop - start for start, stop in self._gaps), default=0)
        self._chosen: tuple[Stiffness, float]
        self._chosen = like._chosen if like else best_stiffness(self._spline, width, longest)
        self.curve = relaxed(self._spline, self._chosen[0], self._floor)
        self.excess = trace - self._knots.curve(self.curve.levels)[:, 0]
        self._smooth = moving_mean(self.excess, self._smoothing)
        self._noise = max(robust_sd(self._smooth[used]), self._floor)
        self._scatter = max(robust_sd(self.excess[used]), self._noise)

    def summits(self, sign: float) -> BoolArray:
        """Peaks that only a stiff curve shows. It gives way to them unless they are hidden."""
        length = max(self.curve.stiffness.length, self._width / self._knots.rows_each, 2.0)
        stiff = self._spline.fit(Stiffness(length), np.ones(self._knots.intervals))
        level = sign * moving_mean(self._trace, self._smoothing)
        height = np.where(self.used, level - sign * self._knots.curve(stiff.levels)[:, 0], 0.0)
        found = np.zeros(len(self.used), bool)
        for start, stop in _standing(height, max(robust_sd(height[self.used]), self._floor)):
            prominence = level[start:stop].max() - max(level[start], level[stop - 1])
            is_narrow = stop - start < _LONGEST_SUMMIT_WIDTHS * self._width
            found[start:stop] = is_narrow and prominence > height[start:stop].max() / 2
        return found

    def regions(self, features: Features) -> tuple[BoolArray, BoolArray]:
        """The features as far as they stand off the curve, and what else lies below a bridge."""
        hidden, sunken = np.zeros((2, len(self.used)), bool)
        for sign, shaped in ((1.0, features.peaks), (-1.0, features.dips)):
            height = sign * self._smooth
            for start, stop in _standing(height, self._noise):
                tallest = height[start:stop].max()
                top = start + np.flatnonzero(height[start:stop] > tallest / 2)
                if (shaped[top] & (features.heights[top] > _EXPLAINED_SHARE * tallest)).any():
                    hidden[self._with_feet(start, height[start:stop])] = True
                elif sign < 0:
                    sunken[start:stop] = ~self.used[start:stop]
            hidden |= (
                shaped & (features.heights > 0) & (sign * self.excess > PEAK_SD * self._scatter)
            )
        return hidden, sunken

    def _with_feet(self, start: int, height: FloatArray) -> np.ndarray:
        tallest, width, count = height.max(), _half_width(height), len(self.used)
        foot = min(self._chosen[1], tallest / 10)
        first, last = start + np.flatnonzero(height > foot)[[0, -1]]
        margin = round(MARGIN_WIDTHS * width)
        rows = np.arange(max(first - margin, 0), min(last + margin + 1, count))
        if width <= _BROAD_SHARE * count:
            return rows
        # Too little baseline is left beside a broad peak to tell a tail from a bend, so its tails
        # are taken to fall as its flanks do.
        upper, lower = (np.flatnonzero(height > share * tallest)[[0, -1]] for share in (0.2, 0.05))
        first, last = start + lower + 3 * (lower - upper)
        return np.asarray(rows[~self.used[rows] | (rows >= first) & (rows <= last)])

    def deepest(self, sunken: BoolArray, dips: BoolArray) -> BoolArray:
        """The other valleys may lie above the curve, once it has come down to these."""
        found = np.zeros(len(sunken), bool)
        for start, stop in self._gaps if sunken.any() else ():
            depth = np.where(sunken[start:stop], -self._smooth[start:stop], 0.0)
            found[start:stop] = depth > _DEEPEST_SHARE * depth.max()
            if dips[max(2 * start - stop, 0) : 2 * stop - start].any():
                # Among solvent peaks of both signs, what lies below both ends is one more of them.
                ends = (self._trace - self.excess)[[start, stop - 1]]
                found[start:stop] &= self._trace[start:stop] >= ends.min()
        return found

    def valley_floors(self) -> BoolArray:
        """Where resolved peaks come down to a bridge, to within its error."""
        # Smoothing alone would turn a swing from a narrow peak to a dip into a valley.
        size = moving_mean(np.abs(self.excess), self._smoothing) - 2 * self._scatter
        size, found = np.maximum(size, np.abs(self._smooth)), np.zeros(len(self.used), bool)
        floors = [
            (start + first, start + last)
            for start, stop in self._gaps
            for first, last in _floors(size[start:stop], self._noise, self._smoothing)
        ]
        if floors:
            rows_each, noise = self._knots.rows_each, np.array([self._smoothing * self._noise**2])
            hidden = self._spline.counts < rows_each / 2
            variance = bridging_variance(self._spline, self.curve, hidden, self._width, noise)
            for start, stop in floors:
                error = np.sqrt(variance[(start + stop) // 2 // rows_each, 0])
                found[start:stop] = size[start:stop].mean() < _VALLEY_SD * error
        return found


def _standing(height: FloatArray, noise: float) -> list[tuple[int, int]]:
    """The stretches above the noise that somewhere stand clear of it."""
    clear = np.concatenate([[0], np.cumsum(height > PEAK_SD * noise)])
    return [
        (start, stop) for start, stop in stretches(height > noise) if clear[stop] > clear[start]
    ]


def _floors(size: FloatArray, noise: float, least_rows: int) -> list[tuple[int, int]]:
    """The bottoms of the valleys in one gap. A swing from a peak to a dip has none."""
    found = []
    for start, stop in stretches(size < VALLEY_SHARE * size.max()):
        if start == 0 or stop == len(size):
            continue
        lowest = size[start:stop].min()
        beside = min(size[:start].max(), size[stop:].max())
        unit = max(lowest, 2 * noise, VALLEY_SHARE / 3 * beside)
        bottom = stretches(size[start:stop] < lowest + unit / 4)
        first, last = max(bottom, key=lambda rows: rows[1] - rows[0])
        if beside > _VALLEY_RISE * unit and last - first > min(least_rows, (stop - start) / 4):
            rim = (last - first) // 4
            found.append((start + first + rim, start + last - rim))
    return found
