"""Doing something at once if possible, but no more often than a limit."""

import asyncio
from collections.abc import Callable


class Pacer:
    """`action` returns whether it did anything; only then does the next one have to wait."""

    def __init__(self, interval_s: float, action: Callable[[], bool]) -> None:
        self._interval_s = interval_s
        self._action = action
        self._loop = asyncio.get_running_loop()
        self._free_s = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def request(self) -> None:
        if self._timer is not None:
            return
        if self._loop.time() >= self._free_s:
            self.flush()
        else:
            self._timer = self._loop.call_at(self._free_s, self.flush)

    def flush(self) -> None:
        """Act now, whatever the limit."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        started_s = self._loop.time()
        if self._action():
            self._free_s = started_s + self._interval_s
