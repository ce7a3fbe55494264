"""Simulated runs that test the uncertainties and the warnings."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.coverage import measure_coverage
from benchmarks.validation.checks import Check
from peakwire.simulators.model.table import simulate_table, write_table
from peakwire.simulators.scenario import Scenario, load_scenario
from tests.support.figures import peakwire
from tests.support.simulated_rigs import write_json

BLANKS = 20
NAMES = {"mw_g_mol": "Mw", "rg_nm": "Rg"}


def coverage(scratch: Path) -> Iterator[Check]:
    for found in measure_coverage():
        what = f"{found.case}: {NAMES[found.field]}, {found.runs} runs"
        result = f"{found.share:.0%}; 1.96 `_sd` alone: {found.sd_share:.0%}"
        yield Check(what, "95%", result, "at least 92%", found.share >= 0.92)


def doubts(scratch: Path) -> Iterator[Check]:
    bsa = load_scenario()
    blanks = [_analysed(bsa.changed(species=[], seed=seed), scratch) for seed in range(BLANKS)]
    peaks = [peak for run in blanks for peak in run["peaks"]]
    masses = sum("mw_g_mol" in peak or "mass_ug" in peak for peak in peaks)
    yield Check(f"masses in {BLANKS} blank runs", "0", str(masses), "0", not masses)
    for detector, key in (("ls", "rayleigh_per_volt"), ("ri", "riu_per_volt")):
        absurd = bsa.changed(config={"detectors": {detector: {key: 20}}})
        warned = bool(_analysed(absurd, scratch)["warnings"])
        what = f"{detector.upper()} constant of 20 per volt"
        yield Check(what, "warning", "warning" if warned else "none", "warning", warned)


def _analysed(scenario: Scenario, scratch: Path) -> dict:
    table = write_table(simulate_table(scenario), scratch / "run.csv")
    return peakwire("analyze", table, "--config", write_json(scenario.config, scratch / "rig.yaml"))
