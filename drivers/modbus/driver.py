"""Channels and the inject contact, polled from the registers of a Modbus TCP device."""

from collections import deque
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.channels import stream_of
from peakwire.drivers.contact import ContactWatch, CounterWatch, blind_s
from peakwire.drivers.contract import DeviceError, Event
from peakwire.drivers.modbus import codec
from peakwire.drivers.modbus.link import Link
from peakwire.drivers.modbus.settings import ModbusLink, ModbusSettings, Register
from peakwire.drivers.outlet import Outlet
from peakwire.drivers.threaded import ThreadedDriver
from peakwire.drivers.timebase import Pacer, RateWatch, ReplyWatch
from peakwire.processing.signals import Block, Stream

_DEBOUNCE_S = 0.25
_READINGS_JUDGED = 6
_CHANGES_TO_TRUST = 50

LinkT = TypeVar("LinkT", bound=ModbusLink)


class _WordOrderWatch:
    """Judges each 32-bit channel until it has changed often enough to be beyond doubt."""

    def __init__(self, registers: dict[str, Register]) -> None:
        self._registers = registers
        self._readings: dict[str, deque[codec.Words]] = {
            name: deque(maxlen=_READINGS_JUDGED) for name in registers
        }
        self._changes = dict.fromkeys(registers, 0)
        self.rows_due = _READINGS_JUDGED if registers else 0
        """Nothing is passed on before this many more readings have been seen."""

    def judge(self, words: dict[str, codec.Words]) -> None:
        for name, readings in self._readings.items():
            if self._changes[name] > _CHANGES_TO_TRUST or words[name] in list(readings)[-1:]:
                continue
            readings.append(words[name])
            register = self._registers[name]
            if codec.is_swapped(register, readings):
                self.rows_due, self._changes[name] = _READINGS_JUDGED, 0
                cure = "low_first" if register.word_order == "high_first" else "high_first"
                raise DeviceError(
                    "word_order",
                    f"{name} reads {codec.number(register, words[name]):.3g}, and with its words "
                    f"swapped {codec.number(register, words[name][::-1]):.6g}. "
                    f"Set word_order: {cure}, or check its address and type.",
                )
            self._changes[name] += 1
        self.rows_due = max(0, self.rows_due - 1)


class RegisterDriver(ThreadedDriver[LinkT]):
    """Polls the registers of `layout`, which a preset makes from keys of its own."""

    def __init__(self, name: str, settings: LinkT, clock: Clock, layout: ModbusSettings) -> None:
        super().__init__(name, settings, clock)
        self.layout = layout
        self._outlet = Outlet(self.streams, clock)
        period_s = 1 / layout.rate_hz
        self._contact = ContactWatch(_DEBOUNCE_S, period_s, blind_s(period_s, clock))
        self._counter = CounterWatch(period_s)
        self._order = _WordOrderWatch(
            {n: one for n, one in layout.channels.items() if one.words > 1}
        )
        self._spans = codec.spans(layout.channels.values())
        self._conversion_s = 0.0
        self._link: Link | None = None

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (stream_of(self.name, self.layout.channels, self.layout.rate_hz),)

    @property
    def sees_injections(self) -> bool:
        return bool(self.layout.inject or self.layout.inject_counter)

    @property
    def link(self) -> Link:
        assert self._link
        return self._link

    def open(self) -> str:
        self._counter.reconnect()
        self._link = Link(self.settings, self.pause)
        return f"Modbus unit {self.settings.unit}"

    def release(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def read(self) -> Iterator[Event]:
        rate_hz = self.layout.rate_hz
        pacer = Pacer(self.clock, rate_hz, self.pause)
        rate, replies = RateWatch(self.clock, rate_hz), ReplyWatch(self.clock, rate_hz)
        held: list[Block] = []
        while True:
            pacer.wait()
            asked_s = self.clock.now_s()
            words = self._words()
            self._order.judge(words)
            if (yield from replies.is_timely(asked_s)):
                held.append(self._block(words, asked_s + self._conversion_s / 2))
            yield from self._injections()
            while held and not self._order.rows_due:
                yield from self._outlet.block(held.pop(0))
            yield from self._outlet.notice(rate.count(asked_s))

    def _words(self) -> dict[str, codec.Words]:
        read = {
            (function, start + place): word
            for function, start, count in self._spans
            for place, word in enumerate(self.link.words(function, start, count))
        }
        return {
            name: tuple(read[one.function, one.address + place] for place in range(one.words))
            for name, one in self.layout.channels.items()
        }

    def _block(self, words: dict[str, codec.Words], time_s: float) -> Block:
        values, saturated = [], []
        for name, one in self.layout.channels.items():
            number = codec.number(one, words[name])
            value = number * one.scale + one.offset
            saturated.append(codec.is_at_rail(one, number) or abs(value) >= (one.limit or np.inf))
            values.append(value if np.isfinite(value) else np.nan)
        return Block(self.name, np.array([time_s]), np.array([values]), np.array([saturated]))

    def _injections(self) -> Iterator[Event]:
        """Timed by the reply, so that a stall shows as a stretch that was not watched."""
        if bit := self.layout.inject:
            is_closed = self.link.bit(bit.function, bit.address) == (bit.active == "high")
            yield from self._contact.push(np.array([self.clock.now_s()]), np.array([is_closed]))
        if counter := self.layout.inject_counter:
            words = tuple(self.link.words(counter.function, counter.address, counter.words))
            count = np.nan_to_num(codec.number(counter, words), posinf=0, neginf=0)
            yield from self._counter.push(self.clock.now_s(), int(count))


class ModbusDriver(RegisterDriver[ModbusSettings]):
    """It only reads: nothing is ever written to the device."""

    settings_type = ModbusSettings

    def __init__(self, name: str, settings: ModbusSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock, settings)
