"""Messages as bytes that every broker takes."""

import json
from typing import Any

from pydantic_core import to_json

from peakwire.daemon.mqtt.messages import BlockMessage, Message

MAX_PAYLOAD_BYTES = 900_000
"""The default broker disconnects a client that sends more than 1 MB."""


def encode(message: Message) -> bytes:
    if isinstance(message, BlockMessage):
        fields = {name: value for name, value in message if value is not None}
        return to_json(fields, inf_nan_mode="null")
    data = message.to_dict()
    payload = _dump(data)
    if len(payload) > MAX_PAYLOAD_BYTES:
        data = _without_curves(data)
        payload = _dump(data)
    while len(payload) > MAX_PAYLOAD_BYTES:
        longest = max(data, key=lambda name: len(_dump(data[name])))
        value = data[longest]
        data[longest] = {} if isinstance(value, dict) else value[: len(value) // 2]
        if isinstance(data.get("warnings"), list) and longest != "warnings":
            data["warnings"].append(f"`{longest}` is cut short to fit; the run file has all.")
        payload = _dump(data)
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
