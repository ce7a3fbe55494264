"""Band-broadening correction: an upstream detector is blurred to match the last one."""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.pipeline.rows import Rows, join
from peakwire.processing.signals import FloatArray

_SIGMAS = 4.0
_TAUS = 9.0
_FINE = 16
_ROWS_PER_PRODUCT = 128


@dataclass(frozen=True)
class Kernel:
    weights: FloatArray
    """For consecutive slices, oldest first."""
    ahead: int
    """How many of them come after the slice that is computed."""


def blur_kernel(sigma_s: float, tau_s: float, interval_s: float) -> Kernel:
    """A Gaussian convolved with a one-sided exponential, moved earlier by tau * ln 2."""
    if sigma_s == 0 and tau_s == 0:
        return Kernel(np.ones(1), 0)
    tau = tau_s / interval_s
    # Sharing each lag between two slices adds a variance of 1/6 by itself.
    sigma = math.sqrt(max((sigma_s / interval_s) ** 2 - 1 / 6, 0.0))
    fine = min(_FINE, max(1, math.ceil(4 * _FINE / (sigma + tau + 1e-9))))
    half = math.ceil(_SIGMAS * sigma * fine)
    gaussian = np.exp(-0.5 * (np.arange(-half, half + 1) / max(sigma * fine, 1e-9)) ** 2)
    exponential = np.exp(-np.arange(math.ceil(_TAUS * tau * fine) + 1) / max(tau * fine, 1e-9))
    density = np.convolve(gaussian, exponential)
    density /= density.sum()
    lags = np.arange(len(density)) / fine
    lags += tau * (1 - math.log(2)) - lags @ density
    ahead = max(0, -math.floor(lags[0]))
    below = np.floor(lags).astype(int)
    share = lags - below
    count = below[-1] + ahead + 2
    weights = np.bincount(below + ahead, density * (1 - share), count)
    weights += np.bincount(below + ahead + 1, density * share, count)
    return Kernel(weights[::-1].astype(np.float64), ahead)


class Broadener:
    """Row i of the output is row i - `kernel.ahead` of the input, blurred. Gaps stay gaps."""

    def __init__(self, kernel: Kernel, width: int) -> None:
        self._kernel = kernel
        self._held = Rows.missing(np.zeros(len(kernel.weights) - 1), width)
        self._band = np.zeros((_ROWS_PER_PRODUCT, _ROWS_PER_PRODUCT + len(self._held)))
        for row in range(_ROWS_PER_PRODUCT):
            self._band[row, row : row + len(kernel.weights)] = kernel.weights

    def push(self, rows: Rows) -> Rows:
        history = len(self._held)
        if not history:
            return rows
        window = join([self._held, rows])
        self._held = window[-history:]
        centre = window[history - self._kernel.ahead :][: len(rows)]
        values = self._convolve(window.values)
        if np.isnan(values).any():
            valid = ~np.isnan(window.values)
            weight = self._convolve(valid.astype(np.float64))
            values = self._convolve(np.where(valid, window.values, 0.0))
            values /= np.where(np.isnan(centre.values), np.nan, weight)
        return Rows(centre.time_s, values, centre.saturated)

    def _convolve(self, window: FloatArray) -> FloatArray:
        history = len(self._held)
        blurred = np.empty((len(window) - history, window.shape[1]))
        for start in range(0, len(blurred), _ROWS_PER_PRODUCT):
            part = window[start : start + _ROWS_PER_PRODUCT + history]
            band = self._band[: len(part) - history, : len(part)]
            blurred[start : start + len(band)] = band @ part
        return blurred
