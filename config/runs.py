"""The `run` section of the configuration."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from peakwire.processing.models import Settings

LONGEST_RUN_S = 86_400.0


class RunSettings(Settings):
    length_s: float = Field(1800.0, gt=0, le=LONGEST_RUN_S)
    inject_holdoff_s: NonNegativeFloat = 5.0
    """Further closures of the inject contact within this time are bounces."""
    regular_injections: bool = True
    """An unusual interval between injections puts the queue in doubt. Not for a manual injector."""
    injection_interval_s: PositiveFloat | None = None
    """The usual interval. By default it is learnt from each sequence."""
    keep_signal_h: NonNegativeFloat = 24.0
    """How long the signal between runs is kept, so that a missed run can be made of it."""
