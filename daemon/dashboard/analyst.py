"""A worker process that exists only while someone looks at past runs."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from aiohttp import web

from peakwire.daemon.system.worker import Worker, WorkerError

IDLE_S = 120.0
MOST_WAITING = 16

T = TypeVar("T")


class Analyst:
    """Not the daemon's worker: a long analysis must not hold up a provisional peak."""

    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._waiting = 0
        self._retirement: asyncio.TimerHandle | None = None

    async def run(self, function: Callable[..., T], *arguments: Any) -> T:
        if self._waiting >= MOST_WAITING:
            raise web.HTTPTooManyRequests(text="Other analyses are waiting. Try again shortly.")
        if self._retirement:
            self._retirement.cancel()
        self._worker = self._worker or Worker()
        self._waiting += 1
        try:
            return await self._worker.compute(function, *arguments)
        except WorkerError as error:
            raise web.HTTPInternalServerError(text=f"The analysis failed: {error}") from error
        finally:
            self._waiting -= 1
            if not self._waiting:
                self._retirement = asyncio.get_running_loop().call_later(IDLE_S, self.close)

    def close(self) -> None:
        if self._worker:
            self._worker.close()
            self._worker = None
