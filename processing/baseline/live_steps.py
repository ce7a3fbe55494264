"""Jumps of a detector's zero, taken out as they come."""

import math
from collections import deque

import numpy as np

from peakwire.processing.align.broaden import Kernel
from peakwire.processing.baseline.steps import STEP_SD
from peakwire.processing.signals import FloatArray

LONGEST_STEPS = 5
"""A jump must be over within this many steps, of which the last two run as before it."""
_QUIET_STEPS = 4
_MEMORY_STEPS = 40
_SETTLED_SHARE = 0.12
_STEP_OVER_BEND = 2 * STEP_SD


class LiveSteps:
    """Watches a signal before broadening, where a jump is abrupt and no peak is."""

    def __init__(self, kernel: Kernel, interval_s: float, least_size: float) -> None:
        self._shape = np.cumsum(kernel.weights[::-1])
        self._interval_s = interval_s
        self._least_size = least_size
        self._recent: deque[tuple[float, float, FloatArray]] = deque(maxlen=LONGEST_STEPS + 3)
        self._bends: deque[float] = deque(maxlen=_QUIET_STEPS)
        self._usual_bend, self._count = 0.0, 0
        self._waited, self._least_now = 0, 0.0
        self._passing: list[tuple[float, FloatArray]] = []
        self._passed: FloatArray | float = 0.0

    @property
    def is_unsure(self) -> bool:
        """Something abrupt has begun, and the broadened signal already shows it."""
        return self._waited > 0 and len(self._shape) == 1

    def offset(self, time_s: float) -> FloatArray | float:
        """What all jumps so far add to the broadened signal."""
        offset = self._passed
        for at_s, size in self._passing:
            rows = np.arange(len(self._shape))
            offset = offset + size * np.interp(
                (time_s - at_s) / self._interval_s, rows, self._shape
            )
        return offset

    def push(self, time_s: float, means: FloatArray) -> None:
        while self._passing and time_s - self._passing[0][0] > len(self._shape) * self._interval_s:
            self._passed = self._passed + self._passing.pop(0)[1]
        level = float(means.sum()) / len(means)
        if math.isnan(level):
            self._recent.clear()
            self._waited = 0
            return
        self._recent.append((time_s, level, means))
        if self._waited:
            self._waited += 1
            if (self._waited > 2 and self._has_settled()) or self._waited == LONGEST_STEPS:
                self._waited = 0
        elif len(self._recent) >= 3:
            self._watch(abs(level - 2 * self._recent[-2][1] + self._recent[-3][1]))

    def _watch(self, bend: float) -> None:
        usual = max([self._usual_bend, *self._bends])
        self._least_now = max(_STEP_OVER_BEND * usual, self._least_size)
        if self._count >= _MEMORY_STEPS / 2 and bend > self._least_now / 4:
            self._waited = 1
        self._count += 1
        self._bends.append(bend)
        counted = min(bend, self._least_now) if self._waited else bend
        self._usual_bend += (counted - self._usual_bend) / min(self._count, _MEMORY_STEPS)

    def _has_settled(self) -> bool:
        if len(self._recent) < self._waited + 2:
            return False
        times_s, levels, means = zip(*list(self._recent)[-self._waited - 2 :], strict=True)
        rises = np.diff(levels)
        size = float((rises[1:-2] - (rises[0] + rises[-2]) / 2).sum())
        if abs(size) < max(self._least_now, np.abs(rises[-2:] - rises[0]).max() / _SETTLED_SHARE):
            return False
        drift = (means[1] - means[0] + means[-2] - means[-3]) / 2 * (len(rises) - 3)
        moving = np.abs(rises[1:-2] - rises[0])
        at_s = float(moving @ np.add(times_s[1:-3], times_s[2:-2]) / 2 / moving.sum())
        self._passing.append((at_s + self._interval_s / 2, means[-3] - means[1] - drift))
        self._bends.clear()
        return True
