"""Time-of-flight traces from a Tektronix oscilloscope, one single sequence after another."""

import contextlib
import time
from collections.abc import Iterator

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.contract import DeviceError, Event, Notice, Trace
from peakwire.drivers.tektronix import dialects
from peakwire.drivers.tektronix.codec import touches_rail
from peakwire.drivers.tektronix.replies import ReplyError, ScopeEvent, UnsupportedError, integer
from peakwire.drivers.tektronix.scope import Record, Scope
from peakwire.drivers.tektronix.settings import TektronixSettings
from peakwire.drivers.threaded import ThreadedDriver
from peakwire.drivers.visa import VisaPort
from peakwire.processing.signals import Stream

SHORTEST_POLL_S = 0.003
LONGEST_POLL_S = 0.05
POLL_SHARE = 0.05
"""Of the wait so far. A shot that comes before the next arming is lost, so polls are close."""
CLIPPING_NOTICE_INTERVAL_S = 30.0


def _event_notices(events: list[ScopeEvent]) -> list[Notice]:
    return [
        Notice("scope_event", f"The oscilloscope reports {event}.")
        for event in events
        if not event.is_routine
    ]


class TektronixDriver(ThreadedDriver[TektronixSettings]):
    """A sequence outlives a lost link, so after one it is fetched rather than started again."""

    settings_type = TektronixSettings

    def __init__(self, name: str, settings: TektronixSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._port: VisaPort | None = None
        self._notices: list[Notice] = []
        self._state: dict[str, str] = {}
        self._armed = False
        self._last_wait_s = 0.0
        self._last_record: Record | None = None
        self._clipping_notice_s = -CLIPPING_NOTICE_INTERVAL_S

    @property
    def streams(self) -> tuple[Stream, ...]:
        return ()

    def open(self) -> str:
        self._port = VisaPort.open(self.settings)
        with self._translated():
            self._scope = scope = Scope(self._port, self.settings)
            # A query that got no reply left its reason in the queue.
            leftovers = scope.events()
            self._notices = _event_notices(leftovers) if self._state else []
            self._armed = self._armed and self._sequence_survived()
            if not self._armed:
                for change in scope.set_up():
                    self._notices.append(Notice("setting_adjusted", f"The oscilloscope's {change}"))
                self._state = scope.read_back()
        return scope.identity

    def read(self) -> Iterator[Event]:
        yield from self._notices
        with self._translated():
            if self._armed:
                # If the link failed just before the command to run, this is the old record.
                yield from self._next_trace(unless_same_as=self._last_record)
            while True:
                self._armed = True
                self._scope.arm()
                yield from self._next_trace()

    def release(self) -> None:
        if self._port:
            self._port.close()
            self._port = None

    @property
    def _averages(self) -> int:
        return integer(self._state.get(dialects.AVERAGES, "1"))

    def _sequence_survived(self) -> bool:
        busy, triggers = self._scope.progress()
        return (busy or triggers >= self._averages) and self._scope.read_back() == self._state

    def _next_trace(self, unless_same_as: Record | None = None) -> Iterator[Event]:
        self._await_sequence()
        record = self._scope.fetch()
        # Stray bytes in the block would spoil this reply too, so it comes before any result.
        hidden_clipping, events = self._scope.check()
        yield from _event_notices(events)
        if unless_same_as and np.array_equal(record.codes, unless_same_as.codes):
            return
        preamble, now_s = record.preamble, self.clock.now_s()
        clipped = hidden_clipping or touches_rail(record.codes)
        if clipped and now_s - self._clipping_notice_s >= CLIPPING_NOTICE_INTERVAL_S:
            self._clipping_notice_s = now_s
            yield Notice("saturated", "Shots clip. Raise volts_per_div or lower the laser power.")
        self._last_record = record
        volts, shots = preamble.volts(record.codes), self._averages * preamble.frames
        yield Trace(now_s, preamble.start_s, preamble.step_s, volts, shots, clipped)

    def _await_sequence(self) -> None:
        started_s = time.monotonic()
        pause_s = self._last_wait_s / 2
        busy = True
        while busy:
            self.pause(min(SHORTEST_POLL_S + pause_s, LONGEST_POLL_S))
            busy, triggers = self._scope.progress()
            self._last_wait_s = time.monotonic() - started_s
            pause_s = POLL_SHARE * self._last_wait_s
        if triggers < self._averages:
            raise DeviceError("stopped", "The oscilloscope was stopped or changed at its panel.")

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except UnsupportedError as error:
            self._armed = False
            raise DeviceError("unsupported", f"Cannot use the oscilloscope: {error}.") from None
        except ReplyError as error:
            raise DeviceError("garbage", f"Bad reply from the oscilloscope: {error}.") from None
