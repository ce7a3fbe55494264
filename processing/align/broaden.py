"""Band-broadening correction: an upstream detector is blurred to match the last one."""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.blocks import join
from peakwire.processing.signals import Block, FloatArray
from peakwire.processing.units import FWHM_PER_SIGMA

_SIGMAS = 4.0
_TAUS = 9.0
_FINE = 16
_ROWS_PER_PRODUCT = 64
_LEAST_SPREAD = 0.5
"""In rows squared: one or two rows give no slope worth following."""


@dataclass(frozen=True)
class Kernel:
    weights: FloatArray
    """For consecutive slices, oldest first."""
    ahead: int
    """How many of them come after the slice that is computed."""

    @property
    def width_rows(self) -> float:
        """At half height, of a Gaussian with the same variance."""
        lags = np.arange(len(self.weights)) - self.weights @ np.arange(len(self.weights))
        return FWHM_PER_SIGMA * math.sqrt(self.weights @ lags**2)


@dataclass(frozen=True)
class Unbroadened:
    """A signal as it was before broadening. Each row is `kernel.ahead` rows ahead of its slice."""

    values: FloatArray
    kernel: Kernel
    interval_s: float
    rows_per_sample: int

    def broadened(self, values: FloatArray) -> FloatArray:
        rows = Block("", np.zeros(len(values)), values)
        padded = join(
            [Block("", np.zeros(self.kernel.ahead), values[:1].repeat(self.kernel.ahead, 0)), rows]
        )
        return Broadener(self.kernel, values.shape[1]).push(padded).values[self.kernel.ahead :]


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
        self._ahead = kernel.ahead
        self._history = history = len(kernel.weights) - 1
        self._band = np.zeros((_ROWS_PER_PRODUCT, _ROWS_PER_PRODUCT + history))
        for row in range(_ROWS_PER_PRODUCT):
            self._band[row, row : row + history + 1] = kernel.weights
        columns = np.arange(self._band.shape[1], dtype=np.float64)
        self._lags = columns - (self._band @ columns)[:, None]
        # Room to spare, so that the history is moved only now and then.
        shape = (history + 2 * _ROWS_PER_PRODUCT, width)
        self._values, self._present = np.zeros(shape), np.zeros(shape)
        self._saturated = np.zeros(shape, bool)
        self._stop = history
        self._complete_rows = 0

    def push(self, rows: Block) -> Block:
        if not self._history:
            return rows
        starts = range(0, len(rows), _ROWS_PER_PRODUCT)
        return join([self._blur(rows[start : start + _ROWS_PER_PRODUCT]) for start in starts])

    def _blur(self, rows: Block) -> Block:
        self._append(rows)
        length = self._history + len(rows)
        window = slice(self._stop - length, self._stop)
        centre = slice(self._stop - self._ahead - len(rows), self._stop - self._ahead)
        band = self._band[: len(rows), :length]
        values = band @ self._values[window]
        if self._complete_rows < length:
            values = self._beside_a_gap(band, window, values)
            values[self._present[centre] == 0] = np.nan
        return Block("", rows.time_s, values, self._saturated[centre].copy())

    def _beside_a_gap(self, band: FloatArray, window: slice, sums: FloatArray) -> FloatArray:
        """A weighted line through the rows that are there. Their mean would lean on a flank."""
        lags = self._lags[: band.shape[0], : band.shape[1]]
        weight, first, second = (band * lags**n @ self._present[window] for n in range(3))
        moment = band * lags @ self._values[window]
        weight = np.where(weight > 0, weight, np.nan)
        mean, mean_lag = sums / weight, first / weight
        spread = second / weight - mean_lag**2 + _LEAST_SPREAD
        return np.asarray(mean - mean_lag * (moment / weight - mean * mean_lag) / spread)

    def _append(self, rows: Block) -> None:
        if self._stop + len(rows) > len(self._values):
            for array in (self._values, self._present, self._saturated):
                array[: self._history] = array[self._stop - self._history : self._stop]
            self._stop = self._history
        new = slice(self._stop, self._stop + len(rows))
        present = ~np.isnan(rows.values)
        self._values[new] = np.where(present, rows.values, 0.0)
        self._present[new], self._saturated[new] = present, rows.at_limit
        self._stop = new.stop
        self._complete_rows = self._complete_rows + len(rows) if present.all() else 0
