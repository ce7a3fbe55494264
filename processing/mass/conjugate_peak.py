"""The composition of a conjugate's peak, judged on its purest part."""

import numpy as np

from peakwire.processing.mass.concentration import Recipe, dndc_of
from peakwire.processing.mass.conjugate import FREE_BELOW, composition, mass_by_eq20, purest_part
from peakwire.processing.mass.moments import Weighing
from peakwire.processing.mass.traces import WHOLE, Detected, Estimate
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray

_FREE_NEEDS_SD = 0.05


def is_free_modifier(slices: Detected, recipe: Recipe) -> bool:
    part = slices[purest_part(slices.blend(recipe.c))]
    share = _protein_share(part, recipe)
    return share.value <= FREE_BELOW and share.sd < _FREE_NEEDS_SD


def conjugate_fields(
    slices: Detected, time_s: FloatArray, recipe: Recipe, weighing: Weighing | None, method: Method
) -> tuple[dict[str, float], set[str]]:
    """The fields of `ConjugateResult` and their flags. Without LS there is only the fraction."""
    c = slices.blend(recipe.c)
    if c.max() <= 0:
        return {}, set()
    rows = purest_part(c)
    share = _protein_share(slices[rows], recipe)
    ls_mass = weighing.part(rows).average(WHOLE, 1) if weighing else Estimate(np.nan, np.nan)
    found = composition(np.array([ls_mass.value]), np.array([share.value]), method.sample)
    fields = {name: values.item() for name, values in found.items()}
    fields["modifier_fraction_sd"] = share.sd
    fields["purest_start_s"], fields["purest_end_s"] = time_s[rows][[0, -1]].tolist()
    if weighing is None or np.isnan(fields["protein_mass_g_mol"]):
        return fields, set()

    modifier, dndc = method.sample.modifier, dndc_of(method)
    assert modifier and dndc
    protein_mass = fields["protein_mass_g_mol"]
    alpha = ls_mass.value * float(slices.ri.values[rows].sum() / c[rows].sum())
    fields["protein_mass_g_mol_sd"] = protein_mass * _protein_error(weighing.part(rows), recipe)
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


def _protein_share(part: Detected, recipe: Recipe) -> Estimate:
    protein = recipe.protein
    assert protein
    return part.binned(WHOLE).ratio(lambda sums: (sums.blend(protein), sums.blend(recipe.c)))


def _protein_error(weighing: Weighing, recipe: Recipe) -> float:
    """The relative error of eq. 15."""
    protein = recipe.protein
    assert protein

    def terms(sums: Detected) -> tuple[FloatArray, FloatArray]:
        return weighing.apparent_masses(sums) * sums.blend(protein), sums.blend(recipe.c)

    return 1 / weighing.slices.binned(WHOLE).ratio(terms).sigmas
