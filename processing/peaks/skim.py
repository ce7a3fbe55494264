"""Exponential skimming: a peak's tail goes on under its neighbour, and its area with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.settings import PeakSettings
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import mean_of_finite, moving_mean

HEIGHT_RATIO = 5.0
"""Between more equal peaks a vertical line errs little, and is what other programs draw."""
LEAST_VALLEY = 0.2
"""Of the smaller peak's height."""
LEAST_ASYMMETRY = 1.5
"""Of the larger peak, for its tail to count as exponential."""
_ALIKE = 1.5
"""A peak that falls this much faster or slower than its neighbour has no such tail."""
_SMOOTHING_PER_LENGTH = 1 / 24


@dataclass(frozen=True)
class Tail:
    """Over `rows`, the peak `host` falls by `decay` in ln a row, and the rest is `guest`'s."""

    host: int
    guest: int
    rows: slice
    decay: float
    """Negative for a front, which is followed backwards from the last of `rows`."""

    def under(self, trace: FloatArray) -> FloatArray:
        """The host's part of any channel's trace."""
        levels = trace[self.rows][:: 1 if self.decay > 0 else -1]
        shape = np.exp(-abs(self.decay) * np.arange(len(levels)))
        first = max(1, round(_SMOOTHING_PER_LENGTH * len(levels) / 2))
        level = float(np.nan_to_num(mean_of_finite(levels[:first] / shape[:first], axis=0)))
        under: FloatArray = np.fmin(max(level, 0.0) * shape, levels.clip(0.0))
        return under[:: 1 if self.decay > 0 else -1]


def find_tails(
    time_s: FloatArray, trace: FloatArray, peaks: Sequence[Extent], settings: PeakSettings
) -> list[Tail]:
    """`peaks` are in order of elution, and `trace` is the main channel's."""
    rows = [peak.rows(time_s) for peak in peaks]
    heights = [float(np.nanmax(trace[own], initial=0.0)) for own in rows]
    tails: list[Tail] = []
    for earlier, later in pairwise(range(len(peaks))):
        if abs(peaks[earlier].end_s - peaks[later].start_s) > 1e-6:
            continue
        # A rider's successor may ride on the same tail.
        host = tails[-1].host if tails and tails[-1].guest == earlier else earlier
        host = host if heights[host] > heights[later] and host < earlier else earlier
        small, large = sorted((host, later), key=heights.__getitem__)
        span = slice(rows[host].start, rows[later].stop)
        mode = settings.mode_at(peaks[small].apex_s) or ("drop" if settings.limits_s else None)
        if mode == "drop" or not heights[small] > 0 or not np.isfinite(trace[span]).all():
            continue
        if min(rows[i].stop - rows[i].start for i in (small, large)) < 5:
            continue
        smoothing = int(_SMOOTHING_PER_LENGTH * (rows[small].stop - rows[small].start)) // 2 * 2 + 1
        smooth = np.full(len(trace), np.nan)
        smooth[span] = moving_mean(trace[span], smoothing)
        if mode != "skim" and not (
            heights[large] > HEIGHT_RATIO * heights[small]
            and smooth[rows[later].start] > LEAST_VALLEY * heights[small]
            and _asymmetry(smooth[rows[large]]) > LEAST_ASYMMETRY
        ):
            continue
        if large == host:
            found = _under_a_rider(smooth, rows[later], rows[host] if host == earlier else None)
        elif mode == "skim":
            found = _under_a_rider_in_front(smooth, rows[host], rows[later])
        else:
            found = _under_a_larger_peak(smooth, rows[host], rows[later])
        if found:
            pair = (host, later) if found[1] > 0 else (later, host)
            tails.append(Tail(*pair, *found))
    return tails


def own_trace(
    trace: FloatArray, index: int, rows: slice, tails: Sequence[Tail]
) -> tuple[slice, FloatArray]:
    """The rows of peak `index`, which are `rows` between its limits, and its part of `trace`."""
    own = np.zeros(len(trace))
    own[rows] = trace[rows]
    start, stop = rows.start, rows.stop
    for tail in tails:
        if index in (tail.host, tail.guest):
            under = tail.under(trace)
            own[tail.rows] = under if index == tail.host else trace[tail.rows] - under
            start, stop = min(start, tail.rows.start), max(stop, tail.rows.stop)
    return slice(start, stop), own[start:stop]


def _asymmetry(peak: FloatArray) -> float:
    """At 10% of the height, or as far down as both sides reach."""
    above = np.flatnonzero(peak >= max(0.1 * peak.max(), peak[0], peak[-1]))
    apex = int(peak.argmax())
    return float((above[-1] - apex + 0.5) / (apex - above[0] + 0.5))


def _logs(levels: FloatArray) -> FloatArray:
    return np.asarray(np.log(levels.clip(1e-3 * max(levels.max(), 1e-300))))


def _under_a_rider(
    smooth: FloatArray, rider: slice, host: slice | None
) -> tuple[slice, float] | None:
    """The exponential that touches the trace from below on both sides of the rider."""
    apex = rider.start + max(int(smooth[rider].argmax()), 1)
    first = rider.start
    if host:
        first = max(host.start + int(smooth[host].argmax()), 2 * rider.start - apex)
    logs, top = _logs(smooth[first : rider.stop]), apex - first
    if top >= len(logs) - 1:
        return None
    rows, left, decay = np.arange(len(logs)), rider.start - first, 0.0
    for _ in range(8):
        decay = float(np.max((logs[left] - logs[top:]) / (rows[top:] - left)))
        left = int(np.argmin(logs[:top] + decay * rows[:top]))
    return (slice(first + left, rider.stop), decay) if decay > 0 else None


def _under_a_rider_in_front(
    smooth: FloatArray, rider: slice, host: slice
) -> tuple[slice, float] | None:
    def mirrored(rows: slice) -> slice:
        return slice(len(smooth) - rows.stop, len(smooth) - rows.start)

    found = _under_a_rider(smooth[::-1], mirrored(rider), mirrored(host))
    return (mirrored(found[0]), -found[1]) if found else None


def _under_a_larger_peak(
    smooth: FloatArray, small: slice, large: slice
) -> tuple[slice, float] | None:
    """A column tails its peaks alike, so the larger one shows how the smaller one falls."""
    back = smooth[large][smooth[large].argmax() :]
    upper, lower = (int((back < share * back[0]).argmax()) for share in (0.3, 0.05))
    apex = small.start + int(smooth[small].argmax())
    if not 0 < upper < lower or back[lower] <= 0 or small.stop - apex < 3:
        return None
    falls = -np.diff(_logs(smooth[apex : small.stop]))
    decay = math.log(back[upper] / back[lower]) / (lower - upper)
    if not decay / _ALIKE < falls.max() < _ALIKE * decay:
        return None
    return slice(apex + int(falls.argmax()), large.stop), decay
