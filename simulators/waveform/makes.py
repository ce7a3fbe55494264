"""A Keysight InfiniiVision and a Rigol DS1000Z."""

import math
from collections.abc import Callable

import numpy as np

from peakwire.simulators.tektronix.panel import TIME_SCALES_S, Knob, choice, ranged, stepped, switch
from peakwire.simulators.tektronix.record import CODES_PER_DIVISION
from peakwire.simulators.tektronix.scpi import CommandError
from peakwire.simulators.waveform.scope import CHANNELS, WaveformScope


class InfiniiVision(WaveformScope):
    """It keeps only the points that it would send: its deep memory is not simulated."""

    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3034T,SIMULATED,07.50"
    _FINEST_S = 0.5e-9

    def own_knobs(self) -> dict[str, Knob]:
        return {
            "TIMebase:SCALe": ranged(1e-5, 1e-9, 1),
            "TIMebase:POSition": ranged(4e-5, -1, 1),
            "TIMebase:REFerence": choice("CENTer"),
            "ACQuire:MODE": choice("RTIMe", "SEGMented"),
            "WAVeform:UNSigned": switch(True),
            "WAVeform:BYTeorder": choice("MSBFirst", "LSBFirst"),
            "WAVeform:POINts": ranged(1000, 100, 4_000_000),
            "WAVeform:POINts:MODE": choice("NORMal", "MAXimum", "RAW"),
        }

    def own_queries(self) -> dict[str, Callable[[], object]]:
        return {"OPERegister:CONDition?": lambda: f"{8 * self.says_running:+d}"}

    def screen(self) -> tuple[float, float, int, float]:
        span_s = 10 * self.number("TIMebase:SCALe")
        step_s = self._FINEST_S * math.ceil(
            span_s / self.number("WAVeform:POINts") / self._FINEST_S - 1e-6
        )
        start_s = self.number("TIMebase:POSition") - span_s / 2
        return start_s, step_s, int(span_s / step_s + 1e-6), self.number(f"{self.detector}:OFFSet")

    def preamble(self) -> list[float]:
        shot, form = self.shot, str(self.knobs["WAVeform:FORMat"].value)
        fineness = 1 if form == "BYTE" else 256
        middle = 128 * fineness if self.knobs["WAVeform:UNSigned"].value else 0
        is_peak = int(self.knobs["ACQuire:TYPE"].value == "PEAK")
        head = [{"BYTE": 0, "WORD": 1, "ASCii": 4}[form], is_peak, len(shot.steps), 1]
        return [*head, shot.step_s, shot.start_s, 0, shot.step_v / fineness, shot.middle_v, middle]

    def data(self) -> bytes:
        form, steps = self.knobs["WAVeform:FORMat"].value, np.clip(self.steps(), -127, 127)
        if form == "ASCii":
            volts = steps * self.shot.step_v + self.shot.middle_v
            payload = ",".join(f"{one: .6e}" for one in volts).encode()
        else:
            codes = (
                steps.astype(np.int32) + 128 * bool(self.knobs["WAVeform:UNSigned"].value)
            ) & 0xFF
            order = ">" if self.knobs["WAVeform:BYTeorder"].value == "MSBFirst" else "<"
            payload = (
                codes.astype("u1") if form == "BYTE" else (codes << 8).astype(f"{order}u2")
            ).tobytes()
        return b"#8%08d" % len(payload) + payload


class Rigol(WaveformScope):
    identity = "RIGOL TECHNOLOGIES,DS1104Z,SIMULATED,00.04.04.SP4"
    arming_s = 0.002
    _SCREEN_POINTS, _MIDDLE = 1200, 127
    _POINTS_AT_ONCE = {"BYTE": 250_000, "WORD": 125_000, "ASCii": 15_625}  # noqa: RUF012

    def own_knobs(self) -> dict[str, Knob]:
        scale, offset = stepped(1e-5, TIME_SCALES_S), ranged(5e-5, -1, 1)
        return {
            **dict.fromkeys(("TIMebase:SCALe", "TIMebase:MAIN:SCALe"), scale),
            **dict.fromkeys(("TIMebase:OFFSet", "TIMebase:MAIN:OFFSet"), offset),
            "ACQuire:MDEPth": Knob("AUTO", self._depth),
            "WAVeform:MODE": choice("NORMal", "MAXimum", "RAW"),
            "WAVeform:STARt": ranged(1, 1, 24_000_000),
            "WAVeform:STOP": ranged(self._SCREEN_POINTS, 1, 24_000_000),
        }

    def own_queries(self) -> dict[str, Callable[[], object]]:
        return {
            "TRIGger:STATus?": lambda: "WAIT" if self.says_running else "STOP",
            "WAVeform:POINts?": lambda: self.preamble()[2],
        }

    def _depth(self, text: str) -> int | str:
        """The channels that are on, and the trigger's, share the memory."""
        used = {one for one in CHANNELS if self.knobs[f"{one}:DISPlay"].value}
        shares = {1: 1, 2: 2}.get(len(used | {str(self.knobs["TRIGger:EDGE:SOURce"].value)}), 4)
        allowed = [str(12 * 10**power // shares) for power in range(3, 7)]
        if not self.is_running or text not in (*allowed, "AUTO"):
            raise CommandError(221)
        return text if text == "AUTO" else int(text)

    def screen(self) -> tuple[float, float, int, float]:
        span_s, depth = 12 * self.number("TIMebase:SCALe"), self.knobs["ACQuire:MDEPth"].value
        step_s = max(span_s / (120_000 if depth == "AUTO" else int(depth)), 1e-9)
        start_s = self.number("TIMebase:OFFSet") - span_s / 2
        code_v = self.number(f"{self.detector}:SCALe") / CODES_PER_DIVISION
        middle_v = -code_v * round(self.number(f"{self.detector}:OFFSet") / code_v)
        return start_s, step_s, round(span_s / step_s), middle_v

    def printed(self, value: float) -> str:
        is_rounded = self._truth.short_preamble and value == self.preamble()[4]
        return f"{value:f}" if is_rounded else super().printed(value)

    @property
    def _stride(self) -> int:
        is_raw = self.knobs["WAVeform:MODE"].value != "NORMal" and not self.is_running
        return 1 if is_raw else max(1, len(self.shot.steps) // self._SCREEN_POINTS)

    def preamble(self) -> list[float]:
        shot = self.shot
        form = ("BYTE", "WORD", "ASCii").index(str(self.knobs["WAVeform:FORMat"].value))
        mode = ("NORMal", "MAXimum", "RAW").index(str(self.knobs["WAVeform:MODE"].value))
        head = [form, mode, len(shot.steps[:: self._stride]), 1, shot.step_s * self._stride]
        origin = round(-shot.middle_v / shot.step_v)
        return [*head, shot.start_s, 0, shot.step_v, origin, self._MIDDLE]

    def data(self) -> bytes:
        form = str(self.knobs["WAVeform:FORMat"].value)
        first, last = int(self.number("WAVeform:STARt")), int(self.number("WAVeform:STOP"))
        codes = np.clip(self.steps()[:: self._stride][first - 1 : last] + self._MIDDLE, 0, 255)
        if len(codes) > self._POINTS_AT_ONCE[form]:
            raise CommandError(221)
        if form == "ASCii":
            volts = (codes - self._MIDDLE) * self.shot.step_v + self.shot.middle_v
            payload = ",".join(f"{one:.6e}" for one in volts).encode()
        else:
            payload = codes.astype("u1" if form == "BYTE" else "<u2").tobytes()
        return b"#9%09d" % len(payload) + payload


MAKES: dict[str, type[WaveformScope]] = {"DSOX3034T": InfiniiVision, "DS1104Z": Rigol}
