"""Slices and peaks as they are published, from what the science says of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.mass.results import MassResult
from peakwire.processing.mass.slices import slice_masses
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.traces import signals_of, trace_of
from peakwire.processing.results import Peak, Slices
from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.cluster import analyse_cluster
from peakwire.processing.spectral.results import SpectralResult
from peakwire.processing.spectral.trace import PurityTracer

CLUSTER_MARGIN = 0.5
"""Baseline given to the spectral analysis on each side, as a share of the cluster's width."""
_CUT_SHORT_FRACTION = 0.05
_GAP_MARGIN_SLICES = 2


@dataclass(frozen=True)
class Candidate:
    """A peak whose limits and kind are settled."""

    extent: Extent
    system_flag: str | None = None
    peak_id: int = 0
    undersampled: bool = False


def make_slices(aligned: Aligned, method: Method, tracer: PurityTracer) -> Slices:
    slices = {"time_s": aligned.time_s}
    if aligned.ls is not None and aligned.ls.absolute:
        off_axis_deg = np.nan_to_num(np.abs(aligned.ls.positions - 90), nan=0.0)
        slices["ls_per_cm"] = aligned.ls.values[:, int(off_axis_deg.argmin())].copy()
    if aligned.uv is not None and aligned.uv.absolute:
        slices["uv_mau"] = aligned.uv.values[:, 0] * 1e3
    if aligned.ri is not None and aligned.ri.absolute:
        slices["ri_riu"] = aligned.ri.values[:, 0].copy()
    return {**slices, **slice_masses(aligned, method), **tracer.push(aligned)}


def join_slices(parts: Sequence[Slices]) -> Slices:
    if len(parts) < 2:
        return parts[0] if parts else {}
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([p.get(name, np.full(len(p["time_s"]), np.nan)) for p in parts])
        for name in names
    }


def resolve_cluster(
    aligned: Aligned, cluster: Sequence[Extent], others: Sequence[Extent], method: Method
) -> list[SpectralResult]:
    """`others` are the peaks outside the cluster, which its margins must not reach into."""
    start_s, end_s = cluster[0].start_s, cluster[-1].end_s
    margin_s = CLUSTER_MARGIN * (end_s - start_s)
    before_s = [min(other.end_s, start_s) for other in others if other.apex_s < start_s]
    after_s = [max(other.start_s, end_s) for other in others if other.apex_s > end_s]
    window = aligned.between(
        max([start_s - margin_s, *before_s]), min([end_s + margin_s, *after_s])
    )
    return analyse_cluster(window, [(peak.start_s, peak.end_s) for peak in cluster], method)


def make_peak(
    aligned: Aligned,
    candidate: Candidate,
    results: Sequence[MassResult | SpectralResult],
    method: Method,
    run_id: str,
    grade: Literal["provisional", "final"],
) -> Peak:
    extent = candidate.extent
    flags = [candidate.system_flag] if candidate.system_flag else []
    flags += ["undersampled"] if candidate.undersampled else []
    flags += _acquisition_flags(aligned, extent, method)
    fields: dict[str, object] = {}
    for result in results:
        fields |= result.model_dump(exclude_none=True)
        flags += result.flags
    return Peak.model_validate(
        {
            **fields,
            "flags": tuple(dict.fromkeys(flags)),
            "run_id": run_id,
            "peak_id": candidate.peak_id,
            "grade": grade,
            "kind": "system" if candidate.system_flag else "sample",
            "start_s": round(extent.start_s, 3),
            "apex_s": round(extent.apex_s, 3),
            "end_s": round(extent.end_s, 3),
        }
    )


def lacks_flow(method: Method) -> bool:
    cells = (method.detectors.ls, method.detectors.uv, method.detectors.ri)
    volumes = [c.delay_ml + c.broadening.sigma_ul + c.broadening.tau_ul for c in cells]
    return method.flow_ml_min is None and any(volumes)


def with_apex(aligned: Aligned, extent: Extent, score: FloatArray) -> Extent:
    """Puts the apex at the top of `score` between the limits, to a fraction of a slice."""
    start, stop = aligned.time_s.searchsorted([extent.start_s, extent.end_s])
    inside = score[start:stop]
    if not np.isfinite(inside).any():
        return extent
    top = int(np.nanargmax(inside))
    apex_s = float(aligned.time_s[start + top])
    if 0 < top < len(inside) - 1:
        before, at, after = inside[top - 1 : top + 2]
        bend = before - 2 * at + after
        if bend < 0:
            interval_s = aligned.time_s[start + top + 1] - apex_s
            apex_s += float(interval_s * (before - after) / (2 * bend))
    return replace(extent, apex_s=apex_s)


def _acquisition_flags(aligned: Aligned, extent: Extent, method: Method) -> list[str]:
    start, stop = aligned.time_s.searchsorted([extent.start_s, extent.end_s]).tolist()
    around = aligned.rows(slice(max(start - _GAP_MARGIN_SLICES, 0), stop + 1 + _GAP_MARGIN_SLICES))
    signals = signals_of(around)
    traces = [trace_of(name, signal.values) for name, signal in signals.items()]
    missing = [np.isnan(signal.values) for signal in signals.values()]
    at_edge = start == 0 or stop >= len(aligned) - 1
    raised = {
        "gap": any((m & ~m.all(axis=0)).any() or (m.size and m.all()) for m in missing),
        "saturated": any(s.saturated.any() for name, s in signals.items() if name != "spectra"),
        "cut_short": at_edge and any(_is_cut(trace, start == 0) for trace in traces),
        "not_aligned": lacks_flow(method),
    }
    return [flag for flag, is_raised in raised.items() if is_raised]


def _is_cut(trace: FloatArray, at_start: bool) -> bool:
    sizes = np.abs(trace[np.isfinite(trace)])
    return len(sizes) > 0 and bool(sizes[0 if at_start else -1] > _CUT_SHORT_FRACTION * sizes.max())
