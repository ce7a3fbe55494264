"""Aligned diode-array signals with known contents."""

import numpy as np
from scipy import stats

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.method import Method
from peakwire.processing.spectral.settings import KnownSpectra, SpectralSettings

NM = np.arange(240.0, 301.0)
AT_280 = 40
TIME_S = np.arange(100, 300, 0.5)


def _band(centre_nm, width_nm):
    return np.exp(-0.5 * ((NM - centre_nm) / width_nm) ** 2)


_EDGE = np.exp((240 - NM) / 6)
_RAW = {
    "trp": _band(280, 12) + 0.2 * _band(290, 3) + 0.5 * _EDGE,
    "tyr": _band(276, 9) + 0.2 * _band(255, 15) + 1.2 * _EDGE,
    "haem": 0.5 * _band(278, 11) + _band(270, 50) + 0.6 * _EDGE,
    "dna": _band(259, 14),
}
SPECTRA = {name: spectrum / spectrum[AT_280] for name, spectrum in _RAW.items()}


def peak(name, apex_s, area_mau_s, time_s=TIME_S, sigma_s=8.0, tail=0.4):
    """An exponentially modified Gaussian, which is not among the fitted shapes."""
    shape = stats.exponnorm(tail, scale=sigma_s)
    offsets_s = np.linspace(0, 2 * sigma_s, 2001)
    mode_s = offsets_s[shape.pdf(offsets_s).argmax()]
    return area_mau_s * np.outer(shape.pdf(time_s - apex_s + mode_s), SPECTRA[name])


def signal(positions, values, noise_sd):
    level = np.full(values.shape, noise_sd)
    return Signal(np.array(positions), values, level, level / 10, np.zeros(values.shape, bool))


def detected(absorbance_mau, noise_mau=0.05, time_s=TIME_S, seed=0):
    noisy = absorbance_mau + np.random.default_rng(seed).normal(0, noise_mau, absorbance_mau.shape)
    uv = signal([280.0], noisy[:, [AT_280]] / 1000, noise_mau / 1000)
    return Aligned(time_s, uv=uv, spectra=signal(NM, noisy, noise_mau))


def library(*names, nm=NM):
    spectra = {name: tuple(np.interp(nm, NM, SPECTRA[name])) for name in names}
    return KnownSpectra(wavelengths_nm=tuple(nm), spectra=spectra)


def method(**settings):
    return Method(spectral=SpectralSettings(**settings))
