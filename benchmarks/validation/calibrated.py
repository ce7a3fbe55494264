"""A rig calibrated on BSA from its rough configuration, then run on every sample.

`python -m benchmarks.validation.calibrated FIRST LAST` lists the misses of those random rigs.
"""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.validation.checks import DATA, Check, within
from tests.support.figures import QUANTITIES, Figure, measure
from tests.support.simulated_rigs import random_rig, three_angle_rig, write_rig

RANDOM_RIGS = 30


def worst_of_each(figures: Iterable[Figure]) -> Iterator[Check]:
    by_field: dict[str, list[Figure]] = {field: [] for field in QUANTITIES}
    for figure in figures:
        by_field[figure.field].append(figure)
    for field, group in by_field.items():
        name, tolerance = QUANTITIES[field]
        worst = max(group, key=lambda figure: abs(figure.error))
        right = sum(figure.met for figure in group)
        if tolerance:
            what = f"{name}, worst of {len(group)}" if len(group) > 1 else name
            what += f" ({worst.sample}{'' if worst.met else f'; {right} within target'})"
            yield within(what, worst.value, worst.truth, tolerance)
        else:
            yield Check(name, f"{len(group)} peaks", f"{right} right", "all", right == len(group))


def reference_rig(scratch: Path) -> Iterator[Check]:
    return worst_of_each(measure(DATA / "rig-a", scratch))


def three_angles(scratch: Path) -> Iterator[Check]:
    write_rig(three_angle_rig(), scratch)
    return worst_of_each(measure(scratch, scratch))


def random_rigs(scratch: Path) -> Iterator[Check]:
    seeds = range(RANDOM_RIGS)
    return worst_of_each(figure for seed in seeds for figure in _measure_random(seed, scratch))


def _measure_random(seed: int, scratch: Path) -> list[Figure]:
    write_rig(random_rig(seed), scratch, rate_hz=(1, 2, 2, 5)[seed % 4])
    return measure(scratch, scratch)


def main(first: int, last: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(first, last + 1):
            misses = [figure for figure in _measure_random(seed, Path(scratch)) if not figure.met]
            listed = [f"{m.sample} {m.apex_s:.0f} s {m.field} {m.error:+.1%}" for m in misses]
            print(f"rig {seed}: {'; '.join(listed) or 'every figure within target'}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
