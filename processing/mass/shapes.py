"""Form factors P(θ), as functions of x = sin²(θ/2).

The first parameter of each is the `size`, (q Rg)² at 180°, so that all begin 1 - size x / 3.
Noise makes it negative for small molecules, and cutting that off would bias every average.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.mass.settings import FitName
from peakwire.processing.signals import FloatArray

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
