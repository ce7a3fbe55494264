"""Time-of-flight traces from an oscilloscope, one single sequence after another."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.contract import DeviceError, Event, Notice, Trace
from peakwire.drivers.oscilloscope.dialects import dialect_of
from peakwire.drivers.oscilloscope.scope import Record, Scope
from peakwire.drivers.oscilloscope.settings import OscilloscopeSettings
from peakwire.drivers.oscilloscope.tektronix import TektronixScope
from peakwire.drivers.oscilloscope.waveform import KeysightScope, RigolScope
from peakwire.drivers.tektronix.replies import ReplyError, UnsupportedError
from peakwire.drivers.threaded import ThreadedDriver
from peakwire.drivers.visa import VisaPort
from peakwire.processing.signals import Stream

SHORTEST_POLL_S = 0.003
LONGEST_POLL_S = 0.05
POLL_SHARE = 0.05
"""Of the wait so far. A shot that comes before the next arming is lost, so polls are close."""
EXPECTED_SHARE = 0.8
"""Of the last wait: polls are sparse until then."""
CLIPPING_NOTICE_INTERVAL_S = 30.0


def scope_at(port: VisaPort, settings: OscilloscopeSettings) -> tuple[str, Scope]:
    """Its identity, and the commands of its make."""
    identity = port.query("*IDN?").strip()
    dialect = dialect_of(identity, settings.dialect)
    if dialect in ("keysight", "rigol"):
        return identity, (KeysightScope if dialect == "keysight" else RigolScope)(port, settings)
    return identity, TektronixScope(port, settings, dialect)


def _joined(earlier: Record | None, record: Record) -> Record:
    """The mean of both, or the later alone if they are not on the same times."""
    if earlier is None or (len(earlier.volts), earlier.step_s) != (
        len(record.volts),
        record.step_s,
    ):
        return record
    if abs(earlier.start_s - record.start_s) > 2 * record.step_s:
        return record
    shots = earlier.shots + record.shots
    share = record.shots / shots
    return replace(
        record,
        start_s=earlier.start_s + share * (record.start_s - earlier.start_s),
        volts=earlier.volts + share * (record.volts - earlier.volts),
        shots=shots,
        clipped=earlier.clipped or record.clipped,
    )


class OscilloscopeDriver(ThreadedDriver[OscilloscopeSettings]):
    """A sequence outlives a lost link, so after one it is fetched rather than started again."""

    settings_type = OscilloscopeSettings

    def __init__(self, name: str, settings: OscilloscopeSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._port: VisaPort | None = None
        self._notices: list[Notice] = []
        self._state: dict[str, str] = {}
        self._armed = False
        self._last_wait_s = 0.0
        self._last_record: Record | None = None
        self._mean: Record | None = None
        self._told_step_s = 0.0
        self._clipping_notice_s = -CLIPPING_NOTICE_INTERVAL_S

    @property
    def streams(self) -> tuple[Stream, ...]:
        return ()

    def open(self) -> str:
        self._port = VisaPort.open(self.settings, self.pause)
        with self._translated():
            identity, self._scope = scope_at(self._port, self.settings)
            leftovers = self._scope.leftovers()
            self._notices = leftovers if self._state else []
            self._armed = self._armed and self._sequence_survived()
            if not self._armed:
                for change in self._scope.set_up():
                    self._notices.append(Notice("setting_adjusted", f"The oscilloscope's {change}"))
                self._state = self._scope.read_back()
        return identity

    def read(self) -> Iterator[Event]:
        yield from self._notices
        with self._translated():
            if self._armed:
                yield from self._next_record(may_be_old=True)
            while True:
                self._armed = True
                self._scope.arm()
                yield from self._next_record(may_be_old=not self._scope.counts_triggers)

    def release(self) -> None:
        if self._port:
            self._port.close()
            self._port = None

    def _sequence_survived(self) -> bool:
        return self._scope.read_back() == self._state and any(self._scope.progress())

    def _next_record(self, may_be_old: bool) -> Iterator[Event]:
        self._await_sequence()
        record = self._scope.fetch()
        yield from record.notices
        # The old record again: the command to run was lost, or the run was stopped by hand.
        last, self._last_record = self._last_record, record
        if may_be_old and last and np.array_equal(record.codes, last.codes):
            return
        self._mean = mean = _joined(self._mean, record)
        if mean.shots >= self._scope.records_per_trace:
            self._mean = None
            yield from self._doubts(mean)
            yield Trace(
                self.clock.now_s(), mean.start_s, mean.step_s, mean.volts, mean.shots, mean.clipped
            )

    def _doubts(self, record: Record) -> Iterator[Notice]:
        now_s, step_ns, asked_ns = self.clock.now_s(), record.step_s * 1e9, self.settings.step_ns
        if record.clipped and now_s - self._clipping_notice_s >= CLIPPING_NOTICE_INTERVAL_S:
            self._clipping_notice_s = now_s
            yield Notice("saturated", "Shots clip. Raise volts_per_div or lower the laser power.")
        is_off = asked_ns and not math.isclose(step_ns, asked_ns, rel_tol=0.01)
        if is_off and record.step_s != self._told_step_s:
            self._told_step_s = record.step_s
            yield Notice(
                "setting_adjusted",
                f"The points are {step_ns:.4g} ns apart, but step_ns is {asked_ns:g}. "
                "Flight times are right, but the record spans another time than was asked for.",
            )

    def _await_sequence(self) -> None:
        started_s, expected_s = time.monotonic(), EXPECTED_SHARE * self._last_wait_s
        busy, self._last_wait_s = True, 0.0
        while busy:
            pause_s = max(POLL_SHARE * self._last_wait_s, expected_s - self._last_wait_s)
            self.pause(min(SHORTEST_POLL_S + pause_s, LONGEST_POLL_S))
            busy, is_complete = self._scope.progress()
            self._last_wait_s = time.monotonic() - started_s
        if not is_complete:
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
