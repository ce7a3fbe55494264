"""Each fault on the wire, seen from MQTT and the run file."""

import numpy as np
import pytest

from peakwire.daemon.api import signals
from peakwire.daemon.store.reader import RunFile
from tests.support.brokers import wait_for
from tests.support.rigs import APEX_S, LENGTH_S, lab, sample_peaks, short_scenario

SPEED = 8
RUN_S = 150
"""Time for a silence of three time-outs, and for a return that takes several attempts."""
AT_S = APEX_S - 3
# Device, which is named after its fault: its output, the fault, and the cause that is expected.
FAULTS = {
    "absent": ("ls_35", {"kind": "absent"}, "absent"),
    "silent": ("ls_50", {"kind": "silent", "at_s": AT_S, "for_s": 24}, "silent"),
    "unplugged": ("ls_70", {"kind": "unplugged", "at_s": AT_S, "for_s": 5}, "unplugged"),
    "garbage": ("ls_110", {"kind": "garbage", "at_s": AT_S}, "garbage"),
    "byte": ("ls_130", {"kind": "drop_byte", "at_s": AT_S}, "misaligned"),
    "word": ("ls_145", {"kind": "drop_word", "at_s": AT_S}, "misaligned"),
    "overflow": ("uv_280", {"kind": "overflow", "at_s": AT_S}, "overflow"),
    "saturate": ("uv_260", {"kind": "saturate", "at_s": AT_S, "for_s": 5}, "saturated"),
    "rate": ("uv_250", {"kind": "wrong_rate", "factor": 0.5}, "wrong_rate"),
}
BREAKING = ["silent", "unplugged", "garbage", "byte", "word", "overflow"]


def digitiser(*outputs, **keys):
    channels = {f"{name}_v": {"input": i, "range_v": 1} for i, name in enumerate(outputs)}
    return {"driver": "dataq", "model": "DI-4108", "rate_hz": 5, "channels": channels} | keys


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    devices = {name: digitiser(output, timeout_s=1) for name, (output, *_) in FAULTS.items()}
    devices |= {"daq": None, "sound": digitiser("ls_90", "ri", inject={"input": 0})}
    scenario = short_scenario(
        config={"devices": devices, "run": {"length_s": RUN_S}},
        faults={name: [f] for name, (_, f, _) in FAULTS.items()},
    )
    folder = tmp_path_factory.mktemp("faults")
    with lab(folder, scenario, speed=SPEED, options=["--runs", 1]) as rig:
        assert rig.daemon.wait() == 0
        rig.subscriber.wait("status", status="offline")
    rig.raw = signals(rig.daemon.run_files[0])
    return rig


@pytest.mark.xdist_group("device_faults")
class TestEveryFaultAtOnce:
    @pytest.mark.parametrize("device", FAULTS)
    def test_an_alarm_names_the_cause(self, faulty, device):
        alarms = faulty.subscriber.on("alarm", device=device, active=True)
        assert FAULTS[device][2] in [alarm["cause"] for alarm in alarms]
        assert any(f"{device}:" in warning for warning in faulty.daemon.results[0]["warnings"])

    @pytest.mark.parametrize("device", BREAKING)
    def test_the_device_returns_and_its_gap_is_recorded(self, faulty, device):
        assert faulty.subscriber.on("alarm", device=device, active=False)
        with RunFile(faulty.daemon.run_files[0]) as run_file:
            gaps = [e.details for e in run_file.events("gap") if e.details["stream"] == device]
        time_s, _ = faulty.raw[f"{FAULTS[device][0]}_v"]
        gap = min(gaps, key=lambda gap: abs(gap["start_s"] - AT_S))
        assert gap["start_s"] == pytest.approx(AT_S, abs=5)
        assert not ((time_s > gap["start_s"]) & (time_s < gap["end_s"])).any()
        assert time_s[-1] > RUN_S - 2

    @pytest.mark.parametrize("device", BREAKING)
    def test_no_shifted_sample_is_recorded(self, faulty, device):
        output = FAULTS[device][0]
        time_s, volts = faulty.raw[f"{output}_v"]
        rig = faulty.bench.rig
        true_v = rig.volts(output, rig.first_injection_s + np.arange(0, RUN_S, 0.05))
        assert true_v.min() - 0.002 < volts.min() < volts.max() < true_v.max() + 0.002
        assert len(time_s) > 400

    def test_the_sound_device_goes_on(self, faulty):
        time_s, _ = faulty.raw["ri_v"]
        assert np.diff(time_s).max() < 0.3
        assert time_s[-1] > RUN_S - 0.3
        assert faulty.subscriber.on("peak", grade="provisional", kind="sample")
        live_s = [message["time_s"] for message in faulty.subscriber.on("live")]
        assert any(AT_S < time_s < LENGTH_S - 20 for time_s in live_s)

    def test_the_peak_that_touches_the_gaps_is_flagged(self, faulty):
        peaks = sample_peaks(faulty.daemon.results[0])
        peak = min(peaks, key=lambda peak: abs(peak["apex_s"] - APEX_S))
        assert "gap" in peak["flags"]


def test_a_bouncing_contact_starts_one_run_and_a_later_injection_starts_the_next(tmp_path):
    bounces = [{"kind": "bounce", "for_s": 8}, {"kind": "bounce", "at_s": 95, "for_s": 0.1}]
    with lab(tmp_path, short_scenario(faults={"daq": bounces})) as rig:
        wait_for(lambda: len(rig.daemon.results) == 2, "both runs")
    first, second = rig.daemon.results
    assert len(rig.subscriber.on("run", state="running")) == 2
    assert [alarm["cause"] for alarm in rig.subscriber.on("alarm")] == ["injection_during_run"]
    assert first["channels"][0]["end_s"] == pytest.approx(95, abs=1)
    assert any("injection ended the run" in warning for warning in first["warnings"])
    assert len(sample_peaks(first)) == 1
    assert second["channels"][0]["end_s"] == pytest.approx(LENGTH_S, abs=0.3)
