import math

import numpy as np
import pytest

from peakwire.simulators.model.optics import form_factor, relative_absorbance
from peakwire.simulators.model.rig import SimulatedRig
from peakwire.simulators.model.shapes import profile_per_s
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.model.truth import Peak, Rig, Spectrum
from peakwire.simulators.scenario import Scenario, load_scenario

TIME_S = np.arange(0, 600, 0.1)
ML_PER_STEP = 0.1 * 0.5 / 60
BSA = {"apex_s": 300, "mass_ug": 100, "molar_mass_g_mol": 66430, "extinction_ml_mg_cm": 0.667}
CELLS = [
    {"detector": "uv"},
    {"detector": "ls", "tubing_ml": 0.05, "sigma_ul": 20},
    {"detector": "ri", "tubing_ml": 0.1, "mixing_ul": 25},
]


def quiet(*species, ls=None, ri=None):
    """A rig with no noise and no offsets, whose volts are the physical quantities."""
    ideal_ls = {"noise_per_cm": 0, "solvent_per_cm": 0, "rayleigh_per_volt": 1}
    rig = {
        "cells": CELLS,
        "ls": {**ideal_ls, "angles_deg": [1, 90], **(ls or {})},
        "uv": {"noise_mau": 0, "path_cm": 0.5},
        "ri": {"noise_riu": 0, "offset_v": 0, "riu_per_volt": 1, **(ri or {})},
    }
    return SimulatedRig(Scenario().changed(rig=rig, species=species))


def moments(trace):
    mean = np.average(TIME_S, weights=trace)
    return mean, np.average((TIME_S - mean) ** 2, weights=trace)


def test_areas_follow_beer_rayleigh_and_the_refractive_increment():
    rig = quiet(BSA)
    area = {name: rig.volts(name, TIME_S).sum() * ML_PER_STEP for name in ("uv", "ri", "ls_90")}
    assert area["uv"] == pytest.approx(0.1 * 0.667 * 0.5, rel=1e-4)
    assert area["ri"] == pytest.approx(1e-4 * 0.185, rel=1e-4)
    # K = 2.1267e-7 mol cm2/g2 for dn/dc 0.185 in water at 658 nm.
    assert area["ls_90"] == pytest.approx(2.1267e-7 * 1e-4 * 66430, rel=1e-4)


def test_cells_add_their_delays_and_variances():
    rig = quiet(BSA)
    uv, ls, ri = (np.array(moments(rig.volts(name, TIME_S))) for name in ("uv", "ls_90", "ri"))
    assert ls - uv == pytest.approx([6, 2.4**2], rel=1e-3)
    assert ri - ls == pytest.approx([12 + 3, 3**2], rel=1e-3)


@pytest.mark.parametrize("shape", ["emg", "fraser_suzuki", "split_gaussian", "haarhoff"])
@pytest.mark.parametrize("skew", [0.6, -0.6])
def test_each_shape_has_unit_area_its_apex_and_its_skew(shape, skew):
    profile = profile_per_s(Peak(apex_s=300, shape=shape, skew=skew), TIME_S)
    assert profile.sum() * 0.1 == pytest.approx(1, rel=1e-4)
    assert TIME_S[profile.argmax()] == pytest.approx(300, abs=0.11)
    assert (moments(profile)[0] - 300) * math.copysign(1, skew) > 0.3


def test_a_broad_polymer_has_its_averages():
    polymer = {"dispersity": 1.5, "rg_nm": 30, "form": "coil", "sigma_s": 0.5, "skew": 0}
    scenario = quiet({**BSA, **polymer}).scenario
    rig = SimulatedRig(scenario.changed(rig={"cells": [{"detector": "ri"}, {"detector": "ls"}]}))
    c = rig.volts("ri", TIME_S) / 0.185
    forward = rig.volts("ls_1", TIME_S) / 2.1267e-7
    inside = c > 1e-5 * c.max()
    assert forward.sum() / c.sum() == pytest.approx(66430, rel=1e-3)
    mn = c.sum() / (c[inside] ** 2 / forward[inside]).sum()
    assert mn == pytest.approx(66430 / 1.5, rel=3e-3)


def test_a_conjugate_gives_the_published_signals_of_epo():
    """The conjugate paper measured alpha = 5440 and dn/dA = 0.230."""
    rig = quiet(load_scenario("epo").species[0].model_dump())
    ls, uv, ri = (rig.volts(name, TIME_S).sum() for name in ("ls_1", "uv", "ri"))
    assert ls / ri / (2.1267e-7 / 0.185**2) == pytest.approx(5440, rel=0.005)
    assert 1000 * ri / (uv / 0.5) == pytest.approx(0.230, rel=0.005)


@pytest.mark.parametrize(
    ("form", "q_rg", "expected"),
    [("coil", 1, 2 / math.e), ("sphere", 4.4934 * 0.6**0.5, 0), ("rod", 0.1, 1 - 0.01 / 3)],
)
def test_form_factors(form, q_rg, expected):
    q_per_nm = 4 * math.pi * 1.333 * math.sqrt(0.5) / 658
    assert form_factor(Rig(), form, q_rg / q_per_nm) == pytest.approx([expected], abs=2e-5)


def test_spectra_peak_where_proteins_do():
    nm = np.arange(245.0, 321.0)
    tyrosine = relative_absorbance(Spectrum(trp=0), nm)
    tryptophan = relative_absorbance(Spectrum(trp=20), nm)
    assert 274 <= nm[tyrosine.argmax()] < nm[tryptophan.argmax()] <= 282
    assert tryptophan[nm == 295] > 2 * tyrosine[nm == 295]
    assert tyrosine[nm == 280] == pytest.approx(1)


def test_a_dead_angle_and_an_overloaded_ri():
    rig = quiet(BSA, ls={"dead_angles_deg": [1]}, ri={"fold_back_riu": 7e-5})
    assert not rig.volts("ls_1", TIME_S).any()
    ri = rig.volts("ri", TIME_S)
    assert ri.max() == pytest.approx(7e-5, rel=0.01)
    assert ri[quiet(BSA).volts("ri", TIME_S).argmax()] < 5e-5


def test_outputs_depend_on_the_seed_but_not_on_the_cutting():
    scenario = load_scenario()
    whole = SimulatedRig(scenario).volts("ls_35", TIME_S)
    rig = SimulatedRig(scenario)
    pieces = [rig.volts("ls_35", piece) for piece in np.array_split(TIME_S, 271)]
    np.testing.assert_allclose(np.concatenate(pieces), whole, rtol=1e-12)
    other = SimulatedRig(scenario.changed(seed=2)).volts("ls_35", TIME_S)
    assert np.abs(other - whole).max() > 1e-3


def test_noise_has_its_stated_size():
    table = simulate_table(load_scenario().changed(species=[], solvent_peaks=[]), 10)
    assert np.diff(table["ri_v"]).std() / math.sqrt(2) * 2.5e-4 == pytest.approx(5e-9, rel=0.05)


def test_a_run_after_a_year_is_like_the_first():
    rig = SimulatedRig(load_scenario(), 10)
    first, late = (rig.volts("ri", TIME_S + 10 + run * 690) for run in (0, 45_000))
    assert np.abs(late - first).max() < 0.03 * first.max()


def test_injections_stop_after_the_last_run():
    rig = SimulatedRig(load_scenario(), 10, runs=2)
    assert [rig.closures(time_s) for time_s in (9, 10, 699, 700, 1e6)] == [0, 1, 1, 2, 2]
    closed = rig.contact_closed(np.array([9.9, 10.5, 11.5, 700.5, 1390.5]))
    assert closed.tolist() == [False, True, False, True, False]
    assert np.ptp(rig.volts("ri", TIME_S + 1390)) < 1e-3


def test_disturbances_add_what_they_state():
    plain = load_scenario("bsa")
    step = {"kind": "step", "detector": "uv", "height": 5, "at_s": 100}
    decay = {"kind": "decay", "detector": "uv", "height": 8, "at_s": 200, "duration_s": 50}
    tables = [simulate_table(one) for one in (plain, plain.changed(disturbances=[step, decay]))]
    added = tables[1]["uv_280_mau"] - tables[0]["uv_280_mau"]
    assert added[[198, 200, 500]] == pytest.approx([0, 5, 5 + 8 / np.e])


def test_a_wearing_column_widens_each_run_and_keeps_the_area():
    band = {"apex_s": 300, "sigma_s": 8, "skew": 0, "mass_ug": 50, "molar_mass_g_mol": 1e5}
    rig = {"cells": [{"detector": "ri"}], "ri": {"offset_v": 0, "drift_riu_h": 0}}
    worn = load_scenario("bsa").changed(
        species=[band], solvent_peaks=[], rig=rig, widening_per_run=0.5
    )
    runs = simulate_table(worn, length_s=3 * 690)["ri_v"].reshape(3, -1)
    assert runs.max(axis=1) / runs.max() == pytest.approx([1, 1 / 1.5, 1 / 2], rel=0.01)
    assert runs.sum(axis=1) == pytest.approx(runs.sum() / 3, rel=0.01)
