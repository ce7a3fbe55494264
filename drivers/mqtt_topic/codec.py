"""JSON payloads into rows of numbers, without I/O."""

import json
import math
from collections.abc import Sequence

MAX_PAYLOAD_BYTES = 262_144


class BadPayload(ValueError):
    pass


def parse_rows(payload: bytes, keys: Sequence[str]) -> list[list[float]]:
    """One row, or several if the payload is a list of objects or each key holds a list.

    A key is dotted, a number in it picks from a list, and an empty key is the whole payload.
    """
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise BadPayload(f"it is larger than {MAX_PAYLOAD_BYTES} bytes")
    try:
        message = json.loads(payload, parse_int=float)
    except (ValueError, RecursionError):
        raise BadPayload("it is not JSON") from None
    is_batch = isinstance(message, list) and all(isinstance(item, dict) for item in message)
    return [row for item in (message if is_batch else [message]) for row in _rows(item, keys)]


def _rows(message: object, keys: Sequence[str]) -> list[list[float]]:
    found = [_look_up(message, key) for key in keys]
    columns = [value if isinstance(value, list) else [value] for value in found]
    if len({len(column) for column in columns}) > 1:
        raise BadPayload("its lists differ in length")
    return [[_number(value) for value in row] for row in zip(*columns, strict=True)]


def _look_up(message: object, key: str) -> object:
    if isinstance(message, dict) and key in message:
        return message[key]
    for step in key.split(".") if key else []:
        if isinstance(message, dict) and step in message:
            message = message[step]
        elif isinstance(message, list) and step.isdecimal() and int(step) < len(message):
            message = message[int(step)]
        else:
            raise BadPayload(f"it has no {key}")
    return message


def _number(value: object) -> float:
    if value is None:
        return math.nan
    if isinstance(value, float | bool):
        return float(value)
    if isinstance(value, str) and "_" not in value:
        try:
            return float(value)
        except ValueError:
            pass
    raise BadPayload("a value in it is no number")
