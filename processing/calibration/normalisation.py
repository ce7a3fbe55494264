"""The factor of each angle, from one small standard or from several of known mass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from peakwire.processing.calibration.findings import (
    PoorStandardError,
    Size,
    form_factor,
    q2_per_nm2,
    small_size,
    standard_mass_g_mol,
    typical_size,
)
from peakwire.processing.calibration.monomer import Monomer
from peakwire.processing.mass.angular import coil
from peakwire.processing.signals import BoolArray, FloatArray

LEAST_MASS_RATIO = 1.5
LARGEST_SCATTER = 0.03
EXPONENT_RANGE = (0.5, 2.0)
"""Of Rg² against M: 2/3 for spheres, near 1.2 for coils, 2 for rods."""


@dataclass(frozen=True)
class Normalisation:
    factors: FloatArray
    """1 at the reference angle, and at dead ones."""
    sd: FloatArray
    live: BoolArray
    reference: int
    """The index of the live angle nearest 90 degrees."""
    sizes: tuple[Size, ...]
    """Of each standard."""


def from_one(monomer: Monomer) -> Normalisation:
    """N(θ) = I(ref) P(θ) / (I(θ) P(ref))."""
    method, areas, live = monomer.run.method, monomer.areas["ls"], monomer.live
    reference = _reference(monomer.angles_deg, live)
    size = small_size(method)
    shape, larger = (
        form_factor(method, monomer.angles_deg, rg_nm)
        for rg_nm in (size.rg_nm, size.rg_nm + size.rg_nm_sd)
    )
    factors = shape / np.where(live, areas.values, 1.0)
    factors = np.where(live, factors / factors[reference], 1.0)
    from_size = larger / larger[reference] / (shape / shape[reference]) - 1
    relative_sd = np.hypot(np.hypot(areas.relative_sd, areas.relative_sd[reference]), from_size)
    relative_sd[reference] = 0
    return Normalisation(factors, factors * relative_sd, live, reference, (size,))


def from_several(monomers: Sequence[Monomer]) -> Normalisation:
    """Extrapolates I(θ) / I(ref) to M = 0, all angles together.

    With the P of a coil and Rg² = k M^p, the ratios fix k and, from three standards on, p.
    Two standards take the p of their typical sizes.
    """
    method, angles_deg = monomers[0].run.method, monomers[0].angles_deg
    if any(not np.array_equal(one.angles_deg, angles_deg) for one in monomers):
        raise PoorStandardError("the standards were not all recorded at the same angles.")
    live = np.logical_and.reduce([one.live for one in monomers])
    masses = np.array([standard_mass_g_mol(one.run.method) for one in monomers])
    if live.sum() < 2 or masses.max() < LEAST_MASS_RATIO * masses.min():
        raise PoorStandardError(
            f"several standards need two live angles, and masses that differ {LEAST_MASS_RATIO} "
            "times or more. Give each file its own --sample, in the same order."
        )
    logs = np.log([one.areas["ls"].values[live] for one in monomers])
    weights = 1 / np.hypot([one.areas["ls"].relative_sd[live] for one in monomers], 1e-4)
    q2 = q2_per_nm2(method, angles_deg[live])
    reference = _reference(angles_deg, live)
    others = np.flatnonzero(live) != reference
    typical_nm = np.array([typical_size(one.run.method).rg_nm for one in monomers]).clip(0.1)
    usual = np.clip(2 * np.polyfit(np.log(masses), np.log(typical_nm), 1)[0], *EXPONENT_RANGE)

    def rg2_nm2(parameters: FloatArray) -> FloatArray:
        return np.asarray(parameters[0] * (masses / masses.max()) ** parameters[1])

    def residuals(parameters: FloatArray) -> FloatArray:
        levelled = logs - np.log(coil(np.outer(rg2_nm2(parameters), q2)))
        levelled[:, others] += parameters[2:]
        levelled -= np.average(levelled, axis=1, weights=weights**2, keepdims=True)
        return np.append((levelled * weights).ravel(), (parameters[1] - usual) / 0.2)

    free = np.full(others.sum(), np.inf)
    bounds = ([0, EXPONENT_RANGE[0], *-free], [np.inf, EXPONENT_RANGE[1], *free])
    start = [typical_nm.max() ** 2, usual, *np.zeros(len(free))]
    fit = least_squares(residuals, start, bounds=bounds, x_scale="jac")
    scatter = np.abs(fit.fun[:-1] / weights.ravel()).max()
    if scatter > LARGEST_SCATTER:
        raise PoorStandardError(
            f"the standards' angular ratios miss one law of size against mass by {scatter:.0%}. "
            "Use standards of one kind, and check that each --sample matches its file."
        )
    spare = max(len(fit.fun) - len(fit.x) - len(monomers), 1)
    sd = np.sqrt(np.diag(np.linalg.pinv(fit.jac.T @ fit.jac)) * max(2 * fit.cost / spare, 1))
    factors, factors_sd = np.ones(len(live)), np.zeros(len(live))
    fitted = np.flatnonzero(live)[others]
    factors[fitted] = np.exp(fit.x[2:])
    factors_sd[fitted] = factors[fitted] * sd[2:]
    radii_nm = np.sqrt(rg2_nm2(fit.x))
    relative_sd = np.hypot(sd[0] / max(fit.x[0], sd[0]), sd[1] * np.log(masses / masses.max())) / 2
    sizes = tuple(Size(float(r), float(r * s)) for r, s in zip(radii_nm, relative_sd, strict=True))
    return Normalisation(factors, factors_sd, live, reference, sizes)


def _reference(angles_deg: FloatArray, live: BoolArray) -> int:
    return int(np.where(live, np.abs(angles_deg - 90), np.inf).argmin())
