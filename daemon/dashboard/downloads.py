"""Processes that exist only while they are needed, and the downloads that one of them writes."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from urllib.parse import quote

from aiohttp import web

from peakwire.daemon.dashboard.guard import form
from peakwire.daemon.system.worker import Worker, WorkerError
from peakwire.daemon.views.chart import Chart
from peakwire.processing.models import Settings

MOST_WAITING = 16
IDLE_S = 120.0
_CHUNK_BYTES = 1 << 18

T = TypeVar("T")


class _Figure(Settings):
    chart: Chart


class OnDemand:
    """Not the daemon's worker: a long analysis must not hold up a provisional peak."""

    def __init__(self, idle_s: float | None, *modules: str) -> None:
        self._modules = modules
        self._idle_s = idle_s
        self._worker: Worker | None = None
        self._waiting = 0
        self._retirement: asyncio.TimerHandle | None = None

    async def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        if self._waiting >= MOST_WAITING:
            raise web.HTTPTooManyRequests(text="Other analyses are waiting. Try again shortly.")
        if self._retirement:
            self._retirement.cancel()
        self._worker = self._worker or Worker(*self._modules)
        self._waiting += 1
        try:
            return await self._worker.compute(function, *arguments)
        except WorkerError as error:
            raise web.HTTPInternalServerError(text=f"The analysis failed: {error}") from error
        finally:
            self._waiting -= 1
            if not self._waiting and self._idle_s:
                self._retirement = asyncio.get_running_loop().call_later(self._idle_s, self.close)

    def close(self) -> None:
        if self._worker:
            self._worker.close()
            self._worker = None


class Downloads(OnDemand):
    def __init__(self) -> None:
        super().__init__(IDLE_S)

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/api/downloads/chart.{type:svg|png}", self._chart)]

    async def send(
        self, request: web.Request, name: str, write: Callable[..., None], *arguments: Any
    ) -> web.StreamResponse:
        """`write` takes the file to write after `arguments`. Its suffix says in which format."""
        response = web.StreamResponse()
        quoted = quote(name, safe="", errors="replace")
        response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quoted}"
        with TemporaryDirectory(prefix="peakwire-") as folder:
            target = Path(folder) / f"download.{name.rpartition('.')[2]}"
            await self.compute(write, *arguments, target)
            await response.prepare(request)
            with target.open("rb") as file, suppress(ConnectionError):
                while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
                    await response.write(chunk)
        return response

    async def _chart(self, request: web.Request) -> web.StreamResponse:
        chart = (await form(request, _Figure)).chart
        name = f"{chart.title[:80] or 'chart'}.{request.match_info['type']}"
        return await self.send(request, name, write_chart, chart)


def write_chart(chart: Chart, out: Path) -> None:
    from peakwire.daemon.views.figure import write_figure

    write_figure(chart, out)
