"""The heavy work on a peak that has just ended, packed up for the worker process."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.align.aligner import Columns
from peakwire.processing.align.rows import Rows
from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.analysis.assemble import Candidate, make_peak, resolve_cluster, with_apex
from peakwire.processing.baseline.causal import MEMORY_S, Line, LineFit, Step
from peakwire.processing.baseline.quiet import find_quiet
from peakwire.processing.mass.peak import analyse_mass
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.kinds import SOLVENT, Context, system_flag
from peakwire.processing.peaks.traces import aligned_of, moving_sum, score_of, trace_of
from peakwire.processing.peaks.valleys import parting_s
from peakwire.processing.peaks.watcher import Sighting
from peakwire.processing.results import Peak
from peakwire.processing.signals import FloatArray

MAX_EARLIER_PEAKS = 3
"""How many touching peaks before this one its spectral analysis takes in."""
HINDSIGHT_S = 240.0
"""How much of the run before a peak its baseline is taken from, at least."""
_LEAST_QUIET_S = 45.0
_FOOT_WIDTHS = 0.5
_GUARD_S = 12.0


@dataclass(frozen=True)
class PeakJob:
    """Holds the peak and its surroundings in steps of about half a second."""

    method: Method
    run_id: str
    sighting: Sighting
    earlier: tuple[Extent, ...]
    context: Context
    steps: Rows
    columns: tuple[Columns, ...]
    slices_per_step: int

    def run(self) -> list[Peak]:
        aligned = self._aligned()
        extent, peak_id = self.sighting.extent, self.sighting.peak_id
        if self.sighting.is_dip:
            flag: str | None = SOLVENT
        else:
            extent = with_apex(aligned, extent, score_of(aligned, self.method))
            manual = self.method.peaks.limits_s
            flag = None if manual else system_flag(aligned, extent, self.method, self.context)
        if flag:
            candidate = Candidate(extent, flag, peak_id)
            return [make_peak(aligned, candidate, (), self.method, self.run_id, "provisional")]
        cluster = touching_before(extent, self.earlier)
        others = [other for other in self.earlier if other not in cluster]
        if not self.method.peaks.limits_s:
            cluster = [_parted(aligned, member) for member in cluster]
        extent = cluster[-1]
        candidate = Candidate(extent, None, peak_id)
        results = (
            analyse_mass(aligned, extent.start_s, extent.end_s, self.method),
            resolve_cluster(aligned, cluster, others, self.method)[-1],
        )
        return [make_peak(aligned, candidate, results, self.method, self.run_id, "provisional")]

    def _aligned(self) -> Aligned:
        signals = {}
        for signal in self.columns:
            line = self.sighting.lines.get(signal.name)
            if line and np.isfinite(self.steps.values[:, signal.span]).any():
                correlation = max(1.0, signal.correlation_slices / self.slices_per_step)
                line = self._line_in_hindsight(signal, correlation) or line
                signals[signal.name] = less_line(
                    self.steps, signal, line, line.step_variance, correlation, correlation
                )
        return aligned_of(self.steps.time_s, signals)

    def _line_in_hindsight(self, signal: Columns, correlation: float) -> Line | None:
        """Now that the peak is known, drift before it can be told from its foot."""
        time_s, values = self.steps.time_s, self.steps.values[:, signal.span]
        trace = trace_of(signal.name, values)
        quiet = find_quiet(trace)
        first = touching_before(self.sighting.extent, self.earlier)[0]
        before = quiet.rows & (time_s < first.start_s - _FOOT_WIDTHS * first.width_s)
        for other in self.earlier:
            before &= (time_s < other.start_s) | (time_s > other.end_s + other.width_s)
        step_s = float(np.diff(time_s).min(initial=np.inf))
        before &= moving_sum((~before).astype(np.float64), round(2 * _GUARD_S / step_s)) == 0
        if before.sum() < max(_LEAST_QUIET_S / step_s, 8):
            return None
        memory_s = min(MEMORY_S, max(MEMORY_S / 2, 2 * quiet.averaging_rows * step_s))
        means = np.column_stack([trace, values])
        fit = LineFit(first.start_s, means.shape[1], step_s)
        for row in np.flatnonzero(before):
            fit.add(Step(time_s[row], means[row], np.zeros(means.shape[1])), memory_s)
        return fit.line(correlation)


def _parted(aligned: Aligned, extent: Extent) -> Extent:
    start_s, end_s = parting_s(aligned, extent.start_s), parting_s(aligned, extent.end_s)
    inside = start_s < extent.apex_s < end_s
    return replace(extent, start_s=start_s, end_s=end_s) if inside else extent


def less_line(
    rows: Rows,
    signal: Columns,
    line: Line,
    variance: FloatArray,
    correlation_rows: float,
    correlation_steps: float,
) -> Signal:
    """A signal above its causal baseline. The line's first column, the trace, is not needed."""
    values = rows.values[:, signal.span] - line.at(rows.time_s)[:, 1:]
    return Signal(
        signal.positions,
        values,
        np.broadcast_to(np.sqrt(variance[1:]), values.shape),
        line.error_sd(rows.time_s, correlation_steps)[:, 1:],
        rows.saturated[:, signal.span],
        correlation_rows,
        signal.absolute,
    )


def touching_before(extent: Extent, earlier: tuple[Extent, ...]) -> list[Extent]:
    cluster = [extent]
    for other in earlier[: -MAX_EARLIER_PEAKS - 1 : -1]:
        if not other.touches(cluster[0]):
            break
        cluster.insert(0, other)
    return cluster
