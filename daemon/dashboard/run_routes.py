"""The routes for past runs: their list, analyses and downloads."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from urllib.parse import quote

from aiohttp import web

from peakwire.daemon.dashboard import review
from peakwire.daemon.dashboard.guard import json_body
from peakwire.daemon.store.format import SUFFIX
from peakwire.daemon.system.worker import Worker, WorkerError
from peakwire.daemon.views.numbers import local_time
from peakwire.processing.errors import InputError

MOST_LISTED = 200
MOST_WAITING = 16
IDLE_S = 120.0
_CHUNK_BYTES = 1 << 18

T = TypeVar("T")
_Stamp = tuple[Path, tuple[int, ...]]
"""A run file, and numbers that change when it does."""


class RunRoutes:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._worker: Worker | None = None
        self._waiting = 0
        self._retirement: asyncio.TimerHandle | None = None
        self._summaries: dict[_Stamp, dict[str, Any]] = {}
        self._listing = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/runs", self._list),
            web.get("/api/runs/{file}", self._open),
            web.post("/api/runs/{file}/results", self._reanalyse),
            web.get("/api/runs/{file}/{part}", self._download),
        ]

    def close(self) -> None:
        if self._worker:
            self._worker.close()
            self._worker = None

    async def _compute(self, function: Callable[..., T], *arguments: Any) -> T:
        """Not in the daemon's worker: a long analysis must not hold up a provisional peak."""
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

    async def _list(self, request: web.Request) -> web.StreamResponse:
        async with self._listing:
            stamps = await asyncio.to_thread(self._stamps)
            if new := [stamp for stamp in stamps if stamp not in self._summaries]:
                found = await self._compute(review.summaries, [path for path, _ in new])
                self._summaries.update(zip(new, found, strict=True))
            self._summaries = {stamp: self._summaries[stamp] for stamp in stamps}
        words = request.query.get("search", "").casefold().split()
        runs = [run for run in self._summaries.values() if _matches(run, words)]
        runs.sort(key=lambda run: run.get("started_ts", 0), reverse=True)
        return web.json_response({"runs": runs[:MOST_LISTED], "more": len(runs) > MOST_LISTED})

    async def _open(self, request: web.Request) -> web.StreamResponse:
        path = await self._path(request)
        return web.json_response(text=await self._compute(review.view, path, _result(request)))

    async def _reanalyse(self, request: web.Request) -> web.StreamResponse:
        path, changes = await self._path(request), await json_body(request)
        return web.json_response(text=await self._compute(review.reanalyse, path, changes))

    async def _download(self, request: web.Request) -> web.StreamResponse:
        path, part = await self._path(request), request.match_info["part"]
        if part not in review.DOWNLOADS:
            raise web.HTTPNotFound
        name = quote(path.stem + review.DOWNLOADS[part], errors="replace")
        response = web.StreamResponse()
        response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{name}"
        with TemporaryDirectory(prefix="peakwire-") as folder:
            target = Path(folder) / "download"
            await self._compute(review.write_download, path, _result(request), part, target)
            await response.prepare(request)
            with target.open("rb") as file, suppress(ConnectionError):
                while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
                    await response.write(chunk)
        return response

    async def _path(self, request: web.Request) -> Path:
        """A request's name is only compared with those in the folder, never joined to a path."""
        for path in await asyncio.to_thread(self._run_files):
            if path.name == request.match_info["file"]:
                return path
        raise web.HTTPNotFound(text="The data folder has no run file of that name.")

    def _run_files(self) -> list[Path]:
        found = self._folder.glob(f"*{SUFFIX}")
        return [path for path in found if not path.is_symlink() and path.is_file()]

    def _stamps(self) -> list[_Stamp]:
        # While a run is written, only SQLite's log changes.
        return [(path, _sizes(path) + _sizes(Path(f"{path}-wal"))) for path in self._run_files()]


def _sizes(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns


def _matches(run: dict[str, Any], words: list[str]) -> bool:
    known = f"{run['file']} {run.get('sample', '')} {local_time(run.get('started_ts', 0))}"
    return all(word in known.casefold() for word in words)


def _result(request: web.Request) -> int | None:
    try:
        return int(request.query["result"]) if "result" in request.query else None
    except ValueError:
        raise InputError("result: give a whole number.") from None
