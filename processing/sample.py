"""Settings that describe what was injected."""

from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    model_validator,
)

from peakwire.processing.mass import sequence as amino_acids
from peakwire.processing.models import Settings

_SAME_WAVELENGTH_NM = 2.0


def _checked_dndc(dndc_ml_g: float) -> float:
    if not 0 < abs(dndc_ml_g) <= 1:
        raise ValueError("should be in mL/g and not zero, such as 0.185 for a protein in water")
    return dndc_ml_g


Dndc = Annotated[float, AfterValidator(_checked_dndc)]
AminoAcids = Annotated[str, Field(max_length=100_000), AfterValidator(amino_acids.clean_sequence)]
Heading = Annotated[str, Field(max_length=200)]
Remark = Annotated[str, Field(max_length=2000)]


class Modifier(Settings):
    """The sugar or polymer that a conjugate carries."""

    dndc_ml_g: Dndc
    extinction_ml_mg_cm: NonNegativeFloat = 0.0
    unit_mass_g_mol: PositiveFloat | None = None


class Sample(Settings):
    name: str = Field("", max_length=200)
    dndc_ml_g: Dndc | None = None
    """Of the protein alone, where there is a modifier."""
    dndc_solvent_index: float | None = Field(None, ge=1.0, le=2.0)
    """The refractive index of the solvent that `dndc_ml_g` holds for, if not the run's."""
    specific_volume_ml_g: PositiveFloat = 0.73
    """The partial specific volume, which moves dn/dc from one solvent to another."""
    dndc_u95_percent: NonNegativeFloat = Field(2.5, le=100)
    """How well dn/dc is known: half the width of its 95% interval."""
    extinction_ml_mg_cm: PositiveFloat | None = None
    extinction_u95_percent: NonNegativeFloat = Field(5.0, le=100)
    sequence_mass_g_mol: PositiveFloat | None = None
    """The known molar mass of the monomer, without any modifier."""
    sequence: AminoAcids | None = None
    """One-letter codes or FASTA. It gives the mass and the extinction that are not stated."""
    disulfides: NonNegativeInt | None = None
    """By default all cysteines of `sequence` are paired."""
    rg_nm: NonNegativeFloat | None = None
    """The known radius of gyration of a standard."""
    injected_mass_ug: PositiveFloat | None = None
    concentration_mg_ml: PositiveFloat | None = None
    injection_volume_ul: PositiveFloat | None = None
    """With the concentration, it gives the injected mass where that is not stated."""
    vial: str | None = Field(None, max_length=200)
    extra: dict[Heading, Remark] = Field(default_factory=dict, max_length=200)
    """Any other columns of a sample sheet, by heading."""
    uncertain: str | None = Field(None, max_length=500)
    """Why the run may be of another sample. The daemon sets it if it may have missed one."""
    modifier: Modifier | None = None
    standard: bool = False
    """Check the calibration against this run, and raise an alarm on drift."""
    drift_tolerance_percent: PositiveFloat = 3.0
    """How far a standard's results may stray before the alarm."""

    @model_validator(mode="after")
    def _enough_cysteines(self) -> Self:
        if self.sequence and 2 * self._disulfide_count() > self.sequence.count("C"):
            raise ValueError("the sequence has too few cysteines for that many disulfides")
        return self

    def dndc_in(self, solvent_index: float) -> float | None:
        """dn/dc in mL/g in a solvent of this refractive index."""
        if self.dndc_ml_g is None or self.dndc_solvent_index is None:
            return self.dndc_ml_g
        step = solvent_index - self.dndc_solvent_index
        return self.dndc_ml_g - self.specific_volume_ml_g * step

    def extinction_at(self, wavelength_nm: float) -> float | None:
        """In mL/(mg cm): as stated, else from the sequence, which holds at 280 nm only."""
        distance_nm = abs(wavelength_nm - amino_acids.EXTINCTION_WAVELENGTH_NM)
        if self.extinction_ml_mg_cm or not self.sequence or distance_nm > _SAME_WAVELENGTH_NM:
            return self.extinction_ml_mg_cm
        bridges = self._disulfide_count()
        return amino_acids.sequence_extinction_ml_mg_cm(self.sequence, bridges) or None

    def injected_ug(self) -> float | None:
        """As stated, else from the concentration and the volume."""
        if self.injected_mass_ug or not (self.concentration_mg_ml and self.injection_volume_ul):
            return self.injected_mass_ug
        return self.concentration_mg_ml * self.injection_volume_ul

    def monomer_mass(self) -> float | None:
        """In g/mol: as stated, else from the sequence."""
        if self.sequence_mass_g_mol or not self.sequence:
            return self.sequence_mass_g_mol
        return amino_acids.sequence_mass_g_mol(self.sequence, self._disulfide_count())

    def _disulfide_count(self) -> int:
        if self.disulfides is not None:
            return self.disulfides
        return (self.sequence or "").count("C") // 2
