"""Form factors P(θ), and weighted fits of R(θ) = R(0) P(θ) to many rows of readings at once.

Each P is a function of x = sin²(θ/2). Its first parameter is the `size`, (q Rg)² at 180°, so that
all begin 1 - size x / 3. Noise makes it negative for small molecules, and cutting that off would
bias every average. Residuals are taken in R, where the noise is, rather than in Kc/R or its root:
the curve is that of a weighted Zimm or Berry plot, without the bias that weak readings give it.
"""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from peakwire.processing.mass.settings import FitName
from peakwire.processing.signals import BoolArray, FloatArray

AGREEMENT = 0.003
"""However quiet they are, angles are not expected to agree better than this share."""

_SIZES = 0.3 * np.sinh(0.04 * np.arange(-55, 220))
_POLYNOMIAL_STEPS = 12
_EXPONENTS: dict[FitName, float] = {"zimm": -1.0, "berry": -2.0}
_LARGEST_QRG_SQUARED: dict[FitName, float] = {
    "rals": 0.1,
    "lals": 0.1,
    "debye": 1.0,
    "dissymmetry": 1.0,
    "zimm": 4.0,
    "berry": 6.0,
    "sphere": 40.0,
    "coil": 100.0,
}
_SERIES_BELOW = 0.02
_STEP = 1e-6


@dataclass(frozen=True)
class Shape:
    name: FitName
    degree: int = 1
    """The number of parameters."""

    @property
    def is_polynomial(self) -> bool:
        return self.name in ("zimm", "debye", "berry", "dissymmetry")

    @property
    def largest_qrg_squared(self) -> float:
        """The (q Rg)² at the highest fitted angle up to which this shape can be trusted."""
        if self.degree == 0:
            return _LARGEST_QRG_SQUARED["rals"]
        return _LARGEST_QRG_SQUARED[self.name] * self.degree

    def expand(self, parameters: FloatArray, x: FloatArray) -> FloatArray:
        """P and its derivative by each parameter, indexed [row, angle, 1 + parameter]."""
        terms = np.ones((len(parameters), len(x), 1 + self.degree))
        if self.degree == 0:
            return terms
        if not self.is_polynomial:
            form = sphere if self.name == "sphere" else coil
            terms[..., 0] = form(parameters * x)
            terms[..., 1] = (form(parameters * x + _STEP) - terms[..., 0]) * x / _STEP
            return terms
        exponent = _EXPONENTS.get(self.name, 1.0)
        powers = x[:, None] ** np.arange(1, self.degree + 1) / (-3 * exponent)
        base = 1 + parameters @ powers.T
        if exponent < 0:
            base = np.maximum(base, 0.05)
        terms[..., 0] = base**exponent
        terms[..., 1:] = (exponent * base ** (exponent - 1))[..., None] * powers
        return terms


def coil(u: FloatArray) -> FloatArray:
    """Debye's function for a Gaussian chain, of u = (q Rg)²."""
    safe = np.maximum(u, _SERIES_BELOW)
    series = 1 - u / 3 + u**2 / 12 - u**3 / 60 + u**4 / 360 - u**5 / 2520
    return np.where(u < _SERIES_BELOW, series, 2 * (np.expm1(-safe) + safe) / safe**2)


def sphere(u: FloatArray) -> FloatArray:
    """The Rayleigh-Gans form factor of a uniform sphere, of u = (q Rg)²."""
    z2 = 5 * u / 3
    z = np.sqrt(np.maximum(z2, _SERIES_BELOW))
    series = 1 - z2 / 10 + z2**2 / 280 - z2**3 / 15120 + z2**4 / 1330560
    return np.where(z2 < _SERIES_BELOW, series, 3 * (np.sin(z) - z * np.cos(z)) / z**3) ** 2


ZIMM = Shape("zimm")
BERRY = Shape("berry")
COIL = Shape("coil")
SPHERE = Shape("sphere")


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
