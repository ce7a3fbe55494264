"""Every setting that a result depends on."""

from pydantic import PositiveFloat, ValidationInfo, field_validator

from peakwire.processing.baseline.settings import BaselineSettings
from peakwire.processing.column.settings import ColumnCalibration
from peakwire.processing.detectors import DETECTORS
from peakwire.processing.mass.settings import MassSettings
from peakwire.processing.models import Settings
from peakwire.processing.peaks.settings import Limit, PeakSettings, validate_limits
from peakwire.processing.results import Peak, RunResult
from peakwire.processing.rig import Detectors, Solvent
from peakwire.processing.sample import Sample
from peakwire.processing.spectral.settings import SpectralSettings


class Method(Settings):
    flow_ml_min: PositiveFloat | None = None
    solvent: Solvent = Solvent()
    detectors: Detectors = Detectors()
    sample: Sample = Sample()
    baseline: BaselineSettings = BaselineSettings()
    peaks: PeakSettings = PeakSettings()
    mass: MassSettings = MassSettings()
    spectral: SpectralSettings = SpectralSettings()
    column: ColumnCalibration | None = None
    checks: tuple[Limit, ...] = ()

    @field_validator("checks")
    @classmethod
    def _name_what_exists(
        cls, checks: tuple[Limit, ...], info: ValidationInfo
    ) -> tuple[Limit, ...]:
        if "peaks" in info.data:
            validate_limits(checks, info.data["peaks"], Peak, RunResult)
        return checks


def sample_sign(name: str, method: Method) -> float:
    """Which way the sample moves a signal: down in RI, if its dn/dc is negative."""
    return -1.0 if name == "ri" and (method.sample.dndc_ml_g or 0.0) < 0 else 1.0


def lacks_flow(method: Method) -> bool:
    """Delays or broadening are set, but nothing turns their volumes into times."""
    cells = map(method.detectors.cell, DETECTORS)
    volumes = [c.delay_ml + c.broadening.sigma_ul + c.broadening.tau_ul for c in cells]
    return method.flow_ml_min is None and any(volumes)
