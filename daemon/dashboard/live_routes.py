"""The routes that follow and command the instruments."""

import asyncio
import time
from contextlib import suppress

from aiohttp import WSCloseCode, web

from peakwire.daemon.dashboard.guard import json_body
from peakwire.daemon.dashboard.history import Cursor
from peakwire.daemon.dashboard.instrument import Instrument
from peakwire.daemon.dashboard.subscriber import Subscriber
from peakwire.daemon.views.run import to_json

MOST_BROWSERS = 64
_VERBS = "start|stop|sample|skip|confirm|assign|acknowledge"
TURN_S = 0.2
HEARTBEAT_S = 1.0
SEND_TIMEOUT_S = 30.0


class LiveRoutes:
    def __init__(self, subscriber: Subscriber | None, has_runs: bool) -> None:
        self._subscriber = subscriber
        self._has_runs = has_runs
        self._sockets: set[web.WebSocketResponse] = set()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/live", self._follow),
            web.post(f"/api/instruments/{{name}}/{{verb:{_VERBS}}}", self._command),
        ]

    async def close(self, _app: web.Application) -> None:
        await asyncio.gather(*(s.close(code=WSCloseCode.GOING_AWAY) for s in self._sockets))

    async def _follow(self, request: web.Request) -> web.StreamResponse:
        if len(self._sockets) >= MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_BROWSERS} browsers are connected.")
        socket = web.WebSocketResponse(
            timeout=0.5, receive_timeout=60, compress=False, max_msg_size=64
        )
        self._sockets.add(socket)
        try:
            await socket.prepare(request)
            feed = _Feed(self._subscriber, request.query.get("instrument", ""), self._has_runs)
            await feed.serve(socket)
        finally:
            self._sockets.discard(socket)
        return socket

    async def _command(self, request: web.Request) -> web.StreamResponse:
        name, verb = request.match_info["name"], request.match_info["verb"]
        arguments = await json_body(request)
        if not self._subscriber or name not in self._subscriber.instruments:
            raise web.HTTPNotFound(text="No instrument of that name has been heard.")
        if verb == "acknowledge":
            self._subscriber.instruments[name].acknowledge_alarms()
            return web.json_response({})
        return web.json_response(await self._subscriber.command(name, verb, arguments))


class _Feed:
    """Sends one browser what has changed. Nothing is queued, so a slow one costs no memory."""

    def __init__(self, subscriber: Subscriber | None, instrument_name: str, has_runs: bool) -> None:
        self._subscriber = subscriber
        self._instrument_name = instrument_name
        self._has_runs = has_runs
        self._instrument: Instrument | None = None
        self._versions: dict[str, int] = {}
        self._cursors: dict[str, Cursor] = {}
        self._overview = ""
        self._sent_s = 0.0

    async def serve(self, socket: web.WebSocketResponse) -> None:
        """The page asks for each update, so none can pile up in a tab that is busy or asleep."""
        with suppress(ConnectionError, TimeoutError):
            async for _request in socket:
                while not (update := self._update()):  # noqa: ASYNC110 (paced on purpose)
                    await asyncio.sleep(TURN_S)
                async with asyncio.timeout(SEND_TIMEOUT_S):
                    await socket.send_str(update)
                await asyncio.sleep(TURN_S)

    def _update(self) -> str | None:
        texts = self._instrument_changes()
        overview = self._describe_instruments()
        if overview != self._overview:
            texts["overview"] = self._overview = overview
        if not texts and time.monotonic() - self._sent_s < HEARTBEAT_S:
            return None
        self._sent_s = time.monotonic()
        return _joined(texts)

    def _describe_instruments(self) -> str:
        if self._subscriber is None:
            return to_json({"live": False, "runs": self._has_runs, "instruments": []})
        instruments = self._subscriber.instruments
        return to_json(
            {
                "live": True,
                "broker": self._subscriber.link.connected,
                "runs": self._has_runs,
                "crowded": self._subscriber.is_crowded,
                "instruments": [instruments[name].summary() for name in sorted(instruments)],
            }
        )

    def _instrument_changes(self) -> dict[str, str]:
        instrument = (
            self._subscriber.instruments.get(self._instrument_name) if self._subscriber else None
        )
        if instrument is not self._instrument:
            self._instrument, self._versions, self._cursors = instrument, {}, {}
        if instrument is None:
            return {}
        parts = {
            name: instrument.part(name)
            for name, version in instrument.versions.items()
            if version != self._versions.get(name)
        }
        series = {
            name: to_json(kept.since(self._cursors.get(name, Cursor())))
            for name, kept in instrument.series.items()
            if kept.cursor != self._cursors.get(name)
        }
        self._versions = dict(instrument.versions)
        self._cursors = {name: kept.cursor for name, kept in instrument.series.items()}
        changes = {"parts": parts, "series": series}
        return {key: _joined(texts) for key, texts in changes.items() if texts}


def _joined(texts: dict[str, str]) -> str:
    """A JSON object from values that are JSON already."""
    return "{" + ",".join(f"{to_json(key)}:{text}" for key, text in texts.items()) + "}"
