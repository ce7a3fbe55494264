"""An ECOM TOY18 diode-array detector."""

import re
from collections.abc import Callable

import numpy as np

from peakwire.simulators.devices.contract import FloatArray, Outputs
from peakwire.simulators.devices.wiring import CommandLines

_LIMIT_MAU = 4000.0
_SHORTEST_NM, _LONGEST_NM = 200, 800
_FACTS = {
    "SNr": "SIM0001",
    "DTr": "TOY18DAD",
    "MDr": "0800",
    "HWr": "100",
    "SWr": "100",
    "LLr": "L01H012345",
    "WRr": f"L{_SHORTEST_NM}U{_LONGEST_NM}",
    "HCw": "T",
    "ZRw": "T",
    "BEw": "T",
}


class Ecom:
    def __init__(
        self, outputs: Outputs, suffers: Callable[[str, float], bool] = lambda kind, now_s: False
    ) -> None:
        """`suffers` tells whether a kind of fault holds at a time."""
        self._outputs = outputs
        self._suffers = suffers
        self._commands = CommandLines(b"\n")
        self._stored = {"WL": "A214B254C260D280", "WS": "X200Y400", "BW": "04", "LP": "T"}

    def reset_link(self) -> None:
        self._commands.clear()

    def receive(self, data: bytes, now_s: float) -> bytes:
        requests = [line for line in self._commands.feed(data) if line.startswith("#")]
        replies = [f"{line[1:4]}{self._answer(line[1:4], line[4:], now_s)}\n" for line in requests]
        return "".join(replies).encode("latin-1")

    def poll(self, now_s: float) -> bytes:
        return b""

    def _answer(self, key: str, data: str, now_s: float) -> str:
        lamp_on = self._stored["LP"] == "T" and not self._suffers("lamp_off", now_s)
        if key in ("ABr", "SAr"):
            measure = self._channels if key == "ABr" else self._spectrum
            return measure(now_s) if lamp_on else "ERR"
        if key == "LPr":
            return "T" if lamp_on else "F"
        if key in ("STr", "SXr"):
            status = f"{self._state(now_s) if lamp_on else 0:02X}00000000"
            return status if key == "STr" else f"{status}:{sum(status.encode()):04X}"
        if key[:2] in self._stored:
            if key[2:] == "w" and self._accepts(key[:2], data):
                self._stored[key[:2]] = data
            return self._stored[key[:2]]
        return _FACTS.get(key, data or "ERR")

    def _state(self, now_s: float) -> int:
        return (
            3 if self._suffers("autozero", now_s) else 7 if self._suffers("self_test", now_s) else 2
        )

    def _absorbance_mau(self, wavelengths_nm: FloatArray, now_s: float) -> FloatArray:
        """While it is not measuring it still answers, with numbers that mean nothing."""
        mau = self._outputs.absorbance_mau(wavelengths_nm, np.array([now_s]))[0]
        return np.asarray(mau if self._state(now_s) == 2 else np.zeros_like(mau))

    def _accepts(self, key: str, data: str) -> bool:
        forms = {"WL": r"A\d{3}B\d{3}(C\d{3}D\d{3})?", "WS": r"X\d{3}Y\d{3}", "BW": r"\d\d"}
        wavelengths_nm = [int(nm) for nm in re.findall(r"\d{3}", data)]
        return (
            bool(re.fullmatch(forms.get(key, "[TF]"), data))
            and all(_SHORTEST_NM <= nm <= _LONGEST_NM for nm in wavelengths_nm)
            and (key != "WS" or wavelengths_nm[0] <= wavelengths_nm[1])
        )

    def _channels(self, now_s: float) -> str:
        wavelengths_nm = np.array(re.findall(r"\d{3}", self._stored["WL"]), dtype=float)
        mau = self._absorbance_mau(wavelengths_nm, now_s)
        if len(mau) == 4 and self._suffers("ratio_on_d", now_s):
            mau[3] = 1000 * mau[0] / mau[1] if mau[1] else 1000
        counts = np.clip(np.rint(mau * 100), -999_999, 999_999).astype(int)
        return "".join(f"{'ABCD'[index]}{count:+07d}:0" for index, count in enumerate(counts))

    def _spectrum(self, now_s: float) -> str:
        first_nm, last_nm = int(self._stored["WS"][1:4]), int(self._stored["WS"][5:8])
        wavelengths_nm = np.arange(first_nm, last_nm + 1, dtype=float)
        mau = self._absorbance_mau(wavelengths_nm, now_s)
        points = np.rint(np.abs(mau) * 100) + 2**21 * (mau < 0)
        points[mau > _LIMIT_MAU] = 2**22
        points[mau < -_LIMIT_MAU] = 2**23
        text = points.astype(">u4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes().hex().upper()
        return f"X{first_nm:03X}Y{last_nm:03X}N6:{text}:{sum(text.encode()):06X}"
