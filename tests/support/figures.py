"""Figures measured through the command line, beside their true values."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from typer.testing import CliRunner

from peakwire.daemon.cli.main import build_app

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


def relative_error(value: float | None, reference: float) -> float:
    return math.inf if value is None else value / reference - 1


def peakwire(*arguments: object) -> dict:
    """The last object that a command prints. It runs in this process, to save the start-up."""
    done = CliRunner().invoke(build_app(), [*map(str, arguments), "--json"], catch_exceptions=False)
    if done.exit_code:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def sample_peaks(run: dict) -> list[dict]:
    return [peak for peak in run["peaks"] if peak["kind"] == "sample"]


def peak_at(run: dict, apex_s: float) -> dict:
    """The sample peak that covers this time; empty if there is none."""
    covering = [peak for peak in sample_peaks(run) if peak["start_s"] <= apex_s <= peak["end_s"]]
    return covering[0] if covering else {}
