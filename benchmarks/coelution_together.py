"""Runs resolved together, scored through the command line.

    python -m benchmarks.coelution_together [mixtures|subsets|proteins|gradient|speed]...

`speed` adds MOCCA2 if it is installed, or if MOCCA2_PYTHON names a Python that has it and rainbow.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.coelution import (
    HELD_OUT_SEED,
    components_of,
    errors,
    peakwire,
    sample_peaks,
)
from tests.support import coelution_cases as cases
from tests.support.coelution_cases import DAD_FOLDER, DAD_SHARES, Case

MOCCA2 = """
import sys, rainbow, mocca2
file = rainbow.agilent.chemstation.parse_file(sys.argv[1])
data = mocca2.classes.Data2D(file.xlabels, file.ylabels.astype(float), file.data.T.astype(float))
run, usual = mocca2.Chromatogram(data), mocca2.ProcessingSettings()
run.correct_baseline(usual.baseline_model, usual.baseline_smoothness)
run.find_peaks(min_rel_height=usual.min_rel_prominence, min_height=usual.min_prominence)
run.deconvolve_peaks(usual.peak_model, usual.explained_threshold, usual.relaxe_concs, usual.max_peak_comps)
"""  # noqa: E501
BARE_READ = "import sys, rainbow; rainbow.agilent.chemstation.parse_file(sys.argv[1])"


def score(title: str, sequences: Iterable[Sequence[Case]], folder: Path) -> None:
    pairs, right, named, count = [], 0, 0, 0
    for count, group in enumerate(sequences, 1):  # noqa: B007
        runs = peakwire("analyze", *(case.write(folder) for case in group), "--together")
        found = [(case, components_of(run)) for case, run in zip(group, runs, strict=True)]
        names = Counter(
            (true, part.get("name"))
            for case, parts in found
            if len(parts) == len(case.apex_s)
            for true, part in zip(case.substances, parts, strict=True)
        )
        trues = {true for case in group for true in case.substances}
        right += len({part.get("name") for _, parts in found for part in parts}) == len(trues)
        named += sum(
            max((n for (t, _), n in names.items() if t == true), default=0) for true in trues
        )
        pairs += found
    exact = [case for case, parts in pairs if len(parts) == len(case.apex_s)]
    print(
        f"{title}: the right number of substances in {right} of {count} sets; {len(exact)} of "
        f"{len(pairs)} runs counted, with {named} of {sum(len(c.apex_s) for c in exact)} "
        f"components under their usual name; {errors(pairs)}",
        flush=True,
    )


def mixtures(folder: Path) -> None:
    score("All 18", [cases.real_cases("mix")], folder)


def subsets(folder: Path) -> None:
    real = cases.real_cases("mix")
    for size, firsts in ((3, range(0, 18, 3)), (6, (0, 6, 12)), (12, (0, 6))):
        score(f"Sets of {size}", (real[first : first + size] for first in firsts), folder)


def proteins(folder: Path) -> None:
    kinds = {"some absent": {}, "all in every run": {"absent": 0}}
    kinds["repeats of one sample"] = {"absent": 0, "spread": 0}
    for title, kind in kinds.items():
        runs = 4 if "spread" in kind else 12
        sets = (
            list(cases.made_up_sequence(runs, HELD_OUT_SEED + count, count, **kind))
            for count in (2, 3, 4)
        )
        score(f"Made-up proteins, {runs} runs, {title}", sets, folder)


def gradient(_: Path) -> None:
    everything = sorted(DAD_FOLDER.glob("*.uv"))
    mixes = [path for path in everything if path.stem in DAD_SHARES]
    ways = {"alone": everything, "mixtures together": [*mixes, "--together"]}
    ways["all together"] = [*everything, "--together"]
    for title, arguments in ways.items():
        deviations = []
        for run in peakwire("analyze", *arguments, "--set=detectors.uv.wavelength_nm=254"):
            areas = np.array(
                [p["area_mau_s"] for p in components_of(run) if 136 < p["apex_s"] < 143]
            )
            if run["run_id"] not in DAD_SHARES:
                impure = sum(peak.get("purity") == "impure" for peak in sample_peaks(run))
                print(f"  {run['run_id']}: {len(areas)} in the cluster, {impure} impure peaks")
                continue
            print(f"  {run['run_id']}: shares {np.round(100 * areas / areas.sum(), 1)}")
            if len(areas) == 3:
                deviations += list(100 * areas / areas.sum() / DAD_SHARES[run["run_id"]] - 1)
        print(f"{title}: shares off by {np.mean(np.abs(deviations)):.1%} of each", flush=True)


def cpu_s(*command: object, repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        before = sum(os.times()[2:4])
        subprocess.run([*map(str, command)], stdout=subprocess.DEVNULL, check=True)
        times.append(sum(os.times()[2:4]) - before)
    return statistics.median(times)


def speed(_: Path) -> None:
    path = DAD_FOLDER / "mix-4.uv"
    bare_s = cpu_s(sys.executable, "-c", BARE_READ, path)
    times = {"peakwire": cpu_s(sys.executable, "-m", "peakwire.daemon", "analyze", path)}
    if python := os.environ.get("MOCCA2_PYTHON", find_spec("mocca2") and sys.executable):
        times["MOCCA2"] = cpu_s(python, "-c", MOCCA2, path, repeats=1)
    print(f"rainbow's bare read: {bare_s:.2f} s")
    for name, seconds in times.items():
        print(f"{name}: {seconds:.2f} s, {seconds / bare_s:.1f} times that")


def main() -> None:
    parts = {part.__name__: part for part in (mixtures, subsets, proteins, gradient, speed)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
