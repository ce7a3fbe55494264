"""Spots with a known admixture, simulated and real."""

import itertools

import numpy as np

from peakwire.drivers.files.tof.bruker import read_bruker
from peakwire.drivers.files.tof.reader import spectrum_files
from peakwire.processing.tof.compare import compare
from peakwire.processing.tof.peak import find_peak
from peakwire.processing.tof.settings import TofSettings
from peakwire.processing.tof.spectrum import Group, Spectrum, Spot
from peakwire.simulators.tektronix import spectrum as model
from peakwire.simulators.tektronix.truth import Protein, Spectrometer

MYOGLOBIN_DA = 16_951.5
MYOGLOBIN = TofSettings(mz=16_952.5, paper_window_da=(-42, 60))
IDEAL = Spectrometer(adducts={}, matrix_v=0, spot_width_sd=0, spot_position_sd=0, spot_height_sd=0)
VARYING = Spectrometer(spot_height_sd=0)
SPLITS = list(itertools.combinations(range(8), 4))


def myoglobin(spots, admixture, rng, spectrometer=VARYING, noise=0.1, step_ns=0.5):
    """With a share at +18 Da, and noise of this share of the peak's height on every point."""
    proteins = [Protein(mass_da=MYOGLOBIN_DA, share=1 - admixture)]
    proteins += [Protein(mass_da=MYOGLOBIN_DA + 18, share=admixture)] if admixture else []
    flight_us = np.arange(55.3, 56.7, step_ns / 1000)
    mz = (flight_us / spectrometer.us_per_sqrt_mz) ** 2
    made = []
    for _ in range(spots):
        spot = model.Spot(proteins, spectrometer, rng)
        volts = spot.mean_volts((flight_us + spectrometer.t0_us) * 1e-6)
        volts += rng.normal(0, noise * spectrometer.height_v, len(volts))
        made.append(Spot("simulated", (Spectrum(mz, volts),)))
    return Group(f"{admixture:.0%}", tuple(made))


def noise_free_mixture(step_ns=0.5):
    rng = np.random.default_rng(0)
    pure, mixed = (myoglobin(1, share, rng, IDEAL, 0, step_ns) for share in (0, 0.1))
    return compare(pure, mixed, MYOGLOBIN).result


def simulated_p_values(trials, admixture, seed, **options):
    rng = np.random.default_rng(seed)
    pairs = (
        [myoglobin(8, share, rng, **options) for share in (0, admixture)] for _ in range(trials)
    )
    return np.array([compare(*pair, MYOGLOBIN).result.p_value for pair in pairs])


def real_spots(folder, mz):
    """Each spot's repeats, about one peak."""
    spots = []
    for spot in sorted(folder.iterdir()):
        spectra = [read_bruker(fid).against_mz(TofSettings()) for fid in spectrum_files(spot)]
        spots.append(Spot(spot.name, tuple(one.between(0.97 * mz, 1.03 * mz) for one in spectra)))
    return spots


def changed(spots, change):
    return [Spot(spot.name, tuple(map(change, spot.spectra))) for spot in spots]


def with_satellite(spots, mz, share):
    """That share of each spectrum moved up by one peak width."""
    width_da = np.median([find_peak(one, mz).fwhm for spot in spots for one in spot.spectra])

    def mixed(one):
        moved = np.interp(one.axis - width_da, one.axis, one.intensity)
        return Spectrum(one.axis, (1 - share) * one.intensity + share * moved)

    return changed(spots, mixed)


def upsampled(one):
    places = np.arange(len(one.axis))
    finer = np.linspace(0, places[-1], 10 * places[-1] + 1)
    return Spectrum(np.interp(finer, places, one.axis), np.interp(finer, places, one.intensity))


def split_results(plain, other, mz, splits):
    """Four spots as they are, against the other four from `other`."""
    results = []
    for chosen in splits:
        a = Group("a", tuple(plain[index] for index in chosen))
        b = Group("b", tuple(spot for index, spot in enumerate(other) if index not in chosen))
        results.append(compare(a, b, TofSettings(mz=mz)).result)
    return results
