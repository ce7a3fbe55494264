"""The composition of a protein with a modifier, judged on the purest part of its peak.

Equation numbers, here and in `increments`, are those of the conjugate paper in docs/methods.md.
"""

import numpy as np

from peakwire.processing.mass.areas import WHOLE, Estimate, PeakAreas
from peakwire.processing.mass.concentration import Concentration, dndc_of
from peakwire.processing.mass.moments import MassProfile
from peakwire.processing.method import Method
from peakwire.processing.sample import Sample
from peakwire.processing.signals import FloatArray

FREE_BELOW = 0.02
"""A smaller share of protein is the modifier alone."""
_WHOLE_WITHIN = 0.25
_TOP = 0.5
_WIDE_TOP = 1 / 3
_NARROW_TOP = 0.9
_FREE_NEEDS_SD = 0.05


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
