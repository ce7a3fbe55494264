"""The keys of a `dataq` device."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from peakwire.drivers.channels import NoTwins, VoltageName, require_distinct
from peakwire.drivers.serial_port import SerialSettings
from peakwire.processing.models import Settings

RANGE_CODES: dict[str, dict[float, int]] = {
    "DI-2008": {
        **{0.5: 0, 0.25: 1, 0.1: 2, 0.05: 3, 0.025: 4, 0.01: 5},
        **{50: 8, 25: 9, 10: 10, 5: 11, 2.5: 12, 1: 13},
    },
    "DI-4108": {10: 0, 5: 1, 2: 2, 1: 3, 0.5: 4, 0.2: 5},
    "DI-2108": {10: 0},
}
_FASTEST_HZ = 1000.0


class AnalogInput(Settings):
    input: int = Field(ge=0, le=7)
    """Counted from 0. The DI-2008's case counts from 1."""
    range_v: float = 10.0


class InjectInput(Settings):
    input: int = Field(0, ge=0, le=6)
    """The digital input, D0 to D6."""
    active: Literal["low", "high"] = "low"
    pulse_s: float = Field(0.1, ge=0.002, le=60)
    """The shortest pulse to catch. The unit scans twice in this time."""
    debounce_s: float = Field(0.25, ge=0, le=60)
    """The contact must have been open for this long before it counts again."""


class DataqSettings(SerialSettings):
    model: Literal["DI-2008", "DI-4108", "DI-2108"]
    rate_hz: float = Field(5.0, ge=0.1, le=_FASTEST_HZ)
    channels: Annotated[dict[VoltageName, AnalogInput], NoTwins] = Field(min_length=1)
    inject: InjectInput | None = None

    @field_validator("model", mode="before")
    @classmethod
    def _as_on_the_case(cls, model: object) -> str:
        return "DI-" + str(model).upper().removeprefix("DI").strip("- ")

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        require_distinct({name: channel.input for name, channel in self.channels.items()})
        ranges = RANGE_CODES[self.model]
        for name, channel in self.channels.items():
            if channel.range_v not in ranges:
                choice = ", ".join(f"{volts:g}" for volts in sorted(ranges))
                raise ValueError(f"{name}: range_v on a {self.model} is one of {choice}")
        limit = f"a {self.model} with these channels scans at {self.fastest_hz:g} Hz at most"
        if self.rate_hz > self.fastest_hz:
            raise ValueError(f"lower rate_hz: {limit}")
        if self.inject and 1.2 / self.inject.pulse_s > self.fastest_hz:
            raise ValueError(f"pulses as short as inject.pulse_s would be missed: {limit}")
        return self

    @property
    def fastest_hz(self) -> float:
        if self.model != "DI-2008":
            return _FASTEST_HZ
        return _FASTEST_HZ if len(self.channels) == 1 else 200 / len(self.channels)
