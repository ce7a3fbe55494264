"""What is really in the sample and the rig: the sections of a scenario that the model reads."""

from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    model_validator,
)

from peakwire.config.runs import LONGEST_RUN_S

FloatArray = NDArray[np.float64]
Detector = Literal["ls", "uv", "ri"]
Shape = Literal["emg", "fraser_suzuki", "split_gaussian", "haarhoff"]
Form = Literal["sphere", "coil", "rod"]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Peak(Section):
    """A band as it enters the first cell."""

    apex_s: float = Field(ge=0, le=LONGEST_RUN_S)
    sigma_s: float = Field(8.0, ge=0.05, le=1000)
    shape: Shape = "fraser_suzuki"
    skew: float = Field(0.3, ge=-3, le=8)
    """0 is a Gaussian whatever the shape; above 0 the peak tails, below 0 it fronts."""


class Band(Section):
    """A Gaussian absorption band of a cofactor or a dye."""

    centre_nm: PositiveFloat
    sigma_nm: PositiveFloat
    height: NonNegativeFloat
    """Relative to the protein's own absorbance at 280 nm."""


class Spectrum(Section):
    """Counts of chromophores in a chain. The default is BSA."""

    trp: NonNegativeFloat = 2
    tyr: NonNegativeFloat = 20
    phe: NonNegativeFloat = 27
    cystine: NonNegativeFloat = 17
    residues: PositiveFloat = 583
    shift_nm: float = Field(0.0, ge=-10, le=10)
    """Buried aromatic rings absorb a few nm to the red."""
    bands: tuple[Band, ...] = ()


class Modifier(Section):
    molar_mass_g_mol: PositiveFloat
    """Of all the sugar or polymer on one molecule."""
    dndc_ml_g: float
    extinction_ml_mg_cm: NonNegativeFloat = 0.0


class Species(Peak):
    """With a modifier, the molar mass, dn/dc and extinction are those of the protein alone."""

    name: str = ""
    mass_ug: NonNegativeFloat
    molar_mass_g_mol: PositiveFloat
    """The weight average."""
    dndc_ml_g: float = 0.185
    extinction_ml_mg_cm: NonNegativeFloat = 0.0
    """At 280 nm."""
    spectrum: Spectrum = Spectrum()
    rg_nm: NonNegativeFloat = 0.0
    """The z-average."""
    form: Form = "sphere"
    a2_mol_ml_g2: float = 0.0
    dimer_kd_g_ml: PositiveFloat | None = None
    """It pairs up reversibly, and half of it is paired at this concentration."""
    modifier: Modifier | None = None
    dispersity: float = Field(1.0, ge=1.0, le=20.0)
    """Mw / Mn of a log-normal distribution."""
    rg_exponent: float = Field(0.588, ge=0, le=1)
    decade_s: float = Field(120.0, gt=0, le=3600)
    """How much earlier ten times the molar mass elutes."""

    @property
    def total_molar_mass_g_mol(self) -> float:
        return self.molar_mass_g_mol + (self.modifier.molar_mass_g_mol if self.modifier else 0.0)

    @property
    def total_dndc_ml_g(self) -> float:
        return self._by_weight(self.dndc_ml_g, self.modifier.dndc_ml_g if self.modifier else 0.0)

    @property
    def total_extinction_ml_mg_cm(self) -> float:
        of_modifier = self.modifier.extinction_ml_mg_cm if self.modifier else 0.0
        return self._by_weight(self.extinction_ml_mg_cm, of_modifier)

    def _by_weight(self, of_protein: float, of_modifier: float) -> float:
        protein_share = self.molar_mass_g_mol / self.total_molar_mass_g_mol
        return protein_share * of_protein + (1 - protein_share) * of_modifier


class SolventPeak(Peak):
    """Salt, air or the sample's own solvent. Heights may be negative."""

    ri_riu: float = 0.0
    uv_mau: float = 0.0
    ls_per_cm: float = 0.0


class Cell(Section):
    """A flow cell, with the tubing between it and the cell before."""

    detector: Detector
    tubing_ml: float = Field(0.0, ge=0, le=5)
    sigma_ul: float = Field(0.0, ge=0, le=1000)
    """Spreading in the tubing."""
    mixing_ul: float = Field(0.0, ge=0, le=1000)
    """A stirred volume, which delays the band and gives it an exponential tail."""


class Ls(Section):
    wavelength_nm: PositiveFloat = 658.0
    angles_deg: tuple[float, ...] = Field((90.0,), min_length=1)
    rayleigh_per_volt: PositiveFloat = 1e-5
    normalisation: tuple[PositiveFloat, ...] = ()
    """What each angle's volts must be multiplied by; 1 by default."""
    dead_angles_deg: tuple[float, ...] = ()
    solvent_per_cm: NonNegativeFloat = 1.5e-6
    noise_per_cm: NonNegativeFloat = 5e-10
    """At 90 degrees. Lower angles are noisier."""
    drift_per_cm_h: NonNegativeFloat = 0.0
    spikes_per_min: float = Field(0.0, ge=0, le=600)
    spike_per_cm: NonNegativeFloat = 1e-7
    """The median height at 90 degrees."""
    spike_sigma_s: float = Field(0.12, gt=0, le=5)
    burst_per_cm: NonNegativeFloat = 0.0
    """Particles that the column sheds at the pressure pulse of an injection."""
    burst_apex_s: NonNegativeFloat = 40.0

    @model_validator(mode="after")
    def _angles_agree(self) -> Self:
        if not all(0 < angle < 180 for angle in self.angles_deg):
            raise ValueError("angles_deg must lie between 0 and 180")
        if self.normalisation and len(self.normalisation) != len(self.angles_deg):
            raise ValueError("give one normalisation for each of angles_deg")
        return self


class Uv(Section):
    wavelength_nm: PositiveFloat = 280.0
    spectra_nm: tuple[PositiveFloat, PositiveFloat] | None = None
    """The range of a diode array; none for a detector of one wavelength."""
    path_cm: PositiveFloat = 1.0
    au_per_volt: PositiveFloat = 1.0
    noise_mau: NonNegativeFloat = 0.02
    drift_mau_h: NonNegativeFloat = 0.0
    stray_light: float = Field(0.0, ge=0, lt=1)
    """The share of light that bypasses the sample, and so flattens tall peaks."""


class Ri(Section):
    riu_per_volt: PositiveFloat = 2e-4
    offset_v: float = 0.02
    noise_riu: NonNegativeFloat = 5e-9
    drift_riu_h: NonNegativeFloat = 0.0
    fold_back_riu: PositiveFloat | None = None
    """Past this the beam leaves the photodiode, and the signal falls again."""


class Rig(Section):
    flow_ml_min: float = Field(0.5, ge=0.001, le=100)
    refractive_index: float = Field(1.333, ge=1, le=2)
    cells: tuple[Cell, ...] = ()
    """In flow order. A detector with no cell is absent."""
    ls: Ls = Ls()
    uv: Uv = Uv()
    ri: Ri = Ri()

    @model_validator(mode="after")
    def _one_cell_each(self) -> Self:
        if len(set(self.detectors)) != len(self.cells):
            raise ValueError("each detector may have only one of the cells")
        return self

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return tuple(cell.detector for cell in self.cells)

    @property
    def has_spectra(self) -> bool:
        return "uv" in self.detectors and self.uv.spectra_nm is not None

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the analog outputs, in flow order."""
        names = {
            "ls": [f"ls_{angle:g}" for angle in self.ls.angles_deg],
            "uv": [f"uv_{self.uv.wavelength_nm:g}"],
            "ri": ["ri"],
        }
        return tuple(name for detector in self.detectors for name in names[detector])


class Disturbance(Section):
    """Something that one detector adds to its signal in every run."""

    kind: Literal["pulse", "step", "ramp", "decay", "wave", "wander"]
    """A speck or a bubble, an autozero, a gradient, shedding, a pump's strokes, the room."""
    detector: Detector
    height: float
    """In 1/cm at 90 degrees, mAU or RIU. Of `wander`, the standard deviation."""
    at_s: NonNegativeFloat = 0.0
    """From injection: the apex of a pulse, else the start."""
    duration_s: PositiveFloat = 1.0
    """A pulse's sigma, a ramp's length, a decay's time constant, or a typical period."""
    forward: float = Field(0.0, ge=0, le=2)
    """In LS: 0 if all angles see the same, 1 if it scatters forwards as dust does."""
    flicker: float = Field(0.0, ge=0, le=1)
    """Noise, as a share of the disturbance itself."""


class Experiment(Section):
    seed: NonNegativeInt = 1
    injection_interval_s: float = Field(690.0, ge=2, le=LONGEST_RUN_S)
    rig: Rig = Rig()
    species: tuple[Species, ...] = Field((), max_length=100)
    solvent_peaks: tuple[SolventPeak, ...] = Field((), max_length=100)
    disturbances: tuple[Disturbance, ...] = Field((), max_length=100)
    widening_per_run: float = Field(0.0, ge=0, le=10)
    """A column that wears: each run adds this share of the first run's widths, up to five times."""

    @property
    def run_s(self) -> float:
        return self.injection_interval_s
