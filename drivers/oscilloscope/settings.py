"""The keys of an `oscilloscope`. One that is left out stays as set on the front panel."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from peakwire.drivers.tektronix.codec import MAX_POINTS
from peakwire.drivers.visa import VisaSettings

Dialect = Literal["tds", "mdo", "mso", "dpo", "keysight", "rigol"]
_AnyCase = BeforeValidator(lambda name: name.upper() if isinstance(name, str) else name)


class OscilloscopeSettings(VisaSettings):
    dialect: Dialect | None = None
    """Else it follows from the model's name."""
    channel: Annotated[Literal["CH1", "CH2", "CH3", "CH4"], _AnyCase] = "CH1"
    volts_per_div: PositiveFloat | None = None
    position_div: float | None = Field(None, ge=-5, le=5)
    offset_v: float | None = None
    points: int | None = Field(None, ge=500, le=MAX_POINTS)
    step_ns: PositiveFloat | None = None
    pretrigger_percent: int | None = Field(None, ge=0, le=100)
    delay_us: PositiveFloat | None = None
    """The oscilloscope's horizontal delay, for a window late in the flight."""
    trigger_source: Annotated[Literal["CH1", "CH2", "CH3", "CH4", "AUX"], _AnyCase] | None = None
    trigger_slope: Literal["rise", "fall"] | None = None
    trigger_level_v: float | None = None
    averages: int = Field(1, ge=1, le=10_240)
    frames: int = Field(1, ge=1, le=10_000)
    """FastFrame: shots kept apart in the oscilloscope and averaged here."""
    check_clipping: bool = True
    """Ask whether a shot clipped, which an average would hide."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.averages > 1 and self.frames > 1:
            raise ValueError("use averages or frames, not both")
        if self.step_ns and not self.points:
            raise ValueError("step_ns needs points: together they set the time base")
        return self

    @property
    def span_s(self) -> float | None:
        return self.step_ns * 1e-9 * self.points if self.step_ns and self.points else None

    @property
    def sets_trigger(self) -> bool:
        return bool(self.trigger_source or self.trigger_slope) or self.trigger_level_v is not None
