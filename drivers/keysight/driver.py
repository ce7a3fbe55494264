"""Analog outputs and the inject counter through a Keysight scanning voltmeter."""

import re
import time
from collections.abc import Iterator

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.channels import stream_of
from peakwire.drivers.contact import CounterWatch
from peakwire.drivers.contract import DeviceError, Event
from peakwire.drivers.keysight import codec
from peakwire.drivers.keysight.settings import KeysightSettings
from peakwire.drivers.outlet import Outlet
from peakwire.drivers.threaded import ThreadedDriver
from peakwire.drivers.timebase import DeviceClock, Pacer, RateWatch
from peakwire.drivers.visa import VisaPort
from peakwire.processing.signals import LASER_MONITOR, Block, Channel, FloatArray, Stream

_POLLS_PER_SWEEP = 4.3
"""Not a whole number, so that some poll always comes just after a sweep."""
_MOST_POLLS_PER_S = 50
_MOST_READINGS_AT_ONCE = 5000


class KeysightDriver(ThreadedDriver[KeysightSettings]):
    """Channels are read one after another, so each detector is a stream with its own times."""

    settings_type = KeysightSettings

    def __init__(self, name: str, settings: KeysightSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._names: dict[str, list[str]] = {}
        for channel in settings.channels:
            detector = "ls" if channel == LASER_MONITOR else Channel.named(channel).detector
            self._names.setdefault(f"{name}-{detector}", []).append(channel)
        self._outlet = Outlet(self.streams, clock)
        self._counter = CounterWatch(settings.interval_s)
        self._was_reset = False
        self._port: VisaPort | None = None

    @property
    def streams(self) -> tuple[Stream, ...]:
        rate_hz = 1 / self.settings.interval_s
        return tuple(stream_of(name, channels, rate_hz) for name, channels in self._names.items())

    @property
    def sees_injections(self) -> bool:
        return self.settings.inject is not None

    def open(self) -> str:
        self._counter.reconnect()
        self._port = VisaPort.open(self.settings, self.pause)
        identity = self._port.query("*IDN?")
        if self.settings.is_serial and re.search(r"\dE[-+]\d\d,", identity):
            identity = self._port.read_line()  # That was the rest of the last connection's block.
        if not any(f",{model}," in identity for model in codec.MODELS):
            cause = "wrong_device" if identity.count(",") == 3 else "garbage"
            raise DeviceError(cause, f"{identity[:60]!a} is not of the 34970A family.")
        # A second reset would clear the counter, which knows what happened while we were away.
        self._command("ABOR;*CLS" if self._was_reset else "ABOR;*RST;*CLS")
        self._was_reset = True
        for command in codec.setup_commands(self.settings):
            self._command(command)
        return identity

    def release(self) -> None:
        port, self._port = self._port, None
        if port:
            try:
                port.write("ABOR")  # The relays wear with every sweep.
            finally:
                port.close()

    def read(self) -> Iterator[Event]:
        settings = self.settings
        poll_hz = min(_POLLS_PER_SWEEP * settings.rate_hz, _MOST_POLLS_PER_S / self.clock.speed)
        timebase = DeviceClock(self.clock, settings.interval_s, self.clock.now_s(), 1 / poll_hz)
        self._command("INIT")
        pacer = Pacer(self.clock, poll_hz, self.pause)
        rate = RateWatch(self.clock, settings.rate_hz, tolerated=0.9, floor_real_s=0)
        while True:
            count, counted_s = self._wait_for_sweeps(pacer)
            values, device_s = self._fetch(count)
            time_s = timebase.to_host(device_s)
            if settings.inject:
                column = settings.scan_list.index(settings.inject.input)
                for at_s, closures in zip(time_s[:, column], values[:, column], strict=True):
                    yield from self._counter.push(float(at_s), int(closures))
            yield from self._blocks(values, time_s)
            yield from self._outlet.notice(timebase.observe(device_s[-1, -1], counted_s))
            yield from self._outlet.notice(rate.count(device_s[-1, 0], len(values)))

    def _wait_for_sweeps(self, pacer: Pacer) -> tuple[int, float]:
        """How many readings to fetch, in whole sweeps, and the time by which they were taken."""
        width = len(self.settings.scan_list)
        allowed_s = self.settings.timeout_s + self.clock.real_s(3 * self.settings.interval_s)
        deadline_s = time.monotonic() + allowed_s
        while True:
            pacer.wait()
            is_overdue = time.monotonic() > deadline_s
            waiting = self._count_readings()
            if waiting >= width:
                return min(waiting, _MOST_READINGS_AT_ONCE) // width * width, self.clock.now_s()
            if is_overdue:
                raise DeviceError("silent", "The instrument answers, but has stopped scanning.")

    def _count_readings(self) -> int:
        waiting, status = codec.parse_integers(self._query("DATA:POIN?;:STAT:QUES:COND?"), 2)
        if status & codec.MEMORY_OVERFLOW_BITS:
            raise DeviceError("overflow", "The instrument's memory overflowed.")
        return waiting

    def _fetch(self, count: int) -> tuple[FloatArray, FloatArray]:
        reply = self._query(f"R? {count}")
        try:
            return codec.parse_sweeps(reply, self.settings.scan_list)
        except DeviceError as damage:
            # An overflow since the count also spoils the block, and is then the cause to name.
            try:
                self._count_readings()
            except DeviceError as later:
                if later.cause == "overflow":
                    raise later from None
            raise damage

    def _blocks(self, values: FloatArray, time_s: FloatArray) -> Iterator[Event]:
        scan_list, inputs = self.settings.scan_list, self.settings.channels
        for stream, names in self._names.items():
            columns = [scan_list.index(inputs[name].input) for name in names]
            overloaded = np.abs(values[:, columns]) > codec.OVERLOAD
            volts = np.where(overloaded, np.nan, values[:, columns])
            block = Block(stream, time_s[:, columns].mean(axis=1), volts, overloaded)
            yield from self._outlet.block(block)

    def _query(self, text: str) -> str:
        assert self._port
        return self._port.query(text)

    def _command(self, command: str) -> None:
        self.pause()
        # Two lines in one write: a refused command may void the rest of its own line.
        error = self._query(f"{command}\nSYST:ERR?")
        if not error.lstrip("+").startswith("0,"):
            raise DeviceError("refused", f"The instrument answered '{command}' with {error!a}.")
