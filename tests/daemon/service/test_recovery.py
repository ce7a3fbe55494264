"""Runs that are made afterwards."""

import time
from datetime import datetime

import numpy as np
import pytest

from peakwire.config.loader import Layers
from peakwire.config.schema import Config
from peakwire.daemon import api
from peakwire.daemon.service import recovery
from peakwire.daemon.store import between_runs, database
from peakwire.daemon.store.format import block_row, block_rows, meta_row, new_header, result_row
from peakwire.daemon.store.reader import RunFile
from peakwire.drivers.channels import stream_of
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block
from tests.support.scripted import APEX_S, EPOCH_TS, Rig, ri_riu

PAGE_BYTES = 4096
SAMPLE = Layers.read(sets=["sample.name=found", "sample.dndc_ml_g=0.185"])
STREAM = stream_of("daq", ["ri_riu"], 20)
TIME_S = np.arange(0, 100, 0.05)
VALUES = ri_riu(TIME_S, [0])


async def test_a_missed_injection_becomes_a_run_also_where_another_run_has_its_start(tmp_path):
    async with Rig(tmp_path).daemon() as rig:
        await rig.queue(3)
        await rig.inject()
        await rig.flow(50)
        await rig.inject(seen=False)
        await rig.flow(55)
        await rig.run()
        await rig.signal_is_kept()
    path, result = recovery.missed_run(rig.data, EPOCH_TS + 50_000, SAMPLE)
    [peak] = result.peaks
    assert (peak.apex_s, peak.mass_ug) == pytest.approx((APEX_S, 10), rel=0.01)
    np.testing.assert_allclose(api.signals(path)["ri_riu"][0], np.arange(0, 55, 0.5))
    assert (result.outcome, api.results(path)[0].peaks) == ("complete", result.peaks)
    with pytest.raises(InputError, match="no signal is kept"):
        recovery.missed_run(rig.data, EPOCH_TS - 3_600_000, SAMPLE)


async def test_the_rest_of_a_run_is_added_after_a_restart_with_the_pause_as_a_gap(tmp_path):
    rig = Rig(tmp_path)
    async with rig.daemon():
        await rig.queue(2)
        await rig.inject()
        await rig.flow(10)
    [cut] = rig.data.glob("*.peakwire")
    await rig.flow(5, seen=False)
    async with rig.daemon():
        await rig.flow(60)
        await rig.signal_is_kept()
    path, result = recovery.completed_run(cut, Layers())
    assert result.peaks[0].mass_ug == pytest.approx(10, rel=0.01)
    with RunFile(path) as run_file:
        [gap] = run_file.events("gap")
        assert run_file.config["sample"]["name"] == "vial 1"
    assert (gap.details["start_s"], gap.details["end_s"]) == (9.5, 15)


def test_the_kept_signal_is_bounded_by_age_and_size(tmp_path, monkeypatch):
    (tmp_path / ".peakwire-state").mkdir()
    log, block = between_runs.SignalLog(tmp_path), Block("daq", TIME_S, VALUES[:, None])

    def files_after_another(keep_s):
        log.append(new_header("idle", "command", Config(), (STREAM,)), [block], keep_s)
        log.close()
        return list(tmp_path.rglob("*.signal"))

    assert [len(files_after_another(keep_s)) for keep_s in (99, 99, -9)] == [1, 2, 1]
    monkeypatch.setattr(between_runs, "MAX_BYTES", 2 * files_after_another(99)[0].stat().st_size)
    assert [len(files_after_another(99)) for _ in range(3)] == [3, 3, 3]


def test_a_time_of_day_is_the_last_such_moment():
    soon = datetime.fromtimestamp(time.time() + 120).strftime("%H:%M:%S")
    assert time.time() - recovery.parse_time(soon) / 1000 == pytest.approx(86_400, abs=3730)
    assert recovery.parse_time("2001-09-09T01:46:40Z") == 1e12
    for text in ("noon", "14", "25:00", ":", "2026-03-09"):
        with pytest.raises(InputError, match="--at"):
            recovery.parse_time(text)


@pytest.fixture(scope="module", params=[10, 500], ids=["small blocks", "blocks over a page"])
def whole(tmp_path_factory, request):
    path = tmp_path_factory.mktemp("whole") / "run.peakwire"
    header = new_header("run", "contact", Config(flow_ml_min=1), (STREAM,))
    block, size = Block("daq", TIME_S, VALUES[:, None]), request.param
    blocks = [block_row(block.rows(start, start + size)) for start in range(0, len(block), size)]
    database.create(path, [*header.rows(), *blocks, meta_row("outcome", "complete")])
    database.append(path, [result_row(0, header.config, api.analyze(path).run.to_dict())])
    return path, size


def test_any_damaged_page_costs_only_its_own_samples_and_leaves_a_gap(whole, tmp_path):
    original, block_size = whole
    content = original.read_bytes()
    assert not recovery.is_damaged(original)
    for at in range(0, len(content), PAGE_BYTES):
        path = tmp_path / f"page-{at}.peakwire"
        noise = np.random.default_rng(at).bytes(PAGE_BYTES)
        path.write_bytes(content[:at] + noise + content[at + PAGE_BYTES :])
        assert recovery.is_damaged(path)
        made, result = recovery.salvaged_run(path, original, Layers())
        time_s, values = api.signals(made)["ri_riu"]
        kept = np.isin(TIME_S, time_s)
        np.testing.assert_array_equal(values, VALUES[kept])
        assert (~kept).sum() <= max(PAGE_BYTES / 16, block_size)
        with RunFile(made) as run_file:
            gaps = [
                (gap.details["start_s"], gap.details["end_s"]) for gap in run_file.events("gap")
            ]
        assert (
            bool(gaps)
            == (not kept.all())
            == any("are lost" in w for w in result.warnings if "daq" in w)
        )
        assert all(any(start <= lost <= end for start, end in gaps) for lost in TIME_S[~kept])


def test_a_long_block_is_stored_in_pieces_so_that_damage_does_not_cost_all_of_it(tmp_path):
    path, time_s = tmp_path / "run.peakwire", np.arange(0, 500, 0.05)
    rows = block_rows([Block("daq", time_s, ri_riu(time_s, [0])[:, None])])
    database.create(path, [*new_header("run", "file", Config(), (STREAM,)).rows(), *rows])
    path.write_bytes(path.read_bytes()[: -PAGE_BYTES - 100])
    made, result = recovery.salvaged_run(path, None, Layers())
    assert 0.8 <= len(api.signals(made)["ri_riu"][0]) / len(time_s) < 1
    assert result.peaks[0].apex_s == pytest.approx(APEX_S, abs=0.1)


def test_a_file_without_its_header_asks_for_a_run_like_it(tmp_path):
    path = tmp_path / "noise.peakwire"
    path.write_bytes(bytes([13]) * 5 * PAGE_BYTES)
    with pytest.raises(InputError, match="--like"):
        recovery.salvaged_run(path, None, Layers())
