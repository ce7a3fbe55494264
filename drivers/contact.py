"""Injections from the sampled level of a contact."""

import numpy as np

from peakwire.drivers.contract import Injection
from peakwire.processing.signals import BoolArray, FloatArray

_LONGEST_LOSS_S = 10.0


class ContactWatch:
    """A closure counts if the contact had been open for `debounce_s`, and was seen open lately.

    One that falls in a short loss of the link is thus still caught, if it outlasts the loss.
    """

    def __init__(self, debounce_s: float, period_s: float = 0.0) -> None:
        self._debounce_s = debounce_s
        self._longest_step_s = max(_LONGEST_LOSS_S, 3 * period_s)
        self._previous: tuple[float, bool] | None = None
        self._last_closed_s = -np.inf

    def push(self, time_s: FloatArray, closed: BoolArray) -> list[Injection]:
        injections = []
        for row in np.flatnonzero(closed):
            before = (time_s[row - 1], closed[row - 1]) if row else self._previous
            was_open = before and not before[1] and time_s[row] - before[0] < self._longest_step_s
            if before and was_open and before[0] - self._last_closed_s > self._debounce_s:
                injections.append(Injection(float(before[0] + time_s[row]) / 2))
            self._last_closed_s = time_s[row]
        if len(closed):
            self._previous = (time_s[-1], closed[-1])
        return injections
