"""Keysight InfiniiVision and Rigol DS1000Z, which share the `:WAVeform` commands.

Each shot is fetched by itself and averaged here. An InfiniiVision completes an average only in
`:DIGitize`, which a socket cannot abort, and an average would hide the shots that clipped.
"""

import time
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakwire.drivers.contract import DeviceError, Notice
from peakwire.drivers.oscilloscope.preamble import Preamble
from peakwire.drivers.oscilloscope.scope import Record, Setup, Value, adjustments, argument
from peakwire.drivers.oscilloscope.settings import OscilloscopeSettings
from peakwire.drivers.tektronix.codec import MAX_POINTS, missing_head_bytes, without_terminator
from peakwire.drivers.tektronix.replies import ReplyError, UnsupportedError, integer, number
from peakwire.drivers.visa import VisaPort
from peakwire.processing.signals import FloatArray

_ARMING_REAL_S = 0.1
"""Just after `:SINGle`, the status can still be that of the last shot."""
_LONGEST_ERROR_QUEUE = 40


def _channel(name: str) -> str:
    return "EXTernal" if name == "AUX" else f"CHANnel{name[-1]}"


class WaveformScope(ABC):
    counts_triggers = False
    _DIVISIONS: int
    _OFFSET_SIGN: int
    """Of the voltage at the middle of the screen."""
    _POSITION: str

    def __init__(self, port: VisaPort, settings: OscilloscopeSettings) -> None:
        self._port = port
        self._settings = settings
        self._source = _channel(settings.channel)
        self._believed_from_s = 0.0
        self.records_per_trace = settings.averages * settings.frames

    @abstractmethod
    def _own_setup(self) -> Setup: ...

    @abstractmethod
    def _scale_s(self, span_s: float) -> float:
        """The time of a division, for a screen that holds `span_s`."""

    @abstractmethod
    def _set_length(self, screen_s: float) -> None: ...

    @abstractmethod
    def _is_waiting(self) -> bool: ...

    @abstractmethod
    def _transfer(self) -> tuple[Preamble, NDArray[Any], FloatArray, bool]:
        """The codes, their volts, and whether any clipped."""

    def leftovers(self) -> list[Notice]:
        return [Notice("scope_event", f"The oscilloscope reports {one}.") for one in self._errors()]

    def set_up(self) -> list[str]:
        wanted = self._fixed_setup()
        for header, value in wanted.items():
            self._set(header, value)
        # These follow from the scales as the oscilloscope took them.
        screen_s = self._DIVISIONS * number(self._ask("TIMebase:SCALe"))
        for header, value in self._placing(screen_s).items():
            self._set(header, value)
            wanted[header] = value
        self._set_length(screen_s)
        self._port.write(":STOP")
        return adjustments(wanted, {header: self._ask(header) for header in wanted})

    def read_back(self) -> dict[str, str]:
        placing = ["TIMebase:SCALe", self._POSITION, f"{self._source}:OFFSet"]
        return {header: self._ask(header) for header in [*self._fixed_setup(), *placing]}

    def arm(self) -> None:
        self._port.write(":SINGle")
        self._believed_from_s = time.monotonic() + _ARMING_REAL_S
        self.progress()

    def progress(self) -> tuple[bool, bool]:
        is_believed = time.monotonic() >= self._believed_from_s
        if self._is_waiting():
            self._believed_from_s = 0.0
            return True, False
        return not is_believed, is_believed

    def fetch(self) -> Record:
        preamble, codes, volts, clipped = self._transfer()
        # Stray bytes in the block would spoil this reply too, so it comes before any result.
        notices = self.leftovers()
        start_s, step_s = preamble.start_s, preamble.x_increment
        merged = max(1, int((self._settings.step_ns or 0) * 1e-9 / step_s + 1e-6))
        if merged > 1:
            volts = volts[: len(volts) // merged * merged].reshape(-1, merged).mean(axis=1)
            start_s, step_s = start_s + (merged - 1) / 2 * step_s, merged * step_s
        if span_s := self._settings.span_s:
            volts = volts[: round(span_s / step_s)]
        return Record(codes, start_s, step_s, volts, 1, clipped, notices)

    def _fixed_setup(self) -> dict[str, Value]:
        settings = self._settings
        slope = {"rise": "POSitive", "fall": "NEGative", None: None}[settings.trigger_slope]
        wanted: Setup = {
            f"{self._source}:DISPlay": True,
            f"{self._source}:COUPling": "DC",
            f"{self._source}:SCALe": settings.volts_per_div,
            "TIMebase:MODE": "MAIN",
            "TIMebase:SCALe": settings.span_s and self._scale_s(settings.span_s),
            "TRIGger:MODE": "EDGE" if settings.sets_trigger else None,
            "TRIGger:EDGE:SOURce": settings.trigger_source and _channel(settings.trigger_source),
            "TRIGger:EDGE:SLOPe": slope,
            "TRIGger:EDGE:LEVel": settings.trigger_level_v,
            "ACQuire:TYPE": "NORMal",
            "WAVeform:SOURce": self._source,
            **self._own_setup(),
        }
        return {header: value for header, value in wanted.items() if value is not None}

    def _placing(self, screen_s: float) -> dict[str, Value]:
        """Both makes give the place of the screen's middle, in time and in volts."""
        settings, placing = self._settings, dict[str, Value]()
        span_s = settings.span_s or screen_s
        if settings.delay_us:
            placing[self._POSITION] = settings.delay_us * 1e-6 + (screen_s - span_s) / 2
        elif settings.pretrigger_percent is not None:
            placing[self._POSITION] = screen_s / 2 - span_s * settings.pretrigger_percent / 100
        if settings.offset_v is not None or settings.position_div is not None:
            per_division_v = number(self._ask(f"{self._source}:SCALe"))
            middle_v = (settings.offset_v or 0) - (settings.position_div or 0) * per_division_v
            placing[f"{self._source}:OFFSet"] = self._OFFSET_SIGN * middle_v
        return placing

    def _block(self, size_bytes: int) -> memoryview:
        self._port.write(":WAVeform:DATA?")
        head = b""
        while missing := missing_head_bytes(head, size_bytes):
            head += self._port.read_exactly(missing)
        return without_terminator(self._port.read_exactly(size_bytes + 1))

    def _set(self, header: str, value: Value) -> None:
        self._port.write(command := f":{header} {argument(value)}")
        for error in self._errors():
            # A number that is out of range is moved to the limit, which the read-back tells.
            if isinstance(value, str | bool) or not error.startswith("-22"):
                raise DeviceError("refused", f"The oscilloscope refused {command}: {error}.")

    def _errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _LONGEST_ERROR_QUEUE:
            reply = self._ask("SYSTem:ERRor")
            if not integer(reply.partition(",")[0]):
                break
            errors.append(reply[:80])
        return errors

    def _ask(self, header: str) -> str:
        return self._port.query(f":{header}?").strip()


class KeysightScope(WaveformScope):
    _DIVISIONS, _OFFSET_SIGN, _POSITION = 10, 1, "TIMebase:POSition"
    _RUNNING_BIT, _WORDS, _HOLE = 8, 1, 0

    def _own_setup(self) -> Setup:
        return {
            "TIMebase:REFerence": "CENTer",
            "TRIGger:SWEep": "NORMal",
            "ACQuire:MODE": "RTIMe",
            "WAVeform:FORMat": "WORD",
            "WAVeform:UNSigned": True,
            "WAVeform:BYTeorder": "MSBFirst",
            "WAVeform:POINts:MODE": "RAW",
        }

    def _scale_s(self, span_s: float) -> float:
        return span_s / self._DIVISIONS

    def _set_length(self, screen_s: float) -> None:
        """Left alone it sends 1000 points. It sends fewer than asked if it has no more."""
        self._set("WAVeform:POINts", self._settings.points or MAX_POINTS)

    def _is_waiting(self) -> bool:
        return bool(integer(self._ask("OPERegister:CONDition")) & self._RUNNING_BIT)

    def _transfer(self) -> tuple[Preamble, NDArray[Any], FloatArray, bool]:
        preamble = Preamble.parse(self._ask("WAVeform:PREamble"))
        if preamble.format != self._WORDS or preamble.type or not preamble.x_increment:
            raise DeviceError("stopped", "The oscilloscope was changed at its panel.")
        codes = np.frombuffer(self._block(2 * preamble.points), ">u2")
        filled = np.flatnonzero(codes != self._HOLE)
        if not len(filled) or filled[-1] - filled[0] >= len(filled):
            raise ReplyError("the record has points without data")
        codes = codes[filled[0] : filled[-1] + 1]
        preamble = replace(preamble, x_reference=preamble.x_reference - int(filled[0]))
        clipped = bool(codes.min() <= 0x0100 or codes.max() >= 0xFF00)
        return preamble, codes, preamble.keysight_volts(codes), clipped


class RigolScope(WaveformScope):
    _DIVISIONS, _OFFSET_SIGN, _POSITION = 12, -1, "TIMebase:OFFSet"
    _SCALES_S = tuple(float(f"{digit}e{power}") for power in range(-9, 2) for digit in (1, 2, 5))
    _DEPTHS = tuple(digit * 10**power for power in (3, 4, 5) for digit in (3, 6, 12))
    """Which of them it takes depends on how many channels are on."""
    _POINTS_AT_ONCE, _RAW = 125_000, 2

    def _own_setup(self) -> Setup:
        if self._settings.trigger_source == "AUX":
            raise UnsupportedError("a Rigol takes one of its channels as trigger_source")
        return {"WAVeform:MODE": "RAW", "WAVeform:FORMat": "BYTE"}

    def _scale_s(self, span_s: float) -> float:
        wanted_s = span_s / self._DIVISIONS * (1 - 1e-9)
        return next((one for one in self._SCALES_S if one >= wanted_s), self._SCALES_S[-1])

    def _set_length(self, screen_s: float) -> None:
        settings = self._settings
        if not settings.points:
            return
        needed = screen_s / (settings.step_ns * 1e-9) if settings.step_ns else settings.points
        self._port.write(":RUN")  # The depth cannot be set while it is stopped.
        enough = [depth for depth in self._DEPTHS if depth >= needed * (1 - 1e-6)]
        for depth in [*enough, *self._DEPTHS[::-1]]:
            self._set("ACQuire:MDEPth", depth)
            if self._ask("ACQuire:MDEPth") == str(depth):
                return

    def _is_waiting(self) -> bool:
        status = self._ask("TRIGger:STATus")
        if status not in ("WAIT", "TD", "RUN", "AUTO", "STOP"):
            raise ReplyError(f"expected the trigger's status, not {status[:40]!r}")
        return status != "STOP"

    def _transfer(self) -> tuple[Preamble, NDArray[Any], FloatArray, bool]:
        # Whether the origin follows STARt is not documented, so it is asked for at the first point.
        self._port.write(":WAVeform:STARt 1")
        preamble = Preamble.parse(self._ask("WAVeform:PREamble"))
        if preamble.type != self._RAW:
            raise DeviceError("stopped", "The oscilloscope was changed at its panel.")
        if not preamble.x_increment:  # Old firmware prints it with six decimals.
            preamble = replace(preamble, x_increment=number(self._ask("WAVeform:XINCrement")))
        if preamble.x_increment <= 0:
            raise ReplyError("it states no time between its points")
        parts = []
        for first in range(0, preamble.points, self._POINTS_AT_ONCE):
            last = min(first + self._POINTS_AT_ONCE, preamble.points)
            self._port.write(f":WAVeform:STARt {first + 1}")
            self._port.write(f":WAVeform:STOP {last}")
            parts.append(np.frombuffer(self._block(last - first), np.uint8))
        codes = np.concatenate(parts)
        return (
            preamble,
            codes,
            preamble.rigol_volts(codes),
            bool(codes.min() == 0 or codes.max() == 255),
        )
