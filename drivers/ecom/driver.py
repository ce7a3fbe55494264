"""Spectra, or up to four wavelengths, from an ECOM detector."""

import time
from collections.abc import Generator, Iterator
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
from peakwire.drivers.threaded import until_beat_s
from peakwire.drivers.timebase import Pacer, RateWatch, ReplyWatch
from peakwire.processing.signals import Block, Stream

_HOUSEKEEPING_S = 3.0
_MAX_DAMAGED_IN_A_ROW = 5
_LINES_KEPT = 20
_SAME_MAU = 0.5

_Reading = tuple[float, bytes]
"""When it was asked for, and its bytes."""


class EcomSettings(SerialSettings, SpectrumRange):
    rate_hz: float = Field(1.0, ge=0.01, le=200)
    channels_nm: tuple[Annotated[int, Field(ge=180, le=999)], ...] = Field((), max_length=4)
    """Two to four fixed wavelengths in place of spectra, for a unit that has no diode array."""
    bandwidth_nm: int | None = Field(None, ge=4, le=10)
    switch_lamp_on: bool = False

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if len(self.channels_nm) == 1 or len(set(self.channels_nm)) < len(self.channels_nm):
            raise ValueError("channels_nm takes two to four different wavelengths")
        if self.channels_nm and self.model_fields_set & set(SpectrumRange.model_fields):
            raise ValueError("give either channels_nm, or first_nm, last_nm and step_nm")
        if self.last_nm > 999:
            raise ValueError("last_nm is 999 at most")
        return self

    @property
    def reply_bits(self) -> int:
        """Of one reading on a serial line, with its status."""
        characters = 10 * len(self.channels_nm) or 6 * (self.last_nm - self.first_nm + 1) + 18
        return 10 * (characters + 28)


class EcomDriver(SerialDriver[EcomSettings]):
    settings_type = EcomSettings

    def __init__(self, name: str, settings: EcomSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._outlet = Outlet(self.streams, clock)
        self._has_status = True
        self._has_tried_d = False

    @property
    def streams(self) -> tuple[Stream, ...]:
        names = [f"uv_{nm}_mau" for nm in self.settings.channels_nm]
        return (stream_of(self.name, names or self.settings.channel_names, self.settings.rate_hz),)

    def open(self) -> str:
        self.open_port()
        settings = self.settings
        identity = f"ECOM, serial {self._text('SNr')}"
        if settings.channels_nm:
            if len(settings.channels_nm) == 4 and not self._has_tried_d:
                self._require_absorbance_on_d()
            # The unit takes two wavelengths or four. With three, D is set and left unread.
            spare_nm = settings.channels_nm[-1:] * (len(settings.channels_nm) % 2)
            pairs = zip("ABCD", settings.channels_nm + spare_nm, strict=False)
            self._set("WLw", "".join(f"{letter}{nm:03d}" for letter, nm in pairs))
            self._has_status = self._tells_its_status()
        else:
            identity += f", {self._text('DTr')}, firmware {self._text('SWr')}"
            self._set_scan_range()
        if settings.bandwidth_nm:
            self._set("BWw", f"{settings.bandwidth_nm:02d}")
        if settings.switch_lamp_on and self._ask("LPr") == b"F":
            self._set("LPw", "T")
        return identity

    def read(self) -> Iterator[Event]:
        """Readings that come fast are decoded together, just before the beat."""
        held: list[_Reading] = []
        period_s, due_s = self.clock.real_s(1 / self.settings.rate_hz), 0.0
        try:
            for item in self._poll():
                if not isinstance(item, Notice):
                    held.append(item)
                    if self.is_brisk and time.monotonic() + period_s < due_s:
                        continue
                yield from self._decoded(held)
                held, due_s = [], time.monotonic() + period_s + until_beat_s(-period_s)
                if isinstance(item, Notice):
                    yield item
        except DeviceError:
            yield from self._decoded(held)
            raise

    def _decoded(self, readings: list[_Reading]) -> Iterator[Event]:
        if not readings:
            return
        time_s, replies = zip(*readings, strict=True)
        if count := len(self.settings.channels_nm):
            rows = [codec.parse_channels(data, count) for data in replies]
            mau = np.array([row.mau for row in rows])
            saturated = np.array([row.saturated for row in rows])
        else:
            found, step = codec.parse_points(b"".join(replies)), self.settings.step_nm
            mau = found.mau.reshape(len(replies), -1)[:, ::step]
            saturated = found.saturated.reshape(len(replies), -1)[:, ::step]
        yield from self._outlet.block(Block(self.name, np.array(time_s), mau, saturated))

    def _poll(self) -> Iterator[_Reading | Notice]:
        pacer = Pacer(self.clock, self.settings.rate_hz, self.pause)
        rate = RateWatch(self.clock, self.settings.rate_hz)
        replies = ReplyWatch(self.clock, self.settings.rate_hz)
        housekeeping_s = -np.inf
        damaged = 0
        was_measuring = True
        while True:
            pacer.wait()
            try:
                if time.monotonic() - housekeeping_s > _HOUSEKEEPING_S:
                    self._keep_house()
                    housekeeping_s = time.monotonic()
                # The reply has no time of its own. The request's is known far better.
                asked_s = self.clock.now_s()
                data, status = self._measure()
                is_timely = yield from replies.is_timely(asked_s)
                is_measuring = yield from self._is_measuring(status)
                # The state is told just after the reading, so the one before must agree.
                if is_timely and is_measuring and was_measuring:
                    yield asked_s, data
                yield from self._outlet.notice(rate.count(asked_s))
                damaged, was_measuring = 0, is_measuring
            except codec.Damaged as reason:
                damaged += 1
                self._keep_house()
                message = f"A reply was dropped because {reason}."
                if damaged >= _MAX_DAMAGED_IN_A_ROW:
                    raise DeviceError("garbage", message) from None
                yield from self._outlet.notice(Notice("garbage", message))

    def _measure(self) -> tuple[bytes, bytes | None]:
        """One sound row of readings, and the status that goes with it."""
        settings = self.settings
        key = "ABr" if settings.channels_nm else "SAr"
        data, *status = self._replies([key, "STr"] if self._has_status else [key])
        if status and codec.parse_status(status[0])[0] in (codec.LAMP_OFF, codec.IGNITING):
            raise DeviceError("lamp_off", "The lamp is not yet alight.")
        if settings.channels_nm:
            codec.parse_channels(data, len(settings.channels_nm))
        else:
            data = codec.spectrum_points(data, settings.first_nm, settings.last_nm)
        return data, status[0] if status else None

    def _is_measuring(self, status: bytes | None) -> Generator[Notice, None, bool]:
        if status is None:
            return True
        state, errors = codec.parse_status(status)
        if any(errors):
            message = f"The detector reports error bytes {errors.hex(' ')}."
            yield from self._outlet.notice(Notice("device_fault", message))
        if task := codec.NOT_MEASURING.get(state):
            message = f"The detector is busy with {task}. That leaves a gap, and may move its zero."
            yield from self._outlet.notice(Notice("not_measuring", message))
        return task is None

    def _keep_house(self) -> None:
        """Raises while the lamp is off, since absorbance then means nothing."""
        if self._ask("LPr") == b"F":
            raise DeviceError("lamp_off", "The lamp is off. Switch it on, or set switch_lamp_on.")
        if not self.settings.channels_nm:
            self._ask("HCw")

    def _require_absorbance_on_d(self) -> None:
        """Channel D can be set to a function of the others, and no known command says whether.

        With all four on one wavelength, an absorbance on D agrees with A as well as B and C do.
        """
        self._set(
            "WLw", "".join(f"{letter}{self.settings.channels_nm[0]:03d}" for letter in "ABCD")
        )
        try:
            readings = [codec.parse_channels(self._ask("ABr"), 4).mau for _ in range(3)]
        except codec.Damaged:
            return
        self._has_tried_d = True
        others = [(mau[:3], mau[3]) for mau in readings if np.isfinite(mau[:3]).all()]
        if others and not any(abs(d - abc[0]) <= 5 * np.ptp(abc) + _SAME_MAU for abc, d in others):
            self._has_tried_d = False
            raise DeviceError(
                "refused",
                "Channel D gives a function of the other channels, not an absorbance. "
                "Change that on the detector, or give channels_nm three wavelengths.",
            )

    def _tells_its_status(self) -> bool:
        """Only the diode array is known to. A second query spares us waiting for no answer."""
        try:
            lines = self._exchange(codec.request("STr") + codec.request("SNr"), b"SNr")
            codec.parse_status(_answer(lines, b"STr"))
        except codec.Damaged:
            return False
        return True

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
            return self._replies([key], data)[0]
        except codec.Damaged as reason:
            raise DeviceError("garbage", f"No valid answer to {key}: {reason}.") from None

    def _replies(self, keys: list[str], data: str = "") -> list[bytes]:
        """What follows each key in its reply. Sound lines with other keys are skipped."""
        requests = b"".join(codec.request(key, data) for key in keys)
        lines = self._exchange(requests, keys[-1].encode("ascii"))
        return [_answer(lines, key.encode("ascii")) for key in keys]

    def _exchange(self, requests: bytes, last_key: bytes) -> list[bytes]:
        splitter, lines = LineSplitter(), list[bytes]()

        def has_answered(received: bytes) -> bool:
            lines[:] = [*lines[-_LINES_KEPT:], *splitter.feed(received)]
            return any(last_key in line for line in lines)

        # A reply that came too late for its own request would put every later one behind.
        self.port.discard_input()
        self.port.write(requests)
        try:
            self.port.read_until(has_answered, self.settings.timeout_s + self._wire_s)
        except DeviceError as error:
            if error.cause == "silent" and lines:
                raise codec.Damaged(f"it reads {lines[-1][:24]!r}") from None
            raise
        return lines

    @property
    def _wire_s(self) -> float:
        return self.clock.real_s(self.settings.reply_bits / self.settings.baud)


def _answer(lines: list[bytes], key: bytes) -> bytes:
    line = next((line for line in reversed(lines) if key in line), b"")
    if not line.startswith(key):
        raise codec.Damaged("stray bytes came before it" if line else "it did not come")
    return line[len(key) :]
