"""A Keysight 34970A with multiplexers in slots 100 and 200 and a 34907A in slot 300."""

import math
import re
from collections import deque
from collections.abc import Callable

import numpy as np

from peakwire.simulators.devices.contract import Outputs
from peakwire.simulators.devices.wiring import CommandLines, read_channel

_MEMORY_READINGS = 50_000
_COUNTER = 303
_MAINS_HZ = 50
_SWITCHING_S = 0.005
_RESOLUTION = {0.02: 1e-4, 0.2: 1e-5, 1: 3e-6, 2: 2.2e-6}
_MODULES = {"100": "34901A,0,1.0", "200": "34902A,0,1.0", "300": "34907A,0,1.0"}
_ALLOWED_WHILE_SCANNING = ("*", "ABOR", "INIT")
_OPTIONAL_KEYWORDS = re.compile(r"^SENS:|:DC|:IMM$|:NEXT")
_WITHOUT_EFFECT = ("TRIG:SOUR", "TOT:SLOP", "ZERO:AUTO", "FORM:READ:TIME:TYPE", "DISP", "SYST:REM")


class _Refused(Exception):
    """Holds the entry for the error queue."""


def _short(keyword: str) -> str:
    """SCPI's short form: four letters, or three if the fourth is a vowel."""
    if keyword.startswith("*") or len(keyword) <= 4:
        return keyword
    return keyword[:3] if keyword[3] in "AEIOU" else keyword[:4]


def _channels(argument: str) -> list[int]:
    listed = re.search(r"\(@([\d:, ]*)\)", argument)
    numbers: list[int] = []
    for part in listed[1].split(",") if listed and listed[1] else []:
        first, _, last = part.partition(":")
        numbers += range(int(first), min(int(last or first), 999) + 1)
    if not all(n == _COUNTER or 101 <= n <= 120 or 201 <= n <= 216 for n in numbers):
        raise _Refused('+112,"Channel list: channel number out of range"')
    return sorted(set(numbers))


class Keysight:
    def __init__(self, outputs: Outputs, wired: dict[int, str]) -> None:
        self._outputs = outputs
        self._wired = wired
        self._commands = CommandLines(b"\n")
        self._errors: deque[str] = deque()
        self._now_s = 0.0
        self._reset()
        self._handlers: dict[str, Callable[[str], object]] = {
            "*IDN?": lambda _: "HEWLETT-PACKARD,34970A,0,13-2-2",
            "*OPC?": lambda _: "1",
            "*RST": lambda _: self._reset(),
            "*CLS": lambda _: self._errors.clear(),
            "ABOR": lambda _: self._abort(),
            "INIT": lambda _: self._initiate(),
            "SYST:CTYP?": lambda slot: f"HEWLETT-PACKARD,{_MODULES.get(slot, '0,0,0')}",
            "SYST:ERR?": lambda _: self._errors.popleft() if self._errors else '+0,"No error"',
            "CONF:VOLT": self._configure,
            "CONF:TOT": self._configure,
            "VOLT:NPLC": self._set_nplc,
            "ROUT:SCAN": self._set_scan_list,
            "TRIG:TIM": self._set_interval,
            "TRIG:COUN": self._set_count,
            "DATA:POIN?": lambda _: f"{len(self._memory):+d}",
            "R?": self._read_block,
            "DATA:REM?": self._remove,
            "STAT:QUES:COND?": lambda _: f"{4096 * self._overflowed:+d}",
            "STAT:OPER:COND?": lambda _: f"{16 * (self._started_s is not None):+d}",
        }

    def reset_link(self) -> None:
        self._commands.clear()

    def receive(self, data: bytes, now_s: float) -> bytes:
        self._now_s = max(self._now_s, now_s)
        self._scan()
        return b"".join(self._obey_line(line.upper()) for line in self._commands.feed(data))

    def poll(self, now_s: float) -> bytes:
        return b""

    def overflow(self) -> bytes:
        self._memory.clear()
        self._overflowed = True
        return b""

    def _reset(self) -> None:
        self._cleared_s = self._now_s
        self._scan_list: list[int] = []
        self._ranges_v: dict[int, float] = {}
        self._nplc: dict[int, float] = {}
        self._fields: set[str] = set()
        self._interval_s, self._sweeps = 0.0, 1.0
        self._started_s: float | None = None
        self._done_readings = 0
        self._memory: deque[str] = deque(maxlen=_MEMORY_READINGS)
        self._overflowed = False

    def _obey_line(self, line: str) -> bytes:
        path: list[str] = []
        answers = []
        for command in filter(None, map(str.strip, line.split(";"))):
            header, _, argument = command.partition(" ")
            keywords = [_short(word) for word in header.strip(":?").split(":")]
            if not header.startswith("*"):
                keywords = keywords if header.startswith(":") else path + keywords
                path = keywords[:-1]
            name = _OPTIONAL_KEYWORDS.sub("", ":".join(keywords)) + "?" * header.endswith("?")
            try:
                answers.append(self._obey(name, argument.strip()))
            except _Refused as refusal:
                self._queue_error(str(refusal))
            except ValueError:
                self._queue_error('-222,"Data out of range"')
        text = ";".join(answer for answer in answers if isinstance(answer, str))
        return f"{text}\n".encode("latin-1") if text else b""

    def _obey(self, name: str, argument: str) -> object:
        changes_the_scan = not name.endswith("?") and not name.startswith(_ALLOWED_WHILE_SCANNING)
        if changes_the_scan and self._started_s is not None:
            raise _Refused('+261,"Not able to execute while scan initiated"')
        if name in self._handlers:
            return self._handlers[name](argument)
        if name in _WITHOUT_EFFECT:
            return None
        if re.fullmatch("FORM:READ:(TIME|CHAN|UNIT|ALAR)", name):
            (self._fields.add if argument in ("ON", "1") else self._fields.discard)(name[-4:])
            return None
        raise _Refused('-113,"Undefined header"')

    def _queue_error(self, entry: str) -> None:
        if len(self._errors) < 10:
            self._errors.append(entry)
        else:
            self._errors[-1] = '-350,"Error queue overflow"'

    def _configure(self, argument: str) -> None:
        self._scan_list = _channels(argument)
        first = argument.split(",")[0]
        for channel in self._scan_list:
            self._ranges_v[channel] = float(first) if first[:1] in set("0123456789.") else 300.0
            self._nplc[channel] = 1
        self._fields.clear()
        self._interval_s, self._sweeps = 0.0, 1

    def _set_nplc(self, argument: str) -> None:
        self._nplc.update(dict.fromkeys(_channels(argument), float(argument.split(",")[0])))

    def _set_scan_list(self, argument: str) -> None:
        self._scan_list = _channels(argument)

    def _set_interval(self, argument: str) -> None:
        self._interval_s = round(float(argument), 3)

    def _set_count(self, argument: str) -> None:
        self._sweeps = math.inf if argument.startswith("INF") else float(argument)

    def _abort(self) -> None:
        self._started_s = None

    def _initiate(self) -> None:
        if self._started_s is not None:
            raise _Refused('-213,"INIT ignored"')
        if not self._scan_list:
            raise _Refused('+113,"Channel list: empty scan list"')
        self._started_s, self._done_readings, self._overflowed = self._now_s, 0, False
        self._memory.clear()

    def _scan(self) -> None:
        """Store the readings that have been taken since the last command."""
        if self._started_s is None:
            return
        cycles = [0 if n == _COUNTER else self._nplc.get(n, 1) for n in self._scan_list]
        offsets_s = np.cumsum(np.array(cycles) / _MAINS_HZ + _SWITCHING_S)
        period_s = max(self._interval_s, offsets_s[-1])
        sweeps, into_s = divmod(self._now_s - self._started_s, period_s)
        width = len(offsets_s)
        taken = int(min(sweeps * width + np.sum(offsets_s <= into_s), self._sweeps * width))
        self._overflowed |= len(self._memory) + taken - self._done_readings > _MEMORY_READINGS
        numbers = np.arange(max(self._done_readings, taken - _MEMORY_READINGS), taken)
        since_s = numbers // width * period_s + offsets_s[numbers % width]
        values = np.zeros(len(numbers))
        for place in np.unique(numbers % width):
            own = numbers % width == place
            values[own] = self._measure(self._scan_list[place], self._started_s + since_s[own])
        for number, time_s, value in zip(numbers, since_s, values, strict=True):
            self._memory.append(self._reading(self._scan_list[number % width], time_s, value))
        self._done_readings = taken
        if taken == self._sweeps * width:
            self._started_s = None

    def _measure(self, channel: int, time_s: np.typing.NDArray[np.float64]) -> list[float]:
        if channel == _COUNTER:
            cleared = self._outputs.closures(self._cleared_s)
            return [(self._outputs.closures(at_s) - cleared) % 2**26 for at_s in time_s]
        if channel not in self._wired:
            return [0.0] * len(time_s)
        range_v = self._ranges_v.get(channel, 300.0)
        step_v = range_v * _RESOLUTION.get(self._nplc.get(channel, 1), 1e-6)
        volts = np.rint(read_channel(self._outputs, self._wired[channel], time_s) / step_v) * step_v
        return list(np.where(np.abs(volts) > 1.2 * range_v, np.sign(volts) * 9.9e37, volts))

    def _reading(self, channel: int, time_s: float, value: float) -> str:
        fields = {"UNIT": " VDC", "TIME": f",{time_s:013.3f}", "CHAN": f",{channel}", "ALAR": ",0"}
        return f"{value:+.8E}" + "".join(fields[key] for key in fields if key in self._fields)

    def _oldest(self, count: int) -> str:
        return ",".join(self._memory.popleft() for _ in range(min(count, len(self._memory))))

    def _read_block(self, argument: str) -> str:
        data = self._oldest(int(argument or _MEMORY_READINGS))
        return f"#{len(str(len(data)))}{len(data)}{data}"

    def _remove(self, argument: str) -> str:
        if int(argument) > len(self._memory):
            raise ValueError
        return self._oldest(int(argument))
