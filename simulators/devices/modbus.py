"""A Modbus TCP input module with any register map, and a LabJack T7-Pro."""

import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from peakwire.simulators.devices.contract import Outputs
from peakwire.simulators.devices.wiring import read_channel

_NO_FUNCTION, _NO_ADDRESS, _BAD_VALUE = 1, 2, 3
_FORMS = {"i16": ">i2", "u16": ">u2", "i32": ">i4", "u32": ">u4", "f32": ">f4"}

Source = Callable[[float], bytes]


class _Refused(Exception):
    """Holds the exception code."""


class _Server:
    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self._pending = b""
        self._values: dict[tuple[int, int], Source] = {}
        """By function and first address: the bytes of a value at a time."""

    def reset_link(self) -> None:
        self._pending = b""

    def poll(self, now_s: float) -> bytes:
        return b""

    def receive(self, data: bytes, now_s: float) -> bytes:
        self._pending += data
        replies = b""
        while len(self._pending) >= max(8, size := 6 + int.from_bytes(self._pending[4:6])):
            frame, self._pending = self._pending[: max(8, size)], self._pending[max(8, size) :]
            try:
                answer = frame[7:8] + self._obey(frame[7], frame[8:], now_s)
            except _Refused as refusal:
                answer = bytes([frame[7] | 0x80, refusal.args[0]])
            replies += frame[:4] + struct.pack(">HB", len(answer) + 1, frame[6]) + answer
        return replies

    def _obey(self, function: int, body: bytes, now_s: float) -> bytes:
        address, count = int.from_bytes(body[:2]), int.from_bytes(body[2:4])
        if function in (6, 16):
            self._write(address, body[2:4] if function == 6 else body[5:], now_s)
            return body[:4]
        if function not in (1, 2, 3, 4):
            raise _Refused(_NO_FUNCTION)
        if not 1 <= count <= 125:
            raise _Refused(_BAD_VALUE)
        data = b""
        while len(data) < 2 * count:
            if (source := self._values.get((function, address + len(data) // 2))) is None:
                raise _Refused(_NO_ADDRESS)
            data += source(now_s)
        data = data[: 2 * count]
        if function <= 2:
            data = np.packbits(np.frombuffer(data, ">u2") > 0, bitorder="little").tobytes()
        return bytes([len(data)]) + data

    def _write(self, address: int, data: bytes, now_s: float) -> None:
        raise _Refused(_NO_FUNCTION)

    def _volts(self, channel: str, now_s: float) -> float:
        return float(read_channel(self._outputs, channel, np.array([now_s]))[0])


class InputModule(_Server):
    """It stands for no real brand: its map is the one that the configuration describes."""

    def __init__(self, outputs: Outputs, keys: Mapping[str, Any], swapped: bool = False) -> None:
        """With `swapped`, its word order is the other one than the configuration says."""
        super().__init__(outputs)
        self._swapped = swapped
        for name, one in keys["channels"].items():
            self._add(one, partial(self._reading, name, one))
        if counter := keys.get("inject_counter"):
            self._add(counter, outputs.closures)
        if bit := keys.get("inject"):
            is_high = bit.get("active", "high") == "high"
            self._values[bit.get("function", 2), bit["address"]] = lambda now_s: struct.pack(
                ">H", bool(outputs.contact_closed(np.array([now_s]))[0] == is_high)
            )

    def _reading(self, name: str, keys: Mapping[str, Any], now_s: float) -> float:
        limit = keys.get("limit", np.inf)
        value = np.clip(self._volts(name, now_s), -limit, limit)
        return float((value - keys.get("offset", 0)) / keys.get("scale", 1))

    def _add(self, keys: Mapping[str, Any], number: Callable[[float], float]) -> None:
        form = np.dtype(_FORMS[keys["type"]])
        is_low_first = (keys.get("word_order") == "low_first") != self._swapped

        def encoded(now_s: float) -> bytes:
            value = number(now_s)
            if form.kind != "f":
                value = min(max(round(value), np.iinfo(form).min), np.iinfo(form).max)
            data = np.array(value, form).tobytes()
            return data[2:] + data[:2] if is_low_first else data

        self._values[keys.get("function", 3), keys["address"]] = encoded


class LabJackT7(_Server):
    """Its step is the 5 µV in 10 V that one page gives. Its conversions take no time."""

    def __init__(self, outputs: Outputs, wired: dict[int, str], inject_line: int | None) -> None:
        super().__init__(outputs)
        self._wired, self._inject_line = wired, inject_line
        self._stored: dict[int, bytes] = {}
        self._closures_before = 0
        facts = {55_100: (">I", 0x00112233), 60_000: (">f", 7), 60_004: (">f", 1.0299)}
        facts |= {60_010: (">I", 1), 60_028: (">I", 470_000_001), 55_000: (">H", 0)}
        for address, (form, value) in facts.items():
            self._offer(address, partial(lambda data, _: data, struct.pack(form, value)))
        for n in range(14):
            self._offer(2 * n, partial(self._input, n))
            self._stored |= {40_000 + 2 * n: bytes(4), 41_000 + n: b"\0\xc7", 41_500 + n: bytes(2)}
        for line in range(8):
            self._offer(3000 + 2 * line, partial(self._count, line))
            self._stored |= {base + 2 * line: bytes(4) for base in (44_000, 44_100, 44_300, 44_400)}
        for address in self._stored:
            self._offer(address, partial(lambda at, _: self._stored[at], address))

    def _offer(self, address: int, source: Source) -> None:
        self._values[3, address] = self._values[4, address] = source

    def _write(self, address: int, data: bytes, now_s: float) -> None:
        if len(self._stored.get(address, b"")) != len(data) or not data:
            raise _Refused(_NO_ADDRESS)
        is_feature = 44_100 <= address < 44_200
        if is_feature and any(self._stored[address - 100]):
            raise _Refused(_BAD_VALUE)
        self._stored[address] = data
        if 44_000 <= address < 44_100:
            self._closures_before = self._outputs.closures(now_s)

    def _input(self, number: int, now_s: float) -> bytes:
        range_v = struct.unpack(">f", self._stored[40_000 + 2 * number])[0] or 10
        volts = self._volts(self._wired[number], now_s) if number in self._wired else 0.0
        step_v = range_v * 5e-7
        return struct.pack(
            ">f", step_v * round(min(max(volts, -1.05 * range_v), 1.05 * range_v) / step_v)
        )

    def _count(self, line: int, now_s: float) -> bytes:
        is_on = any(self._stored[44_000 + 2 * line]) and self._stored[44_100 + 2 * line][3] in (
            8,
            9,
        )
        counts = is_on and line == self._inject_line
        return struct.pack(
            ">I", max(0, self._outputs.closures(now_s) - self._closures_before) * counts
        )
