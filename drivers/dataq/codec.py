"""The DATAQ protocol without I/O: the set-up commands, and scans out of the binary stream.

The stream has no framing, so one lost byte would spoil every later value and one lost word would
swap the channels. Each scan therefore ends in two entries whose content is known: the digital
inputs and the counter. They differ from each other, so a shift shows whatever the analog inputs
read, and it shows in the very scan that it struck.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peakwire.drivers.contract import DeviceError
from peakwire.drivers.dataq.settings import RANGE_CODES, DataqSettings
from peakwire.processing.signals import BoolArray, FloatArray

_DIGITAL_ENTRY = 8
_COUNTER_ENTRY = 10
_FULL_SCALE = 32768
_OVERFLOW_TEXT = b"stop 01"
_MAX_COUNTER_STEP = 15
_COUNTER_INPUT = 3
_MAX_BOUNCES = 4095
"""D3 feeds the counter. With the contact there, a larger step is believed once the count rests."""
_SLOWEST_SCAN_HZ = 5.0
"""Data comes in packets of 16 bytes, which slow scans would take seconds to fill."""


@dataclass(frozen=True)
class ScanPlan:
    srate: int
    dec: int
    period_s: float
    """Of one scan."""
    averaged: int
    """How many scans make one sample."""

    @property
    def rate_hz(self) -> float:
        return 1 / (self.period_s * self.averaged)


def plan_scans(settings: DataqSettings) -> ScanPlan:
    """Scan fast enough for the inject pulse, and let the unit average over each whole scan."""
    needed_hz = max(_SLOWEST_SCAN_HZ, 2 / settings.inject.pulse_s if settings.inject else 0)
    averaged = math.ceil(needed_hz / settings.rate_hz - 1e-9)
    scan_hz = min(settings.rate_hz * averaged, settings.fastest_hz)
    if settings.model == "DI-2008":
        count = len(settings.channels)
        dividend_hz = 8000 if count == 1 else 800 / count
        ticks = max(4, math.floor(dividend_hz / scan_hz + 1e-9))
        srate = next(divisor for divisor in range(4, ticks + 1) if ticks % divisor == 0)
        dec = ticks // srate
    else:
        dividend_hz = 60e6
        dec = min(500, math.floor(dividend_hz / scan_hz / 4000))
        srate = round(dividend_hz / scan_hz / dec)
    period_s = srate * dec / dividend_hz
    return ScanPlan(srate, dec, period_s, max(1, round(1 / (period_s * settings.rate_hz))))


def setup_commands(settings: DataqSettings, plan: ScanPlan) -> list[str]:
    codes = RANGE_CODES[settings.model]
    channels = settings.channels.values()
    entries = [codes[channel.range_v] << 8 | channel.input for channel in channels]
    entries += [_DIGITAL_ENTRY, _COUNTER_ENTRY]
    return [
        "encode 0",
        "endo 0",
        "ps 0",
        *(f"slist {position} {word}" for position, word in enumerate(entries)),
        *(f"filter {channel.input} 1" for channel in channels),
        f"srate {plan.srate}",
        f"dec {plan.dec}",
        *([] if settings.model == "DI-2008" else ["deca 1"]),
        "reset 1",
    ]


def parse_echo(command: str, reply: bytes) -> str:
    """What follows the echo of `command`: a query's value, else nothing."""
    text = reply.replace(b"\0", b"").decode("latin-1").strip()
    if text != command and not text.startswith(command + " "):
        raise DeviceError("garbage", f"The answer to '{command}' was {text[:40]!a}.")
    return text[len(command) :].strip()


@dataclass(frozen=True)
class Scans:
    volts: FloatArray
    saturated: BoolArray
    digital: NDArray[np.int16]


class ScanDecoder:
    """Gives every scan up to the first that is out of step, and none after it."""

    def __init__(self, ranges_v: list[float], idle_bits: int, inject_input: int | None) -> None:
        self._volts_per_count = np.array(ranges_v) / _FULL_SCALE
        self._steady_mask = 0x7F & ~(0 if inject_input is None else 1 << inject_input)
        self._idle_bits = idle_bits & self._steady_mask
        self._counter = -_FULL_SCALE
        self._largest_step = _MAX_BOUNCES if inject_input == _COUNTER_INPUT else _MAX_COUNTER_STEP
        self._pending = b""
        self._received_bytes = 0
        self.scan_bytes = 2 * (len(ranges_v) + 2)
        self.in_step = True

    @property
    def scans_begun(self) -> int:
        return math.ceil(self._received_bytes / self.scan_bytes)

    @property
    def can_tell_why(self) -> bool:
        """Whether enough has come since the stream fell out of step."""
        return len(self._pending) >= 3 * self.scan_bytes

    def feed(self, data: bytes) -> Scans:
        self._received_bytes += len(data)
        self._pending += data
        words = self._words(self._pending if self.in_step else b"")
        sound = self._sound(words, self._largest_step)
        if not sound.all():
            words = words[: int(sound.argmin())]
            self.in_step = False
        if self._largest_step > _MAX_COUNTER_STEP:
            at_rest = np.flatnonzero(self._sound(words, _MAX_COUNTER_STEP))
            words = words[: at_rest.max(initial=-1) + 1]
        if len(words):
            self._counter = int(words[-1, -1])
            self._pending = self._pending[words.nbytes :]
        counts = words[:, :-2]
        saturated = (counts == _FULL_SCALE - 1) | (counts == -_FULL_SCALE)
        return Scans(counts * self._volts_per_count, saturated, words[:, -2] >> 8 & 0x7F)

    def failure(self) -> DeviceError | None:
        """Why the stream fell out of step or silent, as far as its last bytes tell."""
        if _OVERFLOW_TEXT in self._pending:
            return DeviceError("overflow", "The unit's buffer overflowed, and it stopped.")
        if self.in_step:
            return None
        for lost, what in ((1, "a byte"), (2, "a word")):
            words = self._words(self._pending[self.scan_bytes - lost :])
            sound = self._sound(words, self._largest_step)
            if len(sound) and sound[:2].all():
                return DeviceError("misaligned", f"The stream lost {what}. Check the USB cable.")
        return DeviceError(
            "garbage",
            "The stream holds bytes that are no scans. Check the USB cable, "
            "and that no digital input but the inject contact is wired.",
        )

    def _words(self, data: bytes) -> NDArray[np.int16]:
        entries = self.scan_bytes // 2
        count = len(data) // self.scan_bytes * entries
        return np.frombuffer(data, "<i2", count).reshape(-1, entries)

    def _sound(self, words: NDArray[np.int16], largest_step: int) -> BoolArray:
        steps = words[:, -1].copy()
        steps[1:] -= words[:-1, -1]
        steps[:1] -= np.int16(self._counter)
        is_idle = words[:, -2] >> 8 & self._steady_mask == self._idle_bits
        sound: BoolArray = is_idle & (steps.view(np.uint16) <= largest_step)
        return sound
