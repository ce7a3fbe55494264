"""How often a value is right, or says that it is not, on runs with the faults of every day.

`python -m benchmarks.imperfect shared [WORD]` scores the runs of ../shared/data/imperfect, and
`python -m benchmarks.imperfect random COUNT [FIRST_SEED] [FAULT]` simulated ones. `--provisional`
scores the peaks that are published during the run. Seeds below 100,000 served in development.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.validation.checks import DATA, Check
from peakwire.config.loader import Layers
from peakwire.daemon.offline.sources import open_source
from peakwire.processing.calibration.monomer import Run
from tests.support.imperfect import Score, final_peaks, imperfect_run, provisional_peaks, score

HELD_OUT_SEED = 100_000
Case = tuple[str, Run, list[dict]]


@dataclass(frozen=True)
class Scored:
    name: str
    scores: list[Score]
    flags: list[list[str]]

    def main(self, field: str) -> Score | None:
        return next((s for s in self.scores if s.peak == 0 and s.field == field), None)


def shared_cases(word: str = "") -> Iterator[Case]:
    folder = DATA / "imperfect"
    for name, truths in json.loads((folder / "truth.json").read_text(encoding="utf-8")).items():
        if word in name:
            layers = Layers.read(folder / name / "rig.yaml", folder / name / "sample.yaml")
            source = open_source([folder / name / "run.csv"], layers)
            run = Run(name, source.config, tuple(source.streams), source.blocks)
            yield name, run, sorted(truths, key=lambda truth: -truth["mass_ug"])


def random_cases(count: int, first: int = HELD_OUT_SEED, fault: str = "") -> Iterator[Case]:
    for seed in range(first, first + count):
        made = imperfect_run(seed, fault)
        yield f"{made.fault}-{seed}", made.run(), made.truth()


def scored(case: Case, is_final: bool) -> Scored:
    name, run, truths = case
    peaks = final_peaks(run) if is_final else provisional_peaks(run)
    return Scored(name, score(truths, peaks), [peak["flags"] for peak in peaks])


def summary(runs: list[Scored], most_silent: int | None) -> Iterator[Check]:
    """Without `most_silent` the figures have no targets."""

    def row(what: str, hits: Iterable[bool], target: str, low: float, high: float) -> Check:
        count, total = sum(marks := list(hits)), len(marks)
        result = f"{count} of {total} ({count / max(total, 1):.1%})"
        if most_silent is None:
            return Check(what, "", result, "none", None)
        return Check(what, "", result, target, low * total <= count <= high * total + 1e-9)

    mains = [(run.name, run.main("mw_g_mol")) for run in runs]
    controls = [mw for name, mw in mains if name.startswith("control")]
    silent = (any(one.is_silently_wrong for one in run.scores) for run in runs)
    most = most_silent or 0
    yield row("runs with a silently wrong value", silent, f"at most {most}", 0, most / len(runs))
    yield row("main Mw right", (mw.is_right for _, mw in mains), "90%", 0.9, 1)
    doubted = (mw.is_doubtful for _, mw in mains if mw.is_right)
    yield row("right ones that are in doubt", doubted, "at most 10%", 0, 0.1)
    yield row("controls in doubt", (mw.is_doubtful for mw in controls), "0", 0, 0)
    covered = (mw.is_covered for _, mw in mains if mw.value and not mw.is_doubtful)
    yield row("Mw not in doubt, with the truth in its interval", covered, "92%", 0.92, 1)
    narrow = (bool(mw.u95 and mw.u95 <= 0.04 * mw.value) for mw in controls)
    yield row("controls with an interval of at most ±4%", narrow, "all", 1, 1)
    if most_silent is not None:
        left_out = (any(s.value is None and not s.is_right for s in run.scores) for run in runs)
        yield replace(row("runs with a value left out", left_out, "none", 0, 1), met=None)
        shares = [run.main("aggregate_fraction") for run in runs if "dimer-shoulder" in run.name]
        close = (abs((share.value or 0) / share.truth - 1) <= 0.25 for share in shares)
        yield row("dimer shoulders within a quarter of their amount", close, "all", 1, 1)


def _described(run: Scored) -> str:
    def words(one: Score) -> str:
        if one.value is None:
            return f"{one.peak}.{one.field} missing"
        mark = "!!" if one.is_silently_wrong else "?" if one.is_doubtful else ""
        error, u95 = one.value / one.truth - 1, (one.u95 or np.nan) / one.truth
        return f"{one.peak}.{one.field} {error:+.1%}±{u95:.0%}{mark}"

    main = run.main("mw_g_mol")
    shown = [s for s in run.scores if s is main or not s.is_right or s.is_doubtful]
    flags = " | ".join(" ".join(set(one) - {"rg_below_limit"}) for one in run.flags)
    return f"{run.name}: {', '.join(map(words, shown))}  [{flags}]"


def main(kind: str, *words: str) -> None:
    is_final = "--provisional" not in words
    given = [int(word) if word.isdigit() else word for word in words if word != "--provisional"]
    runs = []
    for case in {"shared": shared_cases, "random": random_cases}[kind](*given):
        runs.append(scored(case, is_final))
        print(_described(runs[-1]), flush=True)
    for check in summary(runs, 0 if is_final else None):
        print(f"{check.what}: {check.result}")


if __name__ == "__main__":
    main(*sys.argv[1:])
