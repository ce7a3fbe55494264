"""Slices as they are published."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.column.flow import ml_per_s
from peakwire.processing.column.masses import slice_masses as column_masses
from peakwire.processing.mass.slices import detector_terms, slice_masses
from peakwire.processing.method import Method
from peakwire.processing.results import Slices
from peakwire.processing.spectral.trace import PurityTracer
from peakwire.processing.units import MAU_PER_AU


@dataclass(frozen=True)
class Early:
    """What is known of some slices from the detectors that are ahead of the others."""

    fields: Slices
    """Those that one detector gives alone."""
    mass_terms: Slices

    @classmethod
    def of(cls, ahead: Aligned, method: Method, tracer: PurityTracer) -> "Early":
        return cls(_levels(ahead) | tracer.push(ahead), detector_terms(ahead, method))

    def rows(self, rows: slice) -> "Early":
        return Early(
            {name: values[rows] for name, values in self.fields.items()},
            {name: values[rows] for name, values in self.mass_terms.items()},
        )


def make_slices(
    aligned: Aligned, method: Method, tracer: PurityTracer, early: Early | None = None
) -> Slices:
    """`early` is of the same slices, and stands in for the signals that `aligned` lacks."""
    slices = {"time_s": aligned.time_s} | _levels(aligned)
    if method.column and (flow := ml_per_s(method.column, method.flow_ml_min)):
        slices["column_m_g_mol"] = column_masses(aligned.time_s * flow, method.column)
    slices |= slice_masses(aligned, method, early.mass_terms if early else None)
    return slices | tracer.push(aligned) | (early.fields if early else {})


def _levels(aligned: Aligned) -> Slices:
    levels = {}
    if aligned.ls and aligned.ls.absolute:
        off_axis_deg = np.fmax(np.abs(aligned.ls.positions - 90), 0.0)
        levels["ls_per_cm"] = aligned.ls.values[:, int(off_axis_deg.argmin())].copy()
    if aligned.uv and aligned.uv.absolute:
        levels["uv_mau"] = aligned.uv.values[:, 0] * MAU_PER_AU
    if aligned.ri and aligned.ri.absolute:
        levels["ri_riu"] = aligned.ri.values[:, 0].copy()
    return levels


def join_slices(parts: Sequence[Slices]) -> Slices:
    if len(parts) < 2:
        return parts[0] if parts else {}
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([p.get(name, np.full(len(p["time_s"]), np.nan)) for p in parts])
        for name in names
    }
