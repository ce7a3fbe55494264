"""A protein with a modifier: the published three-detector method (see docs/methods.md)."""

import numpy as np

from peakwire.processing.sample import Sample
from peakwire.processing.signals import FloatArray

FREE_BELOW = 0.02
"""A smaller share of protein is the modifier alone."""
_WHOLE_WITHIN = 0.25
_TOP = 0.5
_WIDE_TOP = 1 / 3
_NARROW_TOP = 0.9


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
