"""Weighted fits of R(θ) = R(0) P(θ), to many rows of readings at once.

Residuals are taken in R, where the noise is, rather than in Kc/R or its root. The curve is
that of a weighted Zimm or Berry plot, without the bias that weak readings give such a plot.
"""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from peakwire.processing.mass.shapes import Shape
from peakwire.processing.signals import BoolArray, FloatArray

AGREEMENT = 0.003
"""However quiet they are, angles are not expected to agree better than this share."""

_SIZES = 0.3 * np.sinh(0.04 * np.arange(-55, 220))
_POLYNOMIAL_STEPS = 12


@dataclass(frozen=True)
class Readings:
    """Excess scattering, with a row for each slice or sum and a column for each angle."""

    x: FloatArray
    """sin²(θ/2)."""
    values: FloatArray
    sd: FloatArray
    used: BoolArray

    @classmethod
    def of(cls, x: FloatArray, values: FloatArray, sd: FloatArray) -> "Readings":
        used = np.isfinite(values + sd)
        return cls(x, np.where(used, values, 0.0), np.where(used, sd, 0.0), used)

    def rows(self, rows: BoolArray) -> "Readings":
        return Readings(self.x, self.values[rows], self.sd[rows], self.used[rows])

    def using(self, used: BoolArray) -> "Readings":
        return replace(self, used=self.used & used)

    def mean(self, per_angle: FloatArray) -> FloatArray:
        """Over the angles in use, as a column."""
        count = np.maximum(self.used.sum(axis=1, keepdims=True), 1)
        mean: FloatArray = (per_angle * self.used).sum(axis=1, keepdims=True) / count
        return mean

    def tolerance(self) -> FloatArray:
        """How far a reading may be expected to lie from a right curve."""
        # The second term keeps a silent channel from taking all the weight.
        floor = AGREEMENT * self.mean(np.abs(self.values)) + 0.2 * self.mean(self.sd)
        return np.hypot(self.sd, np.where(floor > 0, floor, 1.0))


@dataclass(frozen=True)
class AngularFit:
    """A row for each row of readings; `r0` is NaN where too few angles were left."""

    r0: FloatArray
    r0_sd: FloatArray
    parameters: FloatArray
    size_sd: FloatArray
    r0_weights: FloatArray
    """R(0) is the sum of these times the readings, also for readings of a similar shape."""
    size_weights: FloatArray
    """The change of size with each reading."""
    residuals: FloatArray
    tolerance: FloatArray
    leverage: FloatArray
    used: BoolArray

    @property
    def size(self) -> FloatArray:
        """(q Rg)² at 180°; NaN for a fit with no slope."""
        return self.parameters[:, 0] if self.parameters.shape[1] else np.full(len(self.r0), np.nan)

    def misfit(self, angles: BoolArray) -> FloatArray:
        """Like χ² over these angles, but a wild one adds little."""
        terms = np.log1p((self.residuals / self.tolerance) ** 2)
        misfit: FloatArray = terms.sum(axis=1, where=angles)
        return misfit

    def rows(self, rows: BoolArray) -> "AngularFit":
        return AngularFit(*(getattr(self, field.name)[rows] for field in fields(self)))

    def with_rows(self, rows: BoolArray, other: "AngularFit") -> "AngularFit":
        """This fit, with `other` in place of the marked rows."""
        arrays = {field.name: getattr(self, field.name).copy() for field in fields(self)}
        for name, array in arrays.items():
            array[rows] = getattr(other, name)
        return AngularFit(**arrays)


def fit_angles(readings: Readings, shape: Shape) -> AngularFit:
    """Search a grid for the size, which cannot diverge, then refine by Gauss-Newton."""
    tolerance = readings.tolerance()
    weights = readings.used * (tolerance.min(axis=1, keepdims=True) / tolerance) ** 2
    parameters = np.zeros((len(weights), shape.degree))
    if shape.degree:
        parameters[:, 0] = _nearest_size(readings, weights, shape)
    for _ in range(_POLYNOMIAL_STEPS if shape.degree > 1 else 1):
        terms = shape.expand(parameters, readings.x)
        weighted = terms.transpose(0, 2, 1) * weights[:, None, :]
        normal = weighted @ terms
        ridge = normal * np.eye(1 + shape.degree) * 1e-13 + np.eye(1 + shape.degree) * 1e-100
        operator = np.linalg.solve(normal + ridge, weighted)
        solution = operator @ readings.values[..., None]
        r0 = solution[:, 0, 0]
        divisor = np.where(r0 == 0, np.inf, r0)[:, None]
        reach = 1 + np.abs(parameters)
        parameters = parameters + np.clip(solution[:, 1:, 0] / divisor, -reach, reach)
    size_weights = operator[:, min(1, shape.degree)] / divisor
    return AngularFit(
        r0=np.where(readings.used.sum(axis=1) > shape.degree, r0, np.nan),
        r0_sd=propagated(operator[:, 0], readings.sd),
        parameters=parameters,
        size_sd=propagated(size_weights, readings.sd),
        r0_weights=operator[:, 0],
        size_weights=size_weights,
        residuals=readings.values - (terms @ solution)[..., 0],
        tolerance=tolerance,
        leverage=np.einsum("rap,rpa->ra", terms, operator),
        used=readings.used,
    )


def propagated(weights: FloatArray, sd: FloatArray) -> FloatArray:
    """The sd of each row's weighted sum of independent readings."""
    total: FloatArray = np.sqrt(((weights * sd) ** 2).sum(axis=1))
    return total


def _nearest_size(readings: Readings, weights: FloatArray, shape: Shape) -> FloatArray:
    curves, squares = _curves(Shape(shape.name), tuple(readings.x.tolist()))
    overlap = (weights * readings.values) @ curves
    explained = overlap * np.abs(overlap) / (weights @ squares + 1e-100)
    sizes: FloatArray = _SIZES[explained.argmax(axis=1)]
    return sizes


@lru_cache(maxsize=32)
def _curves(shape: Shape, x: tuple[float, ...]) -> tuple[FloatArray, FloatArray]:
    curves = shape.expand(_SIZES[:, None], np.array(x))[..., 0].T.copy()
    return curves, curves**2
