"""The view of a whole run: baselines from both sides, noise, and the limits of every peak."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.align.aligner import Columns
from peakwire.processing.align.broaden import Sharp
from peakwire.processing.align.clipping import clipped_rows
from peakwire.processing.align.dust import dust_in
from peakwire.processing.align.layout import SignalName
from peakwire.processing.align.rows import Rows
from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.baseline.noise import measure_noise
from peakwire.processing.baseline.quiet import MIN_QUIET_ROWS, RESOLUTION, Quiet, find_quiet
from peakwire.processing.baseline.two_sided import choose_anchors, fit_baseline
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.search import (
    bridge_gaps,
    find_ls_only,
    find_peaks,
    smoothed,
    without_corners,
)
from peakwire.processing.peaks.traces import (
    aligned_of,
    moving_mean,
    sample_sign,
    trace_of,
)
from peakwire.processing.signals import BoolArray, FloatArray

_SMOOTHING_PER_WIDTH = 1 / 6
_SHARED_PEAK_SD = 20.0
_SHARED_MARGIN = 0.25
"""Of a peak's length, on each side: its feet reach beyond its limits."""
_BLANK_WIDTH_S = 18.0
"""Stands for a band's width where there is none, so that a blank's dust makes no peak."""
_ROWS_PER_PASS = 1024


@dataclass(frozen=True)
class Survey:
    aligned: Aligned
    score: FloatArray
    """The trace in which the peaks were found."""
    peaks: list[Extent]
    dips: list[Extent]
    """Negative peaks in RI."""
    ls_peaks: list[Extent]
    """Strong peaks in LS that the concentration detectors do not show."""


@dataclass(frozen=True)
class _Trace:
    levels: FloatArray
    quiet: Quiet

    def excess(self, time_s: FloatArray) -> FloatArray:
        anchors = choose_anchors(self.levels, self.quiet)
        return self.levels - fit_baseline(time_s, self.levels[:, None], anchors).at(time_s)[:, 0]

    def score(self, time_s: FloatArray, smoothing: int) -> FloatArray:
        """The height in units of the noise that is left after smoothing, wander included."""
        excess = self.excess(time_s)
        stiff = replace(self.quiet, averaging_rows=max(self.quiet.averaging_rows, 16 * smoothing))
        wander = moving_mean(replace(self, quiet=stiff).excess(time_s), smoothing)
        noise = 1.48 * float(np.median(np.abs(wander[self.quiet.rows])))
        noise = max(noise, RESOLUTION * float(np.nanmax(np.abs(excess))), _step(self.levels) / 3)
        return excess / noise if noise > 0 else excess


def survey_run(
    rows: Rows, columns: Sequence[Columns], method: Method, sharp: Mapping[SignalName, Sharp]
) -> Survey:
    """Takes the dust and the baselines out of `rows` in place, and marks what was clipped."""
    time_s = rows.time_s
    for signal in columns:
        if signal.name in sharp and len(rows):
            clipped = clipped_rows(sharp[signal.name], sample_sign(signal.name, method))
            rows.saturated[:, signal.span] |= clipped[-len(rows) :]
    ls_columns = [signal for signal in columns if signal.name == "ls"]
    traces = _traces(rows, [signal for signal in columns if signal.name != "ls"], method)
    if ls_columns and traces:
        width_s = _narrowest_width_s(time_s, traces) or _BLANK_WIDTH_S
        rows.values[:, ls_columns[0].span] -= dust_in(sharp["ls"], width_s)[-len(rows) :]
    traces = _traces(rows, ls_columns, method) | traces
    if not traces:
        return Survey(Aligned(time_s), np.full(len(time_s), np.nan), [], [], [])
    smoothing = _smoothing(time_s, traces)
    busy = _rows_in_peaks(time_s, traces, smoothing, method)
    traces = {name: _keeping_clear(trace, busy) for name, trace in traces.items()}
    scores = {name: trace.score(time_s, smoothing) for name, trace in traces.items()}
    threshold = method.peaks.threshold_sd
    bridged = {name: bridge_gaps(score) for name, score in scores.items()}
    peaks = find_peaks(time_s, bridged, smoothing, threshold)
    dips = (
        find_peaks(time_s, {"ri": -bridged["ri"]}, smoothing, threshold) if "ri" in scores else []
    )
    if not scores.keys() & {"ls", "ri"}:
        peaks = without_corners(time_s, [trace.levels for trace in traces.values()], peaks)
    ls_peaks = find_ls_only(time_s, bridged, smoothing, peaks + dips)
    signals = {c.name: _finish(c, rows, traces[c.name]) for c in columns if c.name in traces}
    return Survey(aligned_of(time_s, signals), smoothed(bridged, smoothing), peaks, dips, ls_peaks)


def _traces(rows: Rows, columns: Sequence[Columns], method: Method) -> dict[SignalName, _Trace]:
    traces = {}
    for signal in columns:
        levels = sample_sign(signal.name, method) * _levels(signal, rows)
        if np.isfinite(levels).any():
            traces[signal.name] = _Trace(levels, find_quiet(levels))
    return traces


def _levels(signal: Columns, rows: Rows) -> FloatArray:
    values = rows.values[:, signal.span]
    zero = np.full(values.shape[1], np.nan)
    parts = [np.empty(0)]
    for start in range(0, len(values), _ROWS_PER_PASS):
        part = values[start : start + _ROWS_PER_PASS]
        if np.isnan(zero).any():
            zero = np.where(np.isnan(zero), _lower_quartile(part), zero)
        parts.append(trace_of(signal.name, part - zero))
    return np.concatenate(parts)


def _lower_quartile(values: FloatArray) -> FloatArray:
    ranks = np.isfinite(values).sum(axis=0) // 4
    return np.asarray(np.sort(values, axis=0)[ranks, np.arange(values.shape[1])])


def _step(levels: FloatArray) -> float:
    """The least step of a trace that mostly stands still, as a coarse digitiser's does."""
    steps = np.abs(np.diff(levels[np.isfinite(levels)]))
    moves = steps[steps > 0]
    return float(np.quantile(moves, 0.1)) if 0 < len(moves) < len(steps) / 2 else 0.0


def _smoothing(time_s: FloatArray, traces: dict[SignalName, _Trace]) -> int:
    """An odd number of rows, small beside the narrower of the main peaks."""
    if len(time_s) < 2:
        return 1
    width_s = _narrowest_width_s(time_s, traces)
    smoothing_s = 2.0 if width_s is None else _SMOOTHING_PER_WIDTH * width_s
    return int(smoothing_s / np.diff(time_s).min()) // 2 * 2 + 1


def _narrowest_width_s(time_s: FloatArray, traces: dict[SignalName, _Trace]) -> float | None:
    """Among the main peaks, at half height."""
    if len(time_s) < 2:
        return None
    for trial in (1, 9, 81):
        scores = {name: trace.score(time_s, trial) for name, trace in traces.items()}
        found = find_peaks(time_s, scores, trial, _SHARED_PEAK_SD)
        if found:
            tallest = max(extent.prominence for extent in found)
            return min(e.width_s for e in found if e.prominence >= 0.1 * tallest)
    return None


def _rows_in_peaks(
    time_s: FloatArray, traces: dict[SignalName, _Trace], smoothing: int, method: Method
) -> BoolArray:
    """A peak that one detector sees clearly is kept out of the baselines of all."""
    busy = np.zeros(len(time_s), bool)
    for start_s, end_s in method.peaks.limits_s:
        busy |= (time_s >= start_s) & (time_s <= end_s)
    for name, trace in traces.items():
        found = find_peaks(
            time_s, {name: trace.score(time_s, smoothing)}, smoothing, _SHARED_PEAK_SD
        )
        tallest = max((extent.height for extent in found), default=0.0)
        for extent in found:
            if extent.prominence >= method.peaks.min_height_fraction * tallest:
                margin_s = _SHARED_MARGIN * (extent.end_s - extent.start_s)
                limits_s = [extent.start_s - margin_s, extent.end_s + margin_s]
                busy[slice(*time_s.searchsorted(limits_s))] = True
    return busy


def _keeping_clear(trace: _Trace, busy: BoolArray) -> _Trace:
    """The outermost quiet rows always stay, so that there is a baseline on both sides."""
    quiet = np.flatnonzero(trace.quiet.rows)
    edge = max(MIN_QUIET_ROWS, len(quiet) // 50)
    rows = trace.quiet.rows & ~busy
    rows[quiet[:edge]] = rows[quiet[-edge:]] = True
    return replace(trace, quiet=replace(trace.quiet, rows=rows))


def _finish(signal: Columns, rows: Rows, trace: _Trace) -> Signal:
    values = rows.values[:, signal.span]
    baseline = fit_baseline(rows.time_s, values, choose_anchors(trace.levels, trace.quiet))
    noise = measure_noise(rows.time_s, values, baseline, signal.correlation_slices)
    baseline.subtract_from(rows.time_s, values)
    return Signal(
        signal.positions,
        values,
        noise.noise_sd,
        noise.baseline_sd,
        rows.saturated[:, signal.span],
        noise.correlation_slices,
        signal.absolute,
    )
