import shutil
import time

import pytest

from peakwire.daemon.api import results
from peakwire.daemon.store.reader import RunFile
from tests.support import datafiles
from tests.support.brokers import Broker, Subscriber, wait_for
from tests.support.cli import program_with
from tests.support.rigs import Daemon, sample_peaks, write_config

SETTLE_S = 0.3


def test_a_slowly_copied_run_is_published_once_and_whole_across_restarts(tmp_path, shared_data):
    inbox = tmp_path / "inbox" / "monday"
    inbox.mkdir(parents=True)
    config = write_config(tmp_path, {"watch": {"folder": "inbox", "settle_s": SETTLE_S}})
    original = shared_data / "astra" / "one-peak.afe8"
    content = original.read_bytes()
    with Broker("nats", tmp_path) as broker, Subscriber(broker.port) as subscriber:
        with Daemon(tmp_path, "run", config, broker=broker.url) as daemon:
            with (inbox / "sample 1.afe8").open("wb", buffering=0) as copy:
                copy.write(content[:50_000])
                # A copy that stalls for longer than the folder waits.
                subscriber.wait("alarm", cause="unreadable_file")
                for start in range(50_000, len(content), 20_000):
                    copy.write(content[start : start + 20_000])
                    time.sleep(SETTLE_S / 3)
            first = subscriber.wait("run", outcome="complete")
            assert daemon.stop() == 0
        daemon.run_files[0].rename(tmp_path / "archived.peakwire")
        shutil.copy(original, inbox / "a renamed copy.afe8")
        shutil.copy(shared_data / "astra" / "two-peaks.afe8", inbox / "z later.afe8")
        with Daemon(tmp_path, "run", config, broker=broker.url) as daemon:
            wait_for(lambda: len(subscriber.on("run")) > 1, "the later run")
            assert daemon.stop() == 0
    assert [len(sample_peaks(run)) for run in subscriber.on("run")] == [1, 2]
    assert len(subscriber.on("peak", kind="sample")) == 3
    assert sample_peaks(first)[0]["mw_g_mol"] == pytest.approx(20_199, rel=0.04)
    assert results(tmp_path / "archived.peakwire")[0].to_dict()["peaks"] == first["peaks"]


def test_a_file_that_was_given_up_is_read_once_the_configuration_is_mended(tmp_path):
    (tmp_path / "inbox").mkdir()
    rows = "".join(f"{second},0.5\n" for second in range(200))
    (tmp_path / "inbox" / "no unit.csv").write_text(f"time,ri_v\n{rows}", encoding="utf-8")
    config = write_config(tmp_path, {"watch": {"folder": "inbox", "settle_s": SETTLE_S}})
    hasty = program_with("from peakwire.daemon.service import watch\nwatch.MAX_ATTEMPTS = 1")
    with Daemon(tmp_path, "run", config, program=hasty) as daemon:
        wait_for(lambda: "files.time_unit" in daemon.log, "the alarm")
        assert daemon.stop() == 0
    with Daemon(tmp_path, "run", config, "--set", "files.time_unit=s", "--runs", 1) as daemon:
        assert daemon.wait(60) == 0
    assert len(daemon.results) == 1


def test_a_growing_file_is_one_run_and_what_lies_beside_it_is_none(tmp_path):
    inbox = tmp_path / "inbox"
    (inbox / "a.D").mkdir(parents=True)
    (inbox / "a report.xml").write_text('<?xml version="1.0"?>\n<experiment/>', encoding="utf-8")
    (inbox / "a slices.csv").write_text(datafiles.astra_data_set(), encoding="utf-8")
    growing, unclosed = inbox / "a.D" / "dad1.uv", datafiles.agilent_spectra(count=0)
    config = write_config(tmp_path, {"watch": {"folder": "inbox", "settle_s": SETTLE_S}})
    with Daemon(tmp_path, "run", config) as daemon:
        # Files are taken by name, so a later one's result shows that the others were looked at.
        for count, size in enumerate((300, 1500), 1):
            growing.write_bytes(unclosed[:size])
            later = datafiles.logger().replace("1453.25", f"145{count}")
            (inbox / f"z{count}.csv").write_text(later, encoding="utf-8")
            wait_for(lambda count=count: len(daemon.results) >= count, "the later run")
        growing.write_bytes(datafiles.agilent_spectra())
        wait_for(lambda: len(daemon.results) >= 3, "the closed run")
        assert daemon.stop() == 0
    assert sorted(path.name[:2] for path in daemon.run_files) == ["a-", "z1", "z2"]
    assert "unsupported" not in daemon.log and "truncated" not in daemon.log
    with RunFile(max(daemon.run_files)) as run_file:
        assert run_file.injected_ts == 1_797_847_200_000  # 2026-12-21T10:00Z


def test_a_file_that_is_never_closed_becomes_an_interrupted_run(tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "dad1.uv").write_bytes(datafiles.agilent_spectra(count=0))
    config = write_config(tmp_path, {"watch": {"folder": "inbox", "settle_s": SETTLE_S}})
    hasty = program_with("from peakwire.daemon.service import watch\nwatch.ABANDONED_S = 0.5")
    with Daemon(tmp_path, "run", config, "--runs", 1, program=hasty) as daemon:
        assert daemon.wait(60) == 0
    assert [result["outcome"] for result in daemon.results] == ["interrupted"]
