"""The LabJack T7 and T7-Pro: a Modbus device whose registers are known, and are set up for you."""

import struct
import time
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peakwire.config.clock import Clock
from peakwire.drivers.channels import NoTwins, VoltageName, require_distinct
from peakwire.drivers.contract import DeviceError
from peakwire.drivers.modbus.driver import RegisterDriver
from peakwire.drivers.modbus.settings import AnalogRegister, ModbusLink, ModbusSettings, Register
from peakwire.processing.models import Settings

_RANGES_V = (10, 1, 0.1, 0.01)
_RANGE, _NEGATIVE_INPUT, _RESOLUTION = 40_000, 41_000, 41_500
_ENABLE, _FEATURE, _FEATURE_A, _FEATURE_B, _COUNT = 44_000, 44_100, 44_300, 44_400, 3000
_TEST, _PRODUCT, _FIRMWARE, _HARDWARE, _SERIAL = 55_100, 60_000, 60_004, 60_010, 60_028
_SINGLE_ENDED, _DEBOUNCED_COUNTER, _FALLING_EDGES = 199, 9, 0
_DEBOUNCE = 1000
"""Its unit was not in the sources. As 1 ms or as 1 s it is harmless."""


class LabJackInput(Settings):
    input: int = Field(ge=0, le=13)
    range_v: float = 10.0
    differential: bool = False
    """Against the next input, which takes an even one."""


class LabJackInject(Settings):
    input: Literal[0, 1, 2, 3, 6, 7] = 0
    """The FIO line, with the contact between it and GND."""


class LabJackSettings(ModbusLink):
    channels: Annotated[dict[VoltageName, LabJackInput], NoTwins] = Field(min_length=1)
    resolution: int = Field(0, ge=0, le=12)
    """Higher is quieter and slower. 9 to 12 need a T7-Pro; 0 leaves the choice to the device."""
    inject: LabJackInject | None = None

    @model_validator(mode="after")
    def _fits_the_device(self) -> Self:
        inputs = {name: one.input for name, one in self.channels.items()}
        for name, one in self.channels.items():
            if one.range_v not in _RANGES_V:
                raise ValueError(f"{name}: range_v is one of {', '.join(map(str, _RANGES_V))}")
            if one.differential and one.input % 2:
                raise ValueError(f"{name}: a differential input is an even one")
            if one.differential:
                inputs[f"the negative side of {name}"] = one.input + 1
        require_distinct(inputs)
        return self

    @property
    def layout(self) -> ModbusSettings:
        channels = {
            name: AnalogRegister(address=2 * one.input, type="f32", limit=one.range_v * (1 - 1e-6))
            for name, one in self.channels.items()
        }
        counter = (
            Register(address=_COUNT + 2 * self.inject.input, type="u32") if self.inject else None
        )
        link = self.model_dump(include=set(ModbusLink.model_fields))
        return ModbusSettings(channels=channels, inject_counter=counter, **link)


class LabJackDriver(RegisterDriver[LabJackSettings]):
    settings_type = LabJackSettings

    def __init__(self, name: str, settings: LabJackSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock, settings.layout)

    def open(self) -> str:
        super().open()
        identity = self._identify()
        for one in self.settings.channels.values():
            self._set(_RANGE + 2 * one.input, ">f", one.range_v)
            negative = one.input + 1 if one.differential else _SINGLE_ENDED
            self._set(_NEGATIVE_INPUT + one.input, ">H", negative)
            self._set(_RESOLUTION + one.input, ">H", self.settings.resolution)
        if self.settings.inject:
            self._counter.reconnect(has_run_on=self._count_closures(2 * self.settings.inject.input))
        self._conversion_s = min(self._reading_real_s() for _ in range(3))
        if self._conversion_s * self.settings.rate_hz > 1:
            raise DeviceError(
                "refused",
                f"A reading takes {self._conversion_s:.2g} s. Lower rate_hz or resolution.",
            )
        return identity

    def _identify(self) -> str:
        try:
            is_t7 = self._get(_TEST, ">I") == 0x00112233 and self._get(_PRODUCT, ">f") == 7
        except DeviceError as error:
            if error.cause != "refused":
                raise
            is_t7 = False
        if not is_t7:
            raise DeviceError("wrong_device", "This is no LabJack T7. Use driver: modbus for it.")
        is_pro = int(self._get(_HARDWARE, ">I")) & 1
        if self.settings.resolution > 8 and not is_pro:
            raise DeviceError("refused", "A resolution above 8 needs a T7-Pro.")
        serial, firmware = self._get(_SERIAL, ">I"), self._get(_FIRMWARE, ">f")
        return f"LabJack T7{'-Pro' * is_pro}, serial {serial:.0f}, firmware {firmware:.4f}"

    def _count_closures(self, line: int) -> bool:
        """Whether it was counting already. It is then left alone, so that it keeps its count."""
        wanted = {
            _FEATURE: _DEBOUNCED_COUNTER,
            _FEATURE_B: _FALLING_EDGES,
            _FEATURE_A: _DEBOUNCE,
            _ENABLE: 1,
        }
        if all(self._get(address + line, ">I") == value for address, value in wanted.items()):
            return True
        for address, value in [(_ENABLE, 0), *wanted.items()]:
            self._set(address + line, ">I", value)
        return False

    def _reading_real_s(self) -> float:
        started_s = time.perf_counter()
        self._words()
        return time.perf_counter() - started_s

    def _get(self, address: int, form: str) -> float:
        (value,) = struct.unpack(form, struct.pack(">2H", *self.link.words(3, address, 2)))
        return float(value)

    def _set(self, address: int, form: str, value: float) -> None:
        words = struct.iter_unpack(">H", struct.pack(form, value))
        self.link.set_words(address, [word for (word,) in words])
