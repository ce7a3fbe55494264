"""A finished analysis, cut down to what its plots can show."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from peakwire.daemon.views.peak import peak_view
from peakwire.processing.aligned import Aligned
from peakwire.processing.detectors import OTHER, kind_of
from peakwire.processing.method import Method
from peakwire.processing.results import Analysis
from peakwire.processing.signals import FloatArray

SLICE_ROWS = 3000
MAP_ROWS = 600
MAP_WAVELENGTHS = 64
SHOWN_SLICE_FIELDS = ("m_g_mol", "protein_mass_g_mol", "purity_angle_deg", "purity_threshold_deg")
RAW_UNITS = "raw units"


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


def signal_style(key: str, position: float | None, is_absolute: bool = True) -> dict[str, str]:
    """How the signal in the column `key` is drawn, under a name such as `LS 90°`."""
    kind = kind_of(key)
    has_position = position is not None and math.isfinite(position) and kind.position_unit
    return {
        "key": key,
        "name": f"{kind.label} {position:.0f}{kind.position_unit}" if has_position else kind.label,
        "unit": (is_absolute and kind.display_unit) or RAW_UNITS,
        "color": kind.colour,
    }


def run_view(analysis: Analysis, method: Method) -> dict[str, Any]:
    columns = {
        name: analysis.slices[name] for name in SHOWN_SLICE_FIELDS if name in analysis.slices
    }
    signals = {key: one for key, one in analysis.aligned.signals.items() if key != "spectra"}
    known = {key: signal for key, signal in signals.items() if kind_of(key) is not OTHER}
    styles = []
    for key, signal in (known or signals).items():
        kind = kind_of(key)
        index = int(np.argmin(np.nan_to_num(abs(signal.positions - (kind.usual_position or 0)))))
        columns[key] = signal.values[:, index] * (kind.display_factor if signal.absolute else 1)
        styles.append(signal_style(key, signal.positions[index], signal.absolute))
    return {
        "run_id": analysis.run.run_id,
        "flow_ml_min": method.flow_ml_min,
        "signals": styles,
        "slices": _thinned(analysis.aligned.time_s, columns, SLICE_ROWS),
        "map": _map(analysis.aligned),
        "peaks": [peak_view(peak).to_dict() for peak in analysis.run.peaks],
        "warnings": analysis.run.warnings,
    }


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
