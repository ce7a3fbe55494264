"""An instrument that pushes or answers lines of numbers. It stands for no real brand."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence

import numpy as np

from peakwire.simulators.devices.contract import FloatArray, Outputs
from peakwire.simulators.devices.wiring import CommandLines, read_channel

_TIME_UNITS_PER_S = {"time_s": 1.0, "time_ms": 1000.0, "time_min": 1 / 60}


class Sampler:
    """Samples at a steady rate, by column name, while a host is connected."""

    def __init__(
        self, outputs: Outputs, columns: Sequence[str], rate_hz: float, limits: Mapping[str, float]
    ) -> None:
        self._outputs = outputs
        self._columns = columns
        self._rate_hz = rate_hz
        self._limits = limits
        self._next: int | None = None

    def restart(self) -> None:
        self._next = None

    def due(self, now_s: float) -> list[list[float]]:
        newest = math.floor(now_s * self._rate_hz)
        first = newest + 1 if self._next is None else self._next
        self._next = newest + 1
        return self.at(np.arange(first, newest + 1) / self._rate_hz) if newest >= first else []

    def at(self, time_s: FloatArray) -> list[list[float]]:
        table = np.column_stack([self._column(name, time_s) for name in self._columns])
        rows: list[list[float]] = table.tolist()
        return rows

    def _column(self, name: str, time_s: FloatArray) -> FloatArray:
        if name in _TIME_UNITS_PER_S:
            return time_s * _TIME_UNITS_PER_S[name]
        if name == "index":
            return np.rint(time_s * self._rate_hz)
        if name == "inject":
            return self._outputs.contact_closed(time_s).astype(float)
        limit = self._limits.get(name, math.inf)
        return np.clip(read_channel(self._outputs, name, time_s), -limit, limit)


class LineInstrument:
    def __init__(
        self,
        outputs: Outputs,
        columns: Sequence[str],
        rate_hz: float,
        *,
        separator: str = ",",
        decimal: str = ".",
        request: str | None = None,
        checksum: bool = False,
        scales: Mapping[str, float] | None = None,
        limits: Mapping[str, float] | None = None,
    ) -> None:
        """With a `request` it answers that and pushes nothing."""
        self._sampler = Sampler(outputs, columns, rate_hz, limits or {})
        self._scales = [(scales or {}).get(name, 1.0) for name in columns]
        self._separator = separator
        self._decimal = decimal
        self._request = request
        self._checksum = checksum
        self._commands = CommandLines(b"\n")
        self._has_host = False

    def reset_link(self) -> None:
        self._has_host = True
        self._commands.clear()
        self._sampler.restart()

    def receive(self, data: bytes, now_s: float) -> bytes:
        commands = self._commands.feed(data.replace(b"\r", b"\n"))
        asked = sum(command == self._request for command in commands)
        return self._text(self._sampler.at(np.full(asked, now_s))) if asked else b""

    def poll(self, now_s: float) -> bytes:
        if self._request or not self._has_host:
            return b""
        return self._text(self._sampler.due(now_s))

    def _text(self, rows: list[list[float]]) -> bytes:
        return b"".join(self._line(row) + b"\r\n" for row in rows)

    def _line(self, row: list[float]) -> bytes:
        numbers = (f"{value / scale:.11g}" for value, scale in zip(row, self._scales, strict=True))
        line = self._separator.join(text.replace(".", self._decimal) for text in numbers).encode()
        return line + b"*%02X" % functools.reduce(operator.xor, line) if self._checksum else line
