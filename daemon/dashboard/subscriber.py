"""The dashboard as an MQTT client: every instrument on the broker, and commands to them."""

import asyncio
import logging
import re
import secrets
import time
from collections.abc import Callable
from typing import Any, TypeVar

from peakwire.config.mqtt import MqttSettings
from peakwire.config.schema import NAME_PATTERN
from peakwire.daemon.dashboard.instrument import Instrument
from peakwire.daemon.mqtt import messages
from peakwire.daemon.mqtt.messages import (
    TOPIC_ROOT,
    BlockMessage,
    Message,
    ReplyMessage,
    RuleMessage,
)
from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.daemon.views.run import to_json
from peakwire.drivers.mqtt_link import Link, LinkDownError, Packet
from peakwire.processing.errors import InputError

MOST_INSTRUMENTS = 64
MOST_PAYLOAD_BYTES = 1 << 20
MOST_EVENT_BYTES = 1 << 14
REPLY_TIMEOUT_S = 15.0

M = TypeVar("M", bound=Message)

_LOG = logging.getLogger(__name__)
_TOPICS: dict[str, tuple[type[Message], Callable[[Instrument, Any], None], int]] = {
    "status": (messages.StatusMessage, Instrument.on_status, 4 * MOST_EVENT_BYTES),
    "meta": (messages.MetaMessage, Instrument.on_meta, MOST_PAYLOAD_BYTES),
    "run": (messages.RunMessage, Instrument.on_run, MOST_PAYLOAD_BYTES),
    "live": (messages.LiveMessage, Instrument.on_live, MOST_EVENT_BYTES),
    "peak": (messages.PeakMessage, Instrument.on_peak, MOST_PAYLOAD_BYTES),
    "alarm": (messages.AlarmMessage, Instrument.on_alarm, MOST_EVENT_BYTES),
    "rule": (RuleMessage, Instrument.on_rule, MOST_EVENT_BYTES),
    "tof": (TofMessage, Instrument.on_tof, MOST_PAYLOAD_BYTES),
}


class Subscriber:
    """Anyone on the broker may have sent a payload. What fits no result type is dropped."""

    def __init__(self, mqtt: MqttSettings) -> None:
        self.instruments: dict[str, Instrument] = {}
        self.is_crowded = False
        self._client = f"dashboard-{secrets.token_hex(6)}"
        self._replies: dict[str, asyncio.Future[ReplyMessage]] = {}
        self._has_warned = False
        filters = [(topic, 0 if topic == "live" else 1) for topic in _TOPICS]
        filters += [("block/+", 0), (f"reply/{self._client}", 1)]
        subscriptions = [(f"{TOPIC_ROOT}/+/{topic}", qos) for topic, qos in filters]
        self.link = Link(mqtt, subscriptions, self.receive)

    def receive(self, packet: Packet) -> None:
        name, _, topic = packet.topic.removeprefix(f"{TOPIC_ROOT}/").partition("/")
        if not re.fullmatch(NAME_PATTERN, name):
            return
        try:
            self._dispatch(name, topic, packet.payload)
        except (ValueError, ArithmeticError):
            if not self._has_warned:
                _LOG.warning("The dashboard ignores malformed messages, as on %r.", packet.topic)
            self._has_warned = True

    async def command(self, name: str, verb: str, arguments: dict[str, Any]) -> dict[str, Any]:
        request_id = secrets.token_hex(8)
        payload = to_json({**arguments, "request_id": request_id, "client": self._client})
        reply = self._replies[request_id] = asyncio.Future[ReplyMessage]()
        try:
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                topic = f"{TOPIC_ROOT}/{name}/cmd/{verb}"
                await self.link.publish(Packet(topic, payload.encode(), qos=1))
                answer = await reply
        except LinkDownError:
            raise InputError("There is no connection to the broker.") from None
        except TimeoutError:
            raise InputError(f"{name} did not answer. Check its state before you retry.") from None
        finally:
            del self._replies[request_id]
        if not answer.ok:
            raise InputError(answer.error or f"{name} refused the command.")
        return answer.to_dict()

    def _dispatch(self, name: str, topic: str, payload: bytes) -> None:
        kind, _, stream = topic.partition("/")
        if kind == "status" and not payload:
            # Clearing the retained status is how a lab retires an instrument.
            self.instruments.pop(name, None)
        elif kind == "reply":
            self._answer(_parse(ReplyMessage, payload, MOST_PAYLOAD_BYTES))
        elif kind == "block":
            block = _parse(BlockMessage, payload, MOST_PAYLOAD_BYTES)
            if instrument := self._hear(name):
                instrument.on_block(stream, block)
        elif kind in _TOPICS and payload:
            model, handle, most_bytes = _TOPICS[kind]
            message = _parse(model, payload, most_bytes)
            if instrument := self._hear(name):
                handle(instrument, message)

    def _answer(self, reply: ReplyMessage) -> None:
        waiting = self._replies.get(reply.request_id or "")
        if waiting and not waiting.done():
            waiting.set_result(reply)

    def _hear(self, name: str) -> Instrument | None:
        if name not in self.instruments:
            self.is_crowded = len(self.instruments) >= MOST_INSTRUMENTS and not self._make_room()
            if self.is_crowded:
                return None
            self.instruments[name] = Instrument(name)
        self.instruments[name].heard_s = time.monotonic()
        return self.instruments[name]

    def _make_room(self) -> bool:
        silent = [known for known in self.instruments.values() if known.is_offline or known.stale_s]
        if silent:
            del self.instruments[min(silent, key=lambda known: known.heard_s).name]
        return bool(silent)


def _parse(model: type[M], payload: bytes, most_bytes: int) -> M:
    if len(payload) > most_bytes:
        raise ValueError("the payload is too large")
    return model.model_validate_json(payload)
