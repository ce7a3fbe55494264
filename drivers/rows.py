"""Rows of named numbers into timed blocks: what the text-line and MQTT drivers have in common."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field, PositiveFloat

from peakwire.config.clock import Clock
from peakwire.drivers.channels import ChannelName, stream_of
from peakwire.drivers.contact import ContactWatch, blind_s
from peakwire.drivers.contract import DeviceError, Event, Notice
from peakwire.drivers.outlet import Outlet
from peakwire.drivers.timebase import DeviceClock, RateWatch
from peakwire.processing.models import Settings
from peakwire.processing.signals import Block, FloatArray

SKIP, INJECT, INDEX, TIMESTAMP = "skip", "inject", "index", "timestamp"
SECONDS_PER_UNIT = {"time_s": 1.0, "time_ms": 0.001, "time_min": 60.0, TIMESTAMP: 1.0}
_TIMES = (*SECONDS_PER_UNIT, INDEX)
_DEBOUNCE_S = 0.25
_LONGEST_OVERLAP_REAL_S = 2.0
_MAX_REJECTED_IN_A_ROW = 20


class RowSettings(Settings):
    rate_hz: float = Field(1.0, ge=0.001, le=10_000)
    scale: dict[ChannelName, float] = Field(default_factory=dict)
    """Factors that bring a channel's numbers to the unit in its name."""
    limit: dict[ChannelName, PositiveFloat] = Field(default_factory=dict)
    """The magnitude, after scaling, from which a channel is saturated."""

    def check_columns(self, columns: Sequence[str]) -> None:
        named = [name for name in columns if name != SKIP]
        channels = channels_among(columns)
        if not channels:
            raise ValueError("name at least one channel, such as ri_v")
        if len(set(named)) < len(named) or sum(name in _TIMES for name in named) > 1:
            raise ValueError("name each channel once, and at most one time or index")
        for name in named:
            if name.startswith("time") and name not in _TIMES:
                raise ValueError(f"{name}: a time is one of {', '.join(_TIMES)}")
        for name in {*self.scale, *self.limit} - set(channels):
            raise ValueError(f"scale or limit names {name}, which is not among the channels")


def channels_among(columns: Sequence[str]) -> list[str]:
    return [name for name in columns if name not in (SKIP, INJECT, *_TIMES)]


class RowTimer:
    """Times rows by the device's own time or index if they carry one, else by their arrival."""

    def __init__(
        self, name: str, columns: Sequence[str], settings: RowSettings, clock: Clock
    ) -> None:
        channels = channels_among(columns)
        self.stream = stream_of(name, channels, settings.rate_hz)
        self._clock = clock
        self._period_s = 1 / settings.rate_hz
        self._channel_columns = np.array([columns.index(channel) for channel in channels])
        scales = np.array([settings.scale.get(channel, 1.0) for channel in channels])
        self._scales = scales if settings.scale else None
        limits = np.array([settings.limit.get(channel, np.inf) for channel in channels])
        self._limits = limits * (1 - 1e-9)
        self._inject_column = columns.index(INJECT) if INJECT in columns else None
        time_name = next((column for column in columns if column in _TIMES), None)
        self._time_column = columns.index(time_name) if time_name else None
        self._seconds_per_unit = SECONDS_PER_UNIT.get(time_name or "", self._period_s)
        self._outlet = Outlet([self.stream], clock)
        self._contact = ContactWatch(_DEBOUNCE_S, self._period_s, blind_s(self._period_s, clock))
        self._last_stamp_s = -np.inf
        self.restart()

    def restart(self) -> None:
        """For each new connection."""
        self._timebase = DeviceClock(self._clock, self._period_s, None)
        self._rate = RateWatch(self._clock, self.stream.rate_hz)
        self._last_device_s: float | None = None
        self._last_arrival_s = -np.inf
        self._rejected = 0

    def reject(self, text: bytes, reason: str) -> Iterator[Notice]:
        self._rejected += 1
        message = f"{text[:60]!r} was dropped: {reason}."
        if self._rejected >= _MAX_REJECTED_IN_A_ROW:
            raise DeviceError("garbage", message)
        yield from self._outlet.notice(Notice("garbage", message))

    def push(self, rows: Sequence[Sequence[float]], arrival_s: float) -> Iterator[Event]:
        if not rows:
            return
        self._rejected = 0
        table = np.array(rows, dtype=np.float64)
        yield from self._outlet.notice(self._rate.count(arrival_s, len(table)))
        if self._time_column is None:
            # Rows that came in a burst are spread back over the time in which they were made.
            step_s = min(self._period_s, (arrival_s - self._last_arrival_s) / len(table))
            yield from self._timed(table, arrival_s - step_s * np.arange(len(table))[::-1])
        else:
            device_s = table[:, self._time_column] * self._seconds_per_unit
            yield from self._by_device_time(table, device_s, arrival_s)
        self._last_arrival_s = arrival_s

    def push_logged(self, rows: Sequence[Sequence[float]], arrival_s: float) -> Iterator[Event]:
        """Rows from a file, where none is damaged on its way: after a jump, time goes on anew."""
        assert self._time_column is not None
        device_s = np.array([row[self._time_column] for row in rows]) * self._seconds_per_unit
        last_s = device_s[0] if self._last_device_s is None else self._last_device_s
        steps_s = np.diff(device_s, prepend=last_s)
        jumps = np.flatnonzero((steps_s < 0) | (steps_s >= self._longest_step_s(arrival_s)))
        for start, stop in itertools.pairwise([0, *jumps, len(rows)]):
            later_s = (len(rows) - stop) * self._period_s
            yield from self.push(rows[start:stop], arrival_s - later_s)
            if stop < len(rows):
                self.restart()

    def _longest_step_s(self, arrival_s: float) -> float:
        return 10 * self._period_s + 2 * (arrival_s - self._last_arrival_s)

    def _by_device_time(
        self, table: FloatArray, device_s: FloatArray, arrival_s: float
    ) -> Iterator[Event]:
        given_s = device_s.tolist()
        last_s = given_s[0] - self._period_s if self._last_device_s is None else self._last_device_s
        steps_s = [later - earlier for earlier, later in itertools.pairwise([last_s, *given_s])]
        longest_s = self._longest_step_s(arrival_s)
        if not all(0 <= step_s < longest_s for step_s in steps_s):
            self.restart()
            message = "The device's time jumped: a reset, a damaged message or another unit."
            yield from self._outlet.notice(Notice("time_jump", message))
            return
        self._last_device_s = given_s[-1]
        notice = self._timebase.observe(given_s[-1], arrival_s)
        if has_repeats := not all(steps_s):
            table, device_s = table[np.array(steps_s) > 0], device_s[np.array(steps_s) > 0]
        if len(table):
            yield from self._timed(table, self._after_the_last(self._timebase.to_host(device_s)))
        if has_repeats:
            message = "Samples that repeat a time were dropped. Is the time column too coarse?"
            yield from self._outlet.notice(Notice("repeated_time", message))
        yield from self._outlet.notice(notice)

    def _after_the_last(self, time_s: FloatArray) -> FloatArray:
        """If the first rows came late, their stamps were late: the next close up behind them."""
        if 0 <= self._last_stamp_s - time_s[0] < _LONGEST_OVERLAP_REAL_S * self._clock.speed:
            closest_s = self._last_stamp_s + self._period_s / 4 * np.arange(1, len(time_s) + 1)
            time_s = np.maximum(time_s, closest_s)
        self._last_stamp_s = max(self._last_stamp_s, time_s[-1])
        return time_s

    def _timed(self, table: FloatArray, time_s: FloatArray) -> Iterator[Event]:
        if self._inject_column is not None:
            yield from self._contact.push(time_s, table[:, self._inject_column] > 0.5)
        values = table.take(self._channel_columns, axis=1)
        if self._scales is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                values *= self._scales
        saturated = np.abs(values) >= self._limits
        if is_clipped := np.count_nonzero(saturated):
            values[np.isinf(values)] = np.nan
        block = Block(self.stream.name, time_s, values, saturated if is_clipped else None)
        yield from self._outlet.block(block)
