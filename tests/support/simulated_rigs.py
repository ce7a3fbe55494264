"""Simulated rigs that their owner knows only roughly, and five samples to run on each."""

import json
from pathlib import Path

import numpy as np

from peakwire.simulators.model.table import simulate_table, write_table
from peakwire.simulators.model.truth import Species
from peakwire.simulators.scenario import Scenario, load_scenario

ANGLE_SETS = (
    [10, 90, 170],
    [44, 90, 136],
    [15, 45, 90, 135, 165],
    [28, 38, 50, 64, 81, 90, 108, 126, 141],
)
COLUMN_ML = 13.0
_IGG = {"dndc_ml_g": 0.188, "extinction_ml_mg_cm": 1.4}
_ANTIBODY = [
    {"name": "dimer", "mass_ug": 4, "molar_mass_g_mol": 296_000, "rg_nm": 7.5, "apex_s": 1, **_IGG},
    {"name": "IgG", "mass_ug": 100, "molar_mass_g_mol": 148_000, "rg_nm": 5.2, "apex_s": 2, **_IGG},
]
_ELUTION_ML = {
    "bsa": (6.8, 7.4, 8.3),
    "antibody": (6.5, 7.5),
    "epo": (8.2,),
    "peg-rnase": (6.8, 7.4, 8.2, 9.2),
    "polymer": (6.9,),
}


def three_angle_rig() -> Scenario:
    """Unlike the reference rig in angles, wavelength, path, flow and the order of its cells."""
    cells = [
        {"detector": "uv"},
        {"detector": "ls", "tubing_ml": 0.11, "sigma_ul": 18, "mixing_ul": 12},
        {"detector": "ri", "tubing_ml": 0.16, "sigma_ul": 22, "mixing_ul": 35},
    ]
    rig = {
        "flow_ml_min": 0.8,
        "cells": cells,
        "ls": {"wavelength_nm": 505, "angles_deg": [10, 90, 170], "normalisation": [0.31, 1, 0.44]},
        "uv": {"path_cm": 0.6},
    }
    return load_scenario().changed(rig=rig)


def random_rig(seed: int) -> Scenario:
    random = np.random.default_rng(seed)
    order = [*random.permutation(["ls", "uv"]), "ri"]
    if random.random() < 0.2:
        order = list(random.permutation(order))
    cells = [{"detector": str(order[0])}] + [
        {
            "detector": str(detector),
            "tubing_ml": random.uniform(0.02, 0.25),
            "sigma_ul": random.uniform(3, 30),
            "mixing_ul": random.uniform(0, 40),
        }
        for detector in order[1:]
    ]
    angles_deg = ANGLE_SETS[random.integers(len(ANGLE_SETS))]
    factors = [1 if angle == 90 else random.uniform(0.6, 1.6) for angle in angles_deg]
    rig = {
        "flow_ml_min": round(random.uniform(0.3, 1.0), 2),
        "refractive_index": round(random.uniform(1.33, 1.345), 3),
        "cells": cells,
        "ls": {
            "wavelength_nm": int(random.choice([488, 532, 633, 658, 785])),
            "angles_deg": angles_deg,
            "normalisation": factors,
            "rayleigh_per_volt": 10 ** random.uniform(-5, -4),
            "noise_per_cm": random.uniform(4e-10, 1.5e-9),
        },
        "uv": {"path_cm": float(random.choice([0.3, 0.5, 1.0]))},
        "ri": {
            "riu_per_volt": 10 ** random.uniform(-4, -3),
            "noise_riu": random.uniform(2e-9, 11e-9),
        },
    }
    return load_scenario().changed(rig=rig, seed=seed)


def on_column(rig: Scenario, sample: str) -> Scenario:
    """The sample on a 13 mL column, with a peak shape that depends on the rig's seed."""
    random = np.random.default_rng(rig.seed)
    shape = str(random.choice(["emg", "fraser_suzuki", "split_gaussian"]))
    s_per_ml = 60 / rig.rig.flow_ml_min
    peak = {"sigma_s": random.uniform(0.07, 0.1) * s_per_ml, "skew": random.uniform(0.1, 0.5)}
    if sample == "antibody":
        species, known = _ANTIBODY, {"name": "IgG", **_IGG}
    else:
        scenario = load_scenario(sample)
        species, known = scenario.model_dump()["species"], scenario.config["sample"]
    if sample == "bsa":
        known = {**known, "sequence_mass_g_mol": 66_430}
    placed = [
        {**one, **peak, "shape": shape, "apex_s": ml * s_per_ml, "decade_s": 1.8 * s_per_ml}
        for one, ml in zip(species, _ELUTION_ML[sample], strict=True)
    ]
    solvent_peaks = [
        {"apex_s": ml * s_per_ml, "sigma_s": 0.12 * s_per_ml, "ri_riu": riu}
        for ml, riu in ((11.0, 4e-5), (11.6, -1e-4))
    ]
    changed = rig.changed(
        species=placed,
        solvent_peaks=solvent_peaks,
        injection_interval_s=COLUMN_ML * s_per_ml,
        seed=rig.seed * 10 + list(_ELUTION_ML).index(sample),
    )
    return changed.model_copy(update={"config": {"sample": known}})


def rough_config(scenario: Scenario) -> dict:
    """Both constants are a fifth off; normalisation, volumes and broadening are unknown."""
    rig = scenario.rig
    ls = {
        "wavelength_nm": rig.ls.wavelength_nm,
        "angles_deg": list(rig.ls.angles_deg),
        "rayleigh_per_volt": 1.2 * rig.ls.rayleigh_per_volt,
    }
    return {
        "flow_ml_min": rig.flow_ml_min,
        "solvent": {"refractive_index": rig.refractive_index},
        "detectors": {
            "ls": ls,
            "uv": {"path_cm": rig.uv.path_cm},
            "ri": {"riu_per_volt": 0.8 * rig.ri.riu_per_volt},
        },
    }


def write_rig(rig: Scenario, folder: Path, rate_hz: float = 2.0) -> None:
    """Laid out like the reference rig: rig.yaml, a table and a sample file each, truth.json."""
    folder.mkdir(parents=True, exist_ok=True)
    truth = {}
    for sample in _ELUTION_ML:
        scenario = on_column(rig, sample)
        write_table(simulate_table(scenario, rate_hz), folder / f"{sample}.csv")
        write_json(scenario.config["sample"], folder / f"{sample}.yaml")
        conjugates = "modifier" in scenario.config["sample"]
        truth[sample] = [_truth(one) for one in scenario.species if one.modifier or not conjugates]
    write_json(rough_config(rig), folder / "rig.yaml")
    write_json(truth, folder / "truth.json")


def write_json(data: dict, path: Path) -> Path:
    """JSON is YAML too."""
    path.write_text(json.dumps(data), encoding="utf-8")
    return path


def _truth(species: Species) -> dict:
    truth = {"apex_s": species.apex_s}
    if species.modifier:
        truth["protein_mass_g_mol"] = species.molar_mass_g_mol
        truth["conjugate_mass_g_mol"] = species.total_molar_mass_g_mol
        truth["association_state"] = 1
        if "PEG" in species.name:
            truth["modifier_units"] = species.modifier.molar_mass_g_mol / 5000
        return truth
    truth |= {"mw_g_mol": species.molar_mass_g_mol, "mass_ug": species.mass_ug}
    if species.dispersity > 1:
        return truth | {"mn_g_mol": truth["mw_g_mol"] / species.dispersity, "rg_nm": species.rg_nm}
    return truth | {"dndc_measured_ml_g": species.dndc_ml_g}
