"""The `tof` section of the configuration."""

from peakwire.processing.models import Settings


class TofSettings(Settings):
    alpha: float = 0.05
