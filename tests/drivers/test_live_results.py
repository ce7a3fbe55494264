"""Followed spectra, Modbus and each make of oscilloscope, from the wire to the results."""

import struct
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from rainbow.agilent.chemstation import parse_uv

from peakwire.daemon.store.reader import RunFile
from peakwire.processing.blocks import join
from peakwire.simulators.scenario import load_scenario
from tests.support.brokers import Broker, Subscriber, wait_for
from tests.support.cli import peakwire_json
from tests.support.needs import SHARED, need
from tests.support.rigs import Daemon, lab, main_peak, write_config

SPEED = 10
CLUSTER_S = 138.5
"""Three benzaldehydes overlap here."""


def write_as_chemstation_would(source, target, before_closing):
    """In random pieces at ten times its speed, with the count and the footer left for the end."""
    data = source.read_bytes()
    (footer,) = struct.unpack_from(">I", data, 0x104)
    unfinished = bytearray(data[:footer])
    unfinished[0x104:0x108] = unfinished[0x116:0x11A] = bytes(4)
    due_s = 60 * parse_uv(str(source)).xlabels / SPEED
    random = np.random.default_rng(1)
    target.parent.mkdir()
    with target.open("wb", buffering=0) as file:
        started_s, written = time.monotonic(), 0
        while written < footer:
            end = written + int(random.integers(1, 20_000))
            wait_s = np.interp(end, np.linspace(0x1000, footer, len(due_s)), due_s)
            time.sleep(max(0, started_s + wait_s - time.monotonic()))
            written += file.write(unfinished[written:end])
        before_closing()
        file.write(data[footer:])
        file.seek(0)
        file.write(data[:0x200])


def test_a_real_file_gives_purity_while_it_grows_and_ends_as_analyze_reads_it(tmp_path):
    source = SHARED / "data" / "dad-sequence" / "mix-4.uv"
    need(source.exists(), "../shared")
    (tmp_path / "Data").mkdir()
    devices = {"dad": {"driver": "chemstation", "folder": "Data"}}
    method = {"detectors": {"uv": {"wavelength_nm": 254}}}
    config = write_config(tmp_path, {"clock_speed": SPEED, "devices": devices, **method})

    def has_seen_the_cluster():
        peaks = subscriber.on("peak", grade="provisional")
        return any(
            abs(one["apex_s"] - CLUSTER_S) < 3 and one.get("purity") == "impure" for one in peaks
        )

    def before_closing():
        wait_for(has_seen_the_cluster, "a provisional impure peak")
        assert any("purity_angle_deg" in message for message in subscriber.on("live"))
        assert not subscriber.on("run", state="ended")

    def is_watching():
        statuses = subscriber.on("status")
        return any(one["state"] == "ok" for status in statuses for one in status.get("devices", ()))

    with (
        Broker("nats", tmp_path) as broker,
        Subscriber(broker.port) as subscriber,
        Daemon(tmp_path, "run", config, "--runs", 1, broker=broker.url) as daemon,
    ):
        wait_for(is_watching, "the device")
        write_as_chemstation_would(source, tmp_path / "Data/mix.D/DAD1.UV", before_closing)
        assert daemon.wait() == 0
    (run,), (path,) = daemon.results, daemon.run_files
    assert (run["outcome"], subscriber.wait("run", state="ended")["sample"]) == ("complete", "mix")
    truth = parse_uv(str(source))
    with RunFile(path) as stored:
        samples = join(list(stored.blocks()))
    np.testing.assert_array_equal(samples.values, truth.data)
    np.testing.assert_array_equal(samples.time_s, 60 * truth.xlabels)
    (analysed,) = peakwire_json("analyze", source, "--config", config)
    assert len(run["peaks"]) == len(analysed["peaks"])
    for live, offline in zip(run["peaks"], analysed["peaks"], strict=True):
        assert live | {"run_id": 0, "peak_id": 0} == offline | {"run_id": 0, "peak_id": 0}


def bsa_and_lag_s(folder, **changes):
    """The final result, and how far the live mass of the monomer was behind the raw samples."""
    folder.mkdir()
    scenario = load_scenario("bsa-chemstation").changed(config={"run": {"length_s": 520}})
    with lab(folder, scenario.changed(**changes), speed=SPEED, options=["--runs", 1]) as rig:
        assert rig.daemon.wait() == 0
    newest_s, lags_s = 0.0, []
    for topic, message, _ in rig.subscriber.received:
        if topic.endswith("/block/t7") and "run_id" in message:
            newest_s = message["time_s"][-1]
        elif topic.endswith("/live") and 385 < message["time_s"] < 430 and "m_g_mol" in message:
            lags_s.append(newest_s - message["time_s"])
    (run,) = rig.daemon.results
    return run, np.median(lags_s)


def test_late_spectra_join_a_modbus_device_and_do_not_hold_up_the_mass(tmp_path):
    without = {"config": {"devices": {"agilent": None}}, "faults": {"agilent": None}}
    with ThreadPoolExecutor() as pool:
        alone = pool.submit(bsa_and_lag_s, tmp_path / "a", **without)
        run, lag_s = bsa_and_lag_s(tmp_path / "b")
    monomer = main_peak(run)
    print(f"Mw {monomer['mw_g_mol']:.0f}, dn/dc {monomer['dndc_measured_ml_g']:.5f}")
    print(f"The live mass is {lag_s:.1f} s behind, and {alone.result()[1]:.1f} s without spectra.")
    assert run["outcome"] == "complete"
    assert monomer["mw_g_mol"] == pytest.approx(66_430, rel=0.01)
    assert monomer["dndc_measured_ml_g"] == pytest.approx(0.185, rel=0.01)
    assert monomer["purity"] == "no_impurity_detected"
    # Messages go out every second or two of this clock. Waiting would cost 20 to 30 s.
    assert lag_s < alone.result()[1] + 3


def verdicts_through(model, folder):
    scenario = load_scenario("glycoconjugation").changed(
        config={
            "run": {"length_s": 6000},
            "devices": {"dad": None, "daq": None, "scope": {"driver": "oscilloscope"}},
            "tof": {"repeat_plan": False},
        },
        tof={"model": model, "after_injection_s": None, "laser_hz": 50},
    )
    with lab(folder, scenario, speed=20) as rig:
        wait_for(lambda: len(rig.subscriber.on("tof", kind="comparison")) == 6, "six pairs", 150)
        assert rig.daemon.stop() == 0
    return rig.subscriber


@pytest.mark.parametrize("model", ["DSOX3034T", "DS1104Z"])
def test_the_glycoconjugates_get_the_same_verdicts_through_each_make(model, tmp_path):
    """The Tektronix has them in tests/daemon/service/test_oscilloscope.py."""
    subscriber = verdicts_through(model, tmp_path)
    found = {
        (one["a"], one["b"]): one["verdict"] for one in subscriber.on("tof", kind="comparison")
    }
    assert found == dict.fromkeys(combinations(["1 h", "2 h", "4 h", "8 h"], 2), "different")
    for label, units in {"1 h": 5, "2 h": 6.5, "4 h": 8, "8 h": 10}.items():
        counted = [
            spot["modifier_units"] for spot in subscriber.on("tof", kind="spot", label=label)
        ]
        assert counted == pytest.approx([units] * 5, abs=0.5)
