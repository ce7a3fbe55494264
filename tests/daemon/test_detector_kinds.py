"""A kind of detector is a row of one table, and needs no other code."""

import subprocess
import sys

import numpy as np
import pytest

from peakwire.processing.detectors import DETECTORS
from tests.support.brokers import Broker, Subscriber
from tests.support.rigs import Daemon, sample_peaks
from tests.support.runs import bell, final, method, stream

TIME_S = np.arange(600) / 2
TRACE = 40 + 900 * bell(TIME_S, 200, 5) + np.random.default_rng(0).normal(0, 0.3, len(TIME_S))
# The daemon's worker reads its parent's script too.
ONE_MORE_ROW = """
from peakwire.processing.detectors import DETECTORS, DetectorKind
DETECTORS["radio"] = DetectorKind("radio", "Radioactivity", units={"cps": 1}, display_unit="cps")
if __name__ == "__main__":
    from peakwire.daemon.cli.main import main
    main()
"""


def test_a_new_row_gives_peaks_on_mqtt_and_in_the_report(tmp_path):
    (script := tmp_path / "extended.py").write_text(ONE_MORE_ROW)
    code = f"import runpy; runpy.run_path({str(script)!r}, run_name='__main__')"
    program = [sys.executable, "-c", code]
    table, report = tmp_path / "run.csv", tmp_path / "run.html"
    rows = np.column_stack([TIME_S, TRACE])
    np.savetxt(table, rows, delimiter=",", header="time_s,radio_cps", comments="")
    options = ["--speed", 100, "--set", "flow_ml_min=1", "--set", "detectors.radio.delay_ml=0.5"]
    with (
        Broker("nats", tmp_path) as broker,
        Subscriber(broker.port) as subscriber,
        Daemon(tmp_path, "replay", table, *options, broker=broker.url, program=program) as daemon,
    ):
        ended = subscriber.wait("run", state="ended")
        assert daemon.wait() == 0
    provisional = subscriber.wait("peak", grade="provisional")
    assert subscriber.wait("meta")["channels"][0]["detector"] == "radio"
    for peak in (provisional, *sample_peaks(ended)):
        assert peak["apex_s"] == pytest.approx(170, abs=0.5)
    assert len(sample_peaks(ended)) == 1
    subprocess.run([*program, "report", daemon.run_files[0], "--out", report], check=True)
    assert "Radioactivity" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["fluorescence", "conductivity", "elsd", "viscometer"])
def test_each_further_kind_is_aligned_freed_of_its_baseline_and_searched(name):
    channel = f"{name}_{next(iter(DETECTORS[name].units))}"
    settings = method(detectors={name: {"delay_ml": 0.25}})
    found = final([stream(name, [channel], TIME_S, TRACE, 2)], settings)
    assert [peak.apex_s for peak in found.run.peaks] == pytest.approx([170], abs=0.5)
    assert found.aligned.signals[name].values.max() == pytest.approx(900, abs=2)
