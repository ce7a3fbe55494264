"""Which angles to believe, and which shape suits them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peakwire.processing.aligned import Signal
from peakwire.processing.errors import InputError
from peakwire.processing.mass.angular import (
    BERRY,
    COIL,
    SPHERE,
    ZIMM,
    AngularFit,
    Readings,
    Shape,
    fit_angles,
)
from peakwire.processing.mass.settings import MassSettings
from peakwire.processing.signals import BoolArray, FloatArray

LOW_ANGLE_DEG = 15.0
CLEARLY_BETTER = 4.0
"""The drop in misfit for which the automatic choice takes another shape."""

_SAME_ANGLE_DEG = 1.0
_OUTLIER_SIGMAS = 4.0
_OUTLIER_SHARE = 0.02
_FEWEST_TO_JUDGE = 5
_STRAIGHT_BELOW = 0.1
"""Below this (q Rg)² all shapes give the same radius within 1%."""
_BERRY_BELOW = 0.3
_CURVED_ABOVE = 2.0


def angles_of(ls: Signal) -> FloatArray:
    """A lone channel of unknown angle is taken for a right-angle detector."""
    if len(ls.positions) == 1 and np.isnan(ls.positions[0]):
        return np.array([90.0])
    return ls.positions


def allowed_angles(angles_deg: FloatArray, settings: MassSettings) -> BoolArray:
    allowed: BoolArray = np.isfinite(angles_deg)
    for excluded_deg in settings.exclude_angles_deg:
        allowed &= np.abs(angles_deg - excluded_deg) > _SAME_ANGLE_DEG
    return allowed


def check_exclusions(angles_deg: FloatArray, settings: MassSettings) -> None:
    """An excluded angle that matches none is a slip, which would leave a bad angle in the fit."""
    known = angles_deg[np.isfinite(angles_deg)]
    for excluded_deg in settings.exclude_angles_deg:
        if len(known) and np.abs(known - excluded_deg).min() > _SAME_ANGLE_DEG:
            raise InputError(
                f"mass.exclude_angles_deg: there is no detector at {excluded_deg:g}°. The angles "
                f"are {', '.join(f'{angle:.4g}' for angle in known)}."
            )


def without_dead(readings: Readings) -> Readings:
    """Leave out the angles that show nothing, or less, while the others clearly scatter."""
    surely = np.sort((readings.values - 5 * readings.sd) * readings.used, axis=1)
    level = surely[:, 3 * len(readings.x) // 4, None]
    dead = (readings.values < 3 * readings.sd + 0.002 * level) & (level > 8 * readings.sd)
    return readings.using(~dead)


def screened_fit(readings: Readings, shape: Shape, most_outliers: int) -> AngularFit:
    """Fit, leaving out the worst angle for as long as it stands out from the others."""
    fit = fit_angles(readings, shape)
    for _ in range(min(most_outliers, len(readings.x) // 3)):
        outlier = _worst_outlier(fit, shape)
        rows = np.asarray(outlier.any(axis=1))
        if not rows.any():
            break
        remaining = readings.using(fit.used & ~outlier).rows(rows)
        fit = fit.with_rows(rows, fit_angles(remaining, shape))
    return fit


def _worst_outlier(fit: AngularFit, shape: Shape) -> BoolArray:
    freedom = np.maximum(1 - fit.leverage, 1e-6)
    scaled = fit.used * np.abs(fit.residuals) / fit.tolerance
    score = scaled / np.sqrt(freedom)
    if score.max() < _OUTLIER_SIGMAS:
        return np.zeros_like(fit.used)
    count = fit.used.sum(axis=1)
    worst = score.max(axis=1)
    # The others' scatter, two ways: one outlier inflates the median, and two the mean square.
    rest = np.maximum((scaled**2).sum(axis=1) - worst**2, 0)
    by_squares = np.sqrt(rest / np.maximum(count - shape.degree - 2, 1))
    by_median = 1.5 * np.sort(score, axis=1)[np.arange(len(count)), -((count + 1) // 2)]
    scatter = np.maximum(np.minimum(by_squares, by_median), 1)
    stands_out = (count >= _FEWEST_TO_JUDGE) & (worst > _OUTLIER_SIGMAS * scatter)
    matters = np.abs(fit.residuals) / freedom > _OUTLIER_SHARE * np.abs(fit.r0[:, None])
    outlier: BoolArray = (score == worst[:, None]) & stands_out[:, None] & matters
    return outlier


class Choice(NamedTuple):
    shape: Shape
    fit: AngularFit
    is_close: bool = False
    """Another shape, with quite another radius, fits nearly as well."""


def suitable_fit(readings: Readings) -> Choice:
    """The shape that suits one row of readings at two or more angles.

    Zimm's line serves small molecules. For middling ones the curvature is too slight to judge,
    and Berry's line, which lies between the other shapes, stands unless one is clearly better.
    For large ones the best of the physical shapes wins; Zimm's is that of a broad coil.
    """
    fits = {
        shape: screened_fit(readings, shape, len(readings.x))
        for shape in (BERRY, COIL, ZIMM, SPHERE)
    }
    berry = fits[BERRY]
    reach = (berry.size[0] - 2 * berry.size_sd[0]) * readings.x[berry.used[0]].max()
    if reach < _STRAIGHT_BELOW:
        return Choice(ZIMM, fits[ZIMM])
    misfits = {shape: fit.misfit(readings.used).item() for shape, fit in fits.items()}
    if reach < _CURVED_ABOVE or berry.used.sum() < 3:
        misfits[BERRY if reach < _BERRY_BELOW else COIL] -= CLEARLY_BETTER
        best = min(misfits, key=misfits.__getitem__)
        return Choice(best, fits[best], is_close=bool(reach >= _CURVED_ABOVE))
    best, second, _ = sorted((COIL, ZIMM, SPHERE), key=misfits.__getitem__)
    is_close = misfits[second] - misfits[best] < CLEARLY_BETTER
    return Choice(best, fits[best], is_close)


def requested_shape(settings: MassSettings, angles_deg: FloatArray) -> Shape | None:
    """The configured shape as far as these angles can carry it; `None` leaves the choice open."""
    if settings.fit in ("rals", "lals"):
        return Shape(settings.fit, 0)
    if len(set(angles_deg.tolist())) == 1:
        return Shape("lals" if angles_deg[0] <= LOW_ANGLE_DEG else "rals", 0)
    if settings.fit == "auto":
        return None
    if settings.fit in ("sphere", "coil"):
        return Shape(settings.fit)
    return Shape(settings.fit, min(settings.fit_degree, len(angles_deg) - 1))


def requested_fit(readings: Readings, shape: Shape) -> AngularFit:
    """Like `fit_angles`, but RALS, LALS and dissymmetry take R(0) from a single angle."""
    if shape.name not in ("rals", "lals", "dissymmetry"):
        return fit_angles(readings, shape)
    distance = np.abs(readings.x - (0.5 if shape.name == "rals" else 0.0))
    nearest = np.where(readings.used, distance, np.inf).argmin(axis=1)
    alone = readings.using(np.arange(len(readings.x)) == nearest[:, None])
    single = fit_angles(alone, Shape(shape.name, 0))
    if shape.degree == 0:
        return single
    line = fit_angles(readings, shape)
    scale = line.r0 / np.where(single.r0 > 0, single.r0, np.nan)
    return replace(
        line,
        r0=single.r0,
        r0_sd=single.r0_sd,
        r0_weights=single.r0_weights,
        parameters=line.parameters * scale[:, None],
    )
