"""Aligned signals from the textbook equations, sharing no code with the analysis."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass.cluster import analyse_masses
from peakwire.processing.mass.peak.analysis import analyse_mass
from peakwire.processing.method import Method

SEVEN = (35, 50, 70, 90, 110, 130, 145)
THREE = (10, 90, 170)
WAVELENGTH_NM = 505.0
INDEX = 1.34
FLOW_ML_MIN = 0.8
PATH_CM = 0.6
TIME_S = np.arange(0, 600, 0.5)


def coil(u):
    return 2 * (np.expm1(-u) + u) / u**2


def sphere(u):
    z = np.sqrt(5 * u / 3)
    return (3 * (np.sin(z) - z * np.cos(z)) / z**3) ** 2


@dataclass(frozen=True)
class Band:
    mass: float = 66_430.0
    ug: float = 100.0
    apex_s: float = 300.0
    sigma_s: float = 10.0
    rg_nm: float = 3.0
    dndc: float = 0.185
    extinction: float = 0.667
    form: object = coil
    a2: float = 0.0


def conjugate(protein, modifier_mass, modifier_dndc, modifier_extinction=0.0):
    share = protein.mass / (protein.mass + modifier_mass)
    return replace(
        protein,
        mass=protein.mass + modifier_mass,
        dndc=share * protein.dndc + (1 - share) * modifier_dndc,
        extinction=share * protein.extinction + (1 - share) * modifier_extinction,
    )


def log_normal(median, spread, rg_nm, exponent=0.588):
    """Narrow bands whose Mw is median * exp(spread² / 2), with Rg = `rg_nm` at the median."""
    steps = np.linspace(-5, 5, 201)
    weights = np.exp(-(steps**2) / 2) / np.exp(-(steps**2) / 2).sum()
    ratios = np.exp(spread * steps)
    return [
        Band(median * ratio, 100 * weight, 300 - 40 * step, 2, rg_nm * ratio**exponent)
        for step, weight, ratio in zip(steps, weights, ratios, strict=True)
    ]


def rayleigh(band, c_g_ml, angles_deg):
    k = (2 * np.pi * INDEX * band.dndc) ** 2 / (6.02214e23 * (WAVELENGTH_NM * 1e-7) ** 4)
    q = 4 * np.pi * INDEX * np.sin(np.radians(angles_deg) / 2) / WAVELENGTH_NM
    c = c_g_ml[:, None]
    return k * c / (1 / (band.mass * band.form((q * band.rg_nm) ** 2)) + 2 * band.a2 * c)


def signals(*bands, angles=SEVEN, noise=1.0, seed=0):
    angles = np.array(angles, dtype=float)
    ls, ri, uv = (np.zeros((len(TIME_S), width)) for width in (len(angles), 1, 1))
    for band in bands:
        per_s = np.exp(-0.5 * ((TIME_S - band.apex_s) / band.sigma_s) ** 2)
        c = band.ug * 1e-6 * per_s / (band.sigma_s * np.sqrt(2 * np.pi) * FLOW_ML_MIN / 60)
        ls += rayleigh(band, c, angles)
        ri += band.dndc * c[:, None]
        uv += 1000 * band.extinction * PATH_CM * c[:, None]
    random = np.random.default_rng(seed)

    def signal(positions, values, sd):
        noisy = values + random.normal(0, sd * noise, values.shape)
        blank = np.zeros_like(values)
        return Signal(np.array(positions), noisy, blank + sd * noise, blank, blank > 0)

    return Aligned(
        TIME_S, signal(angles, ls, 5e-10), signal([280.0], uv, 2e-5), signal([np.nan], ri, 5e-9)
    )


def method(mass=None, **sample):
    return Method.model_validate(
        {
            "flow_ml_min": FLOW_ML_MIN,
            "solvent": {"refractive_index": INDEX},
            "detectors": {"ls": {"wavelength_nm": WAVELENGTH_NM}, "uv": {"path_cm": PATH_CM}},
            "sample": {"dndc_ml_g": 0.185, **sample},
            "mass": mass or {},
        }
    )


def peak(aligned, limits=(250, 350), mass=None, **sample):
    return analyse_mass(aligned, *limits, method(mass, **sample))


def in_setting(aligned, limits=(250, 350), mass=None, **sample):
    """With the corrections and the checks that look beyond the limits."""
    return analyse_masses(aligned, [limits], method(mass, **sample))[0]
