"""The constants of the Rayleigh equation."""

import math

import numpy as np

from peakwire.processing.signals import FloatArray

AVOGADRO_PER_MOL = 6.02214076e23
CM_PER_NM = 1e-7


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
