"""The waveform preamble and the curve block, from the wire or from an .isf file. No I/O."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from peakwire.drivers.tektronix.replies import (
    ReplyError,
    UnsupportedError,
    abbreviates,
    integer,
    named_values,
    number,
)
from peakwire.processing.signals import FloatArray

MAX_POINTS = 2_000_000
MAX_SAMPLES = 16_000_000
"""Of all frames together."""

_REQUIRED = (
    *("BYT_Nr", "ENCdg", "BN_Fmt", "BYT_Or", "NR_Pt", "PT_Fmt"),
    *("XINcr", "PT_Off", "YMUlt", "YOFf", "YZEro"),
)
_OPTIONAL = ("XZEro", "XUNit", "NR_FR", "PT_ORder")
_NUMBER_TYPES = {"RI": ("i1", "i2"), "RP": ("u1", "u2"), "FP": ("f4",)}
_BYTE_ORDERS = {"MSB": ">", "LSB": "<"}
_CURVE_HEAD = re.compile(rb"(?::?CURVE? )?#([1-9])", re.IGNORECASE)
_LONGEST_CURVE_HEAD = len(b":CURVE #9")


@lru_cache(maxsize=128)
def _field_name(word: str) -> str | None:
    return next((name for name in _REQUIRED + _OPTIONAL if abbreviates(word, name)), None)


def _check_is_time_trace(fields: dict[str, str]) -> None:
    if fields["PT_Fmt"].startswith("ENV"):
        raise UnsupportedError(
            "an envelope (PT_FMT ENVELOPE) holds minima and maxima and is not a time-of-flight "
            "trace. Acquire in Sample or Average mode"
        )
    for name, expected in (("PT_Fmt", "Y"), ("XUNit", "S"), ("PT_ORder", "LINear")):
        if name in fields and not abbreviates(fields[name], expected):
            raise UnsupportedError(
                f"a record with {name.upper()} {fields[name][:20]!r} is not a time-of-flight "
                "trace. Acquire one channel against time"
            )


def _code_type(fields: dict[str, str]) -> np.dtype[Any] | None:
    if abbreviates(fields["ENCdg"], "ASCii"):
        return None
    width = integer(fields["BYT_Nr"])
    kinds = [kind for kind in _NUMBER_TYPES.get(fields["BN_Fmt"], ()) if int(kind[1]) == width]
    if not kinds or fields["BYT_Or"] not in _BYTE_ORDERS:
        described = f"{fields['BN_Fmt'][:9]!r}, {width} bytes, {fields['BYT_Or'][:9]!r}"
        raise ReplyError(f"unknown number format: {described}")
    return np.dtype(_BYTE_ORDERS[fields["BYT_Or"]] + kinds[0])


@dataclass(frozen=True)
class Preamble:
    code_type: np.dtype[Any] | None
    """None for codes written as text."""
    points: int
    frames: int
    start_s: float
    step_s: float
    volts_per_code: float
    zero_code_v: float

    @classmethod
    def parse(cls, reply: str, frames: int = 1) -> Self:
        """By name, since the order differs between models. `frames` stands in for NR_FR."""
        fields = {
            name: value.strip('"').upper()
            for word, value in named_values(reply)
            if (name := _field_name(word))
        }
        missing = [name.upper() for name in _REQUIRED if name not in fields]
        if missing:
            raise ReplyError(f"the preamble has no {missing[0]}")
        _check_is_time_trace(fields)
        step_s, volts_per_code = number(fields["XINcr"]), number(fields["YMUlt"])
        preamble = cls(
            _code_type(fields),
            integer(fields["NR_Pt"]),
            integer(fields["NR_FR"]) if "NR_FR" in fields else frames,
            number(fields.get("XZEro", "0")) - step_s * integer(fields["PT_Off"]),
            step_s,
            volts_per_code,
            number(fields["YZEro"]) - volts_per_code * number(fields["YOFf"]),
        )
        if min(preamble.points, preamble.frames, step_s) <= 0:
            raise ReplyError("NR_PT, NR_FR and XINCR must be positive")
        if preamble.points > MAX_POINTS or preamble.samples > MAX_SAMPLES:
            raise UnsupportedError(
                f"the limits are {MAX_POINTS:,} points a record and {MAX_SAMPLES:,} in all its "
                "frames. Use a shorter record or fewer frames"
            )
        return preamble

    @property
    def samples(self) -> int:
        return self.points * self.frames

    @property
    def payload_bytes(self) -> int:
        if self.code_type is None:
            raise ReplyError("expected binary codes, not text")
        return self.samples * self.code_type.itemsize

    def codes(self, payload: bytes | memoryview) -> NDArray[Any]:
        """A row for each frame."""
        if self.code_type is None:
            words = bytes(payload).decode("latin-1").split(",", self.samples)
            codes = np.array([number(word) for word in words])
        elif len(payload) == self.payload_bytes:
            codes = np.frombuffer(payload, self.code_type)
        else:
            raise ReplyError(f"the curve has {len(payload):,} of {self.payload_bytes:,} bytes")
        if len(codes) != self.samples or (codes.dtype.kind == "f" and not np.isfinite(codes).all()):
            raise ReplyError(f"the curve does not hold {self.samples:,} numbers")
        return codes.reshape(self.frames, self.points)

    def volts(self, codes: NDArray[Any]) -> FloatArray:
        """The mean of the frames."""
        volts: FloatArray = codes[0].astype(float)
        for frame in codes[1:]:
            volts += frame
        volts *= self.volts_per_code / len(codes)
        volts += self.zero_code_v
        return volts


def touches_rail(codes: NDArray[Any]) -> bool:
    """No code is reserved for clipping: the value sticks at the end of the 8-bit range."""
    if codes.dtype.kind == "f":
        return False
    fineness: int = 256 ** (codes.dtype.itemsize - 1)
    middle = 128 * fineness if codes.dtype.kind == "u" else 0
    return max(int(codes.max()) - middle, middle - int(codes.min())) >= 127 * fineness


def missing_head_bytes(head: bytes, payload_bytes: int) -> int:
    """How much more to read, at least, of `[:CURVE ]#<d><count>`; 0 once `head` is whole.

    The block is read by count, because its payload may hold any byte.
    """
    match = _CURVE_HEAD.match(head)
    if match is None:
        if b"#0" in head or len(head) >= _LONGEST_CURVE_HEAD:
            raise ReplyError(f"expected a block of stated length, not {head[:12]!r}")
        return 1 if b"#" in head else 3
    count, digits = head[match.end() :], int(match[1])
    if len(count) < digits:
        return digits - len(count)
    if not count.isdigit() or int(count) != payload_bytes:
        raise ReplyError(f"the block says {count!r} bytes and the preamble {payload_bytes}")
    return 0


def without_terminator(rest: bytes | bytearray) -> memoryview:
    """The payload, from the bytes that follow the block's head."""
    if not rest.endswith(b"\n"):
        raise ReplyError("the block does not end where its length says")
    return memoryview(rest)[:-1]
