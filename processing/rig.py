"""Settings that describe the solvent and the detectors."""

from typing import TYPE_CHECKING

from pydantic import Field, NonNegativeFloat, PositiveFloat, create_model

from peakwire.processing.detectors import DETECTORS, kind_of
from peakwire.processing.models import Settings


class Solvent(Settings):
    refractive_index: float = Field(1.333, ge=1.0, le=2.0)


class Broadening(Settings):
    """The blur that makes a detector's peaks as wide as those of the last detector.

    A Gaussian convolved with a one-sided exponential, moved earlier by tau * ln 2.
    """

    sigma_ul: NonNegativeFloat = 0.0
    tau_ul: NonNegativeFloat = 0.0


class Cell(Settings):
    delay_ml: NonNegativeFloat = 0.0
    """The volume from the first detector to this one."""
    broadening: Broadening = Broadening()


class LsDetector(Cell):
    wavelength_nm: PositiveFloat | None = None
    """Of the laser, in vacuum."""
    angles_deg: tuple[float, ...] = ()
    """In the solvent. By default those in the channels' names."""
    rayleigh_per_volt: PositiveFloat | None = None
    """In 1/(cm V), for an angle whose normalisation is 1."""
    normalisation: tuple[PositiveFloat, ...] = ()
    """A factor for each of `angles_deg`."""


class UvDetector(Cell):
    wavelength_nm: PositiveFloat = 280.0
    path_cm: PositiveFloat = 1.0
    au_per_volt: PositiveFloat | None = None


class RiDetector(Cell):
    riu_per_volt: PositiveFloat | None = None


class _CalibratedDetectors(Settings):
    ls: LsDetector = LsDetector()
    uv: UvDetector = UvDetector()
    ri: RiDetector = RiDetector()

    def cell(self, detector: str) -> Cell:
        return getattr(self, detector, None) or Cell()

    def per_volt(self, detector: str) -> float | None:
        key = kind_of(detector).per_volt_key
        return getattr(self.cell(detector), key) if key else None


if TYPE_CHECKING:
    Detectors = _CalibratedDetectors
else:
    Detectors = create_model(
        "Detectors",
        __base__=_CalibratedDetectors,
        **{name: (Cell | None, None) for name, kind in DETECTORS.items() if not kind.per_volt_key},
    )
