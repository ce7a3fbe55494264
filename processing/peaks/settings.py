"""The `peaks` and `checks` sections of a method."""

import difflib
from collections.abc import Sequence
from typing import Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from peakwire.processing.models import Result, Settings
from peakwire.processing.peaks.results import ChannelMeasures

MAIN = "main"
EVERY = "every"
CurveFit = Literal["line", "through_zero", "quadratic"]
Weighting = Literal["none", "1/x", "1/x2"]
CURVE_POWERS: dict[CurveFit, tuple[int, ...]] = {
    "through_zero": (1,),
    "line": (0, 1),
    "quadratic": (0, 1, 2),
}


class TimeRange(Settings):
    start_s: float
    end_s: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end_s <= self.start_s:
            raise ValueError("end_s must come after start_s")
        return self

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s <= self.end_s


class Integration(TimeRange):
    mode: Literal["off", "drop", "skim"]
    """`off` lists no peak here; `drop` parts neighbours by a vertical line; `skim` takes the
    smaller of two off the larger one's flank."""


class ExternalStandard(Settings):
    amount: NonNegativeFloat
    area: float


class AmountCurve(Settings):
    """Area against amount."""

    standards: tuple[ExternalStandard, ...] = Field(min_length=1, max_length=1000)
    unit: str = Field("", max_length=40)
    channel: str | None = None
    """Whose areas these are. By default the run's main channel."""
    fit: CurveFit = "line"
    weighting: Weighting = "none"

    @model_validator(mode="after")
    def _enough_levels(self) -> Self:
        powers = CURVE_POWERS[self.fit]
        levels = {standard.amount for standard in self.standards}
        if len(levels if 0 in powers else levels - {0}) < len(powers):
            raise ValueError(
                f"the fit {self.fit} takes {len(powers)} different amounts or more; "
                "through_zero takes one above zero"
            )
        if self.weighting != "none" and 0 in levels:
            raise ValueError(f"an amount of 0 cannot be weighted by {self.weighting}")
        return self


class NamedPeak(TimeRange):
    """The largest sample peak whose apex lies in this window."""

    name: str = Field(min_length=1, max_length=64)
    main: bool = False
    """The shares are taken around this peak, not around the largest."""
    curve: AmountCurve | None = None


class PeakSettings(Settings):
    limits_s: tuple[tuple[float, float], ...] = ()
    """Start and end of each peak, in place of automatic limits."""
    threshold_sd: float = Field(8.0, ge=3.0)
    """How far a peak must stand out, in standard deviations of the measured noise."""
    min_height_fraction: float | None = Field(None, ge=0.0, lt=1.0)
    """Peaks that stand out less than this share of the tallest sample peak are only counted.
    By default 0.002, and 0.0005 for a peak on the baseline with 100 times the noise."""
    solvent_after_s: PositiveFloat | None = None
    """Peaks with a later apex are system peaks."""
    size_exclusion: bool = True
    """False for any other separation: then analytes may elute after the solvent."""
    negative: bool = False
    """Negative peaks are sample peaks too."""
    shoulders: bool = False
    """On a rig without LS, a shoulder is split off as a peak, and not only flagged."""
    channel: str | None = None
    """The main channel. By default the concentration signal that shows the sample best."""
    integration: tuple[Integration, ...] = ()
    named: tuple[NamedPeak, ...] = ()

    @field_validator("limits_s")
    @classmethod
    def _in_order(cls, limits: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        for start_s, end_s in limits:
            if end_s <= start_s:
                raise ValueError(f"a peak must end after it starts, not {start_s:g}:{end_s:g}")
        return limits

    @field_validator("named")
    @classmethod
    def _distinct(cls, named: tuple[NamedPeak, ...]) -> tuple[NamedPeak, ...]:
        names = [peak.name for peak in named]
        for peak in named:
            if names.count(peak.name) > 1:
                raise ValueError(f"two peaks are named {peak.name!r}")
            if peak.name == EVERY or (peak.name == MAIN and not peak.main):
                raise ValueError(f"checks give {peak.name!r} a meaning: choose another name")
        if sum(peak.main for peak in named) > 1:
            raise ValueError("only one peak can be the main one")
        return named

    @property
    def least_fraction(self) -> float:
        return 0.002 if self.min_height_fraction is None else self.min_height_fraction

    def mode_at(self, time_s: float) -> str | None:
        """Where ranges overlap, the last one holds."""
        return next((r.mode for r in reversed(self.integration) if r.holds(time_s)), None)


class Range(Settings):
    """Both ends belong to it. One may be left out."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max: swap them")
        return self


class Limit(Range):
    """The range that a field of the run or of a peak must lie in."""

    field: str
    peak: str | None = None
    """A name from `peaks.named`, `main` or `every`. A peak's field is the main one's by default."""
    channel: str | None = None
    """For a measure of the peak in another channel than the main one."""


def _number_fields(model: type[Result]) -> set[str]:
    return {
        name
        for name, field in model.model_fields.items()
        if {int, float} & {field.annotation, *get_args(field.annotation)}
    }


def validate_limits(
    limits: Sequence[Limit], settings: PeakSettings, peak: type[Result], run: type[Result]
) -> None:
    """Raises `ValueError` for a limit that no run could meet because it names nothing."""
    of_peak, of_run = _number_fields(peak), _number_fields(run)
    names = [MAIN, EVERY, *(named.name for named in settings.named)]
    for limit in limits:
        known = of_peak if limit.peak else of_peak | of_run
        known = _number_fields(ChannelMeasures) if limit.channel else known
        if limit.field not in known:
            nearest = difflib.get_close_matches(limit.field, known, n=1)
            owner = "a channel" if limit.channel else "a peak" if limit.peak else "a peak or run"
            cure = f"; the nearest is {nearest[0]}" if nearest else ""
            raise ValueError(f"{owner} has no number called {limit.field!r}{cure}")
        if limit.peak is not None and limit.peak not in names:
            raise ValueError(f"no peak is named {limit.peak!r}: use one of {', '.join(names)}")
