"""The routes for recorded runs: their list, the review of one, comparisons and downloads."""

import asyncio
import gc
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import web

from peakwire.daemon.dashboard import comparison, constants, review
from peakwire.daemon.dashboard.downloads import Downloads, OnDemand
from peakwire.daemon.dashboard.folder import Folder
from peakwire.daemon.dashboard.guard import form
from peakwire.daemon.offline.index import Row, in_order_of_injection, search
from peakwire.daemon.views.run import to_json
from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings

IDLE_S = 600.0
GLANCE_S = 0.1
"""How long a list waits for a refresh, before it answers with what is known."""


class _Changes(Settings):
    result: int | None = None
    """The index of the kept result whose other settings stay."""
    edits: dict[str, Any] | None = None
    time_s: float = 0.0
    reason: str = ""
    who: str = ""
    dndc_ml_g: float | None = None
    limits_s: tuple[tuple[float, float], ...] = ()
    """Without `edits`, these two are the changes."""


class _Selection(Settings):
    files: tuple[str, ...] | None = None
    search: str = ""
    as_one: bool = False
    """All are replicates, whatever their samples are called."""
    field: str | None = None
    sample: str | None = None
    key: str = ""
    normalised: bool = True
    by_volume: bool = False


class RunRoutes:
    def __init__(self, folder: Folder, downloads: Downloads) -> None:
        self._folder = folder
        self._downloads = downloads
        # Its own process, so that an edit never waits for a sequence's report.
        self._editor = OnDemand(None if folder.is_opened else IDLE_S, review.__name__)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/runs", self._list),
            web.get("/api/runs/{file}", self._open),
            web.post("/api/runs/{file}/{verb:preview|slice|results}", self._edit),
            web.get("/api/runs/{file}/{part}", self._download_run),
            web.post("/api/{table:summary|replicates|trend}", self._compare),
            web.post("/api/overlay", self._overlay),
            web.post("/api/downloads/{name:summary}.{type:csv|xlsx}", self._download_runs),
            web.post("/api/downloads/{name:report}.{type:pdf|html}", self._download_runs),
            web.post("/api/downloads/overlay.{type:svg|png}", self._download_overlay),
        ]

    async def prepare(self) -> None:
        """Someone who opens a folder is about to open a run."""
        await self._folder.rows(0)
        with suppress(web.HTTPError):
            await self._editor.compute(int)
        with suppress(InputError):
            await self._folder.rows()
        # The rows stay. Left to the collector, thousands of them double the time of a trend.
        gc.freeze()

    async def close(self) -> None:
        self._editor.close()
        await self._folder.close()

    async def _list(self, request: web.Request) -> web.StreamResponse:
        """`wait=false` answers during a refresh; `refresh=false` starts no new one."""
        folder, query = self._folder, request.query
        if query.get("refresh") != "false":
            folder.refresh()
        rows = await folder.rows(GLANCE_S if query.get("wait") == "false" else None)
        progress = folder.progress
        listing = comparison.listing(rows, folder.index.skipped, query.get("search", ""))
        name = folder.path.resolve().name if folder.is_opened else None
        return _json({**listing, "indexing": progress, "folder": name})

    async def _open(self, request: web.Request) -> web.StreamResponse:
        run = await self._run(request, _result(request))
        return web.json_response(text=await self._editor.compute(review.view, run))

    async def _edit(self, request: web.Request) -> web.StreamResponse:
        await self._folder.path_of(request.match_info["file"])
        changes = await form(request, _Changes)
        run, edits = await self._run(request, changes.result), await self._edits(changes)
        match request.match_info["verb"]:
            case "preview":
                text = await self._editor.compute(review.preview, run, edits)
            case "slice":
                text = await self._editor.compute(review.slice_view, run, edits, changes.time_s)
            case _:
                signed = (changes.reason, changes.who)
                text = await self._editor.compute(review.keep_view, run, edits, *signed)
                self._folder.refresh()
        return web.json_response(text=text)

    async def _compare(self, request: web.Request) -> web.StreamResponse:
        chosen = await form(request, _Selection)
        rows = await self._rows(chosen)
        match request.match_info["table"]:
            case "summary":
                return _json(await asyncio.to_thread(comparison.summary, rows))
            case "replicates":
                return _json(await asyncio.to_thread(comparison.replicates, rows, chosen.as_one))
            case _:
                wanted = (chosen.field, chosen.sample)
                return _json(await asyncio.to_thread(comparison.trends, rows, *wanted))

    async def _overlay(self, request: web.Request) -> web.StreamResponse:
        runs = self._with_paths(await self._rows(await form(request, _Selection)))
        overlaid = dict(list(runs.items())[-comparison.MOST_OVERLAID :])
        arguments = (overlaid, self._folder.choices, len(runs))
        return web.json_response(text=await self._editor.compute(comparison.overlay, *arguments))

    async def _download_run(self, request: web.Request) -> web.StreamResponse:
        run, part = await self._run(request, _result(request)), request.match_info["part"]
        if part not in review.DOWNLOADS:
            raise web.HTTPNotFound
        name = run.path.stem + (review.DOWNLOADS[part] or run.path.suffix)
        return await self._downloads.send(request, name, review.write_download, run, part)

    async def _download_runs(self, request: web.Request) -> web.StreamResponse:
        chosen = await form(request, _Selection)
        runs, title = await self._some_runs(chosen), self._folder.path.resolve().name
        name = "{title}-{name}.{type}".format(title=title, **request.match_info)
        arguments = (runs, self._folder.choices, title, chosen.as_one)
        return await self._downloads.send(request, name, comparison.write_runs, *arguments)

    async def _download_overlay(self, request: web.Request) -> web.StreamResponse:
        chosen = await form(request, _Selection)
        runs = dict(list((await self._some_runs(chosen)).items())[-comparison.MOST_OVERLAID :])
        arguments = (runs, self._folder.choices, chosen.key, chosen.normalised, chosen.by_volume)
        name = f"overlay.{request.match_info['type']}"
        return await self._downloads.send(request, name, comparison.write_overlay, *arguments)

    async def _run(self, request: web.Request, index: int | None) -> review.Run:
        folder = self._folder
        path = await folder.path_of(request.match_info["file"])
        return review.Run(path, folder.path, folder.choices, index)

    async def _edits(self, changes: _Changes) -> dict[str, Any]:
        if changes.edits is None:
            limits_s = [list(pair) for pair in changes.limits_s]
            return {"sample.dndc_ml_g": changes.dndc_ml_g, "peaks.limits_s": limits_s}
        constants.check_editable(changes.edits)
        if (blank := changes.edits.get(constants.BLANK)) is None:
            return changes.edits
        path = await self._folder.path_of(str(blank))
        return {**changes.edits, constants.BLANK: str(path.absolute())}

    async def _rows(self, chosen: _Selection) -> list[Row]:
        rows = await self._folder.rows()
        if chosen.files is not None:
            files = set(chosen.files)
            rows = [row for row in rows if row["file"] in files]
        return in_order_of_injection(search(rows, chosen.search))

    async def _some_runs(self, chosen: _Selection) -> dict[Path, Row]:
        # What is handed in must hold what another program has kept meanwhile.
        self._folder.refresh()
        if runs := self._with_paths(await self._rows(chosen)):
            return runs
        raise InputError("No run is chosen.")

    def _with_paths(self, rows: list[Row]) -> dict[Path, Row]:
        return {path: row for row in rows if (path := self._folder.index.path_of(row["file"]))}


def _json(data: object) -> web.Response:
    return web.json_response(text=to_json(data))


def _result(request: web.Request) -> int | None:
    try:
        return int(request.query["result"]) if "result" in request.query else None
    except ValueError:
        raise InputError("result: give a whole number.") from None
