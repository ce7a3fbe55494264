"""A Tektronix oscilloscope as bytes in and bytes out."""

from collections import deque
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from peakwire.config.document import Document
from peakwire.config.validation import validate
from peakwire.simulators.devices.contract import Outputs
from peakwire.simulators.tektronix.acquisition import Acquisition
from peakwire.simulators.tektronix.panel import CHANNELS, Panel, Value, parse_switch
from peakwire.simulators.tektronix.scpi import (
    Command,
    CommandError,
    EventQueue,
    find,
    spell,
    split_message,
)
from peakwire.simulators.tektronix.transfer import FORMAT_FIELDS, preamble_fields
from peakwire.simulators.tektronix.truth import TofTruth

IDENTITIES = {
    "TDS540A": "TEKTRONIX,TDS 540A,0,CF:91.1CT FV:v1.0.0",
    "TDS540B": "TEKTRONIX,TDS 540B,0,CF:91.1CT FV:v1.0.0",
    "MDO3014": "TEKTRONIX,MDO3014,SIMULATED,CF:91.1CT FV:v1.24",
    "MSO54": "TEKTRONIX,MSO54,SIMULATED,CF:91.1CT FV:1.34.8",
    "DPO7104": "TEKTRONIX,DPO7104,SIMULATED,CF:91.1CT FV:10.8.3",
}
LONGEST_MESSAGE_BYTES = 65_536


class Scope:
    def __init__(self, truth: TofTruth, seed: int, outputs: Outputs | None = None) -> None:
        self._truth = truth
        self._panel = Panel(truth)
        self._is_tds = self._panel.dialect == "TDS"
        self._root = "WFMPre" if self._is_tds else "WFMOutpre"
        self._events = EventQueue(20 if self._is_tds else 32)
        self._events.add(401)
        self._acquisition = Acquisition(self._panel, truth, seed, outputs)
        self._unfinished = b""
        self._messages: deque[deque[Command]] = deque()
        self._answers: list[bytes] = []
        self._queries = self._status_queries() | self._waveform_queries()
        self._compound = {self._root: self._preamble, "WAVFrm": self._waveform}
        names = (*self._panel.knobs, *self._queries, *self._compound, "*CLS", "*WAI")
        self._find = lru_cache(maxsize=512)(partial(find, names=names))

    def reset_link(self) -> None:
        """A new connection: what the last one left half said is forgotten."""
        self._unfinished, self._answers = b"", []
        self._messages.clear()

    def receive(self, data: bytes, now_s: float) -> bytes:
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[:LONGEST_MESSAGE_BYTES]
        self._messages.extend(deque(split_message(line.decode("latin-1"))) for line in lines)
        return self.poll(now_s)

    def poll(self, now_s: float) -> bytes:
        self._acquisition.advance(now_s)
        replies = []
        while self._messages and self._work_through(self._messages[0], now_s):
            self._messages.popleft()
            if self._answers:
                replies += [b";".join(self._answers), b"\n"]
                self._answers = []
        return b"".join(replies)

    def _work_through(self, commands: deque[Command], now_s: float) -> bool:
        """False if a command waits for the sequence to end."""
        while commands:
            if commands[0].words in (("*OPC",), ("*WAI",)) and self._acquisition.busy:
                return False
            try:
                self._execute(commands.popleft(), now_s)
            except CommandError as error:
                self._events.add(error.code)
        return True

    def _execute(self, command: Command, now_s: float) -> None:
        name = self._find(command.words)
        if name is None:
            raise CommandError(100 if self._is_tds else 113)
        if command.is_query:
            self._answers.append(self._answer(name))
        elif name == "*CLS":
            self._events.clear()
        elif name in self._panel.knobs or name == "ACQuire:STATE":
            self._set(name, command.argument, now_s)
        elif name != "*WAI":
            raise CommandError(113)

    def _set(self, name: str, argument: str, now_s: float) -> None:
        if not argument:
            raise CommandError(109)
        if name == "ACQuire:STATE":
            self._acquisition.switch(parse_switch(argument), now_s)
        else:
            knob = self._panel.knobs[name]
            knob.value = knob.parse(argument)

    def _answer(self, name: str) -> bytes:
        if name in self._compound:
            return self._compound[name]()
        if name in self._panel.knobs:
            return self._headed(f":{name}", self._panel.knobs[name].value)
        if name not in self._queries:
            raise CommandError(113)
        return self._headed(f":{name}", self._queries[name]())

    def _headed(self, name: str, value: Value | bytes) -> bytes:
        """Text is a keyword, and so has a short form, unless it is quoted; bytes go as they are."""
        verbose = bool(self._panel["VERBose"])
        if isinstance(value, float):
            value = f"{value:.9E}"
        elif isinstance(value, int):
            value = str(int(value))
        if isinstance(value, str):
            value = (value if '"' in value else spell(value, verbose)).encode()
        if not self._panel["HEADer"] or "*" in name:
            return value
        return f"{spell(name, verbose)} ".encode() + value

    def _status_queries(self) -> dict[str, Callable[[], Value | bytes]]:
        events, acquisition = self._events, self._acquisition
        queries: dict[str, Callable[[], Value | bytes]] = {
            "*IDN": IDENTITIES[self._truth.model].encode,
            "*ESR": events.read_status,
            "*STB": lambda: 32 if events.status else 0,
            "*OPC": lambda: 1,
            "EVENT": lambda: events.take(1)[0],
            "EVMsg": lambda: events.take_messages(1),
            "ALLEv": lambda: events.take_messages(len(events.readable)),
            "EVQty": lambda: len(events.readable),
            "BUSY": lambda: acquisition.busy,
            "ACQuire:STATE": lambda: acquisition.running,
            "ACQuire:NUMACq": lambda: acquisition.shots,
            "TRIGger:STATE": lambda: "READY" if acquisition.running else "SAVE",
            "MEASUrement:IMMed:VALue": self._measure,
        }
        if self._panel.dialect == "MSO":
            queries["DATa:SOUrce:AVAILable"] = lambda: ",".join(self._channels_on()) or "NONE"
            queries["HORizontal:MAIn:UNIts"] = lambda: '"s"'
            queries |= {f"{name}:CLIPping": partial(self._clipping, name) for name in CHANNELS}
        return queries

    def _waveform_queries(self) -> dict[str, Callable[[], Value | bytes]]:
        queries: dict[str, Callable[[], Value | bytes]] = {"CURVe": self._curve}
        for field in preamble_fields(self._truth):
            by_source = self._is_tds and field not in FORMAT_FIELDS
            for source in [f"{channel}:" for channel in CHANNELS] if by_source else [""]:
                queries[f"{self._root}:{source}{field}"] = partial(self._field, field)
        return queries

    def _channels_on(self) -> list[str]:
        return [channel for channel in CHANNELS if self._panel[f"SELect:{channel}"]]

    def _clipping(self, channel: str) -> bool:
        record = self._acquisition.record
        return channel == self._truth.channel and (record.clipped_high or record.clipped_low)

    def _measure(self) -> float:
        record = self._acquisition.record
        if self._clipping(str(self._panel["MEASUrement:IMMed:SOUrce1"])):
            one_side = 548 if record.clipped_high else 549
            self._events.add(547 if record.clipped_high and record.clipped_low else one_side)
        is_span = self._panel["MEASUrement:IMMed:TYPe"] == "PK2pk"
        return self._acquisition.peak_to_peak_v if is_span else 9.91e37

    def _field(self, name: str) -> Value:
        return self._acquisition.transfer().preamble()[name]

    def _preamble(self) -> bytes:
        values = self._acquisition.transfer().preamble()
        prefixes = {"BYT_Nr": f":{self._root}:"}
        if self._is_tds:
            prefixes["WFId"] = f"{self._panel['DATa:SOUrce']}:"
        return b";".join(
            self._headed(prefixes.get(name, "") + name, values[name])
            for name in preamble_fields(self._truth)
        )

    def _curve(self) -> bytes:
        if self._panel["DATa:SOUrce"] not in self._channels_on():
            raise CommandError(2244)
        transfer = self._acquisition.transfer()
        for code in transfer.warnings:
            self._events.add(code)
        return transfer.curve()

    def _waveform(self) -> bytes:
        return self._preamble() + b";" + self._answer("CURVe")


def read_truth(device: dict[str, Any], tof: dict[str, Any]) -> TofTruth:
    """A scenario's `tof` section, wired as `device` says."""
    tof = {"channel": str(device.get("channel", "CH1")).upper(), **tof}
    return validate(TofTruth, tof, [Document(tof, "the scenario").under("tof")], ("tof",))
