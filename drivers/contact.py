"""Injections from a contact's sampled level, or from a counter of its closures."""

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.contract import Injection, Unwatched
from peakwire.processing.signals import BoolArray, FloatArray

_LONGEST_LOSS_S = 10.0
"""A closure in a longer loss has no time that a run could start from."""


def blind_s(period_s: float, clock: Clock) -> float:
    """For a pulse of unknown length: a gap longer than a busy computer leaves anyway."""
    return max(3 * period_s, 0.5 * clock.speed)


class ContactWatch:
    """A closure counts if the contact had been open for `debounce_s`, and was seen open lately.

    One that falls in a short loss of the link is thus still caught, if it outlasts the loss.
    """

    def __init__(self, debounce_s: float, period_s: float = 0.0, blind_s: float = np.inf) -> None:
        """A pulse may fit between two samples that are more than `blind_s` apart."""
        self._debounce_s = debounce_s
        self._longest_step_s = max(_LONGEST_LOSS_S, 3 * period_s)
        self._blind_s = blind_s
        self._previous: tuple[float, bool] | None = None
        self._last_closed_s = -np.inf

    def push(self, time_s: FloatArray, closed: BoolArray) -> list[Injection | Unwatched]:
        times_s, levels = time_s.tolist(), closed.tolist()
        if not levels:
            return []
        last_s, was_closed = self._previous or (times_s[0], True)
        self._previous = (times_s[-1], levels[-1])
        if times_s[-1] - last_s <= self._blind_s and not any(levels):
            return []
        before_s, before = np.append(last_s, time_s[:-1]), np.append(was_closed, closed[:-1])
        events: list[Injection | Unwatched] = []
        for row in np.flatnonzero(closed | (time_s - before_s > self._blind_s)):
            start_s, end_s = float(before_s[row]), float(time_s[row])
            was_open = not before[row] and start_s - self._last_closed_s > self._debounce_s
            if closed[row] and was_open and end_s - start_s < self._longest_step_s:
                events.append(Injection((start_s + end_s) / 2))
            elif end_s - start_s > self._blind_s or (closed[row] and was_open):
                events.append(Unwatched(start_s, end_s))
            if closed[row]:
                self._last_closed_s = end_s
        return events


class CounterWatch:
    """A counter misses no pulse, and after a loss it tells whether there was one."""

    def __init__(self, period_s: float) -> None:
        self._longest_step_s = max(_LONGEST_LOSS_S, 3 * period_s)
        self._previous: tuple[float, int] | None = None
        self._has_just_counted = False
        self._has_reconnected = False
        self._has_run_on: bool | None = None

    def reconnect(self, has_run_on: bool | None = None) -> None:
        """`has_run_on`: whether the counter went on counting meanwhile, if that is known."""
        self._has_reconnected = True
        self._has_run_on = has_run_on if self._has_run_on is not False else False

    def push(self, time_s: float, count: int) -> list[Injection | Unwatched]:
        previous, self._previous = self._previous, (time_s, count)
        has_reconnected, self._has_reconnected = self._has_reconnected, False
        has_run_on, self._has_run_on = self._has_run_on, None
        if previous is None:
            return []
        last_s, last = previous
        if has_run_on is None:
            # A device that was switched off starts again from zero.
            has_run_on = not has_reconnected or last > 0
        is_bounce, self._has_just_counted = self._has_just_counted, count != last
        has_wrapped = count < last and not has_reconnected and last > 0xFF00 and count < 0x100
        if not (has_run_on and (count >= last or has_wrapped)):
            return [Unwatched(last_s, time_s)]
        closures = 1 if has_wrapped else count - last
        if time_s - last_s >= self._longest_step_s or (has_reconnected and not closures):
            return [Unwatched(last_s, time_s, closures)]
        return [Injection((last_s + time_s) / 2, count)] if closures and not is_bounce else []
