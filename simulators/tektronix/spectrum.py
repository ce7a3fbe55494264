"""A linear MALDI time-of-flight spectrum, from isotopes to volts."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from peakwire.simulators.devices.contract import FloatArray
from peakwire.simulators.tektronix.truth import Protein, Spectrometer

PROTON_DA = 1.00728
ISOTOPE_STEP_DA = 1.00235
FWHM_PER_SD = math.sqrt(8 * math.log(2))
# Averagine, the mean amino acid: atoms of C, H, N, O and S, and their isotopes' abundances.
RESIDUE_DA = 111.1254
RESIDUE_ATOMS = (
    (4.9384, (0.9893, 0.0107)),
    (7.7583, (0.999885, 0.000115)),
    (1.3577, (0.99636, 0.00364)),
    (1.4773, (0.99757, 0.00038, 0.00205)),
    (0.0417, (0.9499, 0.0075, 0.0425, 0.0, 0.0001)),
)

Curve = tuple[FloatArray, FloatArray]


@lru_cache(maxsize=256)
def isotope_envelope(mass_da: float) -> Curve:
    """The masses and shares of a protein's isotopologues, whose mean is `mass_da`."""
    size = 2048
    transform = np.ones(size // 2 + 1, dtype=np.complex128)
    for atoms, abundances in RESIDUE_ATOMS:
        one, count = np.fft.rfft(abundances, size), round(atoms * mass_da / RESIDUE_DA)
        # In polar form, since Wine has no complex power.
        transform *= np.abs(one) ** count * np.exp(1j * count * np.angle(one))
    shares = np.fft.irfft(transform, size)
    neutrons = np.flatnonzero(shares > 1e-7)
    shares = shares[neutrons] / shares[neutrons].sum()
    return mass_da + ISOTOPE_STEP_DA * (neutrons - neutrons @ shares), shares


def _modifier_ladder(protein: Protein) -> Curve:
    units = np.arange(1, math.ceil(protein.modifiers + 6 * math.sqrt(protein.modifiers)) + 1)
    ratios: FloatArray = np.r_[math.exp(-protein.modifiers), protein.modifiers / units]
    return protein.modifier_da * np.r_[0, units], ratios.cumprod()


def ion_peak(protein: Protein, spectrometer: Spectrometer, charge: int = 1) -> Curve:
    """Ions per unit of m/z, against m/z."""
    adducts = {0.0: 1.0, **spectrometer.adducts}
    masses, shares = isotope_envelope(protein.mass_da)
    for added, weights in (_modifier_ladder(protein), (list(adducts), list(adducts.values()))):
        masses = np.add.outer(masses, added).ravel()
        shares = np.outer(shares, weights).ravel()
    lines_mz = masses / charge + PROTON_DA
    sd = np.average(lines_mz, weights=shares) / spectrometer.resolving_power / FWHM_PER_SD
    step = sd / 20
    first_mz = lines_mz.min() - 6 * sd
    position = (lines_mz - first_mz) / step
    below, above_share = position.astype(int), position % 1
    size = below.max() + 122
    lines = np.bincount(below, shares * (1 - above_share), size)
    lines += np.bincount(below + 1, shares * above_share, size)
    kernel = np.exp(-0.5 * (np.arange(-120, 121) / 20) ** 2)
    density = np.convolve(lines, kernel / kernel.sum() / step, mode="same")
    return first_mz + step * np.arange(size), protein.share * density


class Spot:
    """A dried droplet, whose crystals give it its own yield, peak width and position."""

    def __init__(
        self, proteins: Sequence[Protein], spectrometer: Spectrometer, rng: np.random.Generator
    ) -> None:
        self._spectrometer = spectrometer
        stretch = rng.lognormal(0, spectrometer.spot_width_sd)
        shift = rng.normal(0, spectrometer.spot_position_sd) / spectrometer.resolving_power
        self._height_v = spectrometer.height_v * rng.lognormal(0, spectrometer.spot_height_sd)
        power = spectrometer.resolving_power / stretch
        focus = spectrometer.model_copy(update={"resolving_power": power})
        self._peaks: list[Curve] = []
        for charge, share in ((1, 1.0), (2, spectrometer.doubly_charged / 2)):
            for protein in proteins:
                mz, density = ion_peak(protein, focus, charge)
                self._peaks.append((mz * (1 + shift), share * density))
        self._top = max(density.max() for _, density in self._peaks)

    def mean_volts(self, time_s: FloatArray) -> FloatArray:
        """The detector's signal, averaged over endless shots. `time_s` ascends."""
        spectrometer = self._spectrometer
        flight_us = np.maximum(time_s * 1e6 - spectrometer.t0_us, 0)
        volts = spectrometer.matrix_v * np.exp(-flight_us / spectrometer.matrix_decay_us)
        volts[flight_us == 0] = 0
        mz = (flight_us / spectrometer.us_per_sqrt_mz) ** 2
        for peak_mz, density in self._peaks:
            span = slice(*np.searchsorted(mz, peak_mz[[0, -1]]))
            volts[span] += np.interp(mz[span], peak_mz, density) * self._height_v / self._top
        return volts


def one_shot(
    mean_v: FloatArray, spectrometer: Spectrometer, rng: np.random.Generator
) -> FloatArray:
    volts = mean_v * rng.lognormal(0, spectrometer.shot_height_sd)
    if spectrometer.ion_v:
        volts = spectrometer.ion_v * rng.poisson(volts / spectrometer.ion_v).astype(np.float64)
    return volts + spectrometer.noise_v * rng.standard_normal(len(volts))
