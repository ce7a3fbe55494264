"""A split as published: each component's area, molar mass, profile and spectrum."""

from dataclasses import replace
from typing import Any

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass.peak.analysis import analyse_mass
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.results import Component
from peakwire.processing.spectral.split import Split
from peakwire.processing.spectral.window import Window
from peakwire.processing.units import MAU_PER_AU

_INDICATIVE_MARGIN = np.log(1.15)
_LARGEST_MASS_DOUBT = 0.5
_LEAST_SHARE = 1e-4
_DISPLAY_POINTS = 100
_DISPLAY_DIGITS = 4


def describe(split: Split, window: Window, whole: Aligned, method: Method) -> list[Component]:
    """`whole` has the slices between the window's limits, whose area the components share."""
    shares = _shares(split, window)
    total_mau_s = _area_mau_s(whole)
    components = []
    for index in np.argsort(split.apex_s):
        fields = _placing(split, index) | _display(split, index, window)
        margin = None if split.log_area_margin is None else split.log_area_margin[index]
        if total_mau_s:
            fields |= _areas(shares[index], total_mau_s, margin, split.profiles[index], window)
        fields |= _masses(split, index, window, method)
        flags = fields.pop("flags", [])
        if len(shares) > 1 and (margin is None or margin > _INDICATIVE_MARGIN):
            flags.append("areas_indicative")
        if split.names:
            fields["name"] = split.names[index]
            known = method.spectral.known
            flags += ["not_in_library"] if known and fields["name"] not in known.spectra else []
        components.append(Component(**fields, flags=tuple(flags)))
    return components


def _area_mau_s(whole: Aligned) -> float | None:
    uv = whole.uv
    if uv is None or not uv.absolute or uv.saturated.any():
        return None
    known = np.isfinite(uv.values[:, 0])
    area = MAU_PER_AU * float(np.trapezoid(uv.values[known, 0], whole.time_s[known]))
    return area if area > 0 else None


def _shares(split: Split, window: Window) -> FloatArray:
    areas = split.profiles.sum(axis=1)
    if window.uv:
        areas = areas * (split.unmixing @ window.uv.values[:, 0])
    areas = np.maximum(areas, _LEAST_SHARE * np.abs(areas).sum() + 1e-150)
    shares: FloatArray = areas / areas.sum()
    return shares


def _placing(split: Split, index: int) -> dict[str, Any]:
    apex_s = split.apex_s[index]
    if split.apex_margin_s is None:
        return {"apex_s": apex_s}
    margin_s = split.apex_margin_s[index]
    return {"apex_s": apex_s, "apex_low_s": apex_s - margin_s, "apex_high_s": apex_s + margin_s}


def _areas(
    share: float, total_mau_s: float, margin: float | None, profile: FloatArray, window: Window
) -> dict[str, Any]:
    area = share * total_mau_s
    fields = {
        "area_mau_s": area,
        "height_mau": area * profile.max() / max(profile.sum() * window.step_s, 1e-150),
    }
    if margin is not None:
        high = area * np.exp(margin)
        fields["area_low_mau_s"] = area * np.exp(-margin)
        fields["area_high_mau_s"] = high if share == 1 else min(high, max(total_mau_s, 1.02 * area))
    return fields


def _thinned(axis: FloatArray, values: FloatArray) -> list[tuple[float, ...]]:
    step = -(-len(axis) // _DISPLAY_POINTS)
    relative = values / max(values.max(), 1e-3 * np.abs(values).max(), 1e-150)
    return [tuple(part[::step].round(_DISPLAY_DIGITS).tolist()) for part in (axis, relative)]


def _display(split: Split, index: int, window: Window) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    fields["profile_time_s"], fields["profile"] = _thinned(window.time_s, split.profiles[index])
    if window.spectra:
        spectrum = split.unmixing[index] @ window.spectra.values
        fields["spectrum_nm"], fields["spectrum"] = _thinned(window.spectra.positions, spectrum)
    return fields


def _masses(split: Split, index: int, window: Window, method: Method) -> dict[str, Any]:
    """What the detectors would have shown of this component alone, weighed as any peak is."""
    if len(split.profiles) == 1:
        alone = window.bins.between(window.start_s, window.end_s)
    else:
        signals = (window.bins.ls, window.bins.uv, window.bins.ri)
        ls, uv, ri = (signal and _part_of(signal, split, index) for signal in signals)
        alone = Aligned(window.time_s, ls, uv, ri)
    if alone.ls is None and method.flow_ml_min is None:
        return {}
    found = analyse_mass(alone, -np.inf, np.inf, method)
    if found.mw_g_mol is None:
        return {"mass_ug": found.mass_ug}
    sd = np.hypot(found.mw_g_mol_sd or 0.0, found.mw_g_mol * _mass_doubt(split, index, window))
    if sd > _LARGEST_MASS_DOUBT * found.mw_g_mol:
        return {"mass_ug": found.mass_ug, "flags": ["component_mass_unclear"]}
    return {"mass_ug": found.mass_ug, "mw_g_mol": found.mw_g_mol, "mw_g_mol_sd": sd}


def _part_of(signal: Signal, split: Split, index: int) -> Signal:
    amounts = split.unmixing[index] @ signal.values
    return replace(signal, values=np.outer(split.profiles[index], amounts))


def _mass_doubt(split: Split, index: int, window: Window) -> float:
    """The relative sd of a molar mass, if the doubtful part of the area is a neighbour's."""
    amount = window.uv or window.ri
    if len(split.profiles) == 1 or split.log_area_margin is None or not (window.ls and amount):
        return 0.0
    scattered, concentration = (split.unmixing @ d.values[:, 0] for d in (window.ls, amount))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = scattered / concentration
        contrast = np.abs(ratios[max(index - 1, 0) : index + 2] / ratios[index] - 1).max()
    foreign_share = (1 - np.exp(-split.log_area_margin[index])) / 2
    return float(min(np.nan_to_num(contrast, nan=1.0) * foreign_share, 1.0))
