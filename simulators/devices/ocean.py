"""An Ocean STS behind a deuterium lamp and the rig's flow cell."""

import hashlib
import struct
from collections import deque
from collections.abc import Callable

import numpy as np

from peakwire.simulators.devices.contract import Outputs

DARK_COUNTS = 1500.0
_COEFFICIENTS = (186.0, 0.4587, -6.0e-6, -1.1e-9)
_PIXELS = 1024
_START, _FOOTER = b"\xc1\xc0", b"\xc5\xc4\xc3\xc2"
_REPLY, _ACK, _ACK_WANTED, _NACK = 1, 2, 4, 8
_UNKNOWN_TYPE, _BAD_CHECK, _BAD_DATA, _NOT_READY, _NO_SUCH_INFORMATION = 2, 3, 6, 7, 12
_INTEGRATION, _AVERAGES, _BINNING = 0x00110010, 0x00120010, 0x00110290
_SETTING_BYTES = {_INTEGRATION: 4, _AVERAGES: 2, _BINNING: 1, 0x00110110: 1, 0x00121010: 1}
_SPECTRA = (0x00101000, 0x00101100)
_FACTS = {
    0x00000100: b"S00001",
    0x00000101: b"\x10",
    0x00000080: b"\x06",
    0x00000090: b"\x43\x00",
    0x00110281: b"\x03",
    0x00180100: b"\x04",
    0x00181100: b"\x00",
}
_COUNTS_PER_US = 1.1
_READ_NOISE_COUNTS = 3.0
_ELECTRONS_PER_COUNT = 50.0


class Sts:
    def __init__(
        self,
        outputs: Outputs,
        seed: int,
        lamp_has_failed: Callable[[float], bool] = lambda now_s: False,
    ) -> None:
        self._outputs = outputs
        self._random = np.random.default_rng(seed)
        self._lamp_has_failed = lamp_has_failed
        self._wavelengths_nm = np.polyval(_COEFFICIENTS[::-1], np.arange(_PIXELS))
        self._lamp = 0.2 + 0.8 * np.exp(-(((self._wavelengths_nm - 250) / 90) ** 2))
        self._settings: dict[int, int] = {}
        self._pending = b""
        self._answers: deque[tuple[float, bytes]] = deque()

    def reset_link(self) -> None:
        self._pending = b""
        self._answers.clear()

    def receive(self, data: bytes, now_s: float) -> bytes:
        self._pending += data
        while frame := self._next_frame():
            self._obey(frame, max(now_s, self._answers[-1][0]) if self._answers else now_s)
        return self.poll(now_s)

    def poll(self, now_s: float) -> bytes:
        data = b""
        while self._answers and self._answers[0][0] <= now_s:
            data += self._answers.popleft()[1]
        return data

    def _next_frame(self) -> bytes | None:
        while len(self._pending) >= 64:
            end = 44 + int.from_bytes(self._pending[40:44], "little")
            if self._pending.startswith(_START) and 64 <= end <= 4096:
                if len(self._pending) < end:
                    return None
                if self._pending[end - 4 : end] == _FOOTER:
                    frame, self._pending = self._pending[:end], self._pending[end:]
                    return frame
            self._pending = self._pending[1:]
        return None

    def _obey(self, request: bytes, now_s: float) -> None:
        flags, _, kind = struct.unpack_from("<HHI", request, 4)
        data = request[24 : 24 + request[23]] or request[44:-20]
        error, answer = 0, b""
        if request[22] and hashlib.md5(request[:-20]).digest() != request[-20:-4]:
            error = _BAD_CHECK
        elif kind in _SETTING_BYTES:
            error = self._set(kind, data)
            if not (error or flags & _ACK_WANTED):
                return
        elif kind in _SPECTRA and _INTEGRATION in self._settings:
            duration_s = self._settings[_INTEGRATION] * 1e-6 * self._settings.get(_AVERAGES, 1)
            answer = self._spectrum(now_s + duration_s / 2)
            now_s += duration_s
        else:
            error, answer = self._fact(kind, data)
        acknowledged = _ACK if flags & _ACK_WANTED else 0
        reply_flags = _REPLY | (_NACK if error else acknowledged)
        self._answers.append((now_s, _reply(request, reply_flags, error, answer)))

    def _set(self, kind: int, data: bytes) -> int:
        value = int.from_bytes(data, "little")
        lowest = {_INTEGRATION: 10, _AVERAGES: 1}.get(kind, 0)
        if len(data) != _SETTING_BYTES[kind] or value < lowest or (kind == _BINNING and value > 3):
            return _BAD_DATA
        self._settings[kind] = value
        return 0

    def _fact(self, kind: int, data: bytes) -> tuple[int, bytes]:
        if kind in _FACTS:
            return 0, _FACTS[kind]
        if kind == 0x00110280:
            return 0, bytes([self._settings.get(_BINNING, 0)])
        if kind == 0x00180101 and data and data[0] < len(_COEFFICIENTS):
            return 0, struct.pack("<f", _COEFFICIENTS[data[0]])
        if kind in (0x00180101, 0x00181101):
            return _NO_SUCH_INFORMATION, b""
        return (_NOT_READY if kind in _SPECTRA else _UNKNOWN_TYPE), b""

    def _spectrum(self, time_s: float) -> bytes:
        mau = self._outputs.absorbance_mau(self._wavelengths_nm, np.array([time_s]))[0]
        light = self._lamp * _COUNTS_PER_US * self._settings[_INTEGRATION] * 10 ** (-mau / 1000)
        if self._lamp_has_failed(time_s):
            light *= 0
        variance = _READ_NOISE_COUNTS**2 + light / _ELECTRONS_PER_COUNT
        noise = self._random.normal(0, np.sqrt(variance / self._settings.get(_AVERAGES, 1)))
        binned = (DARK_COUNTS + light + noise).reshape(-1, 2 ** self._settings.get(_BINNING, 0))
        return bytes(np.clip(np.rint(binned.mean(axis=1)), 0, 16383).astype("<u2").tobytes())


def _reply(request: bytes, flags: int, error: int, data: bytes) -> bytes:
    inline, payload = (data, b"") if len(data) <= 16 else (b"", data)
    body = _START + struct.pack("<HHH", 0x1100, flags, error) + request[8:16] + bytes(6)
    body += bytes([request[22], len(inline)]) + inline.ljust(16, b"\0")
    body += struct.pack("<I", len(payload) + 20) + payload
    return body + (hashlib.md5(body).digest() if request[22] else bytes(16)) + _FOOTER
