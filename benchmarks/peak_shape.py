"""How far the peak-shape test can be believed: `python -m benchmarks.peak_shape [PART]...`.

The parts are `paper`, `simulated` and `real`. The last reads ../shared/data/tof.
"""

import itertools
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from peakwire.drivers.files.tof.bruker import read_bruker
from peakwire.drivers.files.tof.reader import spectrum_files
from peakwire.processing.tof.compare import compare
from peakwire.processing.tof.paper import critical_value
from peakwire.processing.tof.peak import find_peak
from peakwire.processing.tof.settings import TofSettings
from peakwire.processing.tof.spectrum import Group, Spectrum, Spot
from peakwire.simulators.tektronix import spectrum as model
from peakwire.simulators.tektronix.truth import Protein, Spectrometer

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "tof"
MAIN_PEAKS = {"species1": (4336, 5173, 6266, 9645), "species2": (4336, 5173, 6698, 7369)}
WEAKER_PEAKS = {"species1": (3412, 4824, 5889, 7771), "species2": (3349, 4824, 6428, 9511)}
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


def paper():
    for alpha, *points in (
        *((0.05, 707, 707), (0.05, 4323, 4323), (0.001, 741, 746)),
        *((0.05, 685, 685), (0.001, 685, 685), (0.001, 2159, 2159)),
    ):
        print(f"critical value at {alpha}, n = {points}: {critical_value(alpha, *points):.4f}")
    result = noise_free_mixture()
    print(f"myoglobin 9:1: Delta max {result.paper_delta_max:.4f} as published")
    print(f"myoglobin 9:1: Delta max {result.delta_max:.4f} between centroids")


def simulated():
    print(f"false alarms at .05: {np.mean(simulated_p_values(2000, 0, 1) <= 0.05):.1%} of 2000")
    for admixture, alpha, step_ns in ((0.1, 0.001, 0.5), (0.05, 0.05, 0.5), (0.1, 0.001, 2)):
        found = np.mean(simulated_p_values(500, admixture, 2, step_ns=step_ns) <= alpha)
        print(f"{admixture:.0%} at +18 Da, {step_ns} ns a point, at {alpha}: {found:.1%} of 500")


def real():
    for title, peaks, splits in (
        ("main", MAIN_PEAKS, SPLITS),
        ("weaker", WEAKER_PEAKS, SPLITS[::5]),
    ):
        counts = Counter()
        for species, mz in ((name, mz) for name in peaks for mz in peaks[name]):
            plain = real_spots(DATA / species, mz)
            for share in (0, 0.1, 0.2):
                other = with_satellite(plain, mz, share)
                coarse = split_results(plain, other, mz, splits)
                finer = [changed(spots, upsampled) for spots in (plain, other)]
                fine = split_results(*finer, mz, splits)
                counts[share] += sum(result.verdict == "different" for result in coarse)
                counts["changed"] += sum(
                    one.verdict != another.verdict
                    for one, another in zip(coarse, fine, strict=True)
                )
        cases = 8 * len(splits)
        found = ", ".join(f"{share:.0%}: {counts[share] / cases:.1%}" for share in (0, 0.1, 0.2))
        print(f"{title} peaks, called different with a satellite of {found} of {cases}")
        print(f"{title} peaks, verdicts changed by upsampling: {counts['changed']} of {3 * cases}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, simulated, real)}
    for name in sys.argv[1:] or parts:
        parts[name]()
