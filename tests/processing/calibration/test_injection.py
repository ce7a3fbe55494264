import math

import numpy as np
import pytest

from peakwire.processing.calibration.injection import calibrate_on_standards
from peakwire.processing.errors import InputError
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.scenario import load_scenario
from tests.support.standards import BSA, standard_run

RIG = load_scenario("bsa")
TRIMER, DIMER, MONOMER = (species.model_dump() for species in RIG.species)
LS, RI, UV = (
    "detectors.ls.rayleigh_per_volt",
    "detectors.ri.riu_per_volt",
    "detectors.uv.au_per_volt",
)
FACTORS = "detectors.ls.normalisation"


def calibrate(scenario=RIG, top=None, **changes):
    return calibrate_on_standards([standard_run(scenario, **changes)], top)


def assert_true_constants(findings, rel=0.002):
    assert findings.settings[LS] == pytest.approx(2e-5, rel=rel)
    assert findings.settings[RI] == pytest.approx(2.5e-4, rel=rel)
    assert findings.settings[FACTORS] == pytest.approx(RIG.rig.ls.normalisation, rel=rel)


def in_order(*detectors, tubing_ml=0.08):
    first, *later = detectors
    step = {"tubing_ml": tubing_ml, "sigma_ul": 20}
    cells = [{"detector": first}, *({"detector": name, **step} for name in later)]
    return RIG.changed(rig={"cells": cells})


@pytest.mark.parametrize("top", [None, 1.0, 0.33])
def test_constants_from_the_whole_peak_or_its_top(top):
    findings = calibrate(top=top)
    assert_true_constants(findings)
    assert findings.standards[0].height_fraction == (top or 1)
    assert findings.warnings == []


def test_a_stirred_volume_is_found_with_the_shift_of_its_convention():
    found = calibrate().settings
    assert found["detectors.uv.broadening.tau_ul"] == pytest.approx(25, abs=0.5)
    assert found["detectors.uv.broadening.sigma_ul"] == pytest.approx(12, abs=1)
    between_ml = found["detectors.ri.delay_ml"] - found["detectors.uv.delay_ml"]
    assert between_ml == pytest.approx(0.07 + 0.025 * math.log(2), abs=2e-4)


@pytest.mark.parametrize(
    ("order", "tubing_ml"),
    [(("uv", "ls", "ri"), 0.08), (("ri", "uv", "ls"), 0.08), (("ls", "uv", "ri"), 0.25)],
)
def test_any_flow_order(order, tubing_ml):
    findings = calibrate(in_order(*order, tubing_ml=tubing_ml))
    assert_true_constants(findings)
    for place, name in enumerate(order):
        cell = f"detectors.{name}"
        assert findings.settings[f"{cell}.delay_ml"] == pytest.approx(tubing_ml * place, abs=2e-3)
        blur = [findings.settings[f"{cell}.broadening.{key}_ul"] for key in ("sigma", "tau")]
        assert math.hypot(*blur) == pytest.approx(20 * math.sqrt(2 - place), abs=0.5)


def test_each_uncertainty_covers_the_truth_without_being_idle():
    truth = {LS: 2e-5, RI: 2.5e-4, "detectors.ri.delay_ml": 0.16}
    noisy = {"ls": {"noise_per_cm": 2e-8}, "ri": {"noise_riu": 1e-7}, "uv": {"noise_mau": 0.5}}
    scores = []
    for seed in range(8):
        values = calibrate(in_order("ls", "uv", "ri").changed(rig=noisy, seed=seed)).values
        scores += [(m.value - truth[m.key]) / m.value_sd for m in values if m.key in truth]
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_ls_and_uv_alone():
    assert calibrate(in_order("uv", "ls")).settings[LS] == pytest.approx(2e-5, rel=0.002)


def test_uv_and_ri_alone():
    found = calibrate(in_order("uv", "ri")).settings
    assert found[RI] == pytest.approx(2.5e-4, rel=0.002)
    assert LS not in found


def test_ls_and_ri_rest_on_the_injected_mass():
    assert_true_constants(
        calibrate(in_order("ls", "ri"), sample={**BSA, "injected_mass_ug": 113.5}), 0.004
    )


def test_ls_and_ri_with_no_injected_mass_keep_the_ri_constant_and_say_so():
    findings = calibrate(in_order("ls", "ri"))
    assert RI not in findings.settings
    assert findings.settings[LS] == pytest.approx(0.8 * 2e-5, rel=0.002)
    assert "RI constant is kept" in findings.warnings[0]


def test_ls_alone_is_only_normalised():
    found = calibrate(in_order("ls")).settings
    assert found[FACTORS] == pytest.approx(RIG.rig.ls.normalisation, rel=0.002)
    assert LS not in found


def test_no_rough_constants_are_needed():
    unknown = {"ls": {"rayleigh_per_volt": None}, "ri": {"riu_per_volt": None}}
    assert_true_constants(calibrate(detectors=unknown))


def test_uv_in_volts_is_scaled_against_ri_and_ls_in_its_unit_through_its_factors():
    table = {"time_s": simulate_table(RIG)["time_s"]}
    for name, values in simulate_table(RIG).items():
        if name.startswith("ls"):
            table[name.replace("_v", "_per_cm")] = values * 1e-5
    table["uv_280_v"] = simulate_table(RIG)["uv_280_mau"] / 500
    table["ri_riu"] = simulate_table(RIG)["ri_v"] * 2.5e-4
    found = calibrate(table=table).settings
    assert found[UV] == pytest.approx(0.5, rel=0.002)
    assert found[FACTORS] == pytest.approx(2 * np.array(RIG.rig.ls.normalisation), rel=0.002)


def test_a_polymer_standard_that_uv_cannot_see():
    peo = {"molar_mass_g_mol": 24_000, "dndc_ml_g": 0.134, "extinction_ml_mg_cm": 0, "rg_nm": 6}
    known = {"sequence_mass_g_mol": 24_000, "dndc_ml_g": 0.134, "injected_mass_ug": 100}
    findings = calibrate(RIG.changed(species=[{**MONOMER, **peo}]), sample=known)
    assert_true_constants(findings, 0.004)
    assert "detectors.uv.delay_ml" not in findings.settings
    assert "UV does not see" in findings.warnings[0]


def test_a_large_standard_is_corrected_for_its_size_and_its_virial_coefficient():
    large = {**MONOMER, "rg_nm": 15, "form": "coil", "a2_mol_ml_g2": 2e-4}
    run = {"sample": {**BSA, "rg_nm": 15}, "mass": {"a2_mol_ml_g2": 2e-4}}
    assert_true_constants(calibrate(RIG.changed(species=[large]), **run))


@pytest.mark.parametrize("dimer_s", [370, 380])
def test_an_overlapping_dimer_biases_neither_volumes_nor_constants(dimer_s):
    findings = calibrate(
        RIG.changed(species=[{**DIMER, "apex_s": dimer_s, "mass_ug": 20}, MONOMER])
    )
    assert findings.standards[0].height_fraction == 0.5
    assert_true_constants(findings, 0.004)
    assert findings.settings["detectors.ri.delay_ml"] == pytest.approx(0.1383, abs=0.002)


def test_a_fragment_in_the_tail_is_left_out_of_the_fit():
    fragment = {**MONOMER, "apex_s": 440, "mass_ug": 10, "molar_mass_g_mol": 20_000}
    assert_true_constants(calibrate(RIG.changed(species=[MONOMER, fragment])))


def test_salt_in_the_tail_is_not_taken_for_the_monomer_and_gives_a_warning():
    salt = [{"apex_s": 450, "ri_riu": 3e-4}]
    findings = calibrate(RIG.changed(solvent_peaks=salt))
    assert_true_constants(findings, 0.02)
    assert any("monomer's tail in RI" in warning for warning in findings.warnings)


def test_aggregates_tallest_in_ls_and_salt_tallest_in_ri_are_not_the_monomer():
    aggregate = {**TRIMER, "apex_s": 220, "mass_ug": 2, "molar_mass_g_mol": 2e7, "rg_nm": 30}
    salt = [{"apex_s": 520, "ri_riu": 1.5e-3, "uv_mau": 900}]
    assert_true_constants(calibrate(RIG.changed(species=[aggregate, MONOMER], solvent_peaks=salt)))


def test_a_dead_right_angle_is_excluded_and_its_neighbour_takes_over():
    findings = calibrate(RIG.changed(rig={"ls": {"dead_angles_deg": [90, 110]}}))
    assert findings.settings["mass.exclude_angles_deg"] == [90, 110]
    per_volt = findings.settings[LS] * np.array(findings.settings[FACTORS])
    assert per_volt[[0, 2, 6]] == pytest.approx(2e-5 * np.array([0.82, 1.06, 1.21]), rel=0.002)


def test_a_standard_with_a_negative_increment():
    scenario = RIG.changed(species=[{**MONOMER, "dndc_ml_g": -0.185}])
    assert_true_constants(calibrate(scenario, sample={**BSA, "dndc_ml_g": -0.185, "rg_nm": 3}))


def test_several_large_standards_are_extrapolated_to_zero_mass():
    optics = {"angles_deg": [10, 90, 170], "normalisation": [0.4, 1, 0.7], "wavelength_nm": 505}
    runs = []
    for mass in (200_000, 100_000, 400_000):
        coil = {"molar_mass_g_mol": mass, "rg_nm": 15 * (mass / 1e5) ** 0.55, "form": "coil"}
        scenario = RIG.changed(rig={"ls": optics}, species=[{**MONOMER, **coil, "mass_ug": 40}])
        runs.append(standard_run(scenario, sample={**BSA, "sequence_mass_g_mol": mass}))
    findings = calibrate_on_standards(runs)
    assert findings.settings[FACTORS] == pytest.approx([0.4, 1, 0.7], rel=0.005)
    assert findings.settings[LS] == pytest.approx(2e-5, rel=0.005)
    assert findings.standards[0].rg_nm == pytest.approx(15 * 2**0.55, rel=0.04)
    with pytest.raises(InputError, match="masses that differ"):
        calibrate_on_standards(runs[:1] * 2)


def spoiled(column, change):
    table = simulate_table(RIG)
    table[column] = change(table[column], table["time_s"])
    return {"table": table}


BROAD = {**MONOMER, "apex_s": 330, "dispersity": 1.6}
POOR = {
    "blank": (lambda: {"scenario": RIG.changed(species=[])}, "no peak|same peak"),
    "weak": (
        lambda: {"scenario": RIG.changed(species=[{**MONOMER, "mass_ug": 0.3}])},
        "inject more",
    ),
    "clipped": (lambda: spoiled("ri_v", lambda v, t: v.clip(max=0.35)), "RI peak .* cut off"),
    "folded": (lambda: {"scenario": RIG.changed(rig={"ri": {"fold_back_riu": 8e-5}})}, "overload"),
    "gap": (lambda: spoiled("ri_v", lambda v, t: np.where(abs(t - 425) < 4, np.nan, v)), "missing"),
    "lamp off": (lambda: spoiled("uv_280_mau", lambda v, t: 0 * v), "UV detector shows no peak"),
    "broad": (lambda: {"scenario": RIG.changed(species=[BROAD])}, "too broad"),
    "mixed sizes": (
        lambda: {"scenario": RIG.changed(species=[{**BROAD, "rg_nm": 25, "decade_s": 40}])},
        "larger than those in its back",
    ),
    "buried dimer": (
        lambda: {
            "scenario": RIG.changed(species=[{**DIMER, "apex_s": 390, "mass_ug": 20}, MONOMER])
        },
        "oligomers overlap",
    ),
    "no mass": (lambda: {"sample": {**BSA, "sequence_mass_g_mol": None}}, "sequence_mass_g_mol"),
    "no dn/dc": (lambda: {"sample": {**BSA, "dndc_ml_g": None}}, "sample.dndc_ml_g"),
    "no flow": (lambda: {"flow_ml_min": None}, "flow_ml_min"),
    "too large": (lambda: {"sample": {**BSA, "sequence_mass_g_mol": 5e6}}, "sample.rg_nm"),
    "conjugate": (lambda: {"sample": {**BSA, "modifier": {"dndc_ml_g": 0.14}}}, "modifier"),
}


@pytest.mark.parametrize("case", POOR)
def test_a_poor_standard_is_refused_with_the_reason(case):
    arguments, reason = POOR[case]
    with pytest.raises(InputError, match=f"(?i)run.csv: not calibrated: .*({reason})"):
        calibrate(**arguments())


def test_a_void_peaks_tail_under_the_standard_moves_no_constant():
    void = {**TRIMER, "apex_s": 230, "mass_ug": 0.3, "molar_mass_g_mol": 5e7, "rg_nm": 50}
    void |= {"shape": "emg", "skew": 7, "form": "coil"}
    findings = calibrate(RIG.changed(species=[void, DIMER, MONOMER]))
    assert_true_constants(findings, 0.004)
    assert any("scatters light under this peak" in warning for warning in findings.warnings)
