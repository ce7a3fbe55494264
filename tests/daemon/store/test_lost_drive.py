"""A drive that is pulled out in mid-run can be neither written nor read."""

import sqlite3

import numpy as np

from peakwire.config.schema import Config
from peakwire.daemon.api import signals
from peakwire.daemon.store import database
from peakwire.daemon.store.folder import DataFolder
from peakwire.daemon.store.format import new_header
from peakwire.daemon.store.writer import RunWriter
from peakwire.processing.signals import Block, Channel, Stream
from tests.support.brokers import wait_for

STREAM = Stream("daq", (Channel.named("ri_v"),), 1.0)


def sample_at(time_s):
    return Block("daq", np.array([time_s]), np.array([[0.5]]))


def times_in(path):
    return [time_s for times_s, _ in signals(path).values() for time_s in times_s]


def unreadable(original, target):
    raise sqlite3.OperationalError("disk I/O error")


def test_the_rest_of_the_run_is_kept_and_never_replaces_its_start(tmp_path, monkeypatch):
    folder = DataFolder(tmp_path / "drive", tmp_path / "spare")
    start = folder.run_path("run")
    writer = RunWriter(folder, new_header("run", "contact", Config(), (STREAM,)), lambda _: None)
    writer.add(sample_at(1.0))
    wait_for(lambda: start.exists() and times_in(start), "the first sample")
    with monkeypatch.context() as patch:
        patch.setattr(database, "copy", unreadable)
        folder.path.rename(tmp_path / "pulled")
        writer.add(sample_at(2.0))
        writer.close()
        assert writer.closed.result(30).parent == folder.spare
    (tmp_path / "pulled").rename(folder.path)
    assert {path.name: times_in(path) for path in folder.unfinished_runs()} == {
        "run.peakwire": [1.0],
        "run-rest.peakwire": [2.0],
    }
