"""One connection to a Tektronix oscilloscope, with blocking calls.

Every message ends in a query. That confirms it, and where Nagle's algorithm is on, a write with
no reply would stall the next one for 40 ms.
"""

from peakwire.drivers.contract import DeviceError, Notice
from peakwire.drivers.oscilloscope import dialects
from peakwire.drivers.oscilloscope.scope import Record, Value, adjustments, argument
from peakwire.drivers.oscilloscope.settings import Dialect, OscilloscopeSettings
from peakwire.drivers.tektronix import replies
from peakwire.drivers.tektronix.codec import (
    Preamble,
    missing_head_bytes,
    touches_rail,
    without_terminator,
)
from peakwire.drivers.visa import VisaPort


def _notices(events: list[replies.ScopeEvent]) -> list[Notice]:
    return [
        Notice("scope_event", f"The oscilloscope reports {event}.")
        for event in events
        if not event.is_routine
    ]


class TektronixScope:
    records_per_trace = 1
    counts_triggers = True

    def __init__(self, port: VisaPort, settings: OscilloscopeSettings, dialect: Dialect) -> None:
        self._port = port
        self._dialect = dialect
        self._wanted = dialects.setup(settings, dialect)
        self._record_length = dialects.record_length(dialect)
        self._frames = self._averages = 1
        self._clipping_query = dialects.clipping_query(settings, dialect)

    def set_up(self) -> list[str]:
        self._set("DESE", 255)
        self._set("ACQuire:STATE", "STOP")
        for header, value in self._wanted.items():
            self._set(header, value)
        answers = self.read_back()
        self._set("DATa:STOP", replies.integer(answers[self._record_length]))
        return adjustments(self._wanted, answers)

    def read_back(self) -> dict[str, str]:
        self._ask(":VERBose ON;*STB?")
        headers = dict.fromkeys([*self._wanted, self._record_length])
        answers = {header: self._ask(f":{header}?")[0] for header in headers}
        self._frames = replies.integer(answers.get(dialects.FRAMES, "1"))
        self._averages = replies.integer(answers.get(dialects.AVERAGES, "1"))
        return answers

    def arm(self) -> None:
        self._ask(":ACQuire:STATE RUN;:BUSY?")

    def progress(self) -> tuple[bool, bool]:
        """By polling: `*OPC?` could block for ever."""
        busy, triggers = map(replies.integer, self._ask(":BUSY?;:ACQuire:NUMACq?"))
        return bool(busy), triggers >= self._averages

    def fetch(self) -> Record:
        reply = self._port.query(dialects.preamble_query(self._dialect))
        preamble = Preamble.parse(reply, self._frames)
        self._port.write(":CURVe?")
        head = b""
        while missing := missing_head_bytes(head, preamble.payload_bytes):
            head += self._port.read_exactly(missing)
        payload = without_terminator(self._port.read_exactly(preamble.payload_bytes + 1))
        codes = preamble.codes(payload)
        # Stray bytes in the block would spoil this reply too, so it comes before any result.
        hidden_clipping, events = self._check()
        clipped, shots = hidden_clipping or touches_rail(codes), self._averages * preamble.frames
        volts = preamble.volts(codes)
        return Record(
            codes, preamble.start_s, preamble.step_s, volts, shots, clipped, _notices(events)
        )

    def _check(self) -> tuple[bool, list[replies.ScopeEvent]]:
        """Whether a shot of the last average clipped, and the events since the last call."""
        *answers, events = self._with_events(self._clipping_query)
        said_so = self._dialect == "mso" and any(map(replies.integer, answers))
        found = replies.events(events)
        return said_so or any(event.code in replies.CLIPPING_EVENTS for event in found), found

    def leftovers(self) -> list[Notice]:
        return _notices(replies.events(self._with_events(None)[-1]))

    def _with_events(self, message: str | None) -> list[str]:
        # Events become readable only after *ESR?.
        *answers, status, events = self._ask(";".join(filter(None, [message, "*ESR?;:ALLEv?"])))
        replies.integer(status)
        return [*answers, events]

    def _set(self, header: str, value: Value) -> None:
        command = f":{header} {argument(value)}"
        for event in replies.events(self._with_events(command)[-1]):
            if not event.is_routine and not event.is_warning:
                raise DeviceError("refused", f"The oscilloscope refused {command}: {event}.")

    def _ask(self, message: str) -> list[str]:
        return replies.values(self._port.query(message), message.count("?"))
