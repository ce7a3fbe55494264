"""The `mass` section of the configuration."""

from typing import Literal

from pydantic import Field, NonNegativeFloat

from peakwire.processing.models import Settings

FitName = Literal["zimm", "debye", "berry", "sphere", "coil", "rals", "lals", "dissymmetry"]


class MassSettings(Settings):
    fit: Literal["auto", FitName] = "auto"
    """How scattering is extrapolated to zero angle."""
    fit_degree: int = Field(1, ge=0, le=4)
    """Of the polynomial in a `zimm`, `debye`, `berry` or `dissymmetry` fit."""
    exclude_angles_deg: tuple[float, ...] = ()
    """Dead and outlying angles are found without this."""
    concentration: Literal["auto", "ri", "uv"] = "auto"
    """`auto` takes RI, unless UV has much the smaller error in that peak."""
    a2_mol_ml_g2: float = 0.0
    """The second virial coefficient."""
    correct: bool = True
    """Take out what the other detectors show to be foreign, and tell overlapping species apart."""
    calibration_u95_percent: float = Field(2.0, ge=0, le=100)
    """How well the detectors' constants are known: half the width of the 95% interval."""
    rg_limit_nm: NonNegativeFloat | None = None
    """The smallest radius to report. By default that at which the angles differ by 1%."""
