"""What the two makes share: single shots, an error queue, and the `:WAVeform` queries."""

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from peakwire.simulators.devices.contract import Outputs
from peakwire.simulators.devices.wiring import CommandLines
from peakwire.simulators.tektronix.laser import Laser
from peakwire.simulators.tektronix.panel import Knob, choice, ranged, switch
from peakwire.simulators.tektronix.record import CODES_PER_DIVISION
from peakwire.simulators.tektronix.scpi import Command, CommandError, find, spell, split_message
from peakwire.simulators.tektronix.spectrum import Spot, one_shot
from peakwire.simulators.tektronix.truth import TofTruth

CHANNELS = tuple(f"CHANNEL{number}" for number in range(1, 5))
_ERRORS = {113: "Undefined header", 221: "Settings conflict", 224: "Illegal parameter value"}
_SHORT_CHANNEL = re.compile(r"\bCHAN(?=\d)")


@dataclass(frozen=True)
class Shot:
    steps: NDArray[np.int16]
    """From the middle of the screen, before any clipping."""
    start_s: float
    step_s: float
    step_v: float
    middle_v: float


class WaveformScope(ABC):
    """At power-on it runs free, and shows a shot that uses up nothing of the plate."""

    identity: str
    arming_s = 0.0
    """For so long after `:SINGle`, it still says that it is stopped."""

    def __init__(self, truth: TofTruth, seed: int, outputs: Outputs | None) -> None:
        self._truth = truth
        self._rng = np.random.default_rng([seed, 2])
        self._laser = Laser(truth, seed, outputs)
        self._commands = CommandLines(b"\n")
        self._errors: deque[int] = deque(maxlen=30)
        self._armed_s: float | None = None
        self._now_s = 0.0
        self._mean: tuple[object, NDArray[np.float64]] = (None, np.empty(0))
        self.is_running = True
        self.detector = f"CHANNEL{truth.channel[-1]}"
        self.knobs = self._shared_knobs() | self.own_knobs()
        self._actions: dict[str, Callable[[], object]] = {
            "*IDN?": lambda: self.identity,
            "*OPC?": lambda: 1,
            "*CLS": self._errors.clear,
            "RUN": partial(self._switch, True),
            "STOP": partial(self._switch, False),
            "SINGle": self._arm,
            "SYSTem:ERRor?": self._next_error,
            "WAVeform:DATA?": self.data,
            "WAVeform:PREamble?": lambda: ",".join(map(self.printed, self.preamble())),
            **self.own_queries(),
        }
        fields = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")
        for place, name in enumerate(fields, 4):
            self._actions[f"WAVeform:{name}?"] = partial(self._field, place)
        names = [*self.knobs, *(name.removesuffix("?") for name in self._actions)]
        self._find = lru_cache(maxsize=512)(partial(find, names=names))
        self.shot = self._digitise(self._laser.spot)

    @abstractmethod
    def own_knobs(self) -> dict[str, Knob]: ...

    @abstractmethod
    def own_queries(self) -> dict[str, Callable[[], object]]: ...

    @abstractmethod
    def screen(self) -> tuple[float, float, int, float]:
        """The first point's time, the step, the number of points and the volts in the middle."""

    @abstractmethod
    def preamble(self) -> list[float]: ...

    @abstractmethod
    def data(self) -> bytes: ...

    def printed(self, value: float) -> str:
        return str(value) if isinstance(value, int) else f"{value:.9E}"

    def number(self, name: str) -> float:
        return float(self.knobs[name].value)

    @property
    def says_running(self) -> bool:
        is_arming = self._armed_s is not None and self._now_s < self._armed_s
        return self.is_running and not is_arming

    def reset_link(self) -> None:
        self._commands.clear()

    def receive(self, data: bytes, now_s: float) -> bytes:
        self.poll(now_s)
        replies = b""
        for line in self._commands.feed(data):
            answers = []
            for command in split_message(_SHORT_CHANNEL.sub("CHANNEL", line.upper())):
                try:
                    answers.append(self._execute(command))
                except CommandError as error:
                    self._errors.append(error.code if error.code in _ERRORS else 224)
            replies += b";".join(filter(None, answers)) + b"\n" * any(answers)
        return replies

    def poll(self, now_s: float) -> bytes:
        self._now_s = max(self._now_s, now_s)
        is_triggered = self._armed_s is not None and self.knobs["TRIGger:MODE"].value == "EDGE"
        if is_triggered and (spot := self._laser.fire(self._armed_s or 0.0, now_s)):
            self.shot = self._digitise(spot)
            self._switch(False)
        return b""

    def _execute(self, command: Command) -> bytes:
        name = self._find(command.words)
        if name in self.knobs and not command.is_query:
            self.knobs[name].value = self.knobs[name].parse(command.argument)
            return b""
        if name in self.knobs:
            answer: object = self.knobs[name].value
            if isinstance(answer, str):
                answer = spell(answer, verbose=False).replace("CHANNEL", "CHAN")
        elif action := self._actions.get(f"{name}{'?' * command.is_query}"):
            answer = action()
        else:
            raise CommandError(113)
        if isinstance(answer, bool | float):
            answer = int(answer) if isinstance(answer, bool) else f"{answer:.9E}"
        return (
            answer if isinstance(answer, bytes) else b"" if answer is None else str(answer).encode()
        )

    def _shared_knobs(self) -> dict[str, Knob]:
        modes = ("EDGE", "PATTern") if self._truth.edge_trigger else ("PATTern", "EDGE")
        knobs = {
            "TIMebase:MODE": choice("MAIN", "ROLL"),
            "TRIGger:MODE": choice(*modes),
            "TRIGger:SWEep": choice("AUTO", "NORMal"),
            "TRIGger:EDGE:SOURce": choice(*CHANNELS, "EXTernal"),
            "TRIGger:EDGE:SLOPe": choice("POSitive", "NEGative"),
            "TRIGger:EDGE:LEVel": ranged(0.0, -12, 12),
            "ACQuire:TYPE": choice("NORMal", "PEAK"),
            "WAVeform:SOURce": choice(*CHANNELS),
            "WAVeform:FORMat": choice("BYTE", "WORD", "ASCii"),
        }
        for channel in CHANNELS:
            knobs[f"{channel}:DISPlay"] = switch(channel == self.detector)
            knobs[f"{channel}:COUPling"] = choice("DC", "AC")
            knobs[f"{channel}:SCALe"] = ranged(0.1, 0.001, 10)
            knobs[f"{channel}:OFFSet"] = ranged(0.0, -10, 10)
        return knobs

    def _switch(self, is_running: bool) -> None:
        self.is_running, self._armed_s = is_running, None

    def _arm(self) -> None:
        self.is_running, self._armed_s = True, self._now_s + self.arming_s

    def _next_error(self) -> str:
        code = self._errors.popleft() if self._errors else 0
        return f'{-code},"{_ERRORS.get(code, "No error")}"'

    def _field(self, place: int) -> float:
        return self.preamble()[place]

    def _digitise(self, spot: Spot) -> Shot:
        start_s, step_s, points, middle_v = self.screen()
        if self._mean[0] != (key := (spot, start_s, step_s, points)):
            self._mean = key, spot.mean_volts(start_s + step_s * np.arange(points))
        step_v = self.number(f"{self.detector}:SCALe") / CODES_PER_DIVISION
        volts = one_shot(self._mean[1], self._truth.spectrometer, self._rng)
        steps = np.clip(np.rint((volts - middle_v) / step_v), -200, 200).astype(np.int16)
        return Shot(steps, start_s, step_s, step_v, middle_v)

    def steps(self) -> NDArray[np.int16]:
        """Of the chosen source. Nothing is plugged into the others."""
        is_detector = self.knobs["WAVeform:SOURce"].value == self.detector
        return self.shot.steps if is_detector else np.zeros_like(self.shot.steps)
