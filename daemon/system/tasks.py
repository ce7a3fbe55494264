"""Event loops, background tasks that somebody watches, and actions at a limited rate."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, TypeVar

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    # Windows' default loop cannot watch the MQTT client's socket.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)


@asynccontextmanager
async def running(*coroutines: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run these beside the body. Leaving cancels them; a failure in one ends the body too."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(coroutine) for coroutine in coroutines]
            yield
            for task in tasks:
                task.cancel()
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


class Pacer:
    """Acts after `delay_s` if it may. Only an `action` that returns true starts an interval."""

    def __init__(self, interval_s: float, action: Callable[[], bool], delay_s: float = 0.0) -> None:
        self._interval_s = interval_s
        self._delay_s = delay_s
        self._action = action
        self._loop = asyncio.get_running_loop()
        self._free_s = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def request(self) -> None:
        if self._timer is not None:
            return
        now_s = self._loop.time()
        due_s = max(self._free_s, now_s + self._delay_s)
        if due_s <= now_s:
            self.flush()
        else:
            self._timer = self._loop.call_at(due_s, self.flush)

    def flush(self) -> None:
        """Act now, whatever the limit."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        started_s = self._loop.time()
        if self._action():
            self._free_s = started_s + self._interval_s
