"""The other end of a command: asking a running daemon."""

import asyncio
import json
import secrets
from contextlib import suppress
from typing import Any

from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.mqtt.commands import MAX_BYTES
from peakwire.daemon.mqtt.messages import TOPIC_ROOT, ReplyMessage, StatusMessage
from peakwire.daemon.system.tasks import running
from peakwire.drivers.mqtt_link import Link, LinkDownError, Packet
from peakwire.processing.errors import InputError

STATUS_WAIT_S = 0.25
"""How long retained messages take to arrive after subscribing."""


class Remote:
    """A client of the daemons on one broker. `run` keeps it connected."""

    def __init__(self, settings: MqttSettings, instrument: str = "+") -> None:
        self._client = f"ctl-{secrets.token_hex(4)}"
        self._online: set[str] = set()
        self._replies: asyncio.Queue[ReplyMessage] = asyncio.Queue()
        self._problem = "it does not answer"
        topics = [f"{TOPIC_ROOT}/{instrument}/{t}" for t in ("status", f"reply/{self._client}")]
        self._link = Link(settings, [(topic, 0) for topic in topics], self._take, self._note)
        self.run = self._link.run

    async def online(self, timeout_s: float, expect_one: bool = False) -> list[str]:
        """The instruments whose last status is `online`."""
        try:
            async with asyncio.timeout(timeout_s):
                await self._link.wait_connected()
        except TimeoutError:
            raise InputError(f"No broker: {self._problem}. Name it with --broker.") from None
        for _ in range(round(timeout_s / STATUS_WAIT_S)):
            await asyncio.sleep(STATUS_WAIT_S)
            if self._online or not expect_one:
                break
        return sorted(self._online)

    async def ask(
        self, instrument: str, verb: str, arguments: dict[str, Any], timeout_s: float
    ) -> ReplyMessage:
        request = arguments | {"request_id": secrets.token_hex(8), "client": self._client}
        packet = Packet(f"{TOPIC_ROOT}/{instrument}/cmd/{verb}", json.dumps(request).encode(), 1)
        # The daemon does not read such a command, so it could not address its refusal.
        if len(packet.payload) > MAX_BYTES:
            raise InputError(f"The command is past the limit of {MAX_BYTES:,} bytes. Send less.")
        try:
            async with asyncio.timeout(timeout_s):
                await self._link.publish(packet)
                return await self._replies.get()
        except (TimeoutError, LinkDownError):
            raise InputError(f"{instrument} does not answer. Is its daemon running?") from None

    def _take(self, packet: Packet) -> None:
        with suppress(ValueError):
            if not packet.topic.endswith("/status"):
                self._replies.put_nowait(ReplyMessage.model_validate_json(packet.payload))
            elif StatusMessage.model_validate_json(packet.payload).status == "online":
                self._online.add(packet.topic.split("/")[2])

    def _note(self, connected: bool, detail: str) -> None:
        self._problem = detail


async def name_is_taken(settings: MqttSettings, instrument: str) -> bool:
    """Whether a daemon answers to this name. A retained `online` alone may be stale."""
    remote = Remote(settings, instrument)
    async with running(remote.run()):
        with suppress(InputError):
            if await remote.online(timeout_s=1):
                return (await remote.ask(instrument, "status", {}, timeout_s=3)).ok
    return False
