"""The heavy work on a peak that has just ended, packed up for the worker process."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass.peak import analyse_mass
from peakwire.processing.method import Method
from peakwire.processing.pipeline.aligner import Columns
from peakwire.processing.pipeline.assemble import Candidate, make_peak, resolve_cluster, with_apex
from peakwire.processing.pipeline.classify import SOLVENT, Context, system_flag
from peakwire.processing.pipeline.finder import Extent
from peakwire.processing.pipeline.rows import Rows
from peakwire.processing.pipeline.traces import score_of
from peakwire.processing.pipeline.tracker import Line
from peakwire.processing.pipeline.valleys import parting_s
from peakwire.processing.pipeline.watcher import Sighting
from peakwire.processing.results import Peak
from peakwire.processing.signals import FloatArray

MAX_EARLIER_PEAKS = 3
"""How many touching peaks before this one its spectral analysis takes in."""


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
                signals[signal.name] = less_line(
                    self.steps, signal, line, line.step_variance, correlation, correlation
                )
        return Aligned(self.steps.time_s, **signals)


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
