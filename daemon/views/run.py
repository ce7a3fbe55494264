"""A finished analysis, cut down to what its plots can show."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from peakwire.daemon.views.peak import peak_view
from peakwire.processing.aligned import Aligned
from peakwire.processing.method import Method
from peakwire.processing.results import Analysis
from peakwire.processing.signals import FloatArray

SLICE_ROWS = 3000
MAP_ROWS = 600
MAP_WAVELENGTHS = 64
SIGNAL_FIELDS = {"ls": "ls_per_cm", "uv": "uv_mau", "ri": "ri_riu", "other": "other"}
SHOWN_SLICE_FIELDS = (
    "ls_per_cm",
    "uv_mau",
    "ri_riu",
    "m_g_mol",
    "protein_mass_g_mol",
    "purity_angle_deg",
    "purity_threshold_deg",
)


def to_json(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def for_display(values: Iterable[float | None]) -> list[float | None]:
    """Seven digits, and null where there is no number."""
    return [
        float(f"{value:.7g}") if value is not None and abs(value) < 1e300 else None
        for value in values
    ]


def spread(count: int, most: int) -> slice:
    """Picks at most `most` of `count` items, evenly."""
    return slice(None, None, max(1, math.ceil(count / most)))


def channel_title(detector: str, position: float | None) -> str:
    """Such as `LS 90°`; empty for a detector of unknown kind."""
    if detector not in ("ls", "uv", "ri"):
        return ""
    if position is None or not math.isfinite(position):
        return detector.upper()
    return f"LS {position:.0f}°" if detector == "ls" else f"UV {position:.0f} nm"


def run_view(analysis: Analysis, method: Method) -> dict[str, Any]:
    columns = {
        name: analysis.slices[name] for name in SHOWN_SLICE_FIELDS if name in analysis.slices
    }
    labels = _add_signals(columns, analysis.aligned)
    return {
        "run_id": analysis.run.run_id,
        "flow_ml_min": method.flow_ml_min,
        "labels": labels,
        "slices": _thinned(analysis.aligned.time_s, columns, SLICE_ROWS),
        "map": _map(analysis.aligned),
        "peaks": [peak_view(peak).to_dict() for peak in analysis.run.peaks],
        "warnings": analysis.run.warnings,
    }


def _add_signals(columns: dict[str, FloatArray], aligned: Aligned) -> dict[str, dict[str, Any]]:
    """Adds the signals that slices leave out for want of a unit, and returns every label."""
    other = None if aligned.ls or aligned.uv or aligned.ri else aligned.other
    signals = {"ls": aligned.ls, "uv": aligned.uv, "ri": aligned.ri, "other": other}
    labels: dict[str, dict[str, Any]] = {}
    for detector, field in SIGNAL_FIELDS.items():
        signal = signals[detector]
        if signal is None:
            continue
        index = int(np.argmin(np.nan_to_num(abs(signal.positions - 90))))
        labels[field] = {"name": channel_title(detector, signal.positions[index]) or "Signal"}
        if not signal.absolute or field not in columns:
            columns[field] = signal.values[:, index]
            labels[field] |= {"unit": "raw units", "factor": 1}
    return labels


def _map(aligned: Aligned) -> dict[str, list[float | None]]:
    if aligned.spectra is None:
        return {}
    chosen = spread(len(aligned.spectra.positions), MAP_WAVELENGTHS)
    pairs = zip(aligned.spectra.positions[chosen], aligned.spectra.values.T[chosen], strict=True)
    return _thinned(aligned.time_s, {f"{nm:g}": values for nm, values in pairs}, MAP_ROWS)


def _thinned(
    time_s: FloatArray, columns: dict[str, FloatArray], most_rows: int
) -> dict[str, list[float | None]]:
    rows = spread(len(time_s), most_rows)
    everything = {"time_s": time_s, **columns}
    return {name: for_display(values[rows].tolist()) for name, values in everything.items()}
