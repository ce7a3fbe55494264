"""The calibration curve: log10 M as a polynomial of the elution volume, and its error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial

from peakwire.processing.column.settings import ColumnCalibration, ColumnStandard
from peakwire.processing.signals import FloatArray

DEFAULT_ERROR_PERCENT = 5.0
"""For a curve that comes with too few standards to test it."""
HIGHEST_AUTOMATIC_DEGREE = 5
_WORTH_A_DEGREE = 0.8
"""A higher degree must cut the left-out error to this share."""
_SLOPE_CHANGE = 2.0
_GRID_POINTS = 200
_Z95 = 1.96


@dataclass(frozen=True)
class StandardFit:
    standard: ColumnStandard
    residual_percent: float
    """The curve's mass over the stated one, less 100%."""
    left_out_percent: float | None
    """The same for the curve through all the other standards."""


class Curve:
    """Beyond its range it follows the polynomial until that begins to run away, then a tangent."""

    def __init__(self, calibration: ColumnCalibration) -> None:
        self._calibration = calibration
        standards = calibration.standards
        self._volumes_ml = volumes_ml = np.array([s.volume_ml for s in standards])
        self._logs = logs = np.log10([s.mass_g_mol for s in standards])
        if standards or calibration.range_ml is None:
            degree = calibration.degree or _best_degree(volumes_ml, logs)
            self.polynomial = Polynomial.fit(volumes_ml, logs, degree)
            self.range_ml = float(volumes_ml.min()), float(volumes_ml.max())
        else:
            self.polynomial = Polynomial(calibration.coefficients)
            self.range_ml = calibration.range_ml
        self.degree = self.polynomial.degree()
        self.falls = _falls(self.polynomial, *self.range_ml)
        """Whether the mass falls all along the range, as it must on a size-exclusion column."""
        self._misses = _left_out(volumes_ml, logs, self.degree)
        self._ends = _tangents(self.polynomial, *self.range_ml)

    def standard_log_mass(self, volume_ml: FloatArray) -> FloatArray:
        return _extended(self.polynomial, self._ends, volume_ml)

    def log_mass(self, volume_ml: FloatArray) -> FloatArray:
        """The sample's own, where [η] M = K M^(1 + a) is the same for all that elutes together."""
        offset, factor = self._conversion()
        return offset + factor * self.standard_log_mass(volume_ml)

    def log_u95(self, volume_ml: FloatArray) -> FloatArray:
        """Half the 95% interval of `log_mass`."""
        shared = math.log10(1 + self._calibration.standards_u95_percent / 100)
        return np.asarray(self._conversion()[1] * np.hypot(self._fit_u95(volume_ml), shared))

    def _fit_u95(self, volume_ml: FloatArray) -> FloatArray:
        """From the left-out errors: half from all standards, and half from the nearest ones."""
        from scipy.special import stdtrit

        stated = self._calibration.error_percent
        if stated is not None or self._misses is None:
            percent = DEFAULT_ERROR_PERCENT if stated is None else stated
            return np.full(len(volume_ml), _Z95 * math.log10(1 + percent / 100))
        levels_ml, level = np.unique(self._volumes_ml, return_inverse=True)
        squares = np.bincount(level, self._misses**2) / np.bincount(level)
        variance = (np.interp(volume_ml, levels_ml, squares) + squares.mean()) / 2
        return np.asarray(stdtrit(len(self._misses) - 1, 0.975) * np.sqrt(variance))

    def covers(self, volume_ml: FloatArray) -> np.ndarray:
        return (volume_ml >= self.range_ml[0]) & (volume_ml <= self.range_ml[1])

    def standard_fits(self) -> list[StandardFit]:
        residuals = self.standard_log_mass(self._volumes_ml) - self._logs
        return [
            StandardFit(
                standard,
                _percent(residuals[index]),
                None if self._misses is None else _percent(self._misses[index]),
            )
            for index, standard in enumerate(self._calibration.standards)
        ]

    def _conversion(self) -> tuple[float, float]:
        standard = self._calibration.standard_mark_houwink
        sample = self._calibration.sample_mark_houwink
        if standard is None or sample is None:
            return 0.0, 1.0
        offset = math.log10(standard.k_ml_g / sample.k_ml_g) / (1 + sample.a)
        return offset, (1 + standard.a) / (1 + sample.a)


@lru_cache(maxsize=8)
def curve_of(calibration: ColumnCalibration) -> Curve:
    """Live slices ask for it many times a second."""
    return Curve(calibration)


def _percent(log_ratio: float) -> float:
    return float(100 * (10**log_ratio - 1))


def _falls(polynomial: Polynomial, first_ml: float, last_ml: float) -> bool:
    return bool((np.diff(polynomial(np.linspace(first_ml, last_ml, _GRID_POINTS))) < 0).all())


def _left_out(volumes_ml: FloatArray, logs: FloatArray, degree: int) -> FloatArray | None:
    """Each standard's miss in log10 M. Repeats of one mass are left out together."""
    misses = np.zeros(len(logs))
    for log in np.unique(logs):
        kept = logs != log
        if len(np.unique(volumes_ml[kept])) <= degree or len(np.unique(logs[kept])) <= degree:
            return None
        others = Polynomial.fit(volumes_ml[kept], logs[kept], degree)
        ends = _tangents(others, volumes_ml[kept].min(), volumes_ml[kept].max())
        misses[~kept] = _extended(others, ends, volumes_ml[~kept]) - log
    return misses if len(logs) else None


def _best_degree(volumes_ml: FloatArray, logs: FloatArray) -> int:
    """Among those that leave two standards to spare and give a falling curve."""
    levels = min(len(np.unique(volumes_ml)), len(np.unique(logs)))
    best, least = 1, math.inf
    for degree in range(1, min(HIGHEST_AUTOMATIC_DEGREE, levels - 3) + 1):
        misses = _left_out(volumes_ml, logs, degree)
        falls = _falls(Polynomial.fit(volumes_ml, logs, degree), volumes_ml.min(), volumes_ml.max())
        if misses is not None and falls and np.linalg.norm(misses) < _WORTH_A_DEGREE * least:
            best, least = degree, float(np.linalg.norm(misses))
    return best


def _tangents(polynomial: Polynomial, first_ml: float, last_ml: float) -> list[tuple[float, float]]:
    """On each side, the volume at which a straight line takes over, and its slope."""
    span_ml = last_ml - first_ml
    mean_slope = float(polynomial(last_ml) - polynomial(first_ml)) / span_ml
    ends = []
    for edge_ml, outwards in ((first_ml, -1), (last_ml, 1)):
        volumes_ml = edge_ml + outwards * np.linspace(0, span_ml / 4, _GRID_POINTS)
        slopes = polynomial.deriv()(volumes_ml)
        if slopes[0] >= 0:
            ends.append((edge_ml, mean_slope))
            continue
        tame = (slopes < slopes[0] / _SLOPE_CHANGE) & (slopes > slopes[0] * _SLOPE_CHANGE)
        last = int(np.append(tame, False).argmin()) - 1
        ends.append((float(volumes_ml[last]), float(slopes[last])))
    return ends


def _extended(
    polynomial: Polynomial, ends: Sequence[tuple[float, float]], volume_ml: FloatArray
) -> FloatArray:
    (first_ml, first_slope), (last_ml, last_slope) = ends
    inside_ml = np.clip(volume_ml, first_ml, last_ml)
    slope = np.where(volume_ml < first_ml, first_slope, last_slope)
    return np.asarray(polynomial(inside_ml) + slope * (volume_ml - inside_ml))
