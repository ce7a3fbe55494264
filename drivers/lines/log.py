"""Samples from a text log, followed while another program appends to it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.contract import DeviceError, Event, Injection, Notice, StreamsFound
from peakwire.drivers.lines.codec import BadLine
from peakwire.drivers.lines.settings import LinesSettings
from peakwire.drivers.lines.table import Layout, RowReader
from peakwire.drivers.lines.tail import Lines, Tail
from peakwire.drivers.outlet import Outlet
from peakwire.drivers.rows import INDEX, INJECT, SECONDS_PER_UNIT, RowTimer
from peakwire.processing.signals import Block, Stream

_POLL_S = 0.1
_SHORTEST_POLL_REAL_S = 0.005
_SILENCE_S = 120.0
"""A program that leaves its buffer to fill can take this long over one write."""
_ROWS_FOR_A_RATE = 6
_LINES_ABOVE_THE_ROWS = 200


class LogFollower:
    """Lives as long as its driver, so that it goes on from where it was after an outage."""

    def __init__(self, name: str, settings: LinesSettings, clock: Clock) -> None:
        assert settings.file
        self._name, self._settings, self._clock = name, settings, clock
        self._tail = Tail(settings.file, settings.encoding)
        self._ignored = re.compile(settings.ignore) if settings.ignore else None
        self._reader: RowReader | None = None
        self._timer: RowTimer | None = None
        self._waiting: list[list[float]] = []
        self._times_s: list[float] = []
        self._lines_above: int | None = 0
        """How many lines of this file were no rows, until the first that is."""
        self._starts_a_run = False
        self._problem: str | None = None
        self._line_above = ""
        self._outlet = Outlet((), clock)
        if settings.columns:
            self._reader = RowReader(Layout.stated(settings), settings)
            if "rate_hz" in settings.model_fields_set:
                self._timer = RowTimer(name, settings.columns, settings, clock)

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (replace(self._timer.stream, late=self._settings.late),) if self._timer else ()

    @property
    def sees_injections(self) -> bool:
        has_column = bool(self._reader and INJECT in self._reader.layout.columns)
        return has_column or self._settings.new_file_is_injection

    def open(self) -> str:
        found = self._tail.matches()
        return f"lines of text from {found[-1][1] if found else self._tail.path}"

    def read(self, pause: Callable[[float], None]) -> Iterator[Event]:
        poll_s = max(_SHORTEST_POLL_REAL_S, self._clock.real_s(_POLL_S))
        settings = self._settings
        is_stated = "timeout_s" in settings.model_fields_set
        allowed_s = (
            settings.timeout_s
            if is_stated
            else max(settings.timeout_s, self._clock.real_s(_SILENCE_S))
        )
        quiet_s = 0.0
        while True:
            found = self._tail.read()
            yield from self._take(found)
            quiet_s = 0.0 if found.lines else quiet_s + poll_s
            if self._problem and found.lines:
                raise DeviceError("unsupported", f"{self._tail.path}: {self._problem}.")
            if (
                quiet_s > allowed_s + self._clock.real_s(2 / settings.rate_hz)
                and not settings.new_file_is_injection
            ):
                raise DeviceError("silent", f"{self._tail.path} has not grown for {quiet_s:.3g} s.")
            pause(poll_s)

    def _take(self, found: Lines) -> Iterator[Event]:
        arrival_s = self._clock.now_s()
        if found.begins_a_file:
            self._lines_above, self._waiting = 0, []
            self._starts_a_run = self._settings.new_file_is_injection and not found.is_history
        for line in found.lines:
            if self._ignored and self._ignored.match(line):
                continue
            try:
                if self._reader is None:
                    raise BadLine("no header row names a time, such as time_s. Set columns")
                self._keep(self._reader.parse(line), found.is_history)
            except BadLine as reason:
                if layout := Layout.of_header(line, self._line_above, self._settings):
                    yield from self._flush(arrival_s)
                    self._adopt(layout)
                else:
                    yield from self._reject(line, str(reason), found.is_history)
            self._line_above = line
        yield from self._flush(arrival_s)

    def _keep(self, row: list[float], is_history: bool) -> None:
        self._lines_above, self._problem = None, None
        if self._timer is None:
            self._times_s = [*self._times_s[-200:], self._time_s(row)]
        if not is_history:
            self._waiting.append(row)

    def _time_s(self, row: list[float]) -> float:
        assert self._reader
        factors = SECONDS_PER_UNIT | {INDEX: 1 / self._settings.rate_hz}
        pairs = zip(self._reader.layout.columns, row, strict=True)
        return next(value * factors[name] for name, value in pairs if name in factors)

    def _adopt(self, layout: Layout) -> None:
        if self._settings.columns:
            return
        known = self._reader.layout.columns if self._reader else None
        self._reader, self._problem = RowReader(layout, self._settings), None
        if layout.columns != known:
            self._timer, self._times_s, self._waiting = None, [], []
        try:
            for heading in layout.unclear:
                raise ValueError(f"{heading!r} lacks a unit or an angle. Name it under headings")
            self._settings.check_columns(layout.columns)
        except ValueError as error:
            self._reader, self._timer, self._problem = None, None, f"in its header row, {error}"

    def _reject(self, line: str, reason: str, is_history: bool) -> Iterator[Notice]:
        """Titles and units stand above the rows. A line of numbers is meant for a row."""
        problem = f"{line[:60]!r} is no row: {reason}"
        if self._lines_above is not None:
            self._lines_above += 1
            is_numbers = 4 * sum(map(str.isdigit, line)) > len(line) and not line[0].isalpha()
            if is_numbers or self._lines_above > _LINES_ABOVE_THE_ROWS:
                self._problem = self._problem or problem
            if is_numbers and not is_history:
                yield from self._outlet.notice(Notice("garbage", f"{problem}."))
        elif self._timer and not is_history:
            yield from self._timer.reject(line.encode(), reason)
        elif not is_history:
            yield from self._outlet.notice(Notice("garbage", f"{problem}."))

    def _flush(self, arrival_s: float) -> Iterator[Event]:
        if self._timer is None and self._reader:
            yield from self._find_stream(self._reader)
        if self._timer is None or not self._waiting:
            self._waiting = self._waiting[-10_000:]
            return
        rows, self._waiting = self._waiting, []
        time_s = np.array([self._time_s(row) for row in rows])
        if self._tail.is_in_a_line:  # The next sample had been taken too.
            arrival_s -= 1 / self._timer.stream.rate_hz
        if self._starts_a_run:
            self._timer.restart()
        for event in self._timer.push_logged(rows, arrival_s):
            if self._starts_a_run and isinstance(event, Block):
                self._starts_a_run = False
                yield Injection(arrival_s - float(time_s[-1] - time_s[0]) - 1e-6)
            yield event

    def _find_stream(self, reader: RowReader) -> Iterator[Event]:
        settings = self._settings
        if "rate_hz" not in settings.model_fields_set:
            steps_s = np.diff(self._times_s)
            if len(steps_s) < _ROWS_FOR_A_RATE - 1 or not (steps_s > 0).any():
                return
            usual = (steps_s >= 0) & (steps_s <= 2.5 * np.median(steps_s[steps_s > 0]))
            settings = settings.model_copy(
                update={"rate_hz": float(f"{1 / steps_s[usual].mean():.4g}")}
            )
        self._timer = RowTimer(self._name, reader.layout.columns, settings, self._clock)
        yield StreamsFound(self.streams)
