"""The `rules` section of the configuration."""

from peakwire.processing.models import Settings


class Rule(Settings):
    name: str
