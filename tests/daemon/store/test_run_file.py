import sqlite3
import sys
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.config.loader import Layers
from peakwire.config.schema import Config
from peakwire.daemon import api
from peakwire.daemon.offline.review import keep, open_run
from peakwire.daemon.store import database
from peakwire.daemon.store.folder import DataFolder
from peakwire.daemon.store.format import event_row, meta_row, new_header, result_row
from peakwire.daemon.store.reader import RunFile
from peakwire.daemon.store.writer import RunWriter
from peakwire.processing.blocks import join
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block, Channel, Stream

STREAM = Stream("daq", (Channel.named("uv_280_mau"), Channel.named("ri_riu")), 2.0)
TIME_S = np.arange(400) / 2
PEAK = np.exp(-0.5 * ((TIME_S - 100) / 5) ** 2) + np.random.default_rng(1).normal(0, 1e-4, 400)
VALUES = np.outer(PEAK, [50, 1e-5])
VALUES[3, 0] = np.nan


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    root = tmp_path_factory.mktemp("store")
    # These signs mean something in SQLite's URIs. Windows allows no "?" in a name.
    name = "a #1%41" if sys.platform == "win32" else "a #1%41?"
    with DataFolder(root / name, root / "spare") as folder:
        writer = RunWriter(folder, new_header("r", "command", Config(), (STREAM,)), print)
        whole = Block("daq", TIME_S, VALUES, VALUES > 49)
        for start in range(0, 400, 7):
            writer.add(whole.rows(start, start + 7))
        for shots in (1, 2):
            writer.add(event_row(5.0, "spot", {"shots": shots}, np.arange(3) * shots, key="a"))
        writer.add(meta_row("outcome", "complete"))
        writer.close()
        return writer.closed.result(30)


def test_what_was_written_comes_back_to_the_bit(recorded):
    with RunFile(recorded) as run_file:
        block = join(list(run_file.blocks()))
        [spot] = run_file.events("spot")
        assert (run_file.streams, run_file.outcome) == ((STREAM,), "complete")
    np.testing.assert_array_equal(block.time_s, TIME_S)
    np.testing.assert_array_equal(block.values, VALUES)
    np.testing.assert_array_equal(block.saturated, VALUES > 49)
    assert (spot.details, spot.array.tolist()) == ({"shots": 2}, [0, 2, 4])


def test_a_new_analysis_keeps_the_earlier_result(recorded, tmp_path):
    path = tmp_path / recorded.name
    path.write_bytes(recorded.read_bytes())
    first = api.analyze(path).run
    database.append(path, [result_row(0, {}, first.to_dict())])
    keep(open_run(path, Layers()), {"peaks.limits_s": [[95, 105]]}, "narrower")
    earlier, later = api.results(path)
    assert earlier.to_dict() == first.to_dict()
    assert (later.peaks[0].start_s, later.peaks[0].end_s) == (95, 105)


def test_a_newer_format_is_refused_by_name(recorded, tmp_path):
    path = tmp_path / "future.peakwire"
    path.write_bytes(recorded.read_bytes())
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format 99 is newer"):
        RunFile(path)


@given(share=st.floats(0, 0.95))
def test_a_truncated_file_is_refused(recorded, share):
    content = recorded.read_bytes()
    path = recorded.with_name("cut.peakwire")
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=r"cut\.peakwire"):
        api.analyze(path)


@given(share=st.floats(0, 0.999), noise=st.binary(min_size=1, max_size=64))
def test_a_damaged_file_is_refused_or_gives_only_true_samples(recorded, share, noise):
    content = bytearray(recorded.read_bytes())
    start = int(share * len(content))
    content[start : start + len(noise)] = noise
    path = recorded.with_name("damaged.peakwire")
    path.write_bytes(content)
    with suppress(InputError):
        np.testing.assert_array_equal(api.signals(path)["uv_280_mau"][1], VALUES[:, 0])
