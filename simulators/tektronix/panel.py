"""The oscilloscope's settings, by the names of each dialect."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from peakwire.simulators.tektronix.scpi import CommandError, find
from peakwire.simulators.tektronix.truth import TofTruth

CHANNELS = ("CH1", "CH2", "CH3", "CH4")
TDS_LENGTHS = (500, 1000, 2500, 5000, 15_000, 50_000, 75_000, 100_000, 130_000, 250_000, 500_000)
TIME_SCALES_S = tuple(float(f"{digit}e{power}") for power in range(-9, 0) for digit in (1, 2, 5))
ENCODINGS = ("RIBinary", "RPBinary", "SRIbinary", "SRPbinary", "ASCIi")

Value = bool | int | float | str


@dataclass
class Knob:
    value: Value
    parse: Callable[[str], Value]


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise CommandError(104) from None
    if not math.isfinite(value):
        raise CommandError(104)
    return value


def _keyword(choices: Sequence[str], text: str) -> str:
    choice = find((text,), choices)
    if choice is None:
        raise CommandError(141)
    return choice


def parse_switch(text: str) -> bool:
    if text in ("ON", "RUN", "OFF", "STOP"):
        return text in ("ON", "RUN")
    return _number(text) != 0


def _switch(value: bool) -> Knob:
    return Knob(value, parse_switch)


def _choice(*choices: str) -> Knob:
    return Knob(choices[0], partial(_keyword, choices))


def _ranged(value: float, low: float, high: float) -> Knob:
    return Knob(value, lambda text: type(value)(min(max(_number(text), low), high)))


def _stepped(value: float, steps: Sequence[float]) -> Knob:
    def nearest(text: str) -> float:
        wanted = _number(text)
        return min(steps, key=lambda step: abs(step - wanted))

    return Knob(value, nearest)


def _common_knobs(truth: TofTruth) -> dict[str, Knob]:
    knobs = {
        "HEADer": _switch(truth.headers),
        "VERBose": _switch(truth.verbose),
        "DESE": _ranged(255, 0, 255),
        "ACQuire:MODe": _choice("SAMple", "AVErage", "ENVelope"),
        "ACQuire:NUMAVg": _ranged(16, 2, 10_000),
        "ACQuire:STOPAfter": _choice("RUNSTop", "SEQuence"),
        "DATa:SOUrce": _choice(*CHANNELS),
        "DATa:STARt": _ranged(1, 1, 10**9),
        "DATa:STOP": _ranged(50_000, 1, 10**9),
        "DATa:WIDth": _ranged(1, 1, 2),
        "DATa:ENCdg": _choice(*ENCODINGS),
        "MEASUrement:IMMed:TYPe": _choice("PERIod", "PK2pk"),
        "MEASUrement:IMMed:SOUrce1": _choice(*CHANNELS),
        "HORizontal:DELay:TIMe": _ranged(0.0, 0, 1),
    }
    for channel in CHANNELS:
        knobs[f"SELect:{channel}"] = _switch(channel == truth.channel)
        knobs[f"{channel}:SCAle"] = _ranged(0.1, 0.001, 10)
        knobs[f"{channel}:POSition"] = _ranged(-4.0, -5, 5)
        knobs[f"{channel}:OFFSet"] = _ranged(0.0, -10, 10)
        knobs[f"{channel}:COUPling"] = _choice("DC", "AC")
    return knobs


def _trigger_knobs(tree: str) -> dict[str, Knob]:
    return {
        f"{tree}:MODe": _choice("AUTO", "NORMal"),
        f"{tree}:TYPe": _choice("EDGE"),
        f"{tree}:EDGE:SOUrce": _choice(*CHANNELS, "AUXiliary"),
        f"{tree}:EDGE:SLOpe": _choice("RISe", "FALL"),
    }


def _tds_knobs() -> dict[str, Knob]:
    return {
        **_trigger_knobs("TRIGger:MAIn"),
        **{f"{channel}:IMPedance": _choice("MEG", "FIFty") for channel in CHANNELS},
        "TRIGger:MAIn:LEVel": _ranged(0.0, -12, 12),
        "ACQuire:REPEt": _switch(True),
        "HORizontal:MAIn:SCAle": _stepped(1e-7, TIME_SCALES_S),
        "HORizontal:RECOrdlength": _stepped(50_000, TDS_LENGTHS),
        "HORizontal:TRIGger:POSition": _ranged(10, 0, 100),
        "HORizontal:MODe": _choice("MAIn", "DELAYEd"),
        "HORizontal:DELay:MODe": _choice("RUNSAfter"),
    }


def _modern_knobs() -> dict[str, Knob]:
    return {
        **_trigger_knobs("TRIGger:A"),
        **{f"TRIGger:A:LEVel:{channel}": _ranged(0.0, -12, 12) for channel in CHANNELS},
        "HORizontal:SCAle": _ranged(1e-5, 1e-9, 1),
        "HORizontal:RECOrdlength": _ranged(50_000, 1000, 2_000_000),
        "HORizontal:POSition": _ranged(10.0, 0, 100),
        "HORizontal:DELay:MODe": _switch(False),
    }


def _frame_knobs() -> dict[str, Knob]:
    return {
        "HORizontal:FASTframe:STATE": _switch(False),
        "HORizontal:FASTframe:COUNt": _ranged(2, 1, 1000),
        "HORizontal:FASTframe:SUMFrame": _choice("NONe", "AVErage"),
        "DATa:FRAMESTARt": _ranged(1, 1, 10**9),
        "DATa:FRAMESTOP": _ranged(1, 1, 10**9),
    }


class Panel:
    def __init__(self, truth: TofTruth) -> None:
        self.dialect = truth.model[:3]
        self.detector = truth.channel
        self.knobs = _common_knobs(truth)
        self.knobs |= _tds_knobs() if self.dialect == "TDS" else _modern_knobs()
        if self.dialect == "MSO":
            self.knobs |= _frame_knobs()
        if self.dialect != "TDS":
            self.knobs["WFMOutpre:BYT_Nr"] = self.knobs["DATa:WIDth"]

    def __getitem__(self, name: str) -> Value | None:
        return self.knobs[name].value if name in self.knobs else None

    def number(self, name: str) -> float:
        return float(self.knobs[name].value)

    def count(self, name: str) -> int:
        return int(self.knobs[name].value)

    @property
    def step_s(self) -> float:
        if self.dialect == "TDS":
            return self.number("HORizontal:MAIn:SCAle") / 50
        return self.number("HORizontal:SCAle") * 10 / self.count("HORizontal:RECOrdlength")

    @property
    def trigger_point(self) -> int:
        """The index of the point just after the trigger. It is negative in a late window."""
        length = self.count("HORizontal:RECOrdlength")
        delay = round(self.number("HORizontal:DELay:TIMe") / self.step_s)
        if self.dialect == "TDS":
            before = round(length * self.number("HORizontal:TRIGger:POSition") / 100)
            return before - delay if self["HORizontal:MODe"] == "DELAYEd" else before
        if self["HORizontal:DELay:MODe"]:
            return length // 2 - delay
        return round(length * self.number("HORizontal:POSition") / 100)

    @property
    def frames(self) -> int:
        framed = self["HORizontal:FASTframe:STATE"]
        return self.count("HORizontal:FASTframe:COUNt") if framed else 1

    @property
    def averages(self) -> int:
        return self.count("ACQuire:NUMAVg") if self["ACQuire:MODe"] == "AVErage" else 1
