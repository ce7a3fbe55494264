"""The `tof` section of the configuration."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from peakwire.processing.models import Settings

Label = Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f\x7f-\x9f]+$")]
Mz = Annotated[float, Field(ge=1, le=1e8)]
KnownMasses = Annotated[tuple[Mz, ...], Field(max_length=32)]


class TofCalibration(Settings):
    """Flight time = t0_us + us_per_sqrt_mz * sqrt(m/z) + us_per_mz * m/z."""

    t0_us: float = 0.0
    us_per_sqrt_mz: PositiveFloat
    us_per_mz: float = 0.0


class SpotSettings(Settings):
    """What is on a spot of the target plate."""

    label: Label
    """The sample's name. Spots with one label are compared as a group."""
    peak_id: Label | None = None
    fraction: Label | None = None
    source_run_id: Label | None = None
    """The run that `peak_id` or `fraction` came from, if not the current one."""
    known_mz: KnownMasses = ()
    """Makes this a calibration spot."""

    @model_validator(mode="after")
    def _enough_masses(self) -> Self:
        if len(set(self.known_mz)) == 1:
            raise ValueError("known_mz needs at least two different masses")
        return self


class PlanStep(SpotSettings):
    spots: int = Field(1, ge=1, le=384)


class TofSettings(Settings):
    mz: Mz | None = None
    """The MH+ peak that is measured and compared."""
    search_da: PositiveFloat | None = None
    """How far from `mz` the peak may lie; else 0.2% of `mz` or half the peak's width."""
    alpha: float = Field(0.05, ge=1e-4, le=0.5)
    calibration: TofCalibration | None = None
    polarity: Literal["positive", "negative"] = "positive"
    """Which way ions drive the detector's voltage."""
    step_ns: PositiveFloat | None = None
    """The time between the points of a text file that has no axis."""
    unmodified_mz: Mz | None = None
    modifier_da: PositiveFloat | None = None
    paper_window_da: tuple[float, float] | None = None
    """The published method's window about the peak; else -2.25 to +3 peak widths."""
    reference: Label | None = None
    plan: tuple[PlanStep, ...] = Field((), max_length=384)
    repeat_plan: bool = False
    shots_per_spot: PositiveInt | None = None
    spot_pause_s: PositiveFloat | None = None
    """A spot ends when no trace has come for this long."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.unmodified_mz is None) != (self.modifier_da is None):
            raise ValueError("give both unmodified_mz and modifier_da, or neither")
        if self.paper_window_da and not self.paper_window_da[0] < 0 < self.paper_window_da[1]:
            raise ValueError("paper_window_da must lie about the peak, such as [-42, 60]")
        if self.plan and not (self.shots_per_spot or self.spot_pause_s):
            raise ValueError("a plan needs shots_per_spot or spot_pause_s to tell spots apart")
        return self
