"""Peaks in the traces of a whole run, which are in units of their noise."""

from dataclasses import replace

import numpy as np

from peakwire.processing.align.layout import SignalName
from peakwire.processing.peaks.finder import (
    MIN_WIDTH_POINTS,
    Extent,
    PeakFinder,
    valley_fraction,
)
from peakwire.processing.peaks.roughness import roughness
from peakwire.processing.peaks.traces import combined_score, moving_mean
from peakwire.processing.signals import FloatArray

_LS_ONLY_SD = 100.0
_LS_ONLY_FRACTION = 0.2
_CORNER_FRACTION = 0.3


def smoothed(scores: dict[SignalName, FloatArray], smoothing: int) -> FloatArray:
    return combined_score({name: moving_mean(score, smoothing) for name, score in scores.items()})


def find_peaks(
    time_s: FloatArray, scores: dict[SignalName, FloatArray], smoothing: int, threshold: float
) -> list[Extent]:
    finder = PeakFinder(valley_fraction(scores))
    raw = combined_score(scores)
    thresholds = threshold * np.maximum(roughness(raw) / smoothing**0.5, 1.0)
    points = time_s.tolist(), smoothed(scores, smoothing).tolist(), thresholds.tolist()
    found = [*filter(None, map(finder.push, *points)), *filter(None, [finder.flush()])]
    found = [extent for extent in found if not _is_spike(time_s, raw, extent)]
    if found and set(scores) == {"ls"}:
        largest = max(found, key=lambda extent: extent.area)
        return [extent for extent in found if not extent.is_dust_beside(largest)]
    return found


def _is_spike(time_s: FloatArray, score: FloatArray, extent: Extent) -> bool:
    """Judged before smoothing, which would give a spike the width of a peak."""
    inside = score[slice(*time_s.searchsorted([extent.start_s, extent.end_s]))]
    raised = np.nan_to_num(inside - (extent.height - extent.prominence)).clip(0.0)
    return bool(raised.sum() <= MIN_WIDTH_POINTS * raised.max(initial=0.0))


def without_corners(
    time_s: FloatArray, traces: list[FloatArray], peaks: list[Extent]
) -> list[Extent]:
    """`traces` have their baselines in. A peak beside a high valley is never a corner."""
    return [
        peak
        for peak in peaks
        if 2 * peak.prominence < peak.height
        or not all(_is_corner(time_s, trace, peak) for trace in traces)
    ]


def _is_corner(time_s: FloatArray, trace: FloatArray, extent: Extent) -> bool:
    """Where a gradient turns, the trace rises above the straight baseline without any summit."""
    rows = slice(*time_s.searchsorted([extent.start_s, extent.end_s]))
    levels = trace[rows][np.isfinite(trace[rows])]
    if len(levels) < 3 or rows.start == 0 or rows.stop >= len(time_s) - 1:
        return False
    levels = moving_mean(levels, len(levels) // 20 * 2 + 1)
    above_chord = np.max(levels - np.linspace(levels[0], levels[-1], len(levels)))
    return bool(levels.max() - max(levels[0], levels[-1]) < _CORNER_FRACTION * above_chord)


def find_ls_only(
    time_s: FloatArray, scores: dict[SignalName, FloatArray], smoothing: int, known: list[Extent]
) -> list[Extent]:
    if "ls" not in scores or len(scores) == 1:
        return []
    found = find_peaks(time_s, {"ls": scores["ls"]}, smoothing, _LS_ONLY_SD)
    tallest = max((extent.height for extent in found), default=0.0)
    peaks = []
    for extent in found:
        start_s = max([extent.start_s, *(k.end_s for k in known if k.start_s < extent.apex_s)])
        end_s = min([extent.end_s, *(k.start_s for k in known if k.end_s > extent.apex_s)])
        if extent.prominence > _LS_ONLY_FRACTION * tallest and start_s < extent.apex_s < end_s:
            peaks.append(replace(extent, start_s=start_s, end_s=end_s))
    return peaks


def bridge_gaps(score: FloatArray) -> FloatArray:
    """A gap in one detector must not split a peak. The bridge only ever sets limits."""
    rows = np.arange(len(score))
    valid = np.isfinite(score)
    return np.asarray(np.interp(rows, rows[valid], score[valid], np.nan, np.nan))
