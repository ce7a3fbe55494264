"""Keeps one browser up to date.

Nothing is queued. Each turn sends what has changed since the last one that the browser took, so
a slow browser gets fewer and larger updates and costs no memory.
"""

import asyncio
import time
from contextlib import suppress

from aiohttp import web

from peakwire.daemon.dashboard.history import Cursor, join_object, to_json
from peakwire.daemon.dashboard.instrument import Instrument
from peakwire.daemon.dashboard.site import Site

TURN_S = 0.2
HEARTBEAT_S = 1.0
SEND_TIMEOUT_S = 30.0


class Relay:
    def __init__(self, site: Site, instrument_name: str, has_archive: bool) -> None:
        self._site = site
        self._instrument_name = instrument_name
        self._has_archive = has_archive
        self._instrument: Instrument | None = None
        self._versions: dict[str, int] = {}
        self._cursors: dict[str, Cursor] = {}
        self._site_text = ""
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
        site_text = self._describe_site()
        if site_text != self._site_text:
            texts["site"] = self._site_text = site_text
        if not texts and time.monotonic() - self._sent_s < HEARTBEAT_S:
            return None
        self._sent_s = time.monotonic()
        return join_object(texts)

    def _describe_site(self) -> str:
        instruments = self._site.instruments
        return to_json(
            {
                "broker": self._site.link.connected,
                "archive": self._has_archive,
                "crowded": self._site.is_crowded,
                "instruments": [instruments[name].summary() for name in sorted(instruments)],
            }
        )

    def _instrument_changes(self) -> dict[str, str]:
        instrument = self._site.instruments.get(self._instrument_name)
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
        return {key: join_object(texts) for key, texts in changes.items() if texts}
