"""A rig calibrated on BSA from its rough configuration, then run on every sample.

`python -m benchmarks.validation.calibrated FIRST LAST` lists the misses of those random rigs.
"""

import json
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.validation.checks import DATA, Check, peak_at, peakwire, relative_error, within
from benchmarks.validation.rigs import random_rig, three_angle_rig, write_rig

RANDOM_RIGS = 30
QUANTITIES = {
    "mw_g_mol": ("Mw", 0.015),
    "mn_g_mol": ("Mn", 0.03),
    "protein_mass_g_mol": ("protein mass", 0.015),
    "conjugate_mass_g_mol": ("conjugate mass", 0.015),
    "dndc_measured_ml_g": ("dn/dc", 0.01),
    "rg_nm": ("Rg", 0.03),
    "mass_ug": ("eluted mass", 0.03),
    "association_state": ("association state", 0),
    "modifier_units": ("PEG count", 0),
}


@dataclass(frozen=True)
class Figure:
    sample: str
    apex_s: float
    field: str
    truth: float
    value: float | None

    @property
    def error(self) -> float:
        is_count = QUANTITIES[self.field][1] == 0 and self.value is not None
        return relative_error(round(self.value) if is_count else self.value, self.truth)

    @property
    def met(self) -> bool:
        return abs(self.error) <= QUANTITIES[self.field][1]


def measure(folder: Path, scratch: Path) -> list[Figure]:
    """Every figure of the folder's truth.json, with automatic peaks."""
    config = scratch / "calibrated.yaml"
    standard = (folder / "bsa.csv", "--sample", folder / "bsa.yaml")
    peakwire("calibrate", *standard, "--config", folder / "rig.yaml", "--out", config)
    figures = []
    for sample, peaks in json.loads((folder / "truth.json").read_text(encoding="utf-8")).items():
        files = (folder / f"{sample}.csv", "--sample", folder / f"{sample}.yaml")
        run = peakwire("analyze", *files, "--config", config)
        for truth in peaks:
            apex_s = truth.pop("apex_s")
            found = peak_at(run, apex_s)
            figures += [Figure(sample, apex_s, k, v, found.get(k)) for k, v in truth.items()]
    return figures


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
