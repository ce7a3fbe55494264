"""`init`, `check` and `simulate`, and whole runs through the less usual instruments."""

import json
import math
import subprocess

import pytest
import yaml

from peakwire.config.examples import example_kinds, example_text
from peakwire.config.loader import Layers
from peakwire.drivers.registry import settings_type
from peakwire.simulators.bench import Bench
from peakwire.simulators.scenario import load_scenario
from tests.support.cli import PEAKWIRE, peakwire, peakwire_json


@pytest.mark.parametrize("kind", example_kinds())
def test_every_example_is_a_valid_configuration(kind, tmp_path):
    path = tmp_path / "rig.yaml"
    path.write_text(example_text(kind), encoding="utf-8")
    config = Layers.read(path).resolve(device_settings=settings_type)
    assert config.devices or config.watch


def test_init_never_overwrites(tmp_path):
    assert peakwire("init", "DATAQ", cwd=tmp_path).returncode == 0
    again = peakwire("init", "lines", cwd=tmp_path)
    assert (again.returncode, "--out" in again.stderr) == (2, True)
    assert (tmp_path / "peakwire.yaml").read_text(encoding="utf-8") == example_text("dataq")


def checked(scenario, tmp_path, *arguments, lead_s=math.inf):
    with Bench(scenario, speed=20, lead_s=lead_s) as bench:
        path = tmp_path / "rig.yaml"
        path.write_text(yaml.safe_dump(bench.config), encoding="utf-8")
        done = peakwire("check", path, "--seconds", 1.5, "--json", *arguments)
    return done, {line["device"]: line for line in map(json.loads, done.stdout.splitlines())}


def test_check_measures_what_is_there_and_names_what_is_not(tmp_path):
    scenario = load_scenario("bsa").changed(
        rig={"ri": {"noise_riu": 1e-6, "riu_per_volt": 2.5e-4, "offset_v": 0.1}},
        config={"flow_ml_min": None},
        faults={"dad": {"kind": "absent"}},
    )
    done, reports = checked(scenario, tmp_path)
    assert done.returncode == 1
    assert (reports["dad"]["ok"], reports["dad"]["cause"]) == (False, "absent")
    daq = reports["daq"]
    assert "DI-4108" in daq["identity"]
    assert daq["rate_hz"] == pytest.approx(5, rel=0.2)
    ri = next(channel for channel in daq["channels"] if channel["name"] == "ri_v")
    assert ri["level"] == pytest.approx(0.1, abs=0.002)
    # The unit scans at 20 Hz for the inject contact, and four scans make a sample.
    assert ri["noise_sd"] == pytest.approx(1e-6 / 2.5e-4 / 2, rel=0.35)
    assert any(line.startswith("ri_v: noisy") for line in daq["advice"])
    assert "Set flow_ml_min" in done.stderr


def test_check_measures_the_bursts_of_a_growing_file_and_records_it(tmp_path):
    scenario = load_scenario("bsa-chemstation").changed(config={"devices": {"t7": None}})
    done, reports = checked(scenario, tmp_path, "--record", "--out", tmp_path / "sent", lead_s=1)
    assert done.returncode == 0
    found = reports["agilent"]
    assert found["rate_hz"] == pytest.approx(2.5)
    assert found["burst_interval_s"] == pytest.approx(10, rel=0.5)
    assert found["burst_samples"] == 25
    (recording,) = (tmp_path / "sent").glob("agilent-*.jsonl")
    assert '"001.D/DAD1.UV"' in recording.read_text(encoding="utf-8")


def test_check_measures_the_dark_level(tmp_path):
    scenario = load_scenario("bsa-34970a-sts").changed(
        config={"devices": {"sts": {"dark_counts": None, "integration_ms": 0.01}}}
    )
    _, reports = checked(scenario, tmp_path, "--dark")
    assert reports["sts"]["dark_counts"] == pytest.approx([1500] * 41, abs=15)


def test_simulate_writes_a_configuration_and_ends_with_its_input(tmp_path):
    path = tmp_path / "rig.yaml"
    command = [*PEAKWIRE, "simulate", "--write-config", path, "--json", "--exit-with-stdin"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        printed = json.loads(child.stdout.readline())["config"]
        assert yaml.safe_load(path.read_text(encoding="utf-8")) == printed
        assert printed["devices"]["daq"]["port"].startswith("socket://127.0.0.1:")
    assert child.returncode == 0
    path.write_text("flow_ml_min: 1\n", encoding="utf-8")
    assert peakwire("simulate", "--write-config", path).returncode == 2
    assert path.read_text(encoding="utf-8") == "flow_ml_min: 1\n"


@pytest.mark.parametrize("scenario", ["bsa-34970a-sts", "bsa-lines"])
def test_bsa_has_its_mass_through_other_instruments(scenario, tmp_path):
    (run,) = peakwire_json(
        *("demo", "--scenario", scenario, "--speed", 200, "--runs", 1, "--no-dashboard"),
        *("--data", tmp_path, "--set", "mqtt.listen_port=0", "--set", "run.length_s=500"),
    )
    monomer = min(run["peaks"], key=lambda peak: abs(peak["apex_s"] - 404))
    assert monomer["mw_g_mol"] == pytest.approx(66_430, rel=0.01)
