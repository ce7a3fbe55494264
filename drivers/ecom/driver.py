"""Spectra, or up to four wavelengths, from an ECOM detector."""

import time
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from peakwire.config.clock import Clock
from peakwire.drivers.channels import SpectrumRange, stream_of
from peakwire.drivers.contract import DeviceError, Event, Notice
from peakwire.drivers.ecom import codec
from peakwire.drivers.line_splitter import LineSplitter
from peakwire.drivers.outlet import Outlet
from peakwire.drivers.serial_port import SerialDriver, SerialSettings
from peakwire.drivers.timebase import Pacer, RateWatch
from peakwire.processing.signals import Block, Stream

_HOUSEKEEPING_S = 3.0
_MAX_DAMAGED_IN_A_ROW = 5


class EcomSettings(SerialSettings, SpectrumRange):
    rate_hz: float = Field(1.0, ge=0.01, le=200)
    channels_nm: tuple[Annotated[int, Field(ge=180, le=999)], ...] = Field((), max_length=4)
    """Two or four fixed wavelengths in place of spectra, for a unit that has no diode array."""
    bandwidth_nm: int | None = Field(None, ge=4, le=10)
    switch_lamp_on: bool = False

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if len(self.channels_nm) % 2 or len(set(self.channels_nm)) < len(self.channels_nm):
            raise ValueError("channels_nm takes two or four different wavelengths")
        if self.channels_nm and self.model_fields_set & set(SpectrumRange.model_fields):
            raise ValueError("give either channels_nm, or first_nm, last_nm and step_nm")
        if self.last_nm > 999:
            raise ValueError("last_nm is 999 at most")
        return self


class EcomDriver(SerialDriver[EcomSettings]):
    settings_type = EcomSettings

    def __init__(self, name: str, settings: EcomSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._outlet = Outlet(self.streams, clock)
        self._lines = LineSplitter()
        self._asked_s = 0.0

    @property
    def streams(self) -> tuple[Stream, ...]:
        names = [f"uv_{nm}_mau" for nm in self.settings.channels_nm]
        return (stream_of(self.name, names or self.settings.channel_names, self.settings.rate_hz),)

    def open(self) -> str:
        self.open_port()
        self._lines = LineSplitter()
        settings = self.settings
        identity = f"ECOM, serial {self._text('SNr')}"
        if settings.channels_nm:
            pairs = zip("ABCD", settings.channels_nm, strict=False)
            self._set("WLw", "".join(f"{letter}{nm:03d}" for letter, nm in pairs))
        else:
            identity += f", {self._text('DTr')}, firmware {self._text('SWr')}"
            self._set_scan_range()
        if settings.bandwidth_nm:
            self._set("BWw", f"{settings.bandwidth_nm:02d}")
        if settings.switch_lamp_on and self._ask("LPr") == b"F":
            self._set("LPw", "T")
        return identity

    def read(self) -> Iterator[Event]:
        pacer = Pacer(self.clock, self.settings.rate_hz, self.pause)
        rate = RateWatch(self.clock, self.settings.rate_hz)
        housekeeping_s = -np.inf
        damaged = 0
        while True:
            pacer.wait()
            try:
                if time.monotonic() - housekeeping_s > _HOUSEKEEPING_S:
                    yield from self._outlet.notice(self._health())
                    housekeeping_s = time.monotonic()
                yield from self._outlet.block(self._measure())
                yield from self._outlet.notice(rate.count(self._asked_s))
                damaged = 0
            except codec.Damaged as reason:
                damaged += 1
                self._health()
                message = f"A reply was dropped because {reason}."
                if damaged >= _MAX_DAMAGED_IN_A_ROW:
                    raise DeviceError("garbage", message) from None
                yield from self._outlet.notice(Notice("garbage", message))

    def _measure(self) -> Block:
        settings = self.settings
        if settings.channels_nm:
            found = codec.parse_channels(self._reply("ABr"), len(settings.channels_nm))
            step = 1
        else:
            found = codec.parse_spectrum(self._reply("SAr"), settings.first_nm, settings.last_nm)
            step = settings.step_nm
        time_s = np.array([self._asked_s])
        return Block(self.name, time_s, found.mau[None, ::step], found.saturated[None, ::step])

    def _health(self) -> Notice | None:
        """Raises while the lamp is off, since absorbance then means nothing."""
        if self._ask("LPr") == b"F":
            raise DeviceError("lamp_off", "The lamp is off. Switch it on, or set switch_lamp_on.")
        if self.settings.channels_nm:
            return None
        self._ask("HCw")
        try:
            state, errors = codec.parse_status(self._ask("STr"))
        except codec.Damaged:
            return Notice("garbage", "A status reply was damaged.")
        if state in (codec.LAMP_OFF, codec.IGNITING):
            raise DeviceError("lamp_off", "The lamp is not yet alight.")
        if any(errors):
            return Notice("device_fault", f"The detector reports error bytes {errors.hex(' ')}.")
        return None

    def _set_scan_range(self) -> None:
        first_nm, last_nm = self.settings.first_nm, self.settings.last_nm
        allowed = codec.parse_range(self._ask("WRr"))
        if allowed and not allowed[0] <= first_nm <= last_nm <= allowed[1]:
            raise DeviceError(
                "refused",
                f"The detector covers {allowed[0]} to {allowed[1]} nm. Change first_nm or last_nm.",
            )
        self._set("WSw", f"X{first_nm:03d}Y{last_nm:03d}")

    def _set(self, key: str, data: str) -> None:
        if (echo := self._text(key, data)) != data:
            raise DeviceError("refused", f"The detector answered {key}{data} with {echo!a}.")

    def _text(self, key: str, data: str = "") -> str:
        return self._ask(key, data).decode("latin-1").strip()

    def _ask(self, key: str, data: str = "") -> bytes:
        try:
            return self._reply(key, data)
        except codec.Damaged as reason:
            raise DeviceError("garbage", f"No valid answer to {key}: {reason}.") from None

    def _reply(self, key: str, data: str = "") -> bytes:
        """What follows `key` in its reply. Sound lines with other keys are skipped."""
        wanted = key.encode("ascii")
        lines: list[bytes] = []

        def has_answered(received: bytes) -> bool:
            lines[:] = self._lines.feed(received)
            return any(wanted in line for line in lines)

        # The reply has no time of its own. The request's is known far better than the reply's.
        self._asked_s = self.clock.now_s()
        self.port.write(codec.request(key, data))
        try:
            self.port.read_until(has_answered, self.settings.timeout_s)
        except DeviceError as error:
            if error.cause == "silent" and lines:
                raise codec.Damaged(f"it reads {lines[-1][:24]!r}") from None
            raise
        line = next(line for line in reversed(lines) if wanted in line)
        if not line.startswith(wanted):
            raise codec.Damaged("stray bytes came before it")
        return line[len(wanted) :]
