"""What the ratios of LS, UV and RI give: a conjugate's composition, dn/dc and the extinction.

Equation numbers are those of the conjugate paper in docs/methods.md.
"""

import numpy as np

from peakwire.processing.mass.areas import WHOLE, Estimate, PeakAreas
from peakwire.processing.mass.concentration import (
    Concentration,
    Response,
    dndc_of,
    extinction_ml_g_cm,
)
from peakwire.processing.mass.moments import MassProfile
from peakwire.processing.mass.optics import Optics
from peakwire.processing.mass.scattering import PRESENT_SIGMAS
from peakwire.processing.method import Method
from peakwire.processing.sample import Sample
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.units import MG_PER_G

FREE_BELOW = 0.02
"""A smaller share of protein is the modifier alone."""
_WHOLE_WITHIN = 0.25
_TOP = 0.5
_WIDE_TOP = 1 / 3
_NARROW_TOP = 0.9
_FREE_NEEDS_SD = 0.05
_TYPICAL_PROTEIN_DNDC_ML_G = 0.19
_ROUGH_SIGMAS = 1.5
"""Beside a clear UV peak, RI is surely there, and a rough dn/dc is worth its interval."""
_SAME_SPECIES = 0.2


def composition(
    ls_mass_g_mol: FloatArray, protein_fraction: FloatArray, sample: Sample
) -> dict[str, FloatArray]:
    """The conjugate's fields, from its whole mass by eq. 21 and its protein's share by weight.

    Eq. 15 is the product of the two, and eq. 19 is N M_seq over the share.
    """
    share = np.where(protein_fraction > FREE_BELOW, protein_fraction, np.nan)
    protein_mass = ls_mass_g_mol * share
    monomer_mass = sample.monomer_mass() or np.nan
    ratio = protein_mass / monomer_mass
    state = np.maximum(np.rint(ratio), 1)
    state = np.where(np.abs(ratio - state) <= _WHOLE_WITHIN, state, np.nan)
    by_sequence = state * monomer_mass / share
    conjugate_mass = np.where(np.isnan(state), protein_mass / share, by_sequence)
    unit_mass = sample.modifier.unit_mass_g_mol if sample.modifier else None
    return {
        "protein_mass_g_mol": protein_mass,
        "association_state": state,
        "conjugate_mass_g_mol": conjugate_mass,
        "modifier_fraction": np.clip(1 - protein_fraction, 0, 1),
        "modifier_units": conjugate_mass * np.maximum(1 - share, 0) / (unit_mass or np.nan),
    }


def mass_by_eq20(alpha: float, protein_mass: float, dndc: float, modifier_dndc: float) -> float:
    """The conjugate's mass from α = M dn/dc and the mass of its protein."""
    return (alpha - protein_mass * (dndc - modifier_dndc)) / modifier_dndc


def purest_part(c: FloatArray) -> slice:
    """The top half of a peak, moved away from a neighbour that it overlaps."""
    apex = int(c.argmax())
    levels = np.clip(2.5 * c[[0, -1]] / c[apex], _TOP, 1.0)
    if levels.min() > _TOP:
        levels = np.minimum(levels, _NARROW_TOP)
    elif levels.max() == 1.0:
        levels[levels.argmin()] = _WIDE_TOP
    before = np.flatnonzero(c[:apex] < levels[0] * c[apex])
    after = np.flatnonzero(c[apex:] < levels[1] * c[apex])
    return slice(before[-1] + 1 if len(before) else 0, apex + after[0] if len(after) else len(c))


def is_free_modifier(slices: PeakAreas, source: Concentration) -> bool:
    part = slices[purest_part(slices.values_of(source.c))]
    share = _protein_share(part, source)
    return share.value <= FREE_BELOW and share.sd < _FREE_NEEDS_SD


def conjugate_fields(
    slices: PeakAreas,
    time_s: FloatArray,
    source: Concentration,
    profile: MassProfile | None,
    method: Method,
) -> tuple[dict[str, float], set[str]]:
    """The fields of `ConjugateResult` and their flags. Without LS there is only the fraction."""
    c = slices.values_of(source.c)
    if c.max() <= 0:
        return {}, set()
    rows = purest_part(c)
    share = _protein_share(slices[rows], source)
    ls_mass = profile.part(rows).average(WHOLE, 1) if profile else Estimate(np.nan, np.nan)
    found = composition(np.array([ls_mass.value]), np.array([share.value]), method.sample)
    fields = {name: values.item() for name, values in found.items()}
    fields["modifier_fraction_sd"] = share.sd
    fields["purest_start_s"], fields["purest_end_s"] = time_s[rows][[0, -1]].tolist()
    if profile is None or np.isnan(fields["protein_mass_g_mol"]):
        return fields, set()

    modifier, dndc = method.sample.modifier, dndc_of(method)
    assert modifier and dndc
    protein_mass = fields["protein_mass_g_mol"]
    alpha = ls_mass.value * float(slices.ri.values[rows].sum() / c[rows].sum())
    fields["protein_mass_g_mol_sd"] = protein_mass * _protein_error(profile.part(rows), source)
    fields["conjugate_mass_eq20_g_mol"] = mass_by_eq20(
        alpha, protein_mass, dndc, modifier.dndc_ml_g
    )
    fields["conjugate_mass_eq21_g_mol"] = ls_mass.value
    if np.isnan(fields["association_state"]):
        fields["conjugate_mass_g_mol_sd"] = ls_mass.sd
        return fields, {"association_unclear"} if method.sample.monomer_mass() else set()
    fields["conjugate_mass_eq19_g_mol"] = fields["conjugate_mass_g_mol"]
    fields["conjugate_mass_g_mol_sd"] = fields["conjugate_mass_g_mol"] / share.sigmas
    return fields, set()


def _protein_share(part: PeakAreas, source: Concentration) -> Estimate:
    protein = source.protein
    assert protein
    return part.binned(WHOLE).ratio(
        lambda sums: (sums.values_of(protein), sums.values_of(source.c))
    )


def _protein_error(profile: MassProfile, source: Concentration) -> float:
    """The relative error of eq. 15."""
    protein = source.protein
    assert protein

    def terms(sums: PeakAreas) -> tuple[FloatArray, FloatArray]:
        return profile.apparent_masses(sums) * sums.values_of(protein), sums.values_of(source.c)

    return 1 / profile.slices.binned(WHOLE).ratio(terms).sigmas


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
