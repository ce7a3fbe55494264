"""The Ocean Binary Protocol without I/O."""

import hashlib
import struct
from dataclasses import dataclass
from enum import IntEnum

_START, _FOOTER = b"\xc1\xc0", b"\xc5\xc4\xc3\xc2"
_HEADER = struct.Struct("<2sHHHII6xBB16sI")
_TAIL_BYTES = 20
_MAX_PAYLOAD_BYTES = 4096
_ACK_WANTED = 0x04
_FAILED = 0x08 | 0x10
_ERRORS = {
    1: "protocol error",
    2: "unknown message",
    3: "bad checksum",
    4: "too large",
    5: "wrong length",
    6: "bad data",
    7: "not ready",
    9: "unexpected reset",
    12: "no such information",
    13: "internal error",
}


class Message(IntEnum):
    SERIAL_NUMBER = 0x00000100
    FIRMWARE = 0x00000090
    SET_INTEGRATION = 0x00110010
    SET_TRIGGER = 0x00110110
    SET_BINNING = 0x00110290
    SET_AVERAGES = 0x00120010
    SET_BOXCAR = 0x00121010
    COEFFICIENT_COUNT = 0x00180100
    COEFFICIENT = 0x00180101
    SPECTRUM = 0x00101000


@dataclass(frozen=True)
class Frame:
    message: int
    data: bytes
    error: str | None = None


def request(message: Message, data: bytes = b"") -> bytes:
    flags = _ACK_WANTED if message.name.startswith("SET_") else 0
    header = _HEADER.pack(_START, 0x1100, flags, 0, message, 0, 0, len(data), data, _TAIL_BYTES)
    return header + bytes(16) + _FOOTER


class FrameDecoder:
    """Start bytes also occur among the pixels, so start, length and footer must all agree."""

    def __init__(self) -> None:
        self._pending = b""
        self.skipped_bytes = 0

    @property
    def is_in_a_frame(self) -> bool:
        return bool(self._pending)

    def feed(self, data: bytes) -> list[Frame]:
        self._pending += data
        frames = []
        while self._find_start():
            size = _HEADER.size + _HEADER.unpack_from(self._pending)[-1]
            is_plausible = 0 <= size - _HEADER.size - _TAIL_BYTES <= _MAX_PAYLOAD_BYTES
            if is_plausible and len(self._pending) < size:
                break
            if is_plausible and (frame := _parse(self._pending[:size])):
                frames.append(frame)
                self._pending = self._pending[size:]
            else:
                self._skip(1)
        return frames

    def _find_start(self) -> bool:
        at = self._pending.find(_START)
        self._skip(at if at >= 0 else len(self._pending) - self._pending.endswith(_START[:1]))
        return len(self._pending) >= _HEADER.size

    def _skip(self, count: int) -> None:
        self.skipped_bytes += count
        self._pending = self._pending[count:]


def _parse(frame: bytes) -> Frame | None:
    _, _, flags, error, message, _, check, inline_bytes, inline, _ = _HEADER.unpack_from(frame)
    body = frame[:-_TAIL_BYTES]
    if not frame.endswith(_FOOTER) or inline_bytes > len(inline):
        return None
    if check and hashlib.md5(body, usedforsecurity=False).digest() != frame[-_TAIL_BYTES:-4]:
        return None
    reason = _ERRORS.get(error, f"error {error}") if flags & _FAILED else None
    return Frame(message, inline[:inline_bytes] or body[_HEADER.size :], reason)
