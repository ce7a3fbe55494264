"""Purity and co-elution, scored through the command line and beside other tools.

    uv run --group compare python -m benchmarks.coelution [PART...]

The parts are tools, count, split, library, paper and dimer; all by default.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.coelution_tools import installed_tools
from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file
from peakwire.processing.spectral.cluster import analyse_cluster
from peakwire.processing.spectral.split import apex_of
from peakwire.simulators.model.table import simulate_table, write_table
from peakwire.simulators.scenario import load_scenario
from tests.support import coelution_cases as cases
from tests.support.coelution_cases import Case

HELD_OUT_SEED = 2024
"""No constant of the method was chosen on the cases of this seed."""
HELD_OUT_CASES = 60


def peakwire(*arguments: object) -> list[dict]:
    command = [sys.executable, "-m", "peakwire.daemon", *map(str, arguments), "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def sample_peaks(run: dict) -> list[dict]:
    return [peak for peak in run["peaks"] if peak["kind"] == "sample"]


def components_of(run: dict) -> list[dict]:
    return [part for peak in sample_peaks(run) for part in peak["components"]]


def analyse(group: Sequence[Case], folder: Path, given: bool, settings: Sequence[str]) -> dict:
    """Each case's result by its name; with `given`, the true count is a setting."""
    batches: dict[str, list[Path]] = {}
    for case in group:
        count = f"spectral.components={len(case.apex_s) if given else 'null'}"
        batches.setdefault(count, []).append(case.write(folder))
    return {
        run["run_id"]: run
        for count, paths in batches.items()
        for run in peakwire("analyze", *paths, *(f"--set={key}" for key in (count, *settings)))
    }


def errors(pairs: Iterable[tuple[Case, list[dict]]]) -> str:
    """Each true component against the one in its place, or the nearest if the count is wrong."""
    rows = []
    for case, found in pairs:
        for place, (apex, area) in enumerate(zip(case.apex_s, case.area_mau_s, strict=True)):
            nearest = min(found, key=lambda part: abs(part["apex_s"] - apex))
            rows.append((found[place] if len(found) == len(case.apex_s) else nearest, apex, area))
    apex_s = np.mean([abs(part["apex_s"] - apex) for part, apex, _ in rows])
    share = np.mean([abs(part["area_mau_s"] / area - 1) for part, _, area in rows])
    return f"apex {apex_s:.2f} s, area {share:.1%}" + coverage(rows)


def coverage(rows: Sequence[tuple[dict, float, float]]) -> str:
    if not all("apex_low_s" in part for part, _, _ in rows):
        return ""
    keys = ("apex_low_s", "apex_high_s", "area_low_mau_s", "area_high_mau_s")
    early, late, low, high = np.array([[part[key] for key in keys] for part, _, _ in rows]).T
    apex, area = np.array([truth for _, *truth in rows]).T
    return (
        f"; in range {np.mean((early <= apex) & (apex <= late)):.0%} and "
        f"{np.mean((low <= area) & (area <= high)):.0%}; "
        f"median range {np.median(late - early):.1f} s and {np.median((high - low) / area):.0%}"
    )


def score(
    title: str, group: Iterable[Case], folder: Path, *settings: str, given: bool = False
) -> None:
    group = list(group)
    runs = analyse(group, folder, given, settings)
    pairs = [(case, components_of(runs[case.name])) for case in group]
    exact = sum(len(found) == len(case.apex_s) for case, found in pairs)
    impure = sum(any(p["purity"] == "impure" for p in sample_peaks(run)) for run in runs.values())
    counts = "count given" if given else f"{impure} impure, {exact} counted exactly"
    print(f"{title} ({len(group)}; {counts}): {errors(pairs)}", flush=True)


def held_out_sums() -> Iterable[Case]:
    return cases.fresh_sums(HELD_OUT_CASES, HELD_OUT_SEED)


def held_out_proteins() -> Iterable[Case]:
    return cases.varied_cases(HELD_OUT_CASES, HELD_OUT_SEED)


def tools(folder: Path) -> None:
    """All get the same slices, less the same baseline. Time is CPU time on one thread."""
    others = installed_tools()
    found: dict[str, list] = {name: [] for name in ("peakwire", *others)}
    seconds: dict[str, list[float]] = {name: [] for name in found}
    for case in cases.real_cases("mix"):
        count = len(case.apex_s)
        layers = Layers.read(None, None, [f"spectral.components={count}"])
        run = analyze_file(case.write(folder), layers)
        limits_s = [(p.start_s, p.end_s) for p in run.analysis.run.peaks if p.kind == "sample"]
        began = time.process_time()
        results = analyse_cluster(run.analysis.aligned, limits_s, run.config)
        seconds["peakwire"].append(time.process_time() - began)
        found["peakwire"].append((case, [p.to_dict() for r in results for p in r.components]))
        rows = run.analysis.aligned.between(limits_s[0][0], limits_s[-1][1])
        for name, tool in others.items():
            began = time.process_time()
            profiles = tool(rows.time_s, rows.spectra.values, count)
            seconds[name].append(time.process_time() - began)
            parts = sorted(
                (apex_of(rows.time_s, p), np.trapezoid(p, rows.time_s)) for p in profiles
            )
            found[name].append((case, [{"apex_s": s, "area_mau_s": area} for s, area in parts]))
    for name, pairs in found.items():
        print(f"{name}: median {np.median(seconds[name]):.3f} s a cluster; {errors(pairs)}")


def count(folder: Path) -> None:
    score("Pure peaks", cases.real_cases("pure"), folder)
    score("Mixtures", cases.real_cases("mix"), folder)
    score("Other sums", held_out_sums(), folder)
    score("Made-up proteins", held_out_proteins(), folder)


def split(folder: Path) -> None:
    score("Mixtures", cases.real_cases("mix"), folder, given=True)
    score("Other sums", held_out_sums(), folder, given=True)
    score("Made-up proteins", held_out_proteins(), folder, given=True)
    published = "spectral.method=moving_window"
    score("Mixtures, published method", cases.real_cases("mix"), folder, published, given=True)


def library(folder: Path) -> None:
    exact = f"spectral.library={cases.FOLDER / 'library.csv'}"
    score("Mixtures, exact library", cases.real_cases("mix"), folder, exact)
    score("Other sums, exact library", held_out_sums(), folder, exact)
    learnt = folder / "learnt.csv"
    runs = [case.write(folder) for case in cases.noisy_runs(HELD_OUT_SEED)]
    peakwire("library", *runs, "--out", learnt)
    score("Mixtures, noisy library", cases.real_cases("mix"), folder, f"spectral.library={learnt}")


def paper(folder: Path) -> None:
    score("Paper's conditions", cases.paper_cases(HELD_OUT_CASES, HELD_OUT_SEED), folder)


def dimer(folder: Path) -> None:
    base = load_scenario("bsa")
    config = folder / "rig.yaml"
    config.write_text(json.dumps(base.config), encoding="utf-8")
    for share in (0.1, 0.3, 0.5):
        table = simulate_table(base.changed(species=cases.monomer_and_dimer(share)), spectra=True)
        for name, kept in cases.DETECTOR_SETS.items():
            columns = {key: value for key, value in table.items() if key.startswith(kept)}
            path = write_table(columns, folder / "dimer.csv")
            [run] = peakwire("analyze", path, "--config", config)
            masses = ", ".join(f"{part['mw_g_mol']:,.0f}" for part in components_of(run))
            print(f"{share:.0%} dimer, {name}: {masses or 'not resolved'} g/mol", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (tools, count, split, library, paper, dimer)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
