"""One connection to an oscilloscope, with blocking calls.

Every message ends in a query. That confirms it, and where Nagle's algorithm is on, a write with
no reply would stall the next one for 40 ms.
"""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from peakwire.drivers.contract import DeviceError
from peakwire.drivers.tektronix import dialects, replies
from peakwire.drivers.tektronix.codec import Preamble, missing_head_bytes, without_terminator
from peakwire.drivers.tektronix.settings import TektronixSettings
from peakwire.drivers.visa import VisaPort


@dataclass(frozen=True)
class Record:
    preamble: Preamble
    codes: NDArray[Any]


class Scope:
    def __init__(self, port: VisaPort, settings: TektronixSettings) -> None:
        self._port = port
        self.identity = port.query("*IDN?").strip()
        self._dialect = dialects.dialect_of(self.identity, settings.dialect)
        self._wanted = dialects.setup(settings, self._dialect)
        self._frames = 1
        self._clipping_query = dialects.clipping_query(settings, self._dialect)

    def set_up(self) -> list[str]:
        """Returns a message for each value that the oscilloscope changed to a legal one."""
        self._set("DESE", 255)
        self._set("ACQuire:STATE", "STOP")
        for header, value in self._wanted.items():
            self._set(header, value)
        answers = self.read_back()
        self._set("DATa:STOP", replies.integer(answers[dialects.RECORD_LENGTH]))
        changes = []
        for header, value in self._wanted.items():
            if dialects.agrees(answers[header], value):
                continue
            change = f"{header} is {answers[header][:40]!r}, not {dialects.argument(value)}."
            if isinstance(value, str | bool):
                raise DeviceError("refused", f"The oscilloscope's {change}")
            changes.append(change)
        return changes

    def read_back(self) -> dict[str, str]:
        self._ask(":VERBose ON;*STB?")
        headers = dict.fromkeys([*self._wanted, dialects.RECORD_LENGTH])
        answers = {header: self._ask(f":{header}?")[0] for header in headers}
        self._frames = replies.integer(answers.get(dialects.FRAMES, "1"))
        return answers

    def arm(self) -> None:
        self._ask(":ACQuire:STATE RUN;:BUSY?")

    def progress(self) -> tuple[bool, int]:
        """Whether the sequence goes on, and its triggers so far. `*OPC?` could block for ever."""
        busy, triggers = map(replies.integer, self._ask(":BUSY?;:ACQuire:NUMACq?"))
        return bool(busy), triggers

    def fetch(self) -> Record:
        reply = self._port.query(dialects.preamble_query(self._dialect))
        preamble = Preamble.parse(reply, self._frames)
        self._port.write(":CURVe?")
        head = b""
        while missing := missing_head_bytes(head, preamble.payload_bytes):
            head += self._port.read_exactly(missing)
        payload = without_terminator(self._port.read_exactly(preamble.payload_bytes + 1))
        return Record(preamble, preamble.codes(payload))

    def check(self) -> tuple[bool, list[replies.ScopeEvent]]:
        """Whether a shot of the last average clipped, and the events since the last call."""
        *answers, events = self._with_events(self._clipping_query)
        said_so = self._dialect == "mso" and any(map(replies.integer, answers))
        found = replies.events(events)
        return said_so or any(event.code in replies.CLIPPING_EVENTS for event in found), found

    def events(self) -> list[replies.ScopeEvent]:
        return replies.events(self._with_events(None)[-1])

    def _with_events(self, message: str | None) -> list[str]:
        # Events become readable only after *ESR?.
        *answers, status, events = self._ask(";".join(filter(None, [message, "*ESR?;:ALLEv?"])))
        replies.integer(status)
        return [*answers, events]

    def _set(self, header: str, value: dialects.Value) -> None:
        command = f":{header} {dialects.argument(value)}"
        for event in replies.events(self._with_events(command)[-1]):
            if not event.is_routine and not event.is_warning:
                raise DeviceError("refused", f"The oscilloscope refused {command}: {event}.")

    def _ask(self, message: str) -> list[str]:
        return replies.values(self._port.query(message), message.count("?"))
