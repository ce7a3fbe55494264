"""How far the peak-shape test can be believed: `python -m benchmarks.peak_shape [PART]...`.

The parts are `paper`, `simulated` and `real`. The last reads ../shared/data/tof.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from peakwire.processing.tof.paper import critical_value
from tests.support.tof_cases import (
    SPLITS,
    changed,
    noise_free_mixture,
    real_spots,
    simulated_p_values,
    split_results,
    upsampled,
    with_satellite,
)

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "tof"
MAIN_PEAKS = {"species1": (4336, 5173, 6266, 9645), "species2": (4336, 5173, 6698, 7369)}
WEAKER_PEAKS = {"species1": (3412, 4824, 5889, 7771), "species2": (3349, 4824, 6428, 9511)}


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
