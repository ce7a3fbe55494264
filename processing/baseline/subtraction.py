"""Every column of a signal less its baseline, with the noise and the baseline's error."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.align.aligner import Columns
from peakwire.processing.aligned import Signal
from peakwire.processing.baseline.chromatogram import Chromatogram, interval_of
from peakwire.processing.baseline.drawing import drawn
from peakwire.processing.baseline.error import bridging_variance
from peakwire.processing.baseline.forecast import closing, forecast
from peakwire.processing.baseline.manual import lines_through
from peakwire.processing.baseline.noise import Noise, measure_noise
from peakwire.processing.baseline.spline import Curve, Knots, Spline, Stiffness
from peakwire.processing.signals import Block, BoolArray, FloatArray
from peakwire.processing.statistics import mean_of_finite, stretches

MAX_VARYING_COLUMNS = 32
"""Wider signals get one error for each column, which takes no memory, and are not drawn."""
NOISE_S, NOISE_WIDTHS = 60.0, 4
"""What is slower than either belongs to the baseline's error, not to the noise."""
_ROWS_PER_PASS = 256
_SOLVENT_SAMPLES = 128
_MISS_GROWTH = 1.5
"""A forecast's miss grows with this power of the time: between a slope's and a bend's."""
_TINY = 1e-60


@dataclass(frozen=True)
class _Fit:
    spline: Spline
    curve: Curve
    noise: Noise

    @property
    def sum_variance(self) -> FloatArray:
        return self.noise.variance * self.noise.correlation_slices


def less_baseline(rows: Block, signal: Columns, trace: Chromatogram) -> Signal:
    """For a whole run. Changes `rows` in place."""
    values, used = rows.values[:, signal.span], trace.choice.used
    some = slice(None, None, len(rows) // _SOLVENT_SAMPLES + 1)
    before = values[some].copy()
    fit = _subtract_automatic(rows, signal, trace)
    knots, curve = fit.spline.knots, fit.curve
    is_drawn = signal.name != "spectra" and values.shape[1] <= MAX_VARYING_COLUMNS
    levels = _automatic_levels(fit, trace) if is_drawn or trace.given else values[:0]
    hidden = fit.spline.counts < knots.rows_each / 2
    if trace.given:
        values += levels
        levels = lines_through(trace.given, values, np.arange(float(len(rows))))
        values -= levels
        used = np.isin(np.arange(len(rows)), np.concatenate(trace.given))
        hidden = knots.sums(used.astype(np.float64)) == 0
        chords = Stiffness(min(map(len, trace.given)) / knots.rows_each / 2)
        curve = Curve(chords, np.ones(knots.intervals), curve.levels)
    variance = bridging_variance(fit.spline, curve, hidden, trace.width, fit.sum_variance)
    found = _signal(rows, signal, trace, fit, variance, hidden)
    if signal.name == "spectra":
        return replace(found, solvent=(rows.time_s[some], before - values[some]))
    if not is_drawn:
        return found
    manual = bool(trace.given)
    return replace(found, baseline=drawn(signal.name, found, rows.time_s, levels, used, manual))


def less_forecast(rows: Block, signal: Columns, trace: Chromatogram, until: int) -> Signal:
    """For a run that ends just after a peak, from the baseline up to row `until`. In place."""
    values = rows.values[:, signal.span]
    fit = _subtract_automatic(rows, signal, trace)
    knots, counts, levels = fit.spline.knots, fit.spline.counts, fit.curve.levels
    hidden = counts < knots.rows_each / 2
    past = int(np.flatnonzero(counts[: until // knots.rows_each + 1]).max()) + 1
    hidden[past:] = True
    hidden[-1] = False
    variance = bridging_variance(fit.spline, fit.curve, hidden, trace.width, fit.sum_variance)
    if ahead := knots.intervals - past:
        middles = (levels[1:] + levels[:-1]) / 2
        means = middles + fit.spline.misses(levels) / counts.clip(1.0)[:, None]
        line, errors = forecast(means[:past], counts[:past], ahead + 1, fit.sum_variance)
        change = np.zeros_like(levels)
        change[past + 1 :] = (line[1:] + line[:-1]) / 2 - levels[past + 1 :]
        values -= knots.curve(change)
        miss, gain = closing(values[past * knots.rows_each :], errors[-1], trace.width)
        change[past:] = np.outer(np.linspace(0, 1, ahead + 1) ** _MISS_GROWTH, gain * miss)
        values -= knots.curve(change)
        variance[past:] = gain * np.minimum(variance[past:], errors[:-1]) + (1 - gain) * errors[:-1]
    return _signal(rows, signal, trace, fit, variance, hidden)


def _subtract_automatic(rows: Block, signal: Columns, trace: Chromatogram) -> _Fit:
    values, choice = rows.values[:, signal.span], trace.choice
    passes = [slice(row, row + _ROWS_PER_PASS) for row in range(0, len(rows), _ROWS_PER_PASS)]
    for step in trace.steps:
        for part in passes:
            values[part] -= np.outer(step.shape[part], step.size)
    spline = Spline(Knots(len(rows)), values, choice.used)
    curve = spline.fit(choice.curve.stiffness, choice.curve.slack)
    longest_rows = min(NOISE_S / interval_of(rows.time_s), NOISE_WIDTHS * trace.width)
    noise = measure_noise(values, choice.used, longest_rows, signal.correlation_slices)
    for part in passes if values.shape[1] > MAX_VARYING_COLUMNS else [slice(None)]:
        values[part] -= spline.knots.curve(curve.levels, part)
    if noise is None:
        # With baseline in the valleys alone, their scatter is all that is known.
        variance = mean_of_finite(values[choice.used] ** 2, axis=0)
        noise = Noise(variance, np.ones(len(rows)), signal.correlation_slices)
    # A dead detector's zeros must count as faint, like any signal below its noise.
    return _Fit(spline, curve, replace(noise, variance=noise.variance + _TINY))


def _automatic_levels(fit: _Fit, trace: Chromatogram) -> FloatArray:
    levels = fit.spline.knots.curve(fit.curve.levels)
    for step in trace.steps:
        levels += np.outer(step.shape, step.size)
    return levels


def _signal(
    rows: Block,
    signal: Columns,
    trace: Chromatogram,
    fit: _Fit,
    variance: FloatArray,
    hidden: BoolArray,
) -> Signal:
    """`variance` and `hidden` have a row for each interval."""
    values, noise, rows_each = rows.values[:, signal.span], fit.noise, fit.spline.knots.rows_each
    for step in trace.steps:
        # A person's straight line passes over a step as if it were not there.
        doubt = step.size**2 / 12 if trace.given else step.size_sd**2
        for start, stop in stretches(hidden):
            if start <= step.jump.start // rows_each < stop:
                variance[start:stop] += doubt
    if values.shape[1] <= MAX_VARYING_COLUMNS:
        noise_sd = np.sqrt(np.outer(noise.unevenness, noise.variance))
        baseline_sd = np.repeat(np.sqrt(variance), rows_each, axis=0)[: len(rows)]
    else:
        under_peaks = variance[hidden] if hidden.any() else variance
        noise_sd = np.broadcast_to(np.sqrt(noise.variance), values.shape)
        baseline_sd = np.broadcast_to(np.sqrt(under_peaks.mean(axis=0)), values.shape)
    steps_s = sorted(float(rows.time_s[step.jump.start]) for step in trace.steps)
    found = signal.signal(rows, values, noise_sd, baseline_sd, noise.correlation_slices)
    return replace(found, steps_s=tuple(steps_s))
