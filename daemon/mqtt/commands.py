"""Commands from `cmd/<verb>`, carried out one at a time and each at most once."""

import asyncio
import logging
import re
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

from peakwire.config.schema import NAME_PATTERN
from peakwire.config.validation import validate
from peakwire.daemon.mqtt.messages import Command, ReplyMessage
from peakwire.daemon.mqtt.publisher import Publisher
from peakwire.drivers.mqtt_link import Packet
from peakwire.processing.errors import InputError

MAX_BYTES = 256 * 1024
MAX_PER_SECOND = 20
REMEMBERED = 1000

Arguments = dict[str, Any]
Handler = Callable[[Arguments], Awaitable[Arguments]]
"""Takes a command's arguments and returns the reply's `result`, or raises `InputError`."""

log = logging.getLogger(__name__)


class CommandDesk:
    def __init__(self, publisher: Publisher, handlers: dict[str, Handler]) -> None:
        self._handlers = handlers
        self._publisher = publisher
        self._accepted: asyncio.Queue[tuple[str, Command]] = asyncio.Queue(5 * MAX_PER_SECOND)
        self._replies: OrderedDict[tuple[str, str], ReplyMessage] = OrderedDict()
        self._second = 0
        self._count = 0

    def offer(self, handlers: dict[str, Handler]) -> None:
        self._handlers |= handlers

    def receive(self, packet: Packet) -> None:
        # A retained command would be carried out again at every connection.
        if packet.retain or not packet.payload:
            return
        count = self._count_this_second()
        if count > 2 * MAX_PER_SECOND:
            return
        fields: object = None
        try:
            fields = _parse(packet.payload)
            if count > MAX_PER_SECOND or self._accepted.full():
                raise InputError(f"Past the limit of {MAX_PER_SECOND} commands a second.")
            command = validate(Command, fields, ())
        except InputError as error:
            self._refuse(fields, str(error))
        else:
            self._accepted.put_nowait((packet.topic.rpartition("/")[2], command))

    async def run(self) -> None:
        while True:
            verb, command = await self._accepted.get()
            key = (command.client, command.request_id)
            if key not in self._replies:
                self._replies[key] = await self._carry_out(verb, command)
            self._publisher.send(f"reply/{command.client}", self._replies[key], qos=1)
            if len(self._replies) > REMEMBERED:
                self._replies.popitem(last=False)

    async def _carry_out(self, verb: str, command: Command) -> ReplyMessage:
        try:
            if verb not in self._handlers:
                raise InputError(f"Unknown command. There are: {', '.join(self._handlers)}.")
            result = await self._handlers[verb](dict(command.model_extra or {}))
        except InputError as error:
            return ReplyMessage(request_id=command.request_id, ok=False, error=str(error)[:2000])
        except Exception as error:
            log.error("The command %s failed: %r", verb, error)
            return ReplyMessage(request_id=command.request_id, ok=False, error=repr(error))
        return ReplyMessage(request_id=command.request_id, ok=True, result=result)

    def _count_this_second(self) -> int:
        second = int(time.monotonic())
        self._count = self._count + 1 if second == self._second else 1
        self._second = second
        return self._count

    def _refuse(self, fields: object, error: str) -> None:
        known = fields if isinstance(fields, dict) else {}
        client, request_id = known.get("client"), known.get("request_id")
        if not isinstance(client, str) or not re.fullmatch(NAME_PATTERN, client):
            client = "anonymous"
        request_id = str(request_id)[:128] if isinstance(request_id, str | int) else None
        reply = ReplyMessage(request_id=request_id, ok=False, error=error[:2000])
        self._publisher.send(f"reply/{client}", reply, qos=1)


def _parse(payload: bytes) -> object:
    if len(payload) > MAX_BYTES:
        raise InputError(f"The command is past the limit of {MAX_BYTES:,} bytes.")
    with suppress(ValueError):
        if isinstance(fields := from_json(payload, allow_inf_nan=False), dict):
            return fields
    raise InputError('A command is a JSON object, such as {"request_id": "1", "client": "robot"}.')
