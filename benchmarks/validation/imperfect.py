"""Runs with the faults of every day: computed ones in bulk, and real ones that have them."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.imperfect import random_cases, scored, shared_cases, summary
from benchmarks.validation.checks import DATA, Check, within
from peakwire.config.loader import Layers
from peakwire.simulators.model.table import write_table
from tests.support.figures import peak_at, peakwire, sample_peaks
from tests.support.simulated_rigs import write_json

RANDOM_RUNS = 308
"""Fourteen of each fault."""
PROVISIONAL_RUNS = 110
GPC_RUNS = ("gpc-drift-ri-ls", "gpc-sag-ri-ls", "computed-curved-drift-ri-ls")
OMNISEC_SAMPLES = 17_015
OMNISEC_OFFSETS = {"ri_mv": 316, "ls_7_mv": 68_376, "ls_90_mv": 136_436}


def reference(scratch: Path) -> Iterator[Check]:
    return summary([scored(case, True) for case in shared_cases()], 1)


def reference_provisional(scratch: Path) -> Iterator[Check]:
    return summary([scored(case, False) for case in shared_cases()], None)


def random(scratch: Path) -> Iterator[Check]:
    runs = [scored(case, True) for case in random_cases(RANDOM_RUNS)]
    return summary(runs, math.floor(0.03 * RANDOM_RUNS))


def random_provisional(scratch: Path) -> Iterator[Check]:
    return summary([scored(case, False) for case in random_cases(PROVISIONAL_RUNS)], None)


def standards(scratch: Path) -> Iterator[Check]:
    for name in ("standard-void", "standard-all"):
        folder, out = DATA / "imperfect" / name, scratch / f"{name}.yaml"
        run = (folder / "run.csv", "--sample", folder / "sample.yaml")
        peakwire("calibrate", *run, "--config", folder / "rig.yaml", "--out", out)
        found = Layers.read(out).resolve().detectors.ls.rayleigh_per_volt
        yield within(f"{name}: LS constant, 1e-5/(cm V)", found and 1e5 * found, 5, 0.005)
        peak = peak_at(peakwire("analyze", *run, "--config", out), 1122.5)
        yield within(f"{name}: its own Mw afterwards", peak.get("mw_g_mol"), 66_430, 0.01)


def field(scratch: Path) -> Iterator[Check]:
    folder = DATA / "field" / "peaks"
    for name in GPC_RUNS:
        run = peakwire("analyze", folder / f"{name}.csv", "--config", folder / "gpc.yaml")
        yield within(f"{name}: Mw", _largest(run).get("mw_g_mol"), 100_000, 0.03)
    peak = _largest(peakwire("analyze", DATA / "field" / "gaps" / "gap-7s-at-apex.peakwire"))
    yield within("a gap of 7 s at the apex: Mw", peak.get("mw_g_mol"), 66_430, 0.01)
    run = peakwire("analyze", DATA / "field" / "gaps" / "gap-false-impure.peakwire")
    peaks = sample_peaks(run)
    whole = sum("coelution" not in peak["flags"] and "mass_ug" in peak for peak in peaks)
    what = "dropped spectra: peaks with an amount and no impurity"
    yield Check(what, "3", f"{whole} of {len(peaks)}", "3", whole == len(peaks) == 3)
    yield from _protein(scratch)
    yield _replicates(scratch)


def _largest(run: dict) -> dict:
    return max(sample_peaks(run), key=lambda peak: peak.get("mass_ug", 0), default={})


def _protein(scratch: Path) -> Iterator[Check]:
    folder, out = DATA / "protein-mals", scratch / "protein.yaml"
    files = (folder / "run.csv", "--sample", folder / "monomer.yaml")
    peakwire("calibrate", *files, "--config", folder / "rig.yaml", "--out", out)
    run = peakwire("analyze", *files, "--config", out)
    yield within("real protein: monomer", peak_at(run, 1373).get("mw_g_mol"), 22_320, 0.01)
    yield within("real protein: dimer", peak_at(run, 1151).get("mw_g_mol"), 45_842, 0.03)


def _replicates(scratch: Path) -> Check:
    """The files have no constants, so these are arbitrary, and only the right angle is used."""
    detectors = {
        "ls": {"wavelength_nm": 640, "rayleigh_per_volt": 2e-5},
        "ri": {"riu_per_volt": 1e-4},
    }
    config = {"flow_ml_min": 1, "detectors": detectors, "sample": {"dndc_ml_g": 0.1}}
    path = write_json({**config, "mass": {"fit": "rals"}}, scratch / "omnisec.yaml")
    peaks = []
    for file in sorted((DATA / "omnisec").glob("*.chrome_flt")):
        columns = {
            name: np.frombuffer(file.read_bytes(), "<f4", OMNISEC_SAMPLES, offset).astype(float)
            for name, offset in OMNISEC_OFFSETS.items()
        }
        table = {"time_s": np.arange(OMNISEC_SAMPLES) / 5, **columns}
        csv = write_table(table, scratch / f"{file.stem}.csv")
        peaks.append(_largest(peakwire("analyze", csv, "--config", path)))
    mw, u95 = (
        np.array([p.get(key, np.nan) for p in peaks]) for key in ("mw_g_mol", "mw_g_mol_u95")
    )
    scatter, covered = mw.std(ddof=1) / mw.mean(), bool((np.abs(mw - mw.mean()) < u95).all())
    result = f"{scatter:.1%}; intervals of ±{(u95 / mw).min():.1%} or more"
    what = "three real injections of one polymer: sd of Mw"
    return Check(what, "1.9% at equal limits", result, "3%, or covered", scatter <= 0.03 or covered)
