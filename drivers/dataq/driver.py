"""Analog outputs and the inject contact through a DATAQ digitiser."""

from collections.abc import Iterator

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.channels import stream_of
from peakwire.drivers.contact import ContactWatch
from peakwire.drivers.contract import DeviceError, Event
from peakwire.drivers.dataq.codec import ScanDecoder, parse_echo, plan_scans, setup_commands
from peakwire.drivers.dataq.settings import DataqSettings, InjectInput
from peakwire.drivers.outlet import Outlet
from peakwire.drivers.serial_port import SerialDriver
from peakwire.drivers.threaded import until_beat_s
from peakwire.drivers.timebase import DeviceClock
from peakwire.processing.signals import Block, Stream

_PACKET_BYTES = 16
_LONGEST_ECHO_BYTES = 256
_SAFELY_BUFFERED_BYTES = 1024
"""A quarter of what a serial port holds on Linux."""


class _Averager:
    """Means of consecutive groups of rows. A group with a saturated reading is saturated."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._waiting: list[Block] = []
        self._waiting_rows = 0

    def push(self, block: Block) -> Block | None:
        if self._count == 1:
            return block
        self._waiting.append(block)
        self._waiting_rows += len(block)
        groups, left = divmod(self._waiting_rows, self._count)
        if not groups:
            return None
        parts = [*self._waiting[:-1], block.rows(0, len(block) - left)]
        self._waiting, self._waiting_rows = [block.rows(len(block) - left, len(block))], left
        shape = (groups, self._count, -1)
        saturated = [part.saturated for part in parts if part.saturated is not None]
        return Block(
            block.stream,
            np.concatenate([part.time_s for part in parts]).reshape(shape[:2]).mean(axis=1),
            np.concatenate([part.values for part in parts]).reshape(shape).mean(axis=1),
            np.concatenate(saturated).reshape(shape).sum(axis=1) > 0,
        )


class DataqDriver(SerialDriver[DataqSettings]):
    settings_type = DataqSettings

    def __init__(self, name: str, settings: DataqSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._plan = plan_scans(settings)
        self._outlet = Outlet(self.streams, clock)
        inject = settings.inject or InjectInput()
        blind_s = max(inject.pulse_s, 1.5 * self._plan.period_s)
        self._contact = ContactWatch(inject.debounce_s, blind_s=blind_s)
        self._idle_bits = 0

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (stream_of(self.name, self.settings.channels, self._plan.rate_hz),)

    @property
    def sees_injections(self) -> bool:
        return self.settings.inject is not None

    def open(self) -> str:
        self.open_port()
        self._stop_scanning()
        maker, model = self._ask("info 0"), f"DI-{self._ask('info 1')}"
        if (maker, model) != ("DATAQ", self.settings.model):
            raise DeviceError(
                "wrong_device", f"This is a {maker} {model}, but model is {self.settings.model}."
            )
        identity = f"DATAQ {model}, serial {self._ask('info 6')}, firmware {self._ask('info 2')}"
        for command in setup_commands(self.settings, self._plan):
            if answer := self._ask(command):
                raise DeviceError("refused", f"The unit answered '{command}' with {answer!a}.")
        levels = self._ask("din")
        if not levels.isdecimal():
            raise DeviceError("garbage", f"The digital inputs read {levels!a}.")
        self._idle_bits = int(levels)
        self.port.read(0)  # A NUL can trail the last reply, and would shift the stream.
        return identity

    def farewell(self) -> bytes:
        return b"stop\r"

    def read(self) -> Iterator[Event]:
        inject, period_s = self.settings.inject, self._plan.period_s
        ranges_v = [channel.range_v for channel in self.settings.channels.values()]
        decoder = ScanDecoder(ranges_v, self._idle_bits, inject.input if inject else None)
        averager = _Averager(self._plan.averaged)
        timebase = DeviceClock(self.clock, period_s, self.clock.now_s())
        buffered_s = self.clock.real_s(period_s * _SAFELY_BUFFERED_BYTES / decoder.scan_bytes)
        self.port.write(b"start 0\r")
        done = 0
        while decoder.in_step:
            data = self._next_bytes(decoder)
            arrival_s = self.clock.now_s()
            scans = decoder.feed(data)
            # An analog entry is the mean over its scan, so its time is the scan's middle.
            time_s = timebase.to_host(np.arange(done + 0.5, done + len(scans.volts)) * period_s)
            done += len(time_s)
            if inject:
                closed = (scans.digital >> inject.input & 1) == (inject.active == "high")
                yield from self._contact.push(time_s, closed)
            if samples := averager.push(Block(self.name, time_s, scans.volts, scans.saturated)):
                yield from self._outlet.block(samples)
            if notice := timebase.observe(decoder.scans_begun * period_s, arrival_s):
                yield notice
            # The scans are timed by their count, so they can wait in the port's buffer.
            if self.is_brisk and len(data) < _SAFELY_BUFFERED_BYTES:
                self.pause(min(until_beat_s(), buffered_s))
        raise self._why_out_of_step(decoder)

    def _packet_wait_s(self, decoder: ScanDecoder) -> float:
        return self.clock.real_s(self._plan.period_s * (1 + _PACKET_BYTES / decoder.scan_bytes))

    def _next_bytes(self, decoder: ScanDecoder) -> bytes:
        try:
            return self.port.expect(self.settings.timeout_s + self._packet_wait_s(decoder))
        except DeviceError as error:
            raise decoder.failure() or error from None

    def _why_out_of_step(self, decoder: ScanDecoder) -> DeviceError:
        wait_s = self._packet_wait_s(decoder) + min(self.settings.timeout_s, 0.5)
        while not decoder.can_tell_why and (data := self.port.read(wait_s)):
            decoder.feed(data)
        failure = decoder.failure()
        assert failure
        return failure

    def _stop_scanning(self) -> None:
        """The unit may still be scanning for an earlier program, so samples can come first."""
        tail = b""

        def has_echoed(data: bytes) -> bool:
            nonlocal tail
            tail = (tail + data.replace(b"\0", b""))[-_LONGEST_ECHO_BYTES:]
            return tail.endswith(b"stop\r")

        self.port.write(b"stop\r")
        self.port.read_until(has_echoed, self.settings.timeout_s)

    def _ask(self, command: str) -> str:
        self.port.write(command.encode("ascii") + b"\r")
        reply = b""
        while b"\r" not in reply and len(reply) < _LONGEST_ECHO_BYTES:
            reply += self.port.expect(self.settings.timeout_s)
            # The echo of the last connection's farewell can trail in.
            reply = reply.lstrip(b"\0").removeprefix(b"stop\r")
        return parse_echo(command, reply)
