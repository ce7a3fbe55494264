import pytest

from peakwire.daemon.offline.tof.stored import stored_spots
from peakwire.daemon.store.reader import RunFile
from peakwire.simulators.scenario import load_scenario
from tests.support.brokers import wait_for
from tests.support.cli import peakwire_json
from tests.support.rigs import lab

QUICK = {"instrument": "rig", "run": {"length_s": 6000}}


def test_myoglobin_gets_its_verdict_through_a_lost_link_while_the_detectors_stream(tmp_path):
    scenario = load_scenario("myoglobin").changed(
        config=QUICK | {"devices": {"dad": None, "scope": {"points": 15_000, "step_ns": 4}}},
        faults={"scope": [{"kind": "unplugged", "at_s": 20, "for_s": 5}]},
    )
    with lab(tmp_path, scenario, speed=20) as rig:
        live = rig.subscriber.wait("tof", 150, kind="comparison")
        assert rig.daemon.stop() == 0
        causes = {alarm["cause"] for alarm in rig.subscriber.on("alarm", device="scope")}
    assert causes & {"unplugged", "absent"}
    assert (live["verdict"], live["spots_a"], live["spots_b"]) == ("different", 8, 8)
    assert live["p_value"] <= 0.001
    [path] = rig.daemon.run_files
    with RunFile(path) as run:
        assert not list(run.events("gap"))
        time_s = [time_s for block in run.blocks() for time_s in block.time_s]
    assert len(time_s) == pytest.approx(5 * time_s[-1], abs=2)
    sides = ["--a", f"{path}#myoglobin", "--b", f"{path}#10% at +18 Da"]
    [again] = peakwire_json("tof", "compare", *sides)
    for name in ("a", "b", "verdict", "p_value", "delta_max", "paper_delta_max"):
        assert again[name] == pytest.approx(live[name])


def test_the_glycoconjugates_are_calibrated_counted_and_all_compared(tmp_path):
    scenario = load_scenario("glycoconjugation").changed(
        config=QUICK | {"devices": {"dad": None, "daq": None}},
        tof={"after_injection_s": None, "laser_hz": 50},
    )
    scenario = scenario.changed(config={"tof": {"repeat_plan": False}})
    with lab(tmp_path, scenario, speed=20) as rig:
        rig.subscriber.wait("tof", 150, kind="comparison", a="4 h")
        assert rig.subscriber.command("rig", "spot", label="late", spots=1)["ok"]
        rig.subscriber.wait("tof", kind="spot", label="late")
        rig.daemon.kill()
        subscriber = rig.subscriber
    [fit] = subscriber.on("tof", kind="calibration")
    assert fit["us_per_sqrt_mz"] == pytest.approx(0.43, rel=0.002)
    for label, units in {"1 h": 5, "2 h": 6.5, "4 h": 8, "8 h": 10}.items():
        found = [spot["modifier_units"] for spot in subscriber.on("tof", kind="spot", label=label)]
        assert found == pytest.approx([units] * 5, abs=0.5)
    [path] = rig.daemon.run_files
    pairs = peakwire_json("tof", "compare", "--series", path)
    first = [pair for pair in pairs if pair["a"] == "1 h" and pair["b"] != "late"]
    assert [pair["verdict"] for pair in first] == ["different"] * 3
    assert first[0]["delta_max"] < first[1]["delta_max"] < first[2]["delta_max"]


def test_a_spot_in_progress_survives_a_kill(tmp_path):
    devices = {"dad": None, "daq": None, "scope": {"driver": "tektronix", "points": 2500}}
    scenario = load_scenario("bsa").changed(config=QUICK | {"devices": devices})

    def traces_on_disk():
        with RunFile(rig.daemon.run_files[0]) as run:
            return [average.record.traces for average in stored_spots(run)]

    with lab(tmp_path, scenario, speed=1) as rig:
        rig.subscriber.wait("run", state="running")
        wait_for(lambda: rig.daemon.run_files and sum(traces_on_disk()) >= 10, "a checkpoint")
        rig.daemon.kill()
    [traces] = traces_on_disk()
    assert traces >= 10
