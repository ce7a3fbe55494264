"""Detectors in, results out, with every real part in between."""

import json
import shutil
import signal
import subprocess

import psutil
import pytest

from peakwire.daemon.store.reader import RunFile
from tests.support.brokers import Broker, Subscriber, wait_for
from tests.support.cli import RELAYS_SIGNALS, peakwire, peakwire_json
from tests.support.needs import need
from tests.support.rigs import (
    MASS_G_MOL,
    Daemon,
    lab,
    main_peak,
    sample_peaks,
    wait_until_run_time,
)

BSA_G_MOL = 66_430
BSA_DNDC_ML_G = 0.185


def has_null(value):
    children = value.values() if isinstance(value, dict) else value
    return value is None or (isinstance(value, dict | list) and any(map(has_null, children)))


def test_demo_gives_the_mass_of_bsa_on_its_own_broker(tmp_path):
    with Daemon(tmp_path, "demo", "--speed", 20, "--runs", 1) as demo:
        with Subscriber(demo.broker_port()) as subscriber:
            children = demo.process.children(recursive=True)
            ended = subscriber.wait("run", state="ended", timeout_s=150)
            subscriber.wait("status", status="offline")
        assert demo.wait() == 0
    final = main_peak(ended)
    provisional = subscriber.wait("peak", grade="provisional", peak_id=final["peak_id"])
    assert final["mw_g_mol"] == pytest.approx(BSA_G_MOL, rel=0.01)
    assert final["dndc_measured_ml_g"] == pytest.approx(BSA_DNDC_ML_G, rel=0.01)
    assert provisional["mw_g_mol"] == pytest.approx(BSA_G_MOL, rel=0.02)
    assert len(sample_peaks(ended)) == 3
    assert not has_null([m for topic, m, _ in subscriber.received if "/block/" not in topic])
    with RunFile(demo.run_files[0]) as run_file:
        assert str(BSA_G_MOL) not in json.dumps(run_file.config)
    assert not psutil.wait_procs(children, timeout=20)[1]


@pytest.mark.parametrize("kind", ["nats", "mosquitto"])
def test_injections_work_through_a_queue_and_their_files_repeat_the_results(tmp_path, kind):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("name;dndc_ml_g\n[red]first;0,185\nsecond;0,37\n", encoding="utf-8")
    with lab(tmp_path, runs=0, kind=kind, options=["--runs", 2]) as rig:
        rig.subscriber.wait("status", status="online")
        queued = peakwire_json("ctl", "queue", sheet, "--broker", rig.broker.url)
        assert queued == [{"queued_samples": 2}]
        rig.daemon.stop()
    with lab(tmp_path, runs=2, kind=kind, options=["--runs", 2]) as rig:
        assert rig.daemon.wait() == 0
        subscriber = rig.subscriber
        subscriber.wait("status", status="offline")
        with Subscriber(rig.broker.port) as latecomer:
            retained = [latecomer.wait(topic) for topic in ("status", "meta", "run")]
    first, second = subscriber.on("run", state="ended")
    assert (first["sample"], second["sample"]) == ("[red]first", "second")
    assert "[red]first" in rig.daemon.log
    assert (first["trigger"], first["outcome"]) == ("contact", "complete")
    assert main_peak(first)["mw_g_mol"] == pytest.approx(MASS_G_MOL, rel=0.01)
    # With concentration from RI, the mass goes as 1 / (dn/dc).
    assert main_peak(second)["mw_g_mol"] == pytest.approx(MASS_G_MOL / 2, rel=0.01)
    assert retained[0]["status"] == "offline"
    assert len(retained[1]["channels"]) == 8
    assert retained[2]["run_id"] == second["run_id"]
    assert peakwire_json("analyze", *rig.daemon.run_files) == rig.daemon.results
    assert [run["peaks"] for run in rig.daemon.results] == [first["peaks"], second["peaks"]]

    blocks = subscriber.on("block/daq", run_id=first["run_id"])
    counts = [len(block["time_s"]) for block in blocks]
    assert [b["first_index"] for b in blocks] == [sum(counts[:i]) for i in range(len(blocks))]
    assert sum(counts) == first["channels"][0]["samples"]
    live = subscriber.on("live")
    assert [m["seq"] for m in live] == list(range(1, len(live) + 1))
    assert len(live) <= 3 + (live[-1]["ts"] - live[0]["ts"]) / 100


STOP_SIGNALS = [one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGBREAK")]


@pytest.mark.parametrize("number", STOP_SIGNALS, ids=lambda n: n.name)
def test_a_signal_aborts_the_run_and_keeps_its_peak(tmp_path, number):
    with lab(tmp_path, options=["--set", "run.length_s=3000"]) as rig:
        rig.subscriber.wait("peak", grade="provisional", kind="sample")
        for child in () if RELAYS_SIGNALS else rig.daemon.process.children(recursive=True):
            if "resource_tracker" not in " ".join(child.cmdline()):
                child.send_signal(number)
        assert rig.daemon.stop(number) == 0
        ended = rig.subscriber.wait("run", outcome="aborted")
        rig.subscriber.wait("status", status="offline")
    assert main_peak(ended)["mw_g_mol"] == pytest.approx(MASS_G_MOL, rel=0.01)
    assert [path.suffix for path in rig.daemon.data.glob("rig-*")] == [".peakwire"]


def test_ctl_starts_and_stops_a_run(tmp_path):
    with lab(tmp_path, runs=0, options=["--set", "run.length_s=9000"]) as rig:
        broker = ["--broker", rig.broker.url]
        rig.subscriber.wait("block/daq")
        peakwire_json("ctl", "next", "lysozyme", "--set", "sample.dndc_ml_g=0.19", *broker)
        [started] = peakwire_json("ctl", "start", *broker)
        wait_until_run_time(rig.subscriber, 20)
        refused = peakwire("ctl", "start", *broker)
        [status] = peakwire_json("ctl", "status", *broker)
        assert rig.subscriber.command("rig", "stop")["result"] == started
        ended = rig.subscriber.wait("run", state="ended")
    assert refused.returncode == 2
    assert started["run_id"] in refused.stderr
    assert (status["sample"], status["devices"][0]["state"]) == ("lysozyme", "ok")
    assert (ended["trigger"], ended["outcome"]) == ("command", "complete")
    assert sample_peaks(ended) == []


def test_replay_of_an_astra_run_reaches_a_stock_client(tmp_path, shared_data):
    need(shutil.which("mosquitto_sub"), "Mosquitto's clients")
    run = shared_data / "astra" / "two-peaks.afe8"
    seen = tmp_path / "seen"
    with Broker("mosquitto", tmp_path) as broker, seen.open("wb") as out:
        client = subprocess.Popen(
            ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-v", "-t", "peakwire/#"],
            stdout=out,
        )
        try:
            with Daemon(tmp_path, "replay", run, "--speed", 20, broker=broker.url) as replay:
                assert replay.wait() == 0
            wait_for(lambda: b"offline" in seen.read_bytes(), "the last message")
        finally:
            client.terminate()
            client.wait()
    lines = [line.split(" ", 1) for line in seen.read_text(encoding="utf-8").splitlines()]
    messages = [(topic.rpartition("/")[2], json.loads(payload)) for topic, payload in lines]
    peaks = [(i, m) for i, (topic, m) in enumerate(messages) if m.get("kind") == "sample"]
    live = [(i, m) for i, (topic, m) in enumerate(messages) if topic == "live"]
    astra_g_mol = [19_994, 5_679]
    assert [m["grade"] for _, m in peaks] == ["provisional"] * 2 + ["final"] * 2
    assert [m["mw_g_mol"] for _, m in peaks[:2]] == pytest.approx(astra_g_mol, rel=0.05)
    assert [m["mw_g_mol"] for _, m in peaks[2:]] == pytest.approx(astra_g_mol, rel=0.04)
    assert min(i for i, m in live if "m_g_mol" in m) < peaks[0][0]
    assert peaks[1][0] < live[-1][0]
    [direct] = peakwire_json("analyze", run)
    assert [p | {"run_id": ""} for p in replay.results[0]["peaks"]] == [
        p | {"run_id": ""} for p in direct["peaks"]
    ]
