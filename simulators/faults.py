"""A scenario's `faults`, and the wrappers that bring them about on a device's two sides."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from peakwire.simulators.devices.contract import Device, FloatArray, Outputs
from peakwire.simulators.devices.wiring import output_of

Kind = Literal[
    "absent",
    "silent",
    "unplugged",
    "garbage",
    "drop_byte",
    "drop_word",
    "overflow",
    "saturate",
    "wrong_rate",
    "lamp_off",
    "bounce",
    "chatter",
    "stall",
    "late",
    "aborted",
    "swapped_words",
    "autozero",
    "self_test",
    "ratio_on_d",
]
_FROM_THE_START = ("absent", "ratio_on_d")
_BOUNCE_S = 0.07
_CHATTER_EDGES = 40
_BAND_HALF_WIDTH_NM = 1.5
_BEYOND_ANY_RANGE = 1e6


class Fault(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Kind
    at_s: float = Field(0.0, ge=0)
    """After the first injection. Faults of the set-up, such as `absent`, hold from the start."""
    for_s: float | None = Field(None, gt=0)
    """For ever by default; `garbage` is then a single burst."""
    channel: str | None = None
    """The one channel that saturates."""
    factor: float = Field(0.5, ge=0.01, le=100)
    """The true rate over the set one."""


class Schedule:
    """When one device's faults hold, on the simulators' clock."""

    def __init__(self, faults: Sequence[Fault], first_injection_s: Callable[[], float]) -> None:
        self._faults = faults
        self._first_injection_s = first_injection_s
        self._waiting = list(faults)

    def of_kind(self, kind: str) -> list[Fault]:
        return [fault for fault in self._faults if fault.kind == kind]

    def span_s(self, fault: Fault) -> tuple[float, float]:
        start_s = 0.0 if fault.kind in _FROM_THE_START else self._first_injection_s() + fault.at_s
        return start_s, start_s + (fault.for_s or math.inf)

    def during(self, fault: Fault, time_s: FloatArray) -> NDArray[np.bool_]:
        start_s, end_s = self.span_s(fault)
        return (time_s >= start_s) & (time_s < end_s)

    def holds(self, kind: str, now_s: float) -> bool:
        spans_s = map(self.span_s, self.of_kind(kind))
        return any(start_s <= now_s < end_s for start_s, end_s in spans_s)

    def strikes(self, kind: Kind, now_s: float) -> bool:
        """True once for each fault of this kind, when its time has come."""
        for fault in self._waiting:
            if fault.kind == kind and now_s >= self.span_s(fault)[0]:
                self._waiting.remove(fault)
                return True
        return False

    def is_plugged(self, now_s: float) -> bool:
        is_pulled = self.strikes("unplugged", now_s) or self.holds("unplugged", now_s)
        return not (is_pulled or self.holds("absent", now_s))


class DeviceInputs:
    """`Outputs` as one device sees them: by its own clock, and with its faults."""

    def __init__(self, rig: Outputs, schedule: Schedule, clock_rate: float) -> None:
        self._rig = rig
        self._schedule = schedule
        self._clock_rate = clock_rate
        self.were_read = False

    def volts(self, output: str, time_s: FloatArray) -> FloatArray:
        self.were_read = True
        time_s = time_s / self._clock_rate
        volts = self._rig.volts(output, time_s)
        for fault in self._schedule.of_kind("saturate"):
            if fault.channel is None or output_of(fault.channel) == output:
                volts = np.where(self._schedule.during(fault, time_s), _BEYOND_ANY_RANGE, volts)
        return volts

    def absorbance_mau(self, wavelengths_nm: FloatArray, time_s: FloatArray) -> FloatArray:
        self.were_read = True
        time_s = time_s / self._clock_rate
        mau = self._rig.absorbance_mau(wavelengths_nm, time_s)
        for fault in self._schedule.of_kind("saturate"):
            struck = np.full(len(wavelengths_nm), fault.channel is None)
            detector, _, position = (output_of(fault.channel or "") or "").partition("_")
            if detector == "uv" and position:
                struck = np.abs(wavelengths_nm - float(position)) < _BAND_HALF_WIDTH_NM
            mau[np.outer(self._schedule.during(fault, time_s), struck)] = _BEYOND_ANY_RANGE
        return mau

    def contact_closed(self, time_s: FloatArray) -> NDArray[np.bool_]:
        time_s = time_s / self._clock_rate
        closed = self._rig.contact_closed(time_s)
        for fault in self._schedule.of_kind("bounce"):
            during = self._schedule.during(fault, time_s)
            since_s = time_s[during] - self._schedule.span_s(fault)[0]
            closed[during] = since_s % (2 * _BOUNCE_S) < _BOUNCE_S
        return closed

    def closures(self, time_s: float) -> int:
        time_s /= self._clock_rate
        count = self._rig.closures(time_s) * (
            _CHATTER_EDGES if self._schedule.of_kind("chatter") else 1
        )
        for start_s, end_s in map(self._schedule.span_s, self._schedule.of_kind("bounce")):
            if time_s >= start_s:
                count += 1 + int((min(time_s, end_s) - start_s) / (2 * _BOUNCE_S))
        return count

    def suffers(self, kind: str, time_s: float) -> bool:
        return self._schedule.holds(kind, time_s / self._clock_rate)


class Wire:
    """A `Device` as the host sees it: with a clock of its own, and with the link's faults."""

    def __init__(
        self,
        device: Device,
        schedule: Schedule,
        clock_rate: float,
        seed: int,
        delay_s: float = 0.0,
    ) -> None:
        """`delay_s` holds back every answer, which is how a polled device misses its rate."""
        self._device = device
        self._schedule = schedule
        self._clock_rate = clock_rate
        self._random = np.random.default_rng(seed)
        self._delay_s = delay_s
        self._delayed: deque[tuple[float, bytes]] = deque()
        self._stalled_in = self._stalled_out = self._unsent = b""
        self._sent_until_s = 0.0
        self.was_addressed = False
        self.baud: float | None = None
        """Of a serial line, which takes ten bits over each byte."""

    def reset_link(self) -> None:
        self._delayed.clear()
        self._stalled_in = self._stalled_out = self._unsent = b""
        if hasattr(self._device, "reset_link"):
            self._device.reset_link()

    def receive(self, data: bytes, now_s: float) -> bytes:
        self.was_addressed = True
        if self._schedule.holds("silent", now_s):
            return b""
        data, self._stalled_in = self._stalled_in + data, b""
        if self._schedule.holds("stall", now_s):
            self._stalled_in = data
            return b""
        return self._carried(self._device.receive(data, now_s * self._clock_rate), now_s)

    def poll(self, now_s: float) -> bytes:
        data = self._device.poll(now_s * self._clock_rate)
        if hasattr(self._device, "overflow") and self._schedule.strikes("overflow", now_s):
            data += self._device.overflow()
        data = self._carried(data, now_s)
        return data + self.receive(b"", now_s) if self._stalled_in else data

    def _at_the_baud_rate(self, data: bytes, now_s: float, byte_s: float) -> bytes:
        if not self._unsent:
            self._sent_until_s = max(self._sent_until_s, now_s)
        self._unsent += data
        count = min(len(self._unsent), max(0, int((now_s - self._sent_until_s) / byte_s)))
        self._sent_until_s += count * byte_s
        data, self._unsent = self._unsent[:count], self._unsent[count:]
        return data

    def _carried(self, data: bytes, now_s: float) -> bytes:
        data, self._stalled_out = self._stalled_out + data, b""
        if self._schedule.holds("stall", now_s):
            data, self._stalled_out = b"", data
        if self.baud:
            data = self._at_the_baud_rate(data, now_s, 10 / self.baud)
        if self._delay_s:
            self._delayed.append((now_s + self._delay_s, data))
            data = b""
            while self._delayed[0][0] <= now_s:
                data += self._delayed.popleft()[1]
        if not data or self._schedule.holds("silent", now_s):
            return b""
        return self._damaged(data, now_s)

    def _damaged(self, data: bytes, now_s: float) -> bytes:
        schedule = self._schedule
        lasting = [fault for fault in schedule.of_kind("garbage") if fault.for_s]
        is_noisy = any(schedule.during(fault, np.array([now_s]))[0] for fault in lasting)
        if schedule.strikes("garbage", now_s) or is_noisy:
            at = self._random.integers(len(data))
            return data[:at] + self._random.bytes(37) + data[at:]
        # Short replies are passed over, so that a drop hits data and not a bare acknowledgement.
        if len(data) >= 16:
            lost = schedule.strikes("drop_byte", now_s) + 2 * schedule.strikes("drop_word", now_s)
            if lost:
                at = self._random.integers(len(data) - 2) // lost * lost
                return data[:at] + data[at + lost :]
        return data
