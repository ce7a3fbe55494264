"""The baselines of all the signals of a whole run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.align.aligner import Columns
from peakwire.processing.aligned import Aligned, SignalName, trace_of
from peakwire.processing.baseline.noise import measure_noise
from peakwire.processing.baseline.quiet import MIN_QUIET_ROWS, RESOLUTION, Quiet, find_quiet
from peakwire.processing.baseline.two_sided import choose_anchors, fit_baseline
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.signals import Block, BoolArray, FloatArray
from peakwire.processing.statistics import moving_mean, robust_sd

_ROWS_PER_PASS = 1024


@dataclass(frozen=True)
class Chromatogram:
    """A signal as one trace with its baseline still in, and which rows are baseline."""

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
        noise = robust_sd(wander[self.quiet.rows])
        noise = max(noise, RESOLUTION * float(np.nanmax(np.abs(excess))), _step(self.levels) / 3)
        return excess / noise if noise > 0 else excess


def chromatograms_of(
    rows: Block, columns: Sequence[Columns], method: Method
) -> dict[SignalName, Chromatogram]:
    traces = {}
    for signal in columns:
        levels = sample_sign(signal.name, method) * _levels(signal, rows)
        if np.isfinite(levels).any():
            traces[signal.name] = Chromatogram(levels, find_quiet(levels))
    return traces


def _levels(signal: Columns, rows: Block) -> FloatArray:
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


def keeping_clear(trace: Chromatogram, busy: BoolArray) -> Chromatogram:
    """The outermost quiet rows always stay, so that there is a baseline on both sides."""
    quiet = np.flatnonzero(trace.quiet.rows)
    edge = max(MIN_QUIET_ROWS, len(quiet) // 50)
    rows = trace.quiet.rows & ~busy
    rows[quiet[:edge]] = rows[quiet[-edge:]] = True
    return replace(trace, quiet=replace(trace.quiet, rows=rows))


def less_baselines(
    rows: Block, columns: Sequence[Columns], chromatograms: Mapping[SignalName, Chromatogram]
) -> Aligned:
    """Takes the baselines out of `rows` in place."""
    signals = {}
    for signal in columns:
        if trace := chromatograms.get(signal.name):
            values = rows.values[:, signal.span]
            baseline = fit_baseline(rows.time_s, values, choose_anchors(trace.levels, trace.quiet))
            noise = measure_noise(rows.time_s, values, baseline, signal.correlation_slices)
            baseline.subtract_from(rows.time_s, values)
            signals[signal.name] = signal.signal(
                rows, values, noise.noise_sd, noise.baseline_sd, noise.correlation_slices
            )
    return Aligned.of(rows.time_s, signals)
