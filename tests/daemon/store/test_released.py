"""Run files that a release wrote. They are never recorded again: later code must open them.

format-1 is a simulated 20 µg of a 150 kg/mol protein, with two TOF spots, a rule, an unplugged and
later saturated diode array, and a second analysis with limits of 50 and 75 s.
"""

import shutil
from collections import Counter
from pathlib import Path

import pytest

from peakwire.daemon import api
from peakwire.daemon.store.reader import RunFile
from tests.support.cli import peakwire


@pytest.fixture
def format_1(tmp_path):
    return shutil.copy(Path(__file__).with_name("released") / "format-1.peakwire", tmp_path)


def test_format_1_opens_whole(format_1):
    with RunFile(format_1) as run_file:
        blocks, events = list(run_file.blocks()), list(run_file.events())
        assert run_file.outcome == "complete"
        assert run_file.config["sample"]["name"] == "simulated protein"
    assert Counter(block.stream for block in blocks for _ in block.time_s) == {
        "daq": 550,
        "dad": 107,
    }
    assert {block.stream for block in blocks if block.saturated is not None} == {"dad"}
    assert Counter(event.kind for event in events) == {
        "alarm": 5,
        "gap": 1,
        "peak": 1,
        "rule": 12,
        "tof_result": 2,
        "tof_spot": 2,
        "warning": 3,
    }
    assert [event.array.size for event in events if event.kind == "tof_spot"] == [5000, 5000]
    first, second = api.results(format_1)
    assert first.peaks[0].mw_g_mol == pytest.approx(149_939, abs=1)
    assert (second.peaks[0].start_s, second.peaks[0].end_s) == (50, 75)


def test_format_1_is_analysed_and_reported(format_1, tmp_path):
    [peak] = api.analyze(format_1).run.peaks
    assert peak.mw_g_mol == pytest.approx(150_000, rel=0.01)
    assert peak.mass_ug == pytest.approx(20, rel=0.01)
    assert peakwire("report", format_1, "--out", tmp_path / "run.html").returncode == 0
    assert "myoglobin" in (tmp_path / "run.html").read_text(encoding="utf-8")
