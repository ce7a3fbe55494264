"""Messages as bytes that every broker takes."""

import json
from typing import Any

import orjson

from peakwire.daemon.mqtt.messages import BlockMessage, LiveMessage, Message

MAX_PAYLOAD_BYTES = 900_000
"""The default broker disconnects a client that sends more than 1 MB."""
_FREQUENT = (BlockMessage, LiveMessage)
"""They hold no models. NaN in their lists becomes null."""


def encode(message: Message, **stamps: int) -> bytes:
    if isinstance(message, _FREQUENT):
        fields = {name: value for name, value in vars(message).items() if value is not None}
        return orjson.dumps(fields | stamps)
    return _dump(message.to_dict() | stamps)


def without_curves(payload: bytes) -> bytes:
    return _dump(_without_curves(json.loads(payload)))


def cut_short(payload: bytes, room_bytes: int) -> bytes:
    """A `run` message with its longest lists halved until it fits, and a warning that says so."""
    data = json.loads(payload)
    warnings = data.pop("warnings", [])
    notes: dict[str, str] = {}
    while len(payload) > room_bytes:
        parts = {
            name: item for name, item in data.items() if isinstance(item, list | dict) and item
        }
        if not parts and not warnings:
            break
        # The peaks go last, since they are the result.
        longest = max(
            parts, key=lambda name: (name != "peaks", len(_dump(parts[name]))), default=""
        )
        if not longest or len(_dump(warnings)) > len(_dump(parts[longest])):
            longest, warnings = "warnings", warnings[: len(warnings) // 2]
        else:
            value = parts[longest]
            data[longest] = {} if isinstance(value, dict) else value[: len(value) // 2]
        notes[longest] = f"`{longest}` is cut short to fit; the run file has all."
        payload = _dump(data | {"warnings": [*warnings, *notes.values()]})
    return payload


def _dump(data: Any) -> bytes:
    return json.dumps(data, separators=(",", ":")).encode()


def _without_curves(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_curves(item) for name, item in value.items()}
    if isinstance(value, list):
        is_curve = any(isinstance(item, float) for item in value)
        return [] if is_curve else [_without_curves(item) for item in value]
    return value
