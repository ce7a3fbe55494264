import hashlib
import os
import stat
from pathlib import Path

import numpy as np
import pytest
import yaml

from peakwire.processing.errors import InputError
from peakwire.simulators.model.table import simulate_table, write_table
from peakwire.simulators.scenario import load_scenario
from tests.support import cli
from tests.support.figures import measure, peak_at, peakwire
from tests.support.settings import load_config
from tests.support.simulated_rigs import rough_config, three_angle_rig, write_json, write_rig
from tests.support.standards import BSA

RIG = load_scenario("bsa")
RELEASED = Path(__file__).parent / "released"
OWN_KEYS = {
    "instrument": "bench-2",
    "data_dir": "runs",
    "devices": RIG.config["devices"],
    "mqtt": {"username": "lab", "password": "1e5"},
}


@pytest.fixture
def standard(tmp_path):
    """The arguments that calibrate the demo rig into out.yaml."""
    write_table(simulate_table(RIG), tmp_path / "bsa.csv")
    write_json({**rough_config(RIG), **OWN_KEYS}, tmp_path / "rig.yaml")
    write_json({**BSA, "name": "[red]BSA", "standard": True}, tmp_path / "bsa.yaml")
    files = ("--config", tmp_path / "rig.yaml", "--sample", tmp_path / "bsa.yaml")
    return ["calibrate", tmp_path / "bsa.csv", *files, "--out", tmp_path / "out.yaml"]


def written(tmp_path):
    return yaml.safe_load((tmp_path / "out.yaml").read_text(encoding="utf-8"))


def test_the_reference_rig_meets_every_target(shared_data, tmp_path):
    figures = measure(shared_data / "rig-a", tmp_path)
    assert len(figures) == 30
    assert [figure for figure in figures if not figure.met] == []


def test_a_three_angle_rig_meets_every_target(tmp_path):
    write_rig(three_angle_rig(), tmp_path, rate_hz=1)
    assert [figure for figure in measure(tmp_path, tmp_path) if not figure.met] == []


def test_the_program_prints_each_value_and_keeps_the_users_keys(standard, tmp_path):
    done = cli.peakwire(*standard, "--peak", "380:440", "--set", "run.length_s=700")
    assert done.returncode == 0, done.stderr
    for text in ("[red]BSA", "± sd", "detectors.ri.delay_ml", "normalisation at 145°"):
        assert text in done.stdout
    data = written(tmp_path)
    assert {key: data[key] for key in OWN_KEYS} == OWN_KEYS
    assert data["run"] == {"length_s": 700}
    assert "sample" not in data
    assert "peaks" not in data
    (step,) = load_config(tmp_path / "out.yaml").calibration.steps
    assert step.files[0].sha256 == hashlib.sha256((tmp_path / "bsa.csv").read_bytes()).hexdigest()
    assert step.standards[0].molar_mass_g_mol == 66430


def test_a_standard_described_in_the_configuration_does_not_linger(standard, tmp_path):
    write_json({**rough_config(RIG), "sample": BSA}, tmp_path / "rig.yaml")
    peakwire(*standard[:4], *standard[6:])
    assert "sample" not in written(tmp_path)


def test_the_configurations_own_sample_stays_when_the_standard_has_a_file(standard, tmp_path):
    write_json({**rough_config(RIG), "sample": {"dndc_ml_g": 0.14}}, tmp_path / "rig.yaml")
    peakwire(*standard)
    assert written(tmp_path)["sample"] == {"dndc_ml_g": 0.14}


def test_a_refusal_exits_2_and_leaves_the_old_file_alone(standard, tmp_path):
    write_table(simulate_table(RIG.changed(species=[])), tmp_path / "bsa.csv")
    (tmp_path / "out.yaml").write_text("instrument: old", encoding="utf-8")
    done = cli.peakwire(*standard, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "bsa.csv: not calibrated" in done.stderr
    assert "Traceback" not in done.stderr
    assert written(tmp_path) == {"instrument": "old"}


def test_calibrating_in_place_is_stable_private_and_keeps_the_old_file(standard, tmp_path):
    first = peakwire(*standard)
    out = tmp_path / "out.yaml"
    out.chmod(0o600)
    before = out.read_bytes()
    second = peakwire(*standard, "--config", out)
    for old, new in zip(first["values"], second["values"], strict=True):
        assert new["value"] == pytest.approx(old["value"], rel=1e-3)
    assert len(written(tmp_path)["calibration"]["steps"]) == 1
    assert (tmp_path / "out.yaml.bak").read_bytes() == before
    assert os.name == "nt" or stat.S_IMODE(out.stat().st_mode) == 0o600


def test_paths_still_hold_from_another_folder(standard, tmp_path):
    peakwire(*standard, "--out", tmp_path / "elsewhere" / "out.yaml")
    assert Path(load_config(tmp_path / "elsewhere" / "out.yaml").data_dir) == tmp_path / "runs"


def test_the_wrong_standard_on_a_calibrated_rig_gives_a_warning(standard, tmp_path):
    peakwire(*standard)
    again = ("--config", tmp_path / "out.yaml", "--set", "sample.sequence_mass_g_mol=44300")
    assert "0.667 times what it was" in peakwire(*standard, *again)["warnings"][0]


def test_toluene_adds_a_step_and_changes_the_ls_constant_alone(standard, tmp_path):
    peakwire(*standard)
    before, out = written(tmp_path)["detectors"], tmp_path / "out.yaml"
    volts = np.random.default_rng(0).normal(np.repeat([0.51, 0.01], 60), 1e-4)
    columns = {f"ls_{angle:g}_v": volts for angle in RIG.rig.ls.angles_deg}
    table = write_table({"time_s": np.arange(120.0), **columns}, tmp_path / "toluene.csv")
    options = ("--toluene", 1.2e-5, "--cell-factor", 0.85, "--config", out, "--out", out)
    peakwire("calibrate", table, *options)
    before["ls"]["rayleigh_per_volt"] = pytest.approx(0.85 * 1.2e-5 / 0.5, rel=1e-3)
    assert written(tmp_path)["detectors"] == before
    steps = written(tmp_path)["calibration"]["steps"]
    assert [step["procedure"] for step in steps] == ["standard", "toluene"]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (("--top", "50"), "give 0.05 to 1"),
        (("--toluene", "1.2e-5", "--salt", "1"), "one at a time"),
        (("--cell-factor", "0.9"), "belongs to --toluene"),
        (("--peak", "1:2", "--peak", "3:4"), "one --peak"),
        (("bsa.csv",), "one --sample for each run"),
        (("--out", "bsa.csv"), "that is an input file"),
    ],
)
def test_options_that_make_no_sense(standard, tmp_path, monkeypatch, extra, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        peakwire(*standard, *extra)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.yaml")), ids=lambda path: path.name)
def test_every_released_calibration_still_gives_the_right_mass(path, tmp_path):
    """Never edit those files. They calibrate the rig that `three_angle_rig` describes."""
    write_rig(three_angle_rig(), tmp_path, rate_hz=1)
    sample = ("--sample", tmp_path / "polymer.yaml")
    peak = peak_at(peakwire("analyze", tmp_path / "polymer.csv", "--config", path, *sample), 517)
    assert peak["mw_g_mol"] == pytest.approx(300_000, rel=0.015)
    assert peak["rg_nm"] == pytest.approx(32, rel=0.03)
    assert load_config(path).calibration.steps[0].values


def test_a_calibration_of_a_later_format_asks_for_a_newer_release(tmp_path):
    with pytest.raises(InputError, match="install a newer one"):
        load_config(write_json({"calibration": {"format": 99}}, tmp_path / "later.yaml"))
