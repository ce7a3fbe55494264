"""Absorbance spectra from an Ocean STS, which measures only light."""

import struct
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from peakwire.config.clock import Clock
from peakwire.drivers.channels import SpectrumRange, stream_of
from peakwire.drivers.contract import DeviceError, Event, Notice
from peakwire.drivers.ocean.codec import Frame, FrameDecoder, Message, request
from peakwire.drivers.outlet import Outlet, listed
from peakwire.drivers.serial_port import SerialDriver, SerialSettings
from peakwire.drivers.timebase import Pacer, RateWatch, ReplyWatch
from peakwire.processing.signals import Block, BoolArray, FloatArray, Stream

_PIXELS = 1024
_FULL_COUNTS = 16383
_FRAME_BITS = 21_120
_LEAST_LIGHT_COUNTS = 10.0
"""Less than this above the dark level is too close to the noise to take a logarithm of."""
_LEAST_REFERENCE_COUNTS = 200.0


class StsSettings(SerialSettings, SpectrumRange):
    baud: int = Field(9600, gt=0)
    rate_hz: float = Field(0.4, ge=0.01, le=100)
    integration_ms: float = Field(10.0, ge=0.01, le=85_000)
    averages: int = Field(1, ge=1, le=5000)
    """Scans that the spectrometer averages into one spectrum."""
    bandwidth_nm: float | None = Field(None, ge=0.5, le=20)
    """The width over which pixels are averaged into each channel; `step_nm` by default."""
    dark_counts: tuple[NonNegativeFloat, ...] = ()
    """With the light blocked: one number, or one for each wavelength, from `check --dark`."""
    reference_spectra: int = Field(5, ge=1, le=1000)
    """So many spectra are averaged into the reference when the daemon starts."""

    @field_validator("dark_counts", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else [value]

    @model_validator(mode="after")
    def _is_feasible(self) -> Self:
        if len(self.dark_counts) not in (0, 1, len(self.wavelengths_nm)):
            raise ValueError(
                f"dark_counts takes one number or {len(self.wavelengths_nm)}, one for each "
                "wavelength. Remove it and run peakwire check --dark"
            )
        spectrum_s = self.exposure_s + (0 if "://" in self.port else _FRAME_BITS / self.baud)
        if spectrum_s * self.rate_hz > 1:
            raise ValueError(
                f"a spectrum takes {spectrum_s:.2g} s to measure and send: "
                "lower rate_hz or averages, or raise baud"
            )
        return self

    @property
    def exposure_s(self) -> float:
        return self.integration_ms * self.averages / 1000


class _Damaged(DeviceError):
    def __init__(self) -> None:
        super().__init__("garbage", "A reply was damaged. Check the cable and the baud rate.")


class StsDriver(SerialDriver[StsSettings]):
    settings_type = StsSettings

    def __init__(self, name: str, settings: StsSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._outlet = Outlet(self.streams, clock)
        self._bands = np.zeros((0, _PIXELS))
        self._asked_s = 0.0
        self._reference: FloatArray | None = None
        """Kept across reconnections: in mid-run the cell may not hold pure eluent."""
        self.measures_dark = False
        """Yield counts in place of absorbance, as `dark_counts` takes them."""

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (stream_of(self.name, self.settings.channel_names, self.settings.rate_hz),)

    def open(self) -> str:
        self.open_port()
        serial_number = self._ask(Message.SERIAL_NUMBER).rstrip(b"\0").decode("latin-1")
        firmware = int.from_bytes(self._ask(Message.FIRMWARE), "little")
        for message in (Message.SET_TRIGGER, Message.SET_BINNING, Message.SET_BOXCAR):
            self._ask(message, b"\0")
        microseconds = round(self.settings.integration_ms * 1000)
        self._ask(Message.SET_INTEGRATION, struct.pack("<I", microseconds))
        self._ask(Message.SET_AVERAGES, struct.pack("<H", self.settings.averages))
        self._bands = self._band_weights(self._pixel_wavelengths_nm())
        self._counts()  # The first spectrum after a change of settings may be stale.
        if not self.measures_dark and self._reference is None:
            self._reference = self._take_reference()
        return f"Ocean STS, serial {serial_number}, firmware {firmware:04X}"

    def read(self) -> Iterator[Event]:
        if self._reference is not None and np.isnan(self._reference).any():
            names = np.array(self.settings.channel_names)[np.isnan(self._reference)]
            yield Notice("weak_light", f"Too little light, so left empty: {listed(list(names))}.")
        pacer = Pacer(self.clock, self.settings.rate_hz, self.pause)
        rate = RateWatch(self.clock, self.settings.rate_hz)
        replies = ReplyWatch(self.clock, self.settings.rate_hz)
        while True:
            pacer.wait()
            self.port.discard_input()
            values, saturated = self._counts() if self.measures_dark else self._absorbance_mau()
            if not (yield from replies.is_timely(self._asked_s)):
                continue
            time_s = np.array([self._asked_s + self.settings.exposure_s / 2])
            yield from self._outlet.block(Block(self.name, time_s, values[None], saturated[None]))
            yield from self._outlet.notice(rate.count(self._asked_s))
            if np.isnan(values).all():
                message = "No light arrives: the lamp is off, or the cell is opaque."
                yield from self._outlet.notice(Notice("lamp_off", message))

    def _absorbance_mau(self) -> tuple[FloatArray, BoolArray]:
        assert self._reference is not None
        counts, clipped = self._counts()
        light = counts - self.settings.dark_counts
        saturated = (clipped | (light < _LEAST_LIGHT_COUNTS)) & ~np.isnan(self._reference)
        light[clipped | (light < _LEAST_LIGHT_COUNTS)] = np.nan
        return -1000 * np.log10(light / self._reference), saturated

    def _take_reference(self) -> FloatArray:
        if not self.settings.dark_counts:
            raise DeviceError(
                "no_dark", "dark_counts is not set. Block the light and run peakwire check --dark."
            )
        spectra = [self._counts() for _ in range(self.settings.reference_spectra)]
        if any(clipped.any() for _, clipped in spectra):
            raise DeviceError("saturated", "The reference is too bright. Lower integration_ms.")
        light = np.mean([counts for counts, _ in spectra], axis=0) - self.settings.dark_counts
        if (light < _LEAST_REFERENCE_COUNTS).all():
            raise DeviceError(
                "lamp_off", "There is no light. Switch the lamp on, or raise integration_ms."
            )
        return np.where(light < _LEAST_REFERENCE_COUNTS, np.nan, light)

    def _counts(self) -> tuple[FloatArray, BoolArray]:
        """The mean of each band's pixels, and whether any of them is full."""
        data = self._ask(Message.SPECTRUM, exposure_s=self.settings.exposure_s)
        if len(data) != 2 * _PIXELS:
            raise _Damaged
        pixels = np.frombuffer(data, "<u2")
        return self._bands @ pixels, self._bands @ (pixels >= _FULL_COUNTS) > 0

    def _pixel_wavelengths_nm(self) -> FloatArray:
        count = int.from_bytes(self._ask(Message.COEFFICIENT_COUNT)[:1])
        coefficients = [self._ask(Message.COEFFICIENT, bytes([index])) for index in range(count)]
        if count >= 2 and all(len(one) == 4 for one in coefficients):
            polynomial = np.frombuffer(b"".join(coefficients), "<f4").astype(np.float64)
            if np.isfinite(polynomial).all():
                pixel_nm = np.polyval(polynomial[::-1], np.arange(_PIXELS, dtype=np.float64))
                if (np.diff(pixel_nm) > 0).all():
                    return np.asarray(pixel_nm, np.float64)
        raise DeviceError("device_fault", "The spectrometer has no wavelength calibration.")

    def _band_weights(self, pixel_nm: FloatArray) -> FloatArray:
        """How much each pixel counts towards each band, by the width that they share."""
        wanted_nm = self.settings.wavelengths_nm[:, None]
        half_band_nm = (self.settings.bandwidth_nm or self.settings.step_nm) / 2
        if wanted_nm[0] - half_band_nm < pixel_nm[0] or wanted_nm[-1] + half_band_nm > pixel_nm[-1]:
            raise DeviceError(
                "refused",
                f"The spectrometer covers {pixel_nm[0]:.0f} to {pixel_nm[-1]:.0f} nm. "
                "Change first_nm or last_nm.",
            )
        half_pixel_nm = np.gradient(pixel_nm) / 2
        upper_nm = np.minimum(pixel_nm + half_pixel_nm, wanted_nm + half_band_nm)
        lower_nm = np.maximum(pixel_nm - half_pixel_nm, wanted_nm - half_band_nm)
        shared_nm = np.clip(upper_nm - lower_nm, 0, None)
        weights: FloatArray = shared_nm / shared_nm.sum(axis=1, keepdims=True)
        return weights

    def _ask(self, message: Message, data: bytes = b"", exposure_s: float = 0.0) -> bytes:
        decoder = FrameDecoder()
        answers: list[Frame] = []

        def has_answered(received: bytes) -> bool:
            answers.extend(frame for frame in decoder.feed(received) if frame.message == message)
            return bool(answers)

        wait_s = self.clock.real_s(exposure_s + _FRAME_BITS / self.settings.baud)
        packet = request(message, data)
        self._asked_s = self.clock.now_s()
        self.port.write(packet)
        try:
            self.port.read_until(has_answered, self.settings.timeout_s + wait_s)
        except DeviceError as error:
            if error.cause == "silent" and (decoder.skipped_bytes or decoder.is_in_a_frame):
                raise _Damaged from None
            raise
        if decoder.skipped_bytes and message == Message.SPECTRUM:
            raise _Damaged
        if answers[0].error:
            raise DeviceError("refused", f"{message.name} was refused: {answers[0].error}.")
        return answers[0].data
