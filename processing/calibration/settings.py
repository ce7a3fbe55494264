"""The `calibration` section of the configuration."""

from peakwire.processing.models import Settings


class CalibrationRecord(Settings):
    source: str | None = None
