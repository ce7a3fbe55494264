"""Peak shapes of no fixed family: a Gaussian whose width varies smoothly along the peak.

    c(t) = exp(a - z² / 2) / w        z = u exp(g(u))        u = (t - apex) / w

g is a sum of modes, the principal components of a random process that gives fronting, tailing and
shoulders at about the size that real columns do. Each mode's weight has a prior sd of 1.
"""

from functools import cache

import numpy as np

from peakwire.processing.signals import FloatArray

LOG_AMOUNT, APEX, LOG_WIDTH, FIRST_MODE = range(4)
MODES = 8
PARAMETERS = FIRST_MODE + MODES

_REACH = 10.0
_STEPS_PER_WIDTH = 10
_SMOOTH_SD = 0.15
_ASYMMETRY_SD = 0.2
_TAILING_SD = 0.3
_FRONTING_SD = 0.18


@cache
def _mode_table() -> tuple[FloatArray, FloatArray]:
    """Each mode at even steps of u, and its rise to the next step."""
    u = np.linspace(-_REACH, _REACH, round(2 * _REACH * _STEPS_PER_WIDTH) + 1)
    compressed = 2 * np.arctan(u / 3)
    distance = np.abs(compressed[:, None] - compressed)
    covariance = _SMOOTH_SD**2 * (1 + distance) * np.exp(-distance)
    tail = np.log1p(np.logaddexp(0, 2 * (u - 1.2)) / 4)
    for mode in (_ASYMMETRY_SD * np.tanh(u / 0.8), _TAILING_SD * tail, _FRONTING_SD * tail[::-1]):
        covariance += np.outer(mode, mode)
    visibility = np.exp(-(u**2) / 10) * (u**2 + 0.1) + 1e-3
    # The mean of g belongs to the width.
    centring = np.eye(len(u)) - visibility**2 / (visibility**2).sum()
    weighted = centring @ covariance @ centring.T * visibility
    variances, vectors = np.linalg.eigh(visibility[:, None] * weighted)
    largest = slice(-1, -1 - MODES, -1)
    table = weighted @ vectors[:, largest] / np.sqrt(variances[largest])
    return table, np.diff(table, axis=0, append=table[-1:])


class Peaks:
    """Profiles at `time` for parameters whose last axis has `PARAMETERS` entries."""

    def __init__(self, parameters: FloatArray, time: FloatArray) -> None:
        table, rises = _mode_table()
        self._weights = parameters[..., FIRST_MODE:, None]
        self._width = np.exp(parameters[..., LOG_WIDTH, None])
        self._u = (time - parameters[..., APEX, None]) / self._width
        steps = (np.clip(self._u, -_REACH, _REACH) + _REACH) * _STEPS_PER_WIDTH
        index = steps.astype(int)
        self._rises = rises[index]
        self._modes = table[index] + self._rises * (steps - index)[..., None]
        self._stretch = np.exp(np.clip((self._modes @ self._weights)[..., 0], -3, 3))
        self._z = self._u * self._stretch
        exponent = np.maximum(parameters[..., LOG_AMOUNT, None] - self._z**2 / 2, -50)
        self.profiles: FloatArray = np.exp(exponent) / self._width

    def slopes(self) -> FloatArray:
        """The derivative of each profile by each of its parameters: (..., parameter, time)."""
        g_by_u = (self._rises @ self._weights)[..., 0] * _STEPS_PER_WIDTH
        by_u = -self.profiles * self._z * self._stretch * (1 + self._u * g_by_u)
        by_modes = -(self.profiles * self._z**2)[..., None, :] * self._modes.swapaxes(-1, -2)
        placing = [self.profiles, -by_u / self._width, -by_u * self._u - self.profiles]
        return np.concatenate([np.stack(placing, axis=-2), by_modes], axis=-2)
