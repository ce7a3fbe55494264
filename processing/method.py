"""Every setting that a result depends on."""

from pydantic import PositiveFloat

from peakwire.processing.mass.settings import MassSettings
from peakwire.processing.models import Settings
from peakwire.processing.rig import Detectors, Solvent
from peakwire.processing.sample import Sample
from peakwire.processing.spectral.settings import SpectralSettings


class PeakSettings(Settings):
    limits_s: tuple[tuple[float, float], ...] = ()
    """Start and end of each peak, in place of automatic limits."""


class Method(Settings):
    flow_ml_min: PositiveFloat | None = None
    solvent: Solvent = Solvent()
    detectors: Detectors = Detectors()
    sample: Sample = Sample()
    peaks: PeakSettings = PeakSettings()
    mass: MassSettings = MassSettings()
    spectral: SpectralSettings = SpectralSettings()
