"""The scatter of a trace where it is, which on a peak can be far above that of the baseline.

It is the median size of the fourth difference, to which the smooth shape of a peak adds little.
"""

import math
from collections import deque

import numpy as np

from peakwire.processing.signals import FloatArray

WINDOW = 41
_MEDIAN_PER_SD = 0.6745 * math.sqrt(70)


def roughness(trace: FloatArray) -> FloatArray:
    """The standard deviation of white noise around each point."""
    sizes = np.nan_to_num(np.abs(np.diff(trace, 4)))
    if len(sizes) < WINDOW:
        return np.zeros(len(trace))
    hop = WINDOW // 4
    medians = np.median(np.lib.stride_tricks.sliding_window_view(sizes, WINDOW)[::hop], axis=1)
    centres = np.arange(len(medians)) * hop + WINDOW // 2 + 2
    return np.asarray(np.interp(np.arange(len(trace)), centres, medians) / _MEDIAN_PER_SD)


class RunningRoughness:
    """The same from the past alone."""

    def __init__(self) -> None:
        self._points: deque[float] = deque(maxlen=5)
        self._sizes = deque([0.0] * WINDOW, maxlen=WINDOW)

    def push(self, point: float) -> float:
        if not math.isnan(point):
            self._points.append(point)
        if len(self._points) == 5:
            a, b, c, d, e = self._points
            self._sizes.append(abs(a + e - 4 * (b + d) + 6 * c))
        return sorted(self._sizes)[WINDOW // 2] / _MEDIAN_PER_SD
