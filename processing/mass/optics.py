"""Zimm's form of the Rayleigh equation, K c / R(θ) = 1 / (M P(θ)) + 2 A2 c, and its constants."""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.units import CM_PER_NM

AVOGADRO_PER_MOL = 6.02214076e23
SPHERE_DIAMETER_PER_RG = 2 * math.sqrt(5 / 3)
SMALLEST_DISSYMMETRY = 0.01
"""Normalisation is seldom good enough to believe a smaller fall of P(θ) across the angles."""
_DENSEST_G_ML = 2.5
"""Above silica. A protein has 1.37."""


def optical_constant(solvent_index: float, wavelength_nm: float, dndc_ml_g: float = 1.0) -> float:
    """K = 4 π² n² (dn/dc)² / (N_A λ⁴) in mol cm²/g², for vertically polarised light."""
    wavelength_cm = wavelength_nm * CM_PER_NM
    return (2 * math.pi * solvent_index * dndc_ml_g) ** 2 / (AVOGADRO_PER_MOL * wavelength_cm**4)


def backward_q2(solvent_index: float, wavelength_nm: float) -> float:
    """q² at 180° in 1/nm², where q = 4 π n sin(θ/2) / λ."""
    return (4 * math.pi * solvent_index / wavelength_nm) ** 2


def sin2_half(angles_deg: FloatArray) -> FloatArray:
    """sin²(θ/2), which is q² as a share of its value at 180°."""
    return np.sin(np.radians(angles_deg) / 2) ** 2


@dataclass(frozen=True)
class Optics:
    constant: float
    """K for a dn/dc of 1 mL/g."""
    backward_q2: float
    a2_mol_ml_g2: float = 0.0
    rg_limit_nm: float | None = None

    @classmethod
    def of(cls, method: Method) -> "Optics | None":
        index, wavelength_nm = method.solvent.refractive_index, method.detectors.ls.wavelength_nm
        if wavelength_nm is None:
            return None
        return cls(
            optical_constant(index, wavelength_nm),
            backward_q2(index, wavelength_nm),
            method.mass.a2_mol_ml_g2,
            method.mass.rg_limit_nm,
        )

    def apparent_mass(self, r0: FloatArray, c: FloatArray, dn: FloatArray) -> FloatArray:
        """R(0) / Kc in g/mol, where `dn` is c times dn/dc. Sums over slices serve as well."""
        return r0 * c / (self.constant * dn**2)

    def virial_factor(self, apparent_mass: FloatArray, c_g_ml: FloatArray) -> FloatArray:
        """True over apparent M, and Rg², from Kc/R = 1 / (M P) + 2 A2 c; NaN if A2 is too big."""
        remainder = 1 - 2 * self.a2_mol_ml_g2 * c_g_ml * apparent_mass
        return 1 / np.where(remainder > 0.1, remainder, np.nan)

    def shows_size(self, size: FloatArray, size_sd: FloatArray, x: FloatArray) -> BoolArray:
        """Whether angles at these sin²(θ/2) can tell each (q Rg)² at 180° from nothing."""
        if self.rg_limit_nm is None:
            smallest = _smallest_size(x)
        else:
            smallest = self.backward_q2 * self.rg_limit_nm**2
        return (size > smallest) & (size > 3 * size_sd)

    def heaviest_g_mol(self, size: float, size_sd: float, x: FloatArray) -> float:
        """The mass of a dense sphere of the largest size that these angles leave possible."""
        largest = max(size + 3 * size_sd, _smallest_size(x))
        diameter_cm = SPHERE_DIAMETER_PER_RG * math.sqrt(largest / self.backward_q2) * CM_PER_NM
        return _DENSEST_G_ML * math.pi / 6 * diameter_cm**3 * AVOGADRO_PER_MOL


def _smallest_size(x: FloatArray) -> float:
    return float(3 * SMALLEST_DISSYMMETRY / max(x.max() - x.min(), 1e-9))
