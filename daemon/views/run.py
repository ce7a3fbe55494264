"""A finished analysis, cut down to what its plots can show."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from peakwire.daemon.offline.analysis import FileAnalysis
from peakwire.daemon.views.fields import MINUTES, Axis, facts
from peakwire.daemon.views.peak import peak_view
from peakwire.daemon.views.run_charts import ShownSignal, axis_of, shown_signals
from peakwire.processing.aligned import Aligned
from peakwire.processing.detectors import kind_of
from peakwire.processing.peaks.results import RunMeasures
from peakwire.processing.results import Peak
from peakwire.processing.signals import FloatArray

SLICE_ROWS = 3000
MAP_ROWS = 600
MAP_WAVELENGTHS = 64
SHOWN_SLICE_FIELDS = (
    "m_g_mol",
    "protein_mass_g_mol",
    "column_m_g_mol",
    "purity_angle_deg",
    "purity_threshold_deg",
)
MOST_CHECKS = 100
_CHANNEL_VALUES = 30_000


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


def signal_style(key: str, position: float | None) -> dict[str, str]:
    """How the signal in the column `key` is drawn, under a name such as `LS 90°`."""
    kind = kind_of(key)
    has_position = position is not None and math.isfinite(position) and kind.position_unit
    return {
        "key": key,
        "name": f"{kind.label} {position:.0f}{kind.position_unit}" if has_position else kind.label,
        "unit": kind.display_unit or "raw units",
        "color": kind.colour,
    }


def run_view(found: FileAnalysis) -> dict[str, Any]:
    analysis, axis = found.analysis, axis_of(found)
    return {
        **overlay_view(found),
        "map": _map(analysis.aligned),
        "peaks": [peak_view(peak, analysis.slices, axis).to_dict() for peak in analysis.run.peaks],
        "totals": run_totals(analysis.run),
        "warnings": analysis.run.warnings,
    }


def overlay_view(found: FileAnalysis) -> dict[str, Any]:
    analysis, axis, signals = found.analysis, axis_of(found), shown_signals(found)
    columns = {
        name: analysis.slices[name] for name in SHOWN_SLICE_FIELDS if name in analysis.slices
    }
    columns |= {signal.key: signal.values for signal in signals}
    return {
        "run_id": analysis.run.run_id,
        "flow_ml_min": found.config.flow_ml_min,
        "volume_axis": found.source.volume_axis,
        "main_peak_id": analysis.run.main_peak_id,
        "signals": [{**_style(one), "full_scale": one.full_scale} for one in signals],
        "slices": _thinned(analysis.aligned.time_s, columns, SLICE_ROWS),
        "peaks": [peak_row(peak, axis) for peak in analysis.run.peaks],
    }


def peak_row(peak: Peak, axis: Axis = MINUTES) -> dict[str, Any]:
    return peak_view(peak, axis=axis).model_dump(exclude={"sections", "charts", "readouts"})


def run_totals(run: RunMeasures) -> dict[str, Any]:
    fields, has_shares = run.to_dict(), run.main_percent != 100
    shown = facts(fields, ("hmw_percent", "main_percent", "lmw_percent")) if has_shares else {}
    shown["Peaks too small to list"] = str(run.small_peaks or "")
    return {
        "facts": [(label, text) for label, text in shown.items() if text],
        "checks": [
            {"passed": one.passed, "message": one.message} for one in run.checks[:MOST_CHECKS]
        ],
    }


def channels_view(found: FileAnalysis) -> dict[str, Any]:
    """Every channel before its baseline was taken off, with that baseline."""
    aligned = found.analysis.aligned
    baselines = {key: one.baseline for key, one in aligned.signals.items() if one.baseline}
    shown = [signal for signal in shown_signals(found) if signal.key in baselines]
    count = sum(len(baselines[signal.key].levels) for signal in shown)
    rows = spread(len(aligned), min(SLICE_ROWS, _CHANNEL_VALUES // max(count, 1)))
    channels = []
    for signal in shown:
        baseline, own = baselines[signal.key], aligned.signals[signal.key]
        raw = (own.values[rows] + baseline.at(aligned.time_s[rows])) * signal.factor
        levels = np.array(baseline.levels, dtype=np.float64) * signal.factor
        for column, position in enumerate(own.positions):
            is_main = column == signal.column
            channels.append(
                {
                    **_style(signal),
                    "name": signal.name if is_main else signal_style(signal.key, position)["name"],
                    "detector": signal.key,
                    "is_main": is_main,
                    "values": for_display(raw[:, column].tolist()),
                    "baseline": {"time_s": baseline.time_s, "levels": for_display(levels[column])},
                }
            )
    return {
        "channel_time_s": for_display(aligned.time_s[rows].tolist()),
        "channels": channels,
        "baselines": {
            one.key: baselines[one.key].model_dump(include={"manual", "stretches_s"})
            for one in shown
        },
    }


def _style(signal: ShownSignal) -> dict[str, str]:
    colour = kind_of(signal.key).colour
    return {"key": signal.key, "name": signal.name, "unit": signal.unit, "color": colour}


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
