import pytest

from peakwire.processing.analysis.run import analyze
from peakwire.processing.calibration.drift import check_standard
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.scenario import load_scenario
from tests.support.standards import BSA, table_run

RIG = load_scenario("bsa")


def messages(sample=None, **changes):
    config = {**RIG.config, "sample": {**BSA, "injected_mass_ug": 113.5, **(sample or {})}}
    run = table_run(simulate_table(RIG.changed(**changes)), config)
    return check_standard(analyze(run.method, run.streams, run.blocks(), "run"), run.method)


def with_ri_cell(**cell):
    cells = [cell.model_dump() for cell in RIG.rig.cells]
    return {"cells": [*cells[:2], cells[2] | cell]}


def test_an_unchanged_rig_raises_nothing():
    assert messages() == []


@pytest.mark.parametrize(
    ("rig", "expected"),
    [
        ({"ls": {"rayleigh_per_volt": 2.1e-5}}, ["molar mass is 63,2"]),
        ({"uv": {"path_cm": 0.95}}, ["dn/dc is 0.194"]),
        ({"ls": {"normalisation": [0.82, 0.91, 1.06, 1.1, 0.95, 1.12, 1.21]}}, ["90° detector"]),
        (with_ri_cell(tubing_ml=0.08), ["LS peak lies -1.2 s", "UV peak lies -1.2 s"]),
        (with_ri_cell(sigma_ul=35), ["width of the standard's LS", "width of the standard's UV"]),
    ],
)
def test_each_drift_is_named_and_nothing_else(rig, expected):
    found = messages(rig=rig)
    assert len(found) == len(expected), found
    assert all(part in message for part, message in zip(expected, found, strict=True)), found


def test_the_tolerance_is_the_users():
    assert messages({"drift_tolerance_percent": 6}, rig={"ls": {"rayleigh_per_volt": 2.1e-5}}) == []


def test_a_failed_injection():
    assert "no peak" in messages(species=[])[0]
    assert "recovery is 50%" in messages({"injected_mass_ug": 227})[0]
