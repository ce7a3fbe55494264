"""The `column` section of a method."""

import math
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from peakwire.processing.models import Settings
from peakwire.processing.units import S_PER_MIN


class MarkHouwink(Settings):
    """Intrinsic viscosity = K M^a."""

    k_ml_g: PositiveFloat
    """A value in dL/g is a hundredth of this."""
    a: float = Field(ge=0.0, le=2.0)


class ColumnStandard(Settings):
    volume_ml: PositiveFloat
    mass_g_mol: PositiveFloat
    """At the apex."""
    name: str = Field("", max_length=200)


class FlowMarker(Settings):
    """A small molecule in every sample, by which a change of the flow is corrected."""

    volume_ml: PositiveFloat
    """Where it eluted at calibration."""
    window_percent: float = Field(5.0, gt=0.0, le=25.0)
    """It is the tallest peak within this distance."""
    found_ml: PositiveFloat | None = None
    """Where it eluted in this run, if that is known and need not be sought."""

    def is_near(self, volume_ml: float) -> bool:
        return abs(volume_ml / (self.found_ml or self.volume_ml) - 1) <= self.window_percent / 100


class ColumnCalibration(Settings):
    """log10 M against the elution volume: fitted to `standards`, or given by `coefficients`."""

    standards: tuple[ColumnStandard, ...] = Field((), max_length=500)
    degree: int | None = Field(None, ge=1, le=7)
    """Of the polynomial. By default the one that best foretells a standard that is left out."""
    coefficients: tuple[float, ...] = Field((), max_length=12)
    """In rising powers of the volume in mL. Standards, if there are any, take their place."""
    range_ml: tuple[NonNegativeFloat, PositiveFloat] | None = None
    """Where the coefficients hold."""
    error_percent: NonNegativeFloat | None = None
    """The curve's standard error in mass. By default that of the standards when left out."""
    standards_u95_percent: NonNegativeFloat = 0.0
    """An error that all the standards' masses share, which leaving one out cannot show."""
    standard_mark_houwink: MarkHouwink | None = None
    sample_mark_houwink: MarkHouwink | None = None
    """With both, masses are the sample's own and not the standards' equivalents."""
    marker: FlowMarker | None = None
    void_ml: PositiveFloat | None = None
    total_ml: PositiveFloat | None = None
    """The bed's volume. With `void_ml` it gives the partition coefficient. Later peaks are
    solvent."""
    assumed_flow_ml_min: PositiveFloat | None = None
    """For standards whose flow was unknown: it turns times into this section's volumes."""

    def volume_ml(self, time_s: float, flow_ml_min: float | None) -> float:
        """Before any marker's correction. NaN if the flow is unknown."""
        return time_s * (self.assumed_flow_ml_min or flow_ml_min or math.nan) / S_PER_MIN

    def reaches(self, time_s: float, flow_ml_min: float | None) -> bool:
        """Whether the curve goes on to that time."""
        volumes_ml = [standard.volume_ml for standard in self.standards] or self.range_ml or [0.0]
        return self.volume_ml(time_s, flow_ml_min) <= max(volumes_ml)

    @model_validator(mode="after")
    def _gives_a_curve(self) -> Self:
        if self.standards:
            volumes = {standard.volume_ml for standard in self.standards}
            masses = {standard.mass_g_mol for standard in self.standards}
            if min(len(volumes), len(masses)) <= (degree := self.degree or 1):
                raise ValueError(
                    f"a curve of degree {degree} takes {degree + 1} different standards or more"
                )
        elif len(self.coefficients) < 2 or self.range_ml is None:
            raise ValueError(
                "give standards, or at least two coefficients and the range_ml in which they hold"
            )
        if self.range_ml and self.range_ml[0] >= self.range_ml[1]:
            raise ValueError("range_ml must rise")
        if self.sample_mark_houwink and not self.standard_mark_houwink:
            raise ValueError("sample_mark_houwink takes standard_mark_houwink too")
        if self.total_ml and not (self.void_ml and self.void_ml < self.total_ml):
            raise ValueError("total_ml takes a smaller void_ml")
        return self
