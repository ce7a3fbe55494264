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
SAMPLE_RATES_HZ = tuple(
    digit * 10.0**power for power in range(3, 10) for digit in (1, 1.25, 2.5, 5)
)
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


def switch(value: bool) -> Knob:
    return Knob(value, parse_switch)


def choice(*choices: str) -> Knob:
    return Knob(choices[0], partial(_keyword, choices))


def ranged(value: float, low: float, high: float) -> Knob:
    return Knob(value, lambda text: type(value)(min(max(_number(text), low), high)))


def stepped(value: float, steps: Sequence[float]) -> Knob:
    def nearest(text: str) -> float:
        wanted = _number(text)
        return min(steps, key=lambda step: abs(step - wanted))

    return Knob(value, nearest)


def _common_knobs(truth: TofTruth) -> dict[str, Knob]:
    knobs = {
        "HEADer": switch(truth.headers),
        "VERBose": switch(truth.verbose),
        "DESE": ranged(255, 0, 255),
        "ACQuire:MODe": choice("SAMple", "AVErage", "ENVelope"),
        "ACQuire:NUMAVg": ranged(16, 2, 10_000),
        "ACQuire:STOPAfter": choice("RUNSTop", "SEQuence"),
        "DATa:SOUrce": choice(*CHANNELS),
        "DATa:STARt": ranged(1, 1, 10**9),
        "DATa:STOP": ranged(50_000, 1, 10**9),
        "DATa:WIDth": ranged(1, 1, 2),
        "DATa:ENCdg": choice(*ENCODINGS),
        "MEASUrement:IMMed:TYPe": choice("PERIod", "PK2pk"),
        "MEASUrement:IMMed:SOUrce1": choice(*CHANNELS),
        "HORizontal:DELay:TIMe": ranged(0.0, 0, 1),
    }
    for channel in CHANNELS:
        knobs[f"SELect:{channel}"] = switch(channel == truth.channel)
        knobs[f"{channel}:SCAle"] = ranged(0.1, 0.001, 10)
        knobs[f"{channel}:POSition"] = ranged(-4.0, -5, 5)
        knobs[f"{channel}:OFFSet"] = ranged(0.0, -10, 10)
        knobs[f"{channel}:COUPling"] = choice("DC", "AC")
    return knobs


def _trigger_knobs(tree: str) -> dict[str, Knob]:
    return {
        f"{tree}:MODe": choice("AUTO", "NORMal"),
        f"{tree}:TYPe": choice("EDGE", "LOGIc"),
        f"{tree}:EDGE:SOUrce": choice(*CHANNELS, "AUXiliary"),
        f"{tree}:EDGE:SLOpe": choice("RISe", "FALL"),
    }


def _tds_knobs() -> dict[str, Knob]:
    return {
        **_trigger_knobs("TRIGger:MAIn"),
        **{f"{channel}:IMPedance": choice("MEG", "FIFty") for channel in CHANNELS},
        "TRIGger:MAIn:LEVel": ranged(0.0, -12, 12),
        "ACQuire:REPEt": switch(True),
        "HORizontal:MAIn:SCAle": stepped(1e-7, TIME_SCALES_S),
        "HORizontal:RECOrdlength": stepped(50_000, TDS_LENGTHS),
        "HORizontal:TRIGger:POSition": ranged(10, 0, 100),
        "HORizontal:MODe": choice("MAIn", "DELAYEd"),
        "HORizontal:DELay:MODe": choice("RUNSAfter"),
        "HORizontal:DELay:SCAle": stepped(5e-8, TIME_SCALES_S),
    }


def _modern_knobs() -> dict[str, Knob]:
    return {
        **_trigger_knobs("TRIGger:A"),
        **{f"TRIGger:A:LEVel:{channel}": ranged(0.0, -12, 12) for channel in CHANNELS},
        "HORizontal:SCAle": ranged(1e-5, 1e-9, 1),
        "HORizontal:RECOrdlength": ranged(50_000, 1000, 2_000_000),
        "HORizontal:POSition": ranged(10.0, 0, 100),
        "HORizontal:DELay:MODe": switch(False),
    }


def _frame_knobs() -> dict[str, Knob]:
    """And the horizontal modes, which the same models have."""
    return {
        "HORizontal:MODe": choice("AUTO", "MANual"),
        "HORizontal:MODe:SAMPLERate": stepped(5e8, SAMPLE_RATES_HZ),
        "HORizontal:FASTframe:STATE": switch(False),
        "HORizontal:FASTframe:COUNt": ranged(2, 1, 1000),
        "HORizontal:FASTframe:SUMFrame": choice("NONe", "AVErage"),
        "DATa:FRAMESTARt": ranged(1, 1, 10**9),
        "DATa:FRAMESTOP": ranged(1, 1, 10**9),
    }


class Panel:
    def __init__(self, truth: TofTruth) -> None:
        self.dialect = truth.model[:3]
        self.detector = truth.channel
        self.knobs = _common_knobs(truth)
        self.knobs |= _tds_knobs() if self.dialect == "TDS" else _modern_knobs()
        self._trigger_type = self.knobs[f"TRIGger:{'MAIn' if self.dialect == 'TDS' else 'A'}:TYPe"]
        self._trigger_type.value = "EDGE" if truth.edge_trigger else "LOGIc"
        self._length = self.knobs["HORizontal:RECOrdlength"]
        self._delay = self.knobs["HORizontal:DELay:TIMe"]
        self._delay_mode = self.knobs["HORizontal:DELay:MODe"]
        if self.dialect in ("MSO", "DPO"):
            self.knobs |= _frame_knobs()
            self._length.parse = partial(self._manual_length, self._length.parse)
            self.knobs["HORizontal:MODe:RECOrdlength"] = self._length
        if self.dialect == "DPO":
            self.knobs["HORizontal:MODe:SCAle"] = self.knobs.pop("HORizontal:SCAle")
            self.knobs["HORizontal:MAIn:DELay:TIMe"] = self.knobs.pop("HORizontal:DELay:TIMe")
            self.knobs["HORizontal:MAIn:DELay:MODe"] = self.knobs.pop("HORizontal:DELay:MODe")
            del self.knobs["HORizontal:RECOrdlength"]
        if self.dialect != "TDS":
            self.knobs["WFMOutpre:BYT_Nr"] = self.knobs["DATa:WIDth"]

    def __getitem__(self, name: str) -> Value | None:
        return self.knobs[name].value if name in self.knobs else None

    def number(self, name: str) -> float:
        return float(self.knobs[name].value)

    def count(self, name: str) -> int:
        return int(self.knobs[name].value)

    def _manual_length(self, parse: Callable[[str], Value], text: str) -> Value:
        """Read-only in automatic mode."""
        return parse(text) if self["HORizontal:MODe"] == "MANual" else self._length.value

    @property
    def length(self) -> int:
        return int(self._length.value)

    @property
    def triggers_on_an_edge(self) -> bool:
        return self._trigger_type.value == "EDGE"

    @property
    def step_s(self) -> float:
        if self.dialect == "TDS":
            base = "DELay" if self["HORizontal:MODe"] == "DELAYEd" else "MAIn"
            return self.number(f"HORizontal:{base}:SCAle") / 50
        if self["HORizontal:MODe"] == "MANual":
            return 1 / self.number("HORizontal:MODe:SAMPLERate")
        scale = "HORizontal:MODe:SCAle" if self.dialect == "DPO" else "HORizontal:SCAle"
        return self.number(scale) * 10 / self.length

    @property
    def trigger_point(self) -> int:
        """The index of the point just after the trigger. It is negative in a late window."""
        length, delay = self.length, round(float(self._delay.value) / self.step_s)
        if self.dialect == "TDS":
            before = round(length * self.number("HORizontal:TRIGger:POSition") / 100)
            return before - delay if self["HORizontal:MODe"] == "DELAYEd" else before
        if self._delay_mode.value:
            return length // 2 - delay
        return round(length * self.number("HORizontal:POSition") / 100)

    @property
    def frames(self) -> int:
        framed = self["HORizontal:FASTframe:STATE"]
        return self.count("HORizontal:FASTframe:COUNt") if framed else 1

    @property
    def averages(self) -> int:
        return self.count("ACQuire:NUMAVg") if self["ACQuire:MODe"] == "AVErage" else 1
