"""The conjugates of the paper in docs/methods.md, as peaks with the published signals."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.validation.checks import Check, within
from peakwire.simulators.model.table import write_table
from tests.support.figures import peak_at, peakwire
from tests.support.simulated_rigs import write_json

CONTRAST_PER_DNDC2 = 6.21392e-6
"""K / (dn/dc)² in water at 658 nm."""
PEG_DNDC_ML_G = 0.133
EPO = {"sequence_mass_g_mol": 18_236, "dndc_ml_g": 0.191, "extinction_ml_mg_cm": 1.30}
RNASE = {"sequence_mass_g_mol": 13_682, "dndc_ml_g": 0.197, "extinction_ml_mg_cm": 0.715}
BDNF = {"sequence_mass_g_mol": 13_513, "dndc_ml_g": 0.204, "extinction_ml_mg_cm": 1.76}
# Name, protein, association state, and the masses by eq. 15, 19 and 20.
TABLE_1 = (
    ("RNase A + 1 PEG", RNASE, 1, 12_800, 18_300, 17_100),
    ("RNase A + 2 PEG", RNASE, 1, 12_400, 23_900, 21_700),
    ("RNase A + 3 PEG", RNASE, 1, 12_900, 28_600, 27_000),
    ("BDNF dimer + 2 PEG", BDNF, 2, 26_000, 62_100, 59_000),
)


def conjugates(scratch: Path) -> Iterator[Check]:
    peak = _analysed(scratch, 5440, 0.230, {**EPO, "modifier": {"dndc_ml_g": 0.145}})
    yield within("EPO: protein mass, eq. 15", peak.get("protein_mass_g_mol"), 18_200, 0.005)
    for equation, printed in ((19, 31_800), (20, 31_700), (21, 31_800)):
        value = peak.get(f"conjugate_mass_eq{equation}_g_mol")
        yield within(f"EPO: conjugate mass, eq. {equation}", value, printed, 0.005)
    for name, protein, state, by_15, by_19, by_20 in TABLE_1:
        # The table prints no signals, so they are worked back from two of its other columns.
        gain = by_19 / (state * protein["sequence_mass_g_mol"]) - 1
        per_protein = protein["dndc_ml_g"] + gain * PEG_DNDC_ML_G
        sample = {**protein, "modifier": {"dndc_ml_g": PEG_DNDC_ML_G}}
        dn_da = per_protein / protein["extinction_ml_mg_cm"]
        peak = _analysed(scratch, by_15 * per_protein, dn_da, sample)
        yield within(f"{name}: eq. 20", peak.get("conjugate_mass_eq20_g_mol"), by_20, 0.015)


def _analysed(scratch: Path, alpha: float, dn_da: float, sample: dict) -> dict:
    time_s = np.arange(0, 600, 0.5)
    ri_riu = 1e-4 * np.exp(-(((time_s - 400) / 10) ** 2) / 2)
    signals = {
        "ls_90_per_cm": CONTRAST_PER_DNDC2 * alpha * ri_riu,
        "uv_280_au": 1000 * ri_riu / dn_da,
        "ri_riu": ri_riu,
    }
    random = np.random.default_rng(0)
    noisy = {name: random.normal(values, 1e-5 * values.max()) for name, values in signals.items()}
    table = write_table({"time_s": time_s, **noisy}, scratch / "paper.csv")
    config = {"flow_ml_min": 0.5, "detectors": {"ls": {"wavelength_nm": 658}}, "sample": sample}
    path = write_json(config, scratch / "paper.yaml")
    return peak_at(peakwire("analyze", table, "--config", path), 400)
