"""The keys of a `keysight-34970a` device."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peakwire.drivers.channels import NoTwins, VoltageName, require_distinct
from peakwire.drivers.visa import VisaSettings
from peakwire.processing.models import Settings

_RANGES_V = (0.1, 1, 10, 100, 300)
_NPLC = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
_CHARACTERS_PER_READING = 34


class ScannedInput(Settings):
    input: int = Field(ge=101, le=340)
    """The slot's digit and two more: 101 is the first channel of the first module."""
    range_v: float = 10.0


class InjectCounter(Settings):
    input: Literal[103, 203, 303] = 303
    """The totaliser of a 34907A module."""
    active: Literal["low", "high"] = "low"


class KeysightSettings(VisaSettings):
    flow_control: Literal["none", "xon_xoff", "rts_cts"] = "xon_xoff"
    rate_hz: float = Field(1.0, ge=0.01, le=50)
    nplc: float = 1.0
    """Mains cycles for each reading. Only whole cycles reject hum."""
    channels: Annotated[dict[VoltageName, ScannedInput], NoTwins] = Field(min_length=1)
    inject: InjectCounter | None = None

    @model_validator(mode="after")
    def _fits_the_instrument(self) -> Self:
        inputs = {name: channel.input for name, channel in self.channels.items()}
        require_distinct(inputs | ({"inject": self.inject.input} if self.inject else {}))
        for name, channel in self.channels.items():
            if channel.range_v not in _RANGES_V:
                raise ValueError(f"{name}: range_v is one of {', '.join(map(str, _RANGES_V))}")
        if self.nplc not in _NPLC:
            raise ValueError(f"nplc is one of {', '.join(map(str, _NPLC))}")
        sweep_s = len(self.channels) * self.nplc / 60
        if sweep_s * self.rate_hz > 1:
            raise ValueError(f"a sweep takes at least {sweep_s:.2g} s: lower rate_hz or nplc")
        needed_baud = 10 * _CHARACTERS_PER_READING * len(self.scan_list) * self.rate_hz
        if self.is_serial and needed_baud > self.baud:
            raise ValueError(f"these readings need {needed_baud:.0f} baud: lower rate_hz")
        return self

    @property
    def is_serial(self) -> bool:
        return self.resource.upper().startswith("ASRL")

    @property
    def scan_list(self) -> list[int]:
        """In the order in which the instrument scans, whatever order it is given."""
        counters = [self.inject.input] if self.inject else []
        return sorted([*(channel.input for channel in self.channels.values()), *counters])

    @property
    def interval_s(self) -> float:
        return round(1 / self.rate_hz, 3)
