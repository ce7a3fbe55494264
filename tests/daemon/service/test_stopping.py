"""A daemon ends when it should, and no sooner."""

import signal

from tests.support.brokers import wait_for
from tests.support.cli import program_with, send_signal
from tests.support.recorded import record_run
from tests.support.rigs import Daemon, lab, short_scenario, write_config

HELD_RESULT = """
import asyncio, pathlib
from peakwire.daemon.service import final
finalize = final.finalize
async def held(*arguments):
    pathlib.Path("held").touch()
    while pathlib.Path("held").exists():
        await asyncio.sleep(0.05)
    await finalize(*arguments)
final.finalize = held
"""


def test_a_start_command_cannot_keep_a_stopping_daemon_alive(tmp_path):
    with lab(tmp_path, runs=0, program=program_with(HELD_RESULT)) as rig:
        rig.subscriber.wait("block/daq")
        assert rig.subscriber.command("rig", "start")["ok"]
        send_signal(rig.daemon.process, signal.SIGTERM)
        wait_for((tmp_path / "held").exists, "the final analysis")
        assert "stopping" in rig.subscriber.command("rig", "start")["error"]
        (tmp_path / "held").unlink()
        assert rig.daemon.wait() == 0
    assert len(rig.daemon.results) == 1


def test_the_last_run_too_ends_at_the_next_injection(tmp_path):
    options = ["--runs", 1, "--set", "run.length_s=9000"]
    with lab(tmp_path, short_scenario(injection_interval_s=30), runs=2, options=options) as rig:
        assert rig.daemon.wait(60) == 0
    [run] = rig.daemon.results
    assert "An injection ended the run after 30 s." in run["warnings"]


def test_a_demo_ends_with_its_simulators_and_keeps_the_run(tmp_path):
    with Daemon(tmp_path, "demo", "--runs", 1) as demo:
        wait_for(lambda: demo.run_files, "the run")
        next(child for child in demo.process.children() if "simulate" in child.cmdline()).kill()
        assert demo.wait() == 1
    assert "instruments have stopped" in demo.log
    assert [run["outcome"] for run in demo.results] == ["aborted"]


def test_a_demo_gives_up_on_an_injection_that_it_missed(tmp_path):
    impatient = program_with("from peakwire.daemon.service import demo\ndemo.PATIENCE_S = 0")
    deaf = ["--set", "devices.daq.inject="]
    with Daemon(tmp_path, "demo", "--runs", 1, "--speed", 300, *deaf, program=impatient) as demo:
        assert demo.wait() == 1
    assert "injection was missed" in demo.log


def test_a_left_run_that_cannot_be_finished_does_not_stop_the_daemon(tmp_path):
    broken = """
from peakwire.daemon.service import final
from peakwire.daemon.store import folder
folder.lacks_result = lambda path: True
final.finalize = lambda *_: 1 / 0
"""
    record_run(tmp_path / "data" / "left.peakwire")
    config = write_config(tmp_path, {"watch": {"folder": "absent"}})
    with Daemon(tmp_path, "run", config, program=program_with(broken)) as daemon:
        wait_for(lambda: "watched_folder" in daemon.log, "the watch, which follows the recovery")
        assert daemon.stop() == 0
    assert "could not be finished" in daemon.log
