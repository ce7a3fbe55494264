"""The baselines of all signals while a run goes on, and under a peak that has just ended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.align.aligner import Columns
from peakwire.processing.align.broaden import Kernel, Unbroadened
from peakwire.processing.aligned import Aligned, Signal, SignalName, trace_of
from peakwire.processing.baseline.causal import BaselineTracker, Line, Step
from peakwire.processing.baseline.chromatogram import interval_of
from peakwire.processing.baseline.live_steps import LiveSteps
from peakwire.processing.baseline.settings import BaselineSettings
from peakwire.processing.baseline.steps import STEP_SD
from peakwire.processing.baseline.subtraction import less_forecast
from peakwire.processing.baseline.whole_run import chromatograms_of
from peakwire.processing.detectors import kind_of
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.signals import Block, BoolArray, FloatArray
from peakwire.processing.statistics import mean_of_finite, stretches

STEP_S = 0.5
_TINY = 1e-30
_LEAST_QUIET_S = 25.0


@dataclass(frozen=True)
class Forecast:
    """A signal's causal baseline, with a row for each of some times."""

    level: FloatArray
    noise_sd: FloatArray
    error_sd: FloatArray

    @classmethod
    def of(
        cls,
        line: Line,
        time_s: FloatArray,
        variance: FloatArray,
        correlation_steps: float,
        zero: FloatArray | float = 0.0,
    ) -> "Forecast":
        """The line's first column, the trace, is not needed."""
        level = line.at(time_s)[:, 1:] + zero
        noise_sd = np.sqrt(variance[None, 1:]).repeat(len(time_s), axis=0)
        return cls(level, noise_sd, line.error_sd(time_s, correlation_steps)[:, 1:])

    def rows(self, rows: slice) -> "Forecast":
        return Forecast(self.level[rows], self.noise_sd[rows], self.error_sd[rows])

    def taken_from(self, rows: Block, signal: Columns) -> Signal:
        values = rows.values[:, signal.span] - self.level
        return signal.signal(rows, values, self.noise_sd, self.error_sd, signal.correlation_slices)


class LiveBaselines:
    def __init__(
        self,
        method: Method,
        columns: Sequence[Columns],
        interval_s: float,
        kernels: Mapping[SignalName, Kernel],
    ) -> None:
        """`kernels` are those of the signals that `watch` is given before broadening."""
        self._columns = columns
        self._unbroadened = set(kernels)
        self.slices_per_step = max(1, round(STEP_S / interval_s))
        self.step_s = self.slices_per_step * interval_s
        self.trackers: dict[SignalName, BaselineTracker] = {}
        self._jumps: dict[SignalName, LiveSteps] = {}
        for signal in columns:
            name, given = signal.name, method.baseline.stretches_for(signal.name)
            least = max(signal.absolute * kind_of(name).least_wander, _TINY)
            correlation = max(1.0, signal.correlation_slices / self.slices_per_step)
            sign = sample_sign(name, method)
            self.trackers[name] = BaselineTracker(self.step_s, correlation, least, sign, given)
            if not given and self.step_s <= 2 * STEP_S:
                kernel = kernels.get(name, Kernel(np.ones(1), 0))
                self._jumps[name] = LiveSteps(kernel, interval_s, STEP_SD * least)
        self.zero = np.full(columns[-1].span.stop if columns else 0, np.nan)
        """The first level of each column. The lines are relative to it."""
        self._offsets = np.zeros(len(self.zero))

    def lines(self) -> dict[SignalName, Line]:
        lines = {}
        for signal in self._columns:
            if line := self.trackers[signal.name].line:
                if (offsets := self._offsets[signal.span]).any():
                    line = replace(line, level=line.level + np.append(offsets.mean(), offsets))
                lines[signal.name] = line
        return lines

    def watch(self, rows: Block) -> None:
        """Takes the aligner's whole rows of one step, before `steps` is given their slices."""
        time_s, means = float(rows.time_s.mean()), rows.values.mean(axis=0)
        means[rows.at_limit.any(axis=0)] = np.nan
        start = len(self.zero)
        for signal in self._columns:
            span = signal.span
            if signal.name in self._unbroadened:
                span = slice(start, start := start + len(signal.positions))
            if jumps := self._jumps.get(signal.name):
                jumps.push(time_s, means[span])
                self._offsets[signal.span] = jumps.offset(time_s)

    def steps(self, slices: Block) -> dict[SignalName, Step]:
        """One step's slices, as each signal's tracker takes them."""
        time_s, means = float(slices.time_s.mean()), mean_of_finite(slices.values, axis=0)
        self.zero = np.where(np.isnan(self.zero), means, self.zero)
        levels = means - self.zero - self._offsets
        variances = mean_of_finite((slices.values - means) ** 2, axis=0)
        return {
            signal.name: Step(
                time_s,
                np.concatenate(
                    [trace_of(signal.name, levels[None, signal.span]), levels[signal.span]]
                ),
                np.concatenate([[0.0], variances[signal.span]]),
                signal.name in self._jumps and self._jumps[signal.name].is_unsure,
            )
            for signal in self._columns
        }

    def forecast(self, time_s: FloatArray, signal: Columns) -> Forecast:
        """The baseline that is known now; without values until there is one."""
        tracker = self.trackers[signal.name]
        if line := tracker.line:
            zero = self.zero[signal.span] + self._offsets[signal.span]
            return Forecast.of(line, time_s, line.slice_variance, tracker.correlation_steps, zero)
        unknown = np.full((len(time_s), len(signal.positions)), np.nan)
        return Forecast(unknown, unknown, unknown)


def less_baselines_in_hindsight(
    steps: Block,
    columns: Sequence[Columns],
    method: Method,
    unbroadened: Mapping[SignalName, Unbroadened],
    lines: Mapping[SignalName, Line],
    slices_per_step: int,
    in_peaks: BoolArray,
) -> Aligned:
    """Once a peak is known, what came before it is treated as a whole run is.

    `in_peaks` ends with the peak's own cluster. Where there is too little before that, or a person
    gave the baseline, the `lines` that held while it passed are used.
    """
    steps = replace(steps, values=steps.values.copy())
    start = stretches(in_peaks)[-1][0] if in_peaks.any() else len(steps)
    least_rows = max(_LEAST_QUIET_S / interval_of(steps.time_s), 8)
    columns = [
        replace(signal, correlation_slices=max(1.0, signal.correlation_slices / slices_per_step))
        for signal in columns
        if signal.name in lines and np.isfinite(steps.values[:, signal.span]).any()
    ]
    automatic = [c for c in columns if start >= least_rows and not lines[c.name].manual]
    unruled = method.model_copy(update={"baseline": BaselineSettings()})
    traces = chromatograms_of(steps, automatic, unruled, unbroadened, in_peaks)
    signals = {}
    for signal in columns:
        trace, line = traces.get(signal.name), lines[signal.name]
        if trace and trace.choice.used[:start].sum() >= least_rows:
            # A low valley within the cluster is baseline in LS. In RI it may be a dip's onset.
            until = len(steps) if signal.name == "ls" else start
            signals[signal.name] = less_forecast(steps, signal, trace, until)
        else:
            correlation = signal.correlation_slices
            forecast = Forecast.of(line, steps.time_s, line.step_variance, correlation)
            signals[signal.name] = forecast.taken_from(steps, signal)
    return Aligned.of(steps.time_s, signals)
