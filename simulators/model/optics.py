"""How molecules scatter and absorb light."""

import math

import numpy as np

from peakwire.simulators.model.truth import FloatArray, Form, Rig, Spectrum

AVOGADRO_PER_MOL = 6.02214076e23
REFERENCE_NM = 280.0

# Centre and sigma in nm, height in 1/(M cm). Shaped like the residues' spectra; not measured.
_BANDS = {
    "trp": ((220, 7.5, 34_000), (272, 12, 4300), (282, 5, 2000), (290, 3, 2100)),
    "tyr": ((223, 7, 8400), (275, 8.5, 1400), (283, 2.8, 420)),
    "phe": ((206, 6, 9000), (256, 8, 140), (252, 1.5, 30), (258, 1.5, 60), (264, 1.5, 55)),
    "cystine": ((248, 23, 340),),
    "residues": ((190, 14.5, 5500), (190, 30, 40)),
}


def relative_absorbance(spectrum: Spectrum, wavelengths_nm: FloatArray) -> FloatArray:
    """A protein-like spectrum that is 1 at 280 nm."""
    at_nm = np.append(wavelengths_nm, REFERENCE_NM)
    absorbance = np.zeros_like(at_nm)
    for chromophore, bands in _BANDS.items():
        for centre_nm, sigma_nm, height in bands:
            shape = _bell(at_nm, centre_nm + spectrum.shift_nm, sigma_nm)
            absorbance += getattr(spectrum, chromophore) * height * shape
    absorbance /= absorbance[-1]
    for band in spectrum.bands:
        absorbance += band.height * _bell(at_nm, band.centre_nm, band.sigma_nm)
    return np.asarray(absorbance[:-1] / absorbance[-1])


def _bell(x: FloatArray, centre: float, sigma: float) -> FloatArray:
    return np.exp(-(((x - centre) / sigma) ** 2) / 2)


def contrast_mol_cm2_g2(rig: Rig, dndc_ml_g: float) -> float:
    """K = (2 pi n dn/dc)^2 / (N_A lambda^4), for vertically polarised light."""
    wavelength_cm = rig.ls.wavelength_nm * 1e-7
    return (2 * math.pi * rig.refractive_index * dndc_ml_g) ** 2 / (
        AVOGADRO_PER_MOL * wavelength_cm**4
    )


def form_factor(rig: Rig, form: Form, rg_nm: float) -> FloatArray:
    """P at each of the rig's angles."""
    half_angles = np.radians(rig.ls.angles_deg) / 2
    q_per_nm = 4 * np.pi * rig.refractive_index * np.sin(half_angles) / rig.ls.wavelength_nm
    size = q_per_nm * rg_nm
    # The closed forms lose their digits for small molecules, where all shapes agree.
    exact = _FORMS[form](np.maximum(size, 0.02))
    return np.where(size < 0.02, 1 - size**2 / 3, exact)


def _sphere(q_rg: FloatArray) -> FloatArray:
    u = q_rg * math.sqrt(5 / 3)
    return np.asarray((3 * (np.sin(u) - u * np.cos(u)) / u**3) ** 2)


def _coil(q_rg: FloatArray) -> FloatArray:
    x = q_rg**2
    return np.asarray(2 * (np.expm1(-x) + x) / x**2)


def _rod(q_rg: FloatArray) -> FloatArray:
    """The mean over all orientations of a thin rod's squared amplitude."""
    cosines = (np.arange(1000) + 0.5) / 1000
    amplitudes = np.sinc(np.outer(q_rg * math.sqrt(3), cosines) / np.pi)
    return np.asarray((amplitudes**2).mean(axis=1))


_FORMS = {"sphere": _sphere, "coil": _coil, "rod": _rod}
