"""An amount from a curve of external standards, by weighted least squares read backwards."""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.peaks.settings import CURVE_POWERS, AmountCurve

RANGE_MARGIN = 0.1
"""A standard's own repeat must not count as beyond the curve's range."""
_WEIGHT_POWERS = {"none": 0, "1/x": 1, "1/x2": 2}


@dataclass(frozen=True)
class Amount:
    value: float
    u95: float | None
    """From the standards' scatter about the curve; `None` if they are too few to show any."""
    in_range: bool


class AmountFit:
    def __init__(self, curve: AmountCurve) -> None:
        self._powers = np.array(CURVE_POWERS[curve.fit])
        self._weight_power = _WEIGHT_POWERS[curve.weighting]
        amounts = np.array([standard.amount for standard in curve.standards])
        areas = np.array([standard.area for standard in curve.standards])
        self._highest = float(amounts.max())
        levels = amounts / self._highest
        self._lowest_level = 0.0 if curve.fit == "through_zero" else float(levels.min())
        roots = levels ** (-self._weight_power / 2)
        design = levels[:, None] ** self._powers
        solver = np.linalg.pinv(design * roots[:, None])
        fitted = solver @ (areas * roots)
        misses = areas - design @ fitted
        self._terms = np.zeros(3)
        self._terms[self._powers] = fitted
        self._freedom = len(areas) - len(fitted)
        self._variance = float(np.sum((misses * roots) ** 2)) / max(self._freedom, 1)
        self._covariance = solver @ solver.T
        self.coefficients = tuple((self._terms / self._highest ** np.arange(3)).tolist())
        """Of the area, in rising powers of the amount."""
        spread = float(np.sum((areas - areas.mean()) ** 2))
        self.r_squared = 1 - float(misses @ misses) / spread if self._freedom and spread else None

    def amount(self, area: float) -> Amount | None:
        """`None` where the curve never gives that area."""
        constant, linear, square = self._terms.tolist()
        discriminant = linear**2 + 4 * square * (area - constant)
        if discriminant <= 0:
            return None
        # The branch on which the middle of the standards' range lies.
        slope = math.copysign(math.sqrt(discriminant), linear + square * (1 + self._lowest_level))
        if abs(linear + slope) > abs(slope) / 2:
            level = 2 * (area - constant) / (linear + slope)
        else:
            level = (slope - linear) / (2 * square)
        in_range = (1 - RANGE_MARGIN) * self._lowest_level <= level <= 1 + RANGE_MARGIN
        return Amount(level * self._highest, self._u95(level, slope), in_range)

    def _u95(self, level: float, slope: float) -> float | None:
        from scipy.special import stdtrit

        if self._freedom < 1:
            return None
        row = level**self._powers
        own = max(level, self._lowest_level) ** self._weight_power
        area_sd = math.sqrt(self._variance * (own + row @ self._covariance @ row))
        return float(stdtrit(self._freedom, 0.975)) * area_sd / abs(slope) * self._highest
