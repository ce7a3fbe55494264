"""Elution profiles, and what tubing and cells do to them."""

import math

import numpy as np

from peakwire.simulators.model.truth import Cell, FloatArray, Peak

_erfc = np.vectorize(math.erfc, otypes=[np.float64])
_FWHM_SIGMAS = math.sqrt(8 * math.log(2))
_SIGMAS = np.linspace(-10, 50, 6001)


def profile_per_s(peak: Peak, time_s: FloatArray) -> FloatArray:
    """The peak with unit area and its apex at `peak.apex_s`."""
    heights = _tailing(peak.shape, abs(peak.skew), _SIGMAS)
    heights /= np.trapezoid(heights, _SIGMAS) * peak.sigma_s
    from_apex = (time_s - peak.apex_s) / peak.sigma_s * math.copysign(1, peak.skew)
    z: FloatArray = from_apex + _SIGMAS[heights.argmax()]
    return np.interp(z, _SIGMAS, heights, left=0, right=0)


def _tailing(shape: str, skew: float, z: FloatArray) -> FloatArray:
    gaussian: FloatArray = np.exp(-(z**2) / 2)
    if skew < 0.05:
        return gaussian
    if shape == "emg":
        heights = np.exp(-z / skew) * _erfc((1 / skew - z) / math.sqrt(2))
    elif shape == "split_gaussian":
        heights = np.where(z < 0, gaussian, np.exp(-((z / (1 + skew)) ** 2) / 2))
    elif shape == "haarhoff":
        # An overloaded column: a steep front and a nearly straight back.
        heights = gaussian / (1 / math.expm1(4 * skew) + _erfc(-z / math.sqrt(2)) / 2)
    else:
        stretched = np.maximum(1 + skew * z / _FWHM_SIGMAS, 1e-12)
        heights = np.exp(-math.log(2) * (2 * np.log(stretched) / skew) ** 2)
    return np.asarray(heights, dtype=np.float64)


def through_cells(
    profiles: FloatArray, step_s: float, cells: tuple[Cell, ...], flow_ml_min: float
) -> FloatArray:
    """Each row of `profiles` as the last of `cells` sees it. The rows must end in zeros."""
    points = profiles.shape[-1]
    per_ul = 2 * np.pi * np.fft.rfftfreq(points, step_s) * 60 / (1000 * flow_ml_min)
    transform = np.fft.rfft(profiles)
    for cell in cells:
        transform *= np.exp(-1j * per_ul * 1000 * cell.tubing_ml)
        transform *= np.exp(-((per_ul * cell.sigma_ul) ** 2) / 2)
        transform /= 1 + 1j * per_ul * cell.mixing_ul
    return np.fft.irfft(transform, points)
