"""The search for peaks in a whole run, in traces that are in units of their noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from peakwire.processing.aligned import SignalName
from peakwire.processing.baseline.whole_run import Chromatogram
from peakwire.processing.detectors import kind_of
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import (
    FLOOR,
    MIN_WIDTH_POINTS,
    Extent,
    PeakFinder,
    valley_fraction,
)
from peakwire.processing.peaks.roughness import roughness
from peakwire.processing.peaks.traces import combined_score, refraction_signal, searched_together
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import moving_mean

TALL_SHARE = 0.1
"""A peak is tall in a signal if it has this share of the tallest one there."""
_TALL_SD = 30.0
_AUXILIARY_SD = 100.0
"""LS has bumps of its own, which no concentration detector can confirm."""
_FEW_STEPS, _FEW_STEPS_PER_SD = 0.1, 0.178
"""A tenth of the steps of white noise are under this many sd."""
_COARSE_SD = 10.0
_CORNER_FRACTION = 0.3
_SMOOTHING_PER_WIDTH = 1 / 6
_SHARED_PEAK_SD = 20.0


@dataclass(frozen=True)
class Found:
    """What stands out in a whole run, before any peak has a kind."""

    score: FloatArray
    """The trace in which the peaks were found."""
    scores: dict[SignalName, FloatArray] = field(default_factory=dict)
    """The same for each signal alone."""
    peaks: list[Extent] = field(default_factory=list)
    dips: list[Extent] = field(default_factory=list)
    """Negative peaks in RI."""
    negative_peaks: list[Extent] = field(default_factory=list)
    """Those in the other concentration signals, where there is no other peak."""
    lone_peaks: list[tuple[SignalName, Extent]] = field(default_factory=list)
    """Peaks that are tall in one signal, such as LS, and do not show in `score`."""
    is_flat: bool = True
    """Every signal is noise on a gentle curve, whatever its baseline was taken to be."""


def search(
    time_s: FloatArray, traces: dict[SignalName, Chromatogram], smoothing: int, method: Method
) -> Found:
    if not traces:
        return Found(np.full(len(time_s), np.nan))
    threshold = method.peaks.threshold_sd
    scores = {name: _bridge_gaps(trace.score(time_s, smoothing)) for name, trace in traces.items()}
    together, refraction = searched_together(scores), refraction_signal(scores)

    def standing_out(names: Sequence[SignalName], sign: int, least: float) -> list[Extent]:
        found = _find_peaks(time_s, {n: sign * scores[n] for n in names}, smoothing, least)
        if {"ls", "ri"} & set(names):
            return found
        return _without_corners(time_s, [sign * traces[name].levels for name in names], found)

    stand_ins = [name for name in scores if kind_of(name).role == "auxiliary"][:1]
    peaks = standing_out(together + stand_ins, 1, threshold)
    dips = standing_out([refraction], -1, threshold) if refraction else []
    others = [name for name in together if name != refraction]
    negative = [
        extent
        for extent in (standing_out(others, -1, threshold) if others else [])
        if not any(known.holds(extent.apex_s) for known in peaks + dips)
    ]
    lone: list[tuple[SignalName, Extent]] = []
    for name in scores if len(scores) > 1 else ():
        found = standing_out([name], 1, _TALL_SD if name in together else _AUXILIARY_SD)
        tallest = max((extent.height for extent in found), default=0.0)
        lone += [(name, extent) for extent in found if extent.prominence > TALL_SHARE * tallest]
    smooth = {name: moving_mean(score, smoothing) for name, score in scores.items()}
    lone = [(name, e) for name, e in lone if not any(_is_same(e, known) for known in peaks)]
    is_flat = not peaks and all(_is_flat(traces[name].levels) for name in together or traces)
    return Found(combined_score(smooth), smooth, peaks, dips, negative, lone, is_flat)


def _is_flat(levels: FloatArray) -> bool:
    """The noise is taken from the smallest steps, which even a crowded trace has."""
    rows = np.flatnonzero(np.isfinite(levels))
    steps = np.abs(np.diff(levels[rows]))
    if len(rows) < 5 or not steps.any():
        return True
    noise_sd = float(np.quantile(steps[steps > 0], _FEW_STEPS)) / _FEW_STEPS_PER_SD
    bumps = levels[rows] - np.polynomial.Polynomial.fit(rows, levels[rows], 2)(rows)
    return bool(np.ptp(bumps) < _TALL_SD * noise_sd)


def _is_same(one: Extent, other: Extent) -> bool:
    """One band's apex differs between detectors by less than its width."""
    near = abs(one.apex_s - other.apex_s) < max(one.width_s, other.width_s)
    return near and other.holds(one.apex_s)


def smoothing_rows(time_s: FloatArray, traces: dict[SignalName, Chromatogram]) -> int:
    """An odd number of rows, small beside the narrower of the main peaks."""
    if len(time_s) < 2:
        return 1
    width_s = narrowest_width_s(time_s, traces)
    smoothing_s = 2.0 if width_s is None else _SMOOTHING_PER_WIDTH * width_s
    return int(smoothing_s / np.diff(time_s).min()) // 2 * 2 + 1


def narrowest_width_s(time_s: FloatArray, traces: dict[SignalName, Chromatogram]) -> float | None:
    """Among the main peaks, at half height."""
    if len(time_s) < 2:
        return None
    for trial in (1, 9, 81):
        scores = {name: trace.score(time_s, trial) for name, trace in traces.items()}
        found = _find_peaks(time_s, scores, trial, _SHARED_PEAK_SD)
        if found:
            tallest = max(extent.prominence for extent in found)
            return min(e.width_s for e in found if e.prominence >= 0.1 * tallest)
    return None


def _smoothed(scores: dict[SignalName, FloatArray], smoothing: int) -> FloatArray:
    return combined_score({name: moving_mean(score, smoothing) for name, score in scores.items()})


def _find_peaks(
    time_s: FloatArray, scores: dict[SignalName, FloatArray], smoothing: int, threshold: float
) -> list[Extent]:
    finder = PeakFinder(valley_fraction(scores))
    raw = combined_score(scores)
    scatter = roughness(raw) / smoothing**0.5
    # Noise and spikes are never that rough all along: such a trace is peaks of few samples each.
    is_coarse = set(scores) != {"ls"} and len(raw) > 0 and np.quantile(scatter, 0.1) > _COARSE_SD
    thresholds = threshold * np.maximum(scatter * (not is_coarse), 1.0)
    smooth = _smoothed(scores, smoothing)
    rows = _raised_rows(smooth, threshold)
    points = time_s[rows].tolist(), smooth[rows].tolist(), thresholds[rows].tolist()
    found = [*filter(None, map(finder.push, *points)), *filter(None, [finder.flush()])]
    found = [extent for extent in found if is_coarse or not _is_spike(time_s, raw, extent)]
    if found and set(scores) == {"ls"}:
        largest = max(found, key=lambda extent: extent.area)
        return [extent for extent in found if not extent.is_dust_beside(largest)]
    return found


def _raised_rows(score: FloatArray, threshold: float) -> BoolArray:
    """Where a peak could be, with a row on each side. The finder need not walk the rest."""
    rows = np.zeros(len(score), bool)
    stretch = np.cumsum(score < FLOOR)
    is_raised = np.isin(stretch, stretch[score > threshold])
    rows[1:] = is_raised[:-1]
    return np.asarray(rows | is_raised)


def _is_spike(time_s: FloatArray, score: FloatArray, extent: Extent) -> bool:
    """Judged before smoothing, which would give a spike the width of a peak."""
    inside = score[slice(*time_s.searchsorted([extent.start_s, extent.end_s]))]
    raised = np.nan_to_num(inside - (extent.height - extent.prominence)).clip(0.0)
    return bool(raised.sum() <= MIN_WIDTH_POINTS * raised.max(initial=0.0))


def _without_corners(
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
    rows = extent.rows(time_s)
    levels = trace[rows][np.isfinite(trace[rows])]
    if len(levels) < 3 or rows.start == 0 or rows.stop == len(time_s):
        return False
    levels = moving_mean(levels, len(levels) // 20 * 2 + 1)
    above_chord = np.max(levels - np.linspace(levels[0], levels[-1], len(levels)))
    return bool(levels.max() - max(levels[0], levels[-1]) < _CORNER_FRACTION * above_chord)


def _bridge_gaps(score: FloatArray) -> FloatArray:
    """A gap in one detector must not split a peak. The bridge only ever sets limits."""
    rows = np.arange(len(score))
    valid = np.isfinite(score)
    return np.asarray(np.interp(rows, rows[valid], score[valid], np.nan, np.nan))
