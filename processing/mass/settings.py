"""The `mass` section of the configuration."""

from peakwire.processing.models import Settings


class MassSettings(Settings):
    a2_mol_ml_g2: float = 0.0
