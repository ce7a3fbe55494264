"""A DATAQ DI-2008, DI-4108 or DI-2108 in binary mode."""

import math

import numpy as np

from peakwire.simulators.devices.contract import FloatArray, Outputs
from peakwire.simulators.devices.wiring import CommandLines, read_channel

_FULL_SCALE_V: dict[str, list[float]] = {
    "2008": [0.5, 0.25, 0.1, 0.05, 0.025, 0.01, 0, 0, 50, 25, 10, 5, 2.5, 1],
    "4108": [10, 5, 2, 1, 0.5, 0.2],
    "2108": [10],
}


class Dataq:
    def __init__(
        self,
        outputs: Outputs,
        model: str,
        wired: dict[int, str],
        inject_input: int | None = None,
        inject_active_high: bool = False,
        ahead_s: float = 1.0,
    ) -> None:
        """`wired` names the channel on each analog input. Scans are made `ahead_s` at a time."""
        self._outputs = outputs
        self._model = model
        self._wired = wired
        self._inject_input = inject_input
        self._inject_active_high = inject_active_high
        self._ahead_s = ahead_s
        self._commands = CommandLines(b"\r")
        self._scan_list = [0]
        self._numbers = {"srate": 2000, "dec": 1, "deca": 1, "ps": 0}
        self._started_s: float | None = None
        self._period_s = 1.0
        self._edges_before = 0
        """D3 feeds the counter."""
        self._made_scans = 0
        self._sent_bytes = 0
        self._made = bytearray()

    def reset_link(self) -> None:
        self._commands.clear()

    def receive(self, data: bytes, now_s: float) -> bytes:
        return b"".join(self._obey(line, now_s) for line in self._commands.feed(data))

    def poll(self, now_s: float) -> bytes:
        if self._started_s is None:
            return b""
        scans = math.floor((now_s - self._started_s) / self._period_s)
        if scans > self._made_scans:
            self._make(self._started_s, scans + math.ceil(self._ahead_s / self._period_s))
        packet = 16 << self._numbers["ps"]
        due = max(0, scans * 2 * len(self._scan_list) // packet * packet - self._sent_bytes)
        data = bytes(self._made[:due])
        del self._made[:due]
        self._sent_bytes += due
        return data

    def overflow(self) -> bytes:
        was_scanning, self._started_s = self._started_s is not None, None
        return b"stop 01" if was_scanning else b""

    def _obey(self, line: str, now_s: float) -> bytes:
        verb, *arguments = line.split(" ")
        if verb == "stop":
            last_scans = self.poll(now_s)
            self._started_s = None
            return last_scans + b"stop\r"
        if self._started_s is not None:
            return b""
        if verb == "start":
            self._started_s, self._period_s = now_s, self._scan_period_s()
            self._made_scans, self._sent_bytes, self._made = 0, 0, bytearray()
            return b""
        numbers = [int(word) for word in arguments if word.isdecimal()]
        if verb in self._numbers and len(numbers) == 1:
            self._numbers[verb] = numbers[0] if verb == "ps" else max(1, numbers[0])
        elif verb == "slist" and len(numbers) == 2:
            self._scan_list[numbers[0] :] = [numbers[1]]
        elif verb == "reset":
            self._edges_before = self._outputs.closures(now_s)
        elif verb == "din":
            return f"din {self._digital(np.array([now_s]))[0]}\r\0".encode("ascii")
        elif verb == "info" and len(numbers) == 1:
            facts = {0: "DATAQ", 1: self._model, 2: "75", 6: "5C0F73C6", 9: self._dividend_hz()}
            return f"{line} {facts.get(numbers[0], 0)}\r\0".encode("latin-1")
        return f"{line}\r".encode("latin-1")

    def _analog_entries(self) -> int:
        return max(1, sum(word & 0x0F < 8 for word in self._scan_list))

    def _dividend_hz(self) -> int:
        if self._model != "2008":
            return 60_000_000
        return 8000 if self._analog_entries() == 1 else 800

    def _scan_period_s(self) -> float:
        share = self._analog_entries() if self._model == "2008" else self._numbers["deca"]
        return self._numbers["srate"] * self._numbers["dec"] * share / self._dividend_hz()

    def _make(self, started_s: float, up_to: int) -> None:
        time_s = started_s + (np.arange(self._made_scans, up_to) + 0.5) * self._period_s
        columns = [self._entry(word, time_s) for word in self._scan_list]
        self._made += np.column_stack(columns).astype("<i2").tobytes()
        self._made_scans = up_to

    def _entry(self, word: int, time_s: FloatArray) -> FloatArray:
        source, code = word & 0x0F, word >> 8 & 0x0F
        if source == 8:
            # The first byte is undocumented, so it varies here: no client may rely on it.
            return np.asarray(np.floor(time_s * 1000) % 256 + 256 * self._digital(time_s))
        if source == 10 and self._inject_input == 3:
            edges = (
                np.array([self._outputs.closures(one_s) for one_s in time_s]) - self._edges_before
            )
            return np.asarray(edges % 65_536 - 32_768.0)
        if source > 8:
            return np.full(len(time_s), -32768.0)
        scales_v = _FULL_SCALE_V[self._model]
        if source not in self._wired or code >= len(scales_v) or not scales_v[code]:
            return np.zeros(len(time_s))
        volts = read_channel(self._outputs, self._wired[source], time_s)
        return np.asarray(np.clip(np.rint(volts / scales_v[code] * 32768), -32768, 32767))

    def _digital(self, time_s: FloatArray) -> np.typing.NDArray[np.int64]:
        if self._inject_input is None:
            return np.full(len(time_s), 127)
        is_low = self._outputs.contact_closed(time_s) != self._inject_active_high
        return np.where(is_low, 127 - 2**self._inject_input, 127)
