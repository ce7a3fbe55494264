"""A column calibration from runs of standards, typed points or a run with light scattering."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import FileAnalysis, analyze_file
from peakwire.processing.column.curve import Curve
from peakwire.processing.column.settings import ColumnCalibration, ColumnStandard, FlowMarker
from peakwire.processing.column.standards import slice_standards
from peakwire.processing.errors import InputError
from peakwire.processing.results import Peak
from peakwire.processing.units import G_PER_KG, S_PER_MIN

ASSUMED_FLOW_ML_MIN = 1.0
BROAD_DISPERSITY = 1.1
"""A broader peak gives a point for each part of it; a narrower one a single point."""
_KEPT_KEYS = ("standard_mark_houwink", "sample_mark_houwink", "void_ml", "total_ml", "marker")
_MASS_IN_NAME = re.compile(r"(?<![\d.,])(\d+(?:\.\d+)?) ?(kda|kg/mol|k|da|g/mol)(?![a-z])", re.I)


@dataclass(frozen=True)
class Injection:
    path: Path
    masses_g_mol: tuple[float, ...] = ()
    """With none, the sample's name must state one, or light scattering must measure them."""
    is_void: bool = False


@dataclass(frozen=True)
class Request:
    injections: Sequence[Injection] = ()
    points: Sequence[ColumnStandard] = ()
    from_ls: bool = False
    degree: int | None = None
    void_ml: float | None = None
    total_ml: float | None = None
    marker_ml: float | None = None


@dataclass
class Outcome:
    calibration: ColumnCalibration
    flow_ml_min: float | None
    warnings: list[str] = field(default_factory=list)


def calibrate_column(request: Request, layers: Layers) -> Outcome:
    earlier = layers.merged().get("column") or {}
    section: dict[str, Any] = {key: earlier[key] for key in _KEPT_KEYS if earlier.get(key)}
    section |= {"degree": request.degree}
    given = {"void_ml": request.void_ml, "total_ml": request.total_ml}
    section |= {key: value for key, value in given.items() if value}
    layers = layers.with_value("column", None, "the calibration")
    runs = [(one, analyze_file(one.path, layers)) for one in request.injections]
    flows = {run.config.flow_ml_min for _, run in runs} or {layers.only("flow_ml_min").flow_ml_min}
    if len(flows) > 1:
        raise InputError("These runs state different flows. Set the true one: --set flow_ml_min=…")
    flow_ml_min, warnings = flows.pop(), []
    if runs and flow_ml_min is None:
        section["assumed_flow_ml_min"] = ASSUMED_FLOW_ML_MIN
        warnings.append(
            "The flow is unknown, so volumes are minutes, and the curve holds at the standards' "
            "flow only. Give it with --set flow_ml_min=…"
        )
    ml_per_s = (flow_ml_min or ASSUMED_FLOW_ML_MIN) / S_PER_MIN
    marker_ml = request.marker_ml or section.pop("marker", {}).get("volume_ml")
    markers = [_marker(one.path, run, marker_ml, ml_per_s) for one, run in runs if marker_ml]
    if marker_ml:
        marker_ml = float(np.mean([p.apex_s for p in markers])) * ml_per_s if runs else marker_ml
        section["marker"] = {"volume_ml": round(marker_ml, 4)}
    standards, errors = list(request.points), []
    for index, (injection, run) in enumerate(runs):
        marker = markers[index] if markers else None
        scale = marker_ml / marker.apex_s if marker else ml_per_s
        peaks = [p for p in run.analysis.run.peaks if p.kind == "sample" and p is not marker]
        if injection.is_void:
            section["void_ml"] = round(_tallest(injection.path, peaks, 1)[0].apex_s * scale, 4)
        elif request.from_ls:
            peaks = [p for p in peaks if p.mw_g_mol and "mw_g_mol" not in p.doubtful]
            standards += _from_ls(injection.path, run, peaks, scale)
            errors += [100 * (p.mw_g_mol_u95 or 0.0) / p.mw_g_mol for p in peaks if p.mw_g_mol]
        else:
            standards += _narrow(injection, run, peaks, scale, warnings)
    if errors:
        section["standards_u95_percent"] = round(float(np.median(errors)), 1)
    section["standards"] = [_plain(s) for s in sorted(standards, key=lambda s: s.volume_ml)]
    return Outcome(_validated(section), flow_ml_min, warnings)


def _validated(section: dict[str, Any]) -> ColumnCalibration:
    calibration = Layers().with_value("column", section, "The standards").only("column").column
    assert calibration
    curve = Curve(calibration)
    if not curve.falls:
        raise InputError(
            f"The curve of degree {curve.degree} does not fall all along its range. Check that "
            "each mass belongs to its run or volume, or choose a lower --degree."
        )
    return calibration.model_copy(update={"degree": curve.degree})


def _plain(standard: ColumnStandard) -> dict[str, Any]:
    rounded = {"volume_ml": round(standard.volume_ml, 5), "mass_g_mol": round(standard.mass_g_mol)}
    return standard.model_dump(exclude_defaults=True) | rounded


def _marker(path: Path, run: FileAnalysis, marker_ml: float, ml_per_s: float) -> Peak:
    marker = FlowMarker(volume_ml=marker_ml)
    near = [peak for peak in run.analysis.run.peaks if marker.is_near(peak.apex_s * ml_per_s)]
    if not near:
        raise InputError(f"{path}: there is no flow marker near {marker_ml:g} mL.")
    return max(near, key=lambda peak: peak.height or 0.0)


def _tallest(path: Path, peaks: Sequence[Peak], count: int) -> list[Peak]:
    """In order of elution."""
    if len(peaks) < count:
        raise InputError(
            f"{path}: it should hold {count} standard(s), but has {len(peaks)} sample peak(s). "
            "Look at it with `peakwire analyze`, and give what it shows with --point."
        )
    tallest = sorted(peaks, key=lambda peak: -abs(peak.height or 0.0))[:count]
    return sorted(tallest, key=lambda peak: peak.apex_s)


def _narrow(
    injection: Injection,
    run: FileAnalysis,
    peaks: Sequence[Peak],
    ml_per_s: float,
    warnings: list[str],
) -> list[ColumnStandard]:
    path = injection.path
    masses = injection.masses_g_mol or _stated_mass(path, run)
    chosen = _tallest(path, peaks, len(masses))
    lowest = min(abs(peak.height or 0.0) for peak in chosen)
    warnings += [
        f"{path.name}: the peak at {peak.apex_s:.0f} s is over half as tall as a standard, and "
        "was passed over. Check that the right peaks were taken."
        for peak in peaks
        if peak not in chosen and abs(peak.height or 0.0) > lowest / 2
    ]
    return [
        ColumnStandard(volume_ml=peak.apex_s * ml_per_s, mass_g_mol=mass, name=path.stem)
        for peak, mass in zip(chosen, sorted(masses, reverse=True), strict=True)
    ]


def _stated_mass(path: Path, run: FileAnalysis) -> tuple[float]:
    for name in (run.config.sample.name, path.stem):
        if len(found := _MASS_IN_NAME.findall(name)) == 1 and float(found[0][0]):
            number, unit = found[0]
            return (float(number) * (G_PER_KG if unit[0] in "kK" else 1.0),)
    raise InputError(
        f"{path}: neither its name nor its sample's states one molar mass. Give one for each file, "
        "such as --masses 459k,217k,66k+12.4k, or measure them with --from-ls."
    )


def _from_ls(
    path: Path, run: FileAnalysis, peaks: Sequence[Peak], ml_per_s: float
) -> list[ColumnStandard]:
    slices, standards = run.analysis.slices, []
    for peak in peaks:
        mass = peak.mp_g_mol or peak.mw_g_mol
        if mass and (peak.dispersity or 1.0) < BROAD_DISPERSITY:
            volume_ml = peak.apex_s * ml_per_s
            standards.append(ColumnStandard(volume_ml=volume_ml, mass_g_mol=mass, name=path.stem))
        else:
            rows = slice(*slices["time_s"].searchsorted([peak.start_s, peak.end_s]))
            time_s, c_g_ml, m_g_mol = (slices[key][rows] for key in ("time_s", "c_g_ml", "m_g_mol"))
            standards += slice_standards(time_s * ml_per_s, c_g_ml, m_g_mol, path.stem)
    if not standards:
        raise InputError(
            f"{path}: no peak has a molar mass from light scattering that is beyond doubt. "
            "`peakwire analyze` says why."
        )
    return standards
