"""A peak's Rg, and what its angles leave open."""

import math

import numpy as np

from peakwire.processing.mass.areas import Estimate
from peakwire.processing.mass.moments import MassProfile, conformation_slope
from peakwire.processing.mass.optics import SPHERE_DIAMETER_PER_RG, Optics
from peakwire.processing.mass.peak.draft import Draft
from peakwire.processing.mass.scattering import Scattering
from peakwire.processing.mass.uncertainty import Error, molar_masses

_NORMALISATION_U95 = 0.005
_FOREIGN_DISSYMMETRY = 0.7
"""How much less particles scatter at the highest angle than at the lowest."""
_MOST_MIMICKED = 0.25
"""A steeper fall of P(θ) is neither normalisation nor particles that left M level."""
_FOLDED_RG_NM = 3.0 / 66_430 ** (1 / 3)
"""Times the cube root of M, as BSA has it."""


def note_size(
    scattering: Scattering, optics: Optics, profile: MassProfile | None, draft: Draft
) -> None:
    if scattering.shape.degree == 0:
        draft.flags.add("rg_needs_angles")
        return
    if "fit_out_of_range" in scattering.flags:
        return
    fit, segments = scattering.segment_fit, scattering.segments
    virial = np.ones(len(segments))
    if profile:
        with np.errstate(divide="ignore", invalid="ignore"):
            masses = profile.masses(segments)
            virial = np.nan_to_num(profile.virial_factors(segments), nan=1.0)
        sizes = fit.size * virial
        shown = optics.shows_size(sizes, fit.size_sd, scattering.x)
        if slope := conformation_slope(masses, sizes, fit.size_sd, shown):
            draft.note("conformation_slope", slope)
    size = np.average(fit.size * virial, weights=fit.r0 * virial)
    size_sd = scattering.size_sd * np.average(virial, weights=fit.r0)
    _note_angle_errors(float(size), float(size_sd), scattering, optics, draft)
    heaviest_g_mol = optics.heaviest_g_mol(float(size), float(size_sd), scattering.x)
    if (draft.fields.get("mw_g_mol") or 0) > heaviest_g_mol:
        draft.flags.add("implausible_level")
    if not optics.shows_size(np.array(size), np.array(size_sd), scattering.x):
        draft.flags.add("rg_below_limit")
        return
    rg_nm = float(np.sqrt(size / optics.backward_q2))
    draft.note("rg_nm", Estimate(rg_nm, rg_nm * float(size_sd / size) / 2))
    if scattering.shape.name == "sphere":
        draft.fields["diameter_nm"] = rg_nm * SPHERE_DIAMETER_PER_RG


def _note_angle_errors(
    size: float, size_sd: float, scattering: Scattering, optics: Optics, draft: Draft
) -> None:
    """What the normalisation, and scattering that may be foreign, leave open."""
    x, per_size = scattering.x, 1 / (2 * max(size, 1e-12))
    # With few angles the scatter itself is uncertain, and one angle may hold all of it.
    r0_sd, by_angles_sd = scattering.excess_scatter
    few = 2.5 / math.sqrt(max(len(x) - scattering.shape.degree - 1, 1))
    fields = molar_masses(few * r0_sd) | {"rg_nm": few * by_angles_sd * per_size}
    draft.errors.append(Error("poor_fit", fields=fields))
    by_normalisation = _NORMALISATION_U95 * scattering.size_per_share * per_size
    draft.errors.append(Error("rg_imprecise", fields={"rg_nm": by_normalisation}))
    draft.size_leverage = 3 * _FOREIGN_DISSYMMETRY / max(float(np.ptp(x)), 0.1) * per_size
    extrapolated = abs(size) * float(x.max()) / 3
    if size < -3 * size_sd and extrapolated > 3 * _NORMALISATION_U95:
        draft.errors.append(Error("normalisation_off", ls=extrapolated, is_notable=True))
    folded_nm = _FOLDED_RG_NM * (draft.fields.get("mw_g_mol") or np.inf) ** (1 / 3)
    is_large = size > optics.backward_q2 * (2 * folded_nm) ** 2 and extrapolated < _MOST_MIMICKED
    if (
        draft.role.is_protein
        and is_large
        and optics.shows_size(np.array(size), np.array(size_sd), x)
    ):
        fields = molar_masses(extrapolated) | {"rg_nm": 1.0}
        draft.errors.append(Error("size_unexpected", fields=fields))
