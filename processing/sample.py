"""Settings that describe what was injected."""

from pydantic import Field, PositiveFloat

from peakwire.processing.models import Settings


class Modifier(Settings):
    """The sugar or polymer that a conjugate carries."""

    dndc_ml_g: PositiveFloat
    unit_mass_g_mol: PositiveFloat | None = None


class Sample(Settings):
    name: str = Field("", max_length=200)
    dndc_ml_g: float | None = None
    extinction_ml_mg_cm: PositiveFloat | None = None
    sequence_mass_g_mol: PositiveFloat | None = None
    injected_mass_ug: PositiveFloat | None = None
    modifier: Modifier | None = None
    standard: bool = False
    """Check the calibration against this run, and raise an alarm on drift."""
