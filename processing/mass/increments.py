"""dn/dc and the extinction coefficient of a peak, by each route that is open."""

import numpy as np

from peakwire.processing.mass.areas import WHOLE, PeakAreas
from peakwire.processing.mass.concentration import (
    Concentration,
    Response,
    dndc_of,
    extinction_ml_g_cm,
)
from peakwire.processing.mass.optics import Optics
from peakwire.processing.mass.scattering import PRESENT_SIGMAS
from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray
from peakwire.processing.units import MG_PER_G

_TYPICAL_PROTEIN_DNDC_ML_G = 0.19
_ROUGH_SIGMAS = 1.5
"""Beside a clear UV peak, RI is surely there, and a rough dn/dc is worth its interval."""
_SAME_SPECIES = 0.2


def increment_fields(
    slices: PeakAreas,
    counted: BoolArray,
    source: Concentration | None,
    optics: Optics | None,
    method: Method,
) -> dict[str, float]:
    """Ratios are taken over the `counted` slices."""
    sums = slices.blanked(counted & np.isfinite(slices.ri.values + slices.uv.values)).binned(WHOLE)
    has_ri = abs(sums.ri.total().sigmas) > (
        _ROUGH_SIGMAS if source and source.name == "uv" else PRESENT_SIGMAS
    )
    has_uv = sums.uv.total().sigmas > PRESENT_SIGMAS
    fields: dict[str, float] = {}
    if method.flow_ml_min and has_ri:
        fields["ri_area_riu_ml"] = slices.ri.total().value
    if method.flow_ml_min and has_uv:
        fields["uv_area_au_ml"] = slices.uv.total().value
    if not has_ri:
        return fields

    dndc, extinction = dndc_of(method), extinction_ml_g_cm(method)
    if method.sample.modifier:
        if source and source.protein:
            fields |= _dndc_against(source.c, sums)
            fields |= _by_conjugate_mass(sums, optics, method) if has_uv else {}
        return fields
    if has_uv and extinction:
        fields |= _dndc_against(Response(per_au=1 / extinction), sums)
    # The extinction in mL/(mg cm) is dn/dc times this.
    uv_per_ri = (sums.uv.values / sums.ri.values).item() / MG_PER_G if has_uv else np.nan
    if dndc:
        fields["extinction_measured_ml_mg_cm"] = dndc * uv_per_ri
    known = dndc or fields.get("dndc_measured_ml_g")
    rough = known or _TYPICAL_PROTEIN_DNDC_ML_G
    by_molar_mass = _dndc_by_molar_mass(sums, optics, method, rough)
    # Far from that, the peak is likely another species than the one whose mass is known.
    is_near = abs(by_molar_mass / rough - 1) < _SAME_SPECIES
    if is_near or not known:
        fields["dndc_by_molar_mass_ml_g"] = by_molar_mass
        fields["extinction_by_molar_mass_ml_mg_cm"] = by_molar_mass * uv_per_ri
    if is_near and not method.sample.injected_ug():
        fields.setdefault("dndc_measured_ml_g", by_molar_mass)
        fields.setdefault("extinction_measured_ml_mg_cm", by_molar_mass * uv_per_ri)
    return fields


def _dndc_against(c: Response, sums: PeakAreas) -> dict[str, float]:
    """Eq. 7, or eq. 21 for a conjugate."""
    if not sums.of(c).total().sigmas > PRESENT_SIGMAS:
        return {}
    value, sd = sums.ratio(lambda nudged: (nudged.ri.values, nudged.values_of(c)))
    return {"dndc_measured_ml_g": value, "dndc_measured_ml_g_sd": sd}


def _alpha(sums: PeakAreas, optics: Optics | None) -> float:
    """M dn/dc, which LS and RI give with no assumption (eq. 8)."""
    if optics is None or not sums.r0.total().sigmas > PRESENT_SIGMAS:
        return np.nan
    return (sums.r0.values / sums.ri.values).item() / optics.constant


def _dndc_by_molar_mass(
    sums: PeakAreas, optics: Optics | None, method: Method, rough_ml_g: float
) -> float:
    """Eq. 9 and 10."""
    per_monomer = _alpha(sums, optics) / (method.sample.monomer_mass() or np.nan)
    return float(per_monomer / np.maximum(np.rint(per_monomer / rough_ml_g), 1))


def _by_conjugate_mass(sums: PeakAreas, optics: Optics | None, method: Method) -> dict[str, float]:
    """Eq. 17, which holds for a modifier that does not absorb."""
    modifier, extinction = method.sample.modifier, extinction_ml_g_cm(method)
    if not (modifier and extinction) or modifier.extinction_ml_mg_cm:
        return {}
    molar_extinction = _alpha(sums, optics) * (sums.uv.values / sums.ri.values).item()
    per_monomer = molar_extinction / (method.sample.monomer_mass() or np.nan)
    state = np.maximum(np.rint(per_monomer / extinction), 1)
    return {"extinction_by_molar_mass_ml_mg_cm": float(per_monomer / state / MG_PER_G)}
