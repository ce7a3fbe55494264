"""The `calibration` section of the configuration: where each constant came from."""

from typing import Literal

from pydantic import field_validator

from peakwire.processing.models import Settings

FORMAT = 1
Procedure = Literal["standard", "standards", "toluene", "salt"]


class Measured(Settings):
    key: str
    """The dotted key of the setting."""
    angle_deg: float | None = None
    """Which element, for a setting that has one for each angle."""
    value: float
    value_sd: float


class SourceFile(Settings):
    name: str
    sha256: str | None = None


class StandardUsed(Settings):
    """What was taken as true of a standard, and the part of its run that was used."""

    name: str | None = None
    molar_mass_g_mol: float | None = None
    dndc_ml_g: float | None = None
    extinction_ml_mg_cm: float | None = None
    injected_mass_ug: float | None = None
    rg_nm: float | None = None
    start_s: float | None = None
    end_s: float | None = None
    height_fraction: float | None = None
    """How much of the peak was used, from its top down."""
    concentrations_mg_ml: tuple[float, ...] = ()
    rayleigh_per_cm: float | None = None
    cell_factor: float | None = None


class CalibrationStep(Settings):
    procedure: Procedure
    made_at: str
    software: str
    files: tuple[SourceFile, ...] = ()
    standards: tuple[StandardUsed, ...] = ()
    values: tuple[Measured, ...] = ()
    warnings: tuple[str, ...] = ()


class CalibrationRecord(Settings):
    """A record only: the analysis reads the constants from `detectors`."""

    format: int = FORMAT
    steps: tuple[CalibrationStep, ...] = ()

    @field_validator("format")
    @classmethod
    def _known(cls, number: int) -> int:
        if not 1 <= number <= FORMAT:
            raise ValueError(f"this peakwire reads formats up to {FORMAT}; install a newer one")
        return number

    def followed_by(self, step: CalibrationStep) -> "CalibrationRecord":
        """With a new step, and without those whose every value it replaces."""
        replaced = {measured.key for measured in step.values}
        kept = [old for old in self.steps if any(m.key not in replaced for m in old.values)]
        return CalibrationRecord(steps=(*kept, step))
