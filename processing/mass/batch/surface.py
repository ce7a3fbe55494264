"""Kc/R = 1 / (M P(θ)) + 2 A2 c, fitted over all angles and concentrations at once."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from peakwire.processing.mass.angular import Readings, Shape, fit_angles
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import robust_sd

_OUTLIER_SIGMAS = 4.0
_ANGLE_SHARE = 0.04
_SOLUTION_SHARE = 0.15
"""Pipetting errs by several percent, and leaving out the end of a series costs more than that."""
_DEAD_SHARE = 0.05
_FEWEST_TO_JUDGE = 5
_ROBUST_SCALE = 0.005


@dataclass(frozen=True)
class Grid:
    """Kc/R in mol/g, with a row for each concentration and a column for each angle."""

    c_g_ml: FloatArray
    x: FloatArray
    kc_over_r: FloatArray
    used: BoolArray

    def using(self, used: BoolArray) -> "Grid":
        return replace(self, used=self.used & used)

    @property
    def concentration_count(self) -> int:
        return len(np.unique(self.c_g_ml[self.used.any(axis=1)]))

    @property
    def angle_count(self) -> int:
        return len(np.unique(self.x[self.used.any(axis=0)]))


@dataclass(frozen=True)
class Surface:
    shape: Shape
    inverse_mass: float
    a2_mol_ml_g2: float
    parameters: FloatArray

    @property
    def size(self) -> float:
        return float(self.parameters[0]) if self.shape.degree else np.nan

    def kc_over_r(self, c_g_ml: FloatArray, x: FloatArray) -> FloatArray:
        form = np.maximum(self.shape.expand(self.parameters[None], x)[0, :, 0], 1e-6)
        heights: FloatArray = self.inverse_mass / form + 2 * self.a2_mol_ml_g2 * c_g_ml[:, None]
        return heights

    def deviations(self, grid: Grid) -> FloatArray:
        """Relative, as the errors of profile and of normalisation are."""
        fitted = self.kc_over_r(grid.c_g_ml, grid.x)
        level: FloatArray = (np.abs(grid.kc_over_r) + np.abs(fitted)) / 2
        return (grid.kc_over_r - fitted) / level


def fit_surface(grid: Grid, shape: Shape, a2_mol_ml_g2: float, robust: bool = False) -> Surface:
    """`a2_mol_ml_g2` stands in where there is only one concentration."""
    lowest = np.flatnonzero(grid.used.sum(axis=1) > grid.used.sum(axis=1).max() / 2)[:1]
    masses = np.where(grid.used, 1 / grid.kc_over_r, np.nan)[lowest]
    first = fit_angles(Readings.of(grid.x, masses, 0.01 * masses), shape)
    unit = float(np.median(grid.kc_over_r[grid.used]))
    a2_unit = unit / grid.c_g_ml.max() if grid.concentration_count > 1 else 0.0

    def surface(free: FloatArray) -> Surface:
        a2 = free[1] * a2_unit if a2_unit else a2_mol_ml_g2
        return Surface(shape, free[0] * unit, a2, free[2:])

    intercept = 1 / (first.r0[0] * unit) if first.r0[0] > 0 else 1.0
    found = least_squares(
        lambda free: surface(free).deviations(grid)[grid.used],
        [intercept, 0.0, *first.parameters[0]],
        loss="soft_l1" if robust else "linear",
        f_scale=_ROBUST_SCALE,
    )
    return surface(found.x)


def without_dead(grid: Grid) -> Grid:
    """Leave out the angles that mostly read nothing, or less than the solvent."""
    scattering = np.where(grid.used, 1 / grid.kc_over_r, 0.0)
    lit = scattering > _DEAD_SHARE * np.quantile(scattering, 0.75, axis=1, keepdims=True)
    return grid.using(lit & (lit.sum(axis=0) > grid.used.any(axis=1).sum() / 2))


def without_outliers(grid: Grid, shape: Shape, a2_mol_ml_g2: float) -> Grid:
    """Leave out the angles, then the solutions, that lie far from a robust fit."""
    surface = fit_surface(grid, shape, a2_mol_ml_g2, robust=True)
    rows, columns = np.flatnonzero(grid.used.any(axis=1)), np.flatnonzero(grid.used.any(axis=0))
    deviations = np.where(grid.used, surface.deviations(grid), np.nan)[np.ix_(rows, columns)]
    by_solution = np.nanmedian(deviations, axis=1)
    by_angle = np.sqrt(np.nanmean((deviations - by_solution[:, None]) ** 2, axis=0))
    used = grid.used.copy()
    used[:, columns[_stand_out(by_angle, _ANGLE_SHARE)]] = False
    used[rows[_stand_out(np.abs(by_solution), _SOLUTION_SHARE)]] = False
    return grid.using(used)


def _stand_out(distances: FloatArray, least: float) -> BoolArray:
    limit = max(_OUTLIER_SIGMAS * robust_sd(distances), least)
    return distances > (limit if len(distances) >= _FEWEST_TO_JUDGE else np.inf)


def jackknife_sd(grid: Grid, surface: Surface) -> FloatArray:
    """The sd of 1/M, A2 and size, from leaving out each solution and each angle in turn.

    The points of one solution share its profile error, and those of one angle its
    normalisation, so the scatter of single points would promise far too much.
    """
    rows, columns = np.arange(len(grid.c_g_ml)), np.arange(len(grid.x))
    families = []
    if grid.concentration_count > 2:
        families.append([(rows != row)[:, None] for row in rows[grid.used.any(axis=1)]])
    if grid.angle_count > surface.shape.degree + 1:
        families.append([columns != column for column in columns[grid.used.any(axis=0)]])
    variance = np.zeros(3) if families else np.full(3, np.nan)
    for masks in families:
        fits = [fit_surface(grid.using(m), surface.shape, surface.a2_mol_ml_g2) for m in masks]
        found = np.array([(fit.inverse_mass, fit.a2_mol_ml_g2, fit.size) for fit in fits])
        variance += (len(masks) - 1) * found.var(axis=0)
    return np.sqrt(variance)
