"""Slices as they are published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.aligned import Aligned, Signal, SignalName
from peakwire.processing.baseline.live import Forecast
from peakwire.processing.column.flow import ml_per_s
from peakwire.processing.column.masses import slice_masses as column_masses
from peakwire.processing.mass.slices import Scattering, slice_masses
from peakwire.processing.method import Method
from peakwire.processing.results import Slices
from peakwire.processing.spectral.trace import PurityTracer
from peakwire.processing.units import MAU_PER_AU


@dataclass(frozen=True)
class Early:
    """What is known of slices that are still to come, from the detectors that are ahead."""

    signals: Mapping[SignalName, Signal]
    """UV and RI, of which a concentration needs more than `fields`."""
    forecasts: Mapping[SignalName, Forecast]
    """The baselines of the detectors that are behind."""
    scattering: Scattering | None
    fields: Slices
    """Those that one detector gives alone."""

    @classmethod
    def of(
        cls,
        ahead: Aligned,
        forecasts: Mapping[SignalName, Forecast],
        method: Method,
        tracer: PurityTracer,
    ) -> "Early":
        signals = {name: signal for name, signal in ahead.signals.items() if name in ("uv", "ri")}
        fields = _ls_level(ahead) | tracer.push(ahead)
        return cls(signals, forecasts, Scattering.of(ahead, method), fields)

    def rows(self, rows: slice) -> "Early":
        return Early(
            {name: signal.rows(rows) for name, signal in self.signals.items()},
            {name: forecast.rows(rows) for name, forecast in self.forecasts.items()},
            self.scattering and self.scattering.rows(rows),
            {name: values[rows] for name, values in self.fields.items()},
        )


def make_slices(
    aligned: Aligned, method: Method, tracer: PurityTracer, early: Early | None = None
) -> Slices:
    """`early` is of the same slices, and stands in for the signals that it has finished."""
    slices = {"time_s": aligned.time_s} | _ls_level(aligned)
    if aligned.uv is not None and aligned.uv.absolute:
        slices["uv_mau"] = aligned.uv.values[:, 0] * MAU_PER_AU
    if aligned.ri is not None and aligned.ri.absolute:
        slices["ri_riu"] = aligned.ri.values[:, 0].copy()
    if method.column and (flow := ml_per_s(method.column, method.flow_ml_min)):
        slices["column_m_g_mol"] = column_masses(aligned.time_s * flow, method.column)
    slices |= slice_masses(aligned, method, early.scattering if early else None)
    return slices | tracer.push(aligned) | (early.fields if early else {})


def _ls_level(aligned: Aligned) -> Slices:
    if aligned.ls is None or not aligned.ls.absolute:
        return {}
    off_axis_deg = np.fmax(np.abs(aligned.ls.positions - 90), 0.0)
    return {"ls_per_cm": aligned.ls.values[:, int(off_axis_deg.argmin())].copy()}


def join_slices(parts: Sequence[Slices]) -> Slices:
    if len(parts) < 2:
        return parts[0] if parts else {}
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([p.get(name, np.full(len(p["time_s"]), np.nan)) for p in parts])
        for name in names
    }
