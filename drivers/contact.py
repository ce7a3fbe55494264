"""Injections from the sampled level of a contact."""

import numpy as np

from peakwire.drivers.contract import Injection
from peakwire.processing.signals import BoolArray, FloatArray


class ContactWatch:
    """A closure counts if the contact had been open for `debounce_s`, and was seen open at all."""

    def __init__(self, debounce_s: float) -> None:
        self._debounce_s = debounce_s
        self._previous: tuple[float, bool] | None = None
        self._last_closed_s = -np.inf

    def push(self, time_s: FloatArray, closed: BoolArray) -> list[Injection]:
        injections = []
        for row in np.flatnonzero(closed):
            before = (time_s[row - 1], closed[row - 1]) if row else self._previous
            is_edge = before is not None and not before[1]
            if before and is_edge and time_s[row] - self._last_closed_s > self._debounce_s:
                injections.append(Injection(float(before[0] + time_s[row]) / 2))
            self._last_closed_s = time_s[row]
        if len(closed):
            self._previous = (time_s[-1], closed[-1])
        return injections
