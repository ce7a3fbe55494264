"""A sensor gateway with an MQTT 3.1.1 server of its own, which publishes JSON samples."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from peakwire.simulators.devices.contract import Outputs
from peakwire.simulators.devices.lines import Sampler

_CONNECT, _SUBSCRIBE, _PING = 1, 8, 12


def _packet(first_byte: int, body: bytes) -> bytes:
    length, encoded = len(body), bytearray()
    while length > 127:
        length, digit = divmod(length, 128)
        encoded.append(128 + digit)
    return bytes([first_byte, *encoded, length]) + body


def _nested(paths: list[str], row: list[float]) -> object:
    if paths == [""]:
        return row[0]
    message: dict[str, Any] = {}
    for path, value in zip(paths, row, strict=True):
        *sections, key = path.split(".")
        place = message
        for section in sections:
            place = place.setdefault(section, {})
        place[key] = value
    return message


class OneTopicServer(ABC):
    def __init__(self, topic: str) -> None:
        self._topic = len(topic.encode()).to_bytes(2) + topic.encode()
        self._pending = b""
        self._subscribed = False

    @abstractmethod
    def payloads(self, now_s: float) -> list[bytes]:
        """Those that have fallen due. Asked only while there is a subscriber."""

    def reset_link(self) -> None:
        self._pending, self._subscribed = b"", False

    def receive(self, data: bytes, now_s: float) -> bytes:
        self._pending += data
        answer = b""
        while packet := self._next_packet():
            kind, body = packet
            if kind == _CONNECT:
                answer += _packet(0x20, b"\0\0")
            elif kind == _SUBSCRIBE:
                self._subscribed = self._topic in body
                answer += _packet(0x90, body[:2] + b"\0")
            elif kind == _PING:
                answer += _packet(0xD0, b"")
        return answer

    def poll(self, now_s: float) -> bytes:
        payloads = self.payloads(now_s) if self._subscribed else []
        return b"".join(_packet(0x30, self._topic + payload) for payload in payloads)

    def _next_packet(self) -> tuple[int, bytes] | None:
        pending, length = self._pending, 0
        for place, digit in enumerate(pending[1:5]):
            length += (digit & 127) << 7 * place
            if digit < 128:
                end = place + 2 + length
                if len(pending) < end:
                    return None
                self._pending = pending[end:]
                return pending[0] >> 4, pending[place + 2 : end]
        return None


class MqttGateway(OneTopicServer):
    def __init__(
        self,
        outputs: Outputs,
        topic: str,
        fields: Mapping[str, str],
        rate_hz: float,
        limits: Mapping[str, float],
    ) -> None:
        """`fields` gives each column's dotted key in the payload."""
        super().__init__(topic)
        self._sampler = Sampler(outputs, list(fields), rate_hz, limits)
        self._paths = list(fields.values())

    def reset_link(self) -> None:
        super().reset_link()
        self._sampler.restart()

    def payloads(self, now_s: float) -> list[bytes]:
        return [json.dumps(_nested(self._paths, row)).encode() for row in self._sampler.due(now_s)]
