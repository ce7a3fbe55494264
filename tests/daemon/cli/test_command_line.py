"""What every command shares: its help, its terminal and the files it writes."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

from tests.support.cli import peakwire
from tests.support.recorded import record_run


@pytest.fixture(scope="module")
def run_file(tmp_path_factory):
    return record_run(tmp_path_factory.mktemp("recorded") / "bsa.peakwire")


def test_help_lists_every_command_in_the_order_of_use_and_uncut():
    listing = peakwire("--help").stdout.partition("Commands:")[2]
    names = re.findall(r"^  (\w+) ", listing, re.MULTILINE)
    modules = (Path(__file__).parents[3] / "daemon" / "cli" / "commands").glob("[a-z]*.py")
    assert sorted(names) == sorted(module.stem for module in modules)
    assert names[:5] == ["demo", "init", "simulate", "check", "run"]
    assert "..." not in listing + peakwire("tof", "--help").stdout.partition("Commands:")[2]


def test_a_terminal_without_a_sign_gets_it_spelt(monkeypatch, run_file):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = peakwire("analyze", run_file)
    assert (done.returncode, " ug" in done.stdout) == (0, True), done.stderr


def test_any_name_leaves_the_daemons_output_going(tmp_path, monkeypatch, run_file):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    site = ["--data", tmp_path, "--set", "mqtt.listen_port=0", "--no-dashboard"]
    done = peakwire("replay", run_file, "--speed", 1000, "--set", "sample.name=β", *site)
    assert "started. \\u03b2" in done.stdout
    assert "complete" in done.stdout


@pytest.mark.parametrize(
    "command",
    [["analyze", "--slices"], ["report", "--out"], ["library", "--out"], ["calibrate", "--out"]],
    ids=lambda command: command[0],
)
def test_no_output_replaces_a_recorded_run(tmp_path, run_file, command):
    # As when the output's name is forgotten before *.peakwire.
    runs = [shutil.copy(run_file, tmp_path / f"{name}.peakwire") for name in "ab"]
    done = peakwire(*command, *runs)
    assert (done.returncode, "recorded run" in done.stderr) == (2, True), done.stderr
    assert runs[0].read_bytes() == run_file.read_bytes()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("x" * 300, "too long"), ("folder", "is a folder"), ("file/out.csv", "a file stands")],
    ids=["long", "folder", "file"],
)
def test_an_output_that_cannot_be_written_is_bad_input(tmp_path, run_file, name, cause):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    done = peakwire("analyze", run_file, "--slices", tmp_path / name)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_a_configuration_among_the_runs_is_pointed_to_its_option(tmp_path):
    (tmp_path / "rig.yaml").write_text("flow_ml_min: 0.5\n", encoding="utf-8")
    done = peakwire("analyze", tmp_path / "rig.yaml")
    assert (done.returncode, "--config" in done.stderr) == (2, True), done.stderr


def test_the_version_is_that_of_the_project():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))
    done = peakwire("--version")
    assert (done.returncode, done.stdout) == (0, f"peakwire {project['project']['version']}\n")
