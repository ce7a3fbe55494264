"""Samples from lines of text, pushed or polled, over a serial port or TCP, or from a log."""

import time
from collections.abc import Generator, Iterator

from peakwire.config.clock import Clock
from peakwire.drivers.contract import DeviceError, Event, Notice
from peakwire.drivers.line_splitter import LineSplitter
from peakwire.drivers.lines.codec import BadLine, LineFormat
from peakwire.drivers.lines.log import LogFollower
from peakwire.drivers.lines.settings import LinesSettings
from peakwire.drivers.rows import INJECT, RowTimer
from peakwire.drivers.serial_port import SerialDriver
from peakwire.drivers.timebase import Pacer, ReplyWatch
from peakwire.processing.signals import Stream

_SETUP_PAUSE_S = 0.1


class LinesDriver(SerialDriver[LinesSettings]):
    settings_type = LinesSettings

    def __init__(self, name: str, settings: LinesSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._format = LineFormat(settings)
        self._log = LogFollower(name, settings, clock) if settings.file else None
        if not self._log:
            self._timer = RowTimer(name, settings.columns, settings, clock)
        self._splitter = LineSplitter()
        self._may_be_cut = False

    @property
    def streams(self) -> tuple[Stream, ...]:
        return self._log.streams if self._log else (self._timer.stream,)

    @property
    def sees_injections(self) -> bool:
        return self._log.sees_injections if self._log else INJECT in self.settings.columns

    def open(self) -> str:
        if self._log:
            return self._log.open()
        self.open_port(self.settings.framing)
        for command in self.settings.setup:
            self.port.write(self._format.encode([command]))
            self.pause(_SETUP_PAUSE_S)
        return f"lines of text from {self.settings.port}"

    def farewell(self) -> bytes:
        return self._format.encode(self.settings.teardown)

    def read(self) -> Iterator[Event]:
        return self._log.read(self.pause) if self._log else self._read_port()

    def _read_port(self) -> Iterator[Event]:
        self._timer.restart()
        self._forget_input()
        poll = self.settings.poll
        # The end of a line that began before we listened can pass for a whole one.
        self._may_be_cut = poll is None
        pacer = Pacer(self.clock, self.settings.rate_hz, self.pause)
        replies = ReplyWatch(self.clock, self.settings.rate_hz)
        while True:
            if poll:
                pacer.wait()
                self._forget_input()
                asked_s = self.clock.now_s()
                self.port.write(self._format.encode([poll]))
            rows = yield from self._next_rows()
            if not poll:
                yield from self._timer.push(rows, self.clock.now_s())
            elif rows and (yield from replies.is_timely(asked_s)):
                yield from self._timer.push(rows, asked_s)

    def _forget_input(self) -> None:
        """What came unasked has no known time, and would put every later answer one behind."""
        self.port.discard_input()
        self._splitter = LineSplitter()

    def _next_rows(self) -> Generator[Notice, None, list[list[float]]]:
        """Read until some line is either a sample or rejected."""
        allowed_s = self.settings.timeout_s + self.clock.real_s(2 / self.settings.rate_hz)
        deadline_s = time.monotonic() + allowed_s
        rows: list[list[float]] = []
        rejected = False
        overdue_reads = 0
        while not (rows or rejected):
            for line in self._whole_lines(allowed_s):
                try:
                    if row := self._format.parse(line):
                        rows.append(row)
                except BadLine as reason:
                    rejected = True
                    yield from self._timer.reject(line, str(reason))
            overdue_reads += time.monotonic() > deadline_s
            if overdue_reads > 2 and not rows:
                raise DeviceError("garbage", "Bytes come, but no line with a sample in it.")
        return rows

    def _whole_lines(self, timeout_s: float) -> list[bytes]:
        lines = self._splitter.feed(self.port.expect(timeout_s))
        if lines and self._may_be_cut:
            self._may_be_cut = False
            return lines[1:]
        return lines
