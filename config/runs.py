"""The `run` section of the configuration."""

from pydantic import Field, NonNegativeFloat

from peakwire.processing.models import Settings

LONGEST_RUN_S = 86_400.0


class RunSettings(Settings):
    length_s: float = Field(1800.0, gt=0, le=LONGEST_RUN_S)
    inject_holdoff_s: NonNegativeFloat = 5.0
    """Further closures of the inject contact within this time are bounces."""
