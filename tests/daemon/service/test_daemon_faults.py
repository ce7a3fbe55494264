"""The daemon, its disk, its clock and its analysis going wrong."""

import shutil
import signal
from datetime import datetime

import numpy as np
import psutil
import pytest

from peakwire.daemon.api import results, signals
from tests.support.brokers import wait_for
from tests.support.cli import peakwire, peakwire_json, program_with, send_signal
from tests.support.needs import need
from tests.support.rigs import (
    LENGTH_S,
    MASS_G_MOL,
    Daemon,
    lab,
    main_peak,
    short_scenario,
    wait_until_run_time,
)


def assert_recorded_whole(daemon):
    [path] = daemon.run_files
    time_s, _ = signals(path)["ri_v"]
    assert np.abs(np.diff(time_s, prepend=0, append=LENGTH_S)).max() < 0.3
    [stored] = results(path)
    assert main_peak(stored.to_dict())["mw_g_mol"] == pytest.approx(MASS_G_MOL, rel=0.01)


def test_a_killed_run_opens_as_interrupted_and_the_next_daemon_finishes_it(tmp_path):
    with lab(tmp_path, options=["--set", "run.length_s=3000"]) as rig:
        wait_until_run_time(rig.subscriber, 150)
        children = rig.daemon.process.children(recursive=True)
        rig.daemon.kill()
        rig.subscriber.wait("status", status="offline")
        assert not psutil.wait_procs(children, timeout=20)[1]
        [opened] = peakwire_json("analyze", *rig.daemon.run_files)
        assert opened["outcome"] == "interrupted"
        assert main_peak(opened)["mw_g_mol"] == pytest.approx(MASS_G_MOL, rel=0.01)
        with Daemon(tmp_path, "run", rig.config, broker=rig.broker.url):
            assert rig.subscriber.wait("run", outcome="interrupted")["peaks"] == opened["peaks"]


def test_a_full_disk_holds_the_run_in_memory_until_there_is_room(tmp_path):
    need(hasattr(psutil, "RLIMIT_FSIZE"), "limits on another process")
    with lab(tmp_path, options=["--runs", 1]) as rig:
        wait_until_run_time(rig.subscriber, 1)
        rig.daemon.process.rlimit(psutil.RLIMIT_FSIZE, (2000, psutil.RLIM_INFINITY))
        assert "memory" in rig.subscriber.wait("alarm", cause="disk", active=True)["message"]
        rig.subscriber.wait("peak", kind="sample", grade="provisional")
        rig.daemon.process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
        rig.subscriber.wait("alarm", cause="disk", active=False)
        assert rig.daemon.wait() == 0
    assert_recorded_whole(rig.daemon)


def test_a_data_folder_that_takes_no_file_sends_the_run_to_the_spare_and_back(tmp_path):
    with lab(tmp_path, options=["--runs", 1]) as rig:
        data = rig.daemon.data
        wait_for(lambda: rig.daemon.run_files, "the run file")
        # Permissions do not stop root, but a plain file in the folder's place stops everyone.
        data.rename(tmp_path / "gone")
        data.touch()
        shutil.rmtree(tmp_path / "gone", ignore_errors=True)
        assert "spare" in rig.subscriber.wait("alarm", cause="disk")["message"]
        assert rig.daemon.wait() == 0
        assert rig.subscriber.wait("run", outcome="complete")["peaks"]
        refused = peakwire("run", rig.config, "--data", data, "--broker", rig.broker.url)
        assert (refused.returncode, "cannot be recorded" in refused.stderr) == (2, True)
        data.unlink()
        with Daemon(tmp_path, "run", rig.config, broker=rig.broker.url) as again:
            wait_for(lambda: again.run_files, "the run to come back")
            assert again.stop() == 0
    assert_recorded_whole(again)
    assert not list((tmp_path / "spare").rglob("*.peakwire"))


STEPPING_CLOCK = """
import signal, time
real_ns, step_ns = time.time_ns, [0]
time.time_ns = lambda: real_ns() + step_ns[0]
time.time = lambda: time.time_ns() / 1e9
signal.signal(signal.SIGABRT, lambda *_: step_ns.__setitem__(0, -3600 * 10**9))
"""


def test_a_step_in_the_system_clock_moves_only_the_time_stamps_of_messages(tmp_path):
    with lab(tmp_path, options=["--runs", 1], program=program_with(STEPPING_CLOCK)) as rig:
        wait_until_run_time(rig.subscriber, 1)
        send_signal(rig.daemon.process, signal.SIGABRT)
        assert rig.daemon.wait() == 0
        ended = rig.subscriber.wait("run", outcome="complete")
    assert ended["ts"] < ended["started_ts"]
    assert_recorded_whole(rig.daemon)


FAILING_PIPELINE = """
from peakwire.processing.live import LivePipeline
LivePipeline.push = lambda self, block: 1 / 0
"""


def test_a_failing_analysis_costs_neither_the_run_nor_its_final_result(tmp_path):
    with lab(tmp_path, options=["--runs", 1], program=program_with(FAILING_PIPELINE)) as rig:
        rig.subscriber.wait("alarm", cause="analysis_failed")
        children = rig.daemon.process.children(recursive=True)
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        assert rig.daemon.wait() == 0
    assert_recorded_whole(rig.daemon)


def test_a_second_daemon_is_refused_the_same_folder_name_or_port(tmp_path):
    with lab(tmp_path, runs=0) as rig:
        rig.subscriber.wait("block/daq")
        run = ["run", rig.config, "--no-dashboard", "--data"]
        elsewhere = [*run, tmp_path / "other"]
        refusals = {
            "using this data folder": peakwire(*run, rig.daemon.data, "--broker", rig.broker.url),
            "already publishes as rig": peakwire(*elsewhere, "--broker", rig.broker.url),
            "in use": peakwire(*elsewhere, "--set", f"mqtt.listen_port={rig.broker.port}"),
        }
        for cause, done in refusals.items():
            assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
        assert rig.subscriber.command("rig", "status")["result"]["devices"][0]["state"] == "ok"
        assert not rig.subscriber.on("status", status="offline")

        twin = '{"status": "online", "daemon_id": "twin"}'
        rig.subscriber.client.publish("peakwire/v1/rig/status", twin)
        rig.subscriber.wait("alarm", cause="duplicate_instrument")


def test_an_unplugged_contact_flags_the_later_runs_and_ctl_puts_them_right(tmp_path):
    interval_s = LENGTH_S + 10
    unplugged = {"kind": "unplugged", "at_s": interval_s - 10, "for_s": 20}
    samples = [{"name": f"vial {n}"} for n in (2, 3, 4)]
    with lab(tmp_path, short_scenario(faults={"daq": [unplugged]}), runs=3) as rig:
        rig.subscriber.wait("run", state="running")
        assert rig.subscriber.command("rig", "queue", samples=samples)["ok"]
        wrong = rig.subscriber.wait("run", state="ended", sample="vial 2")
        assert "sample_uncertain" in main_peak(wrong)["flags"]
        assert "missed" in rig.subscriber.wait("alarm", cause="sample_uncertain")["message"]
        broker = ["--broker", rig.broker.url]
        [skipped] = peakwire_json("ctl", "skip", "--run", wrong["run_id"], *broker)
        assert (skipped["skipped"], skipped["next_sample"]) == (["vial 2"], "vial 4")
        peakwire_json("ctl", "confirm", "--past", *broker)
        right = rig.subscriber.wait("run", run_id=wrong["run_id"], revision=2)
    assert (right["sample"], "sample_uncertain" in main_peak(right)["flags"]) == ("vial 3", False)

    missed_ts = (rig.subscriber.on("run")[0]["injected_ts"] + wrong["injected_ts"]) / 2
    at = datetime.fromtimestamp(missed_ts / 1000).isoformat()
    [recovered] = peakwire_json("recover", rig.daemon.data, "--at", at)
    assert "afterwards" in recovered["warnings"][0]


def test_a_hangup_reads_the_configuration_again_and_the_log_says_so(tmp_path):
    need(hasattr(signal, "SIGHUP"), "POSIX signals")
    log = tmp_path / "logs" / "peakwire.log"
    with lab(tmp_path, runs=0, options=["--log", log]) as rig:
        rig.subscriber.wait("block/daq")
        rig.daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "is taken up" in log.read_text(encoding="utf-8"), "the log")
        assert rig.daemon.stop() == 0
    rig.config.write_text("devises: {}", encoding="utf-8")
    assert peakwire("run", rig.config, "--log", log).returncode == 2
    assert "devises" in log.read_text(encoding="utf-8").splitlines()[-1]
