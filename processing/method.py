"""Every setting that a result depends on."""

from pydantic import Field, PositiveFloat, field_validator

from peakwire.processing.detectors import DETECTORS
from peakwire.processing.mass.settings import MassSettings
from peakwire.processing.models import Settings
from peakwire.processing.rig import Detectors, Solvent
from peakwire.processing.sample import Sample
from peakwire.processing.spectral.settings import SpectralSettings


class PeakSettings(Settings):
    limits_s: tuple[tuple[float, float], ...] = ()
    """Start and end of each peak, in place of automatic limits."""
    threshold_sd: float = Field(8.0, ge=3.0)
    """How far a peak must stand out, in standard deviations of the measured noise."""
    min_height_fraction: float = Field(0.002, ge=0.0, lt=1.0)
    """Peaks that stand out less than this share of the tallest sample peak are not reported."""
    solvent_after_s: PositiveFloat | None = None
    """Peaks with a later apex are system peaks."""

    @field_validator("limits_s")
    @classmethod
    def _in_order(cls, limits: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        for start_s, end_s in limits:
            if end_s <= start_s:
                raise ValueError(f"a peak must end after it starts, not {start_s:g}:{end_s:g}")
        return limits


class Method(Settings):
    flow_ml_min: PositiveFloat | None = None
    solvent: Solvent = Solvent()
    detectors: Detectors = Detectors()
    sample: Sample = Sample()
    peaks: PeakSettings = PeakSettings()
    mass: MassSettings = MassSettings()
    spectral: SpectralSettings = SpectralSettings()


def sample_sign(name: str, method: Method) -> float:
    """Which way the sample moves a signal: down in RI, if its dn/dc is negative."""
    return -1.0 if name == "ri" and (method.sample.dndc_ml_g or 0.0) < 0 else 1.0


def lacks_flow(method: Method) -> bool:
    """Delays or broadening are set, but nothing turns their volumes into times."""
    cells = map(method.detectors.cell, DETECTORS)
    volumes = [c.delay_ml + c.broadening.sigma_ul + c.broadening.tau_ul for c in cells]
    return method.flow_ml_min is None and any(volumes)
