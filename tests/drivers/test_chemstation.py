"""Following .uv files while they grow. rainbow's reading of the finished file is the truth."""

import itertools
import os
import shutil
import struct
from datetime import datetime

import numpy as np
import pytest
from rainbow.agilent.chemstation import parse_uv

from peakwire.drivers.chemstation import codec
from peakwire.drivers.contract import RunBegan, RunBlock, RunEnded
from peakwire.simulators.devices.writers import uv_header, uv_record
from tests.drivers.benches import session
from tests.drivers.following import append, copy, following, rename
from tests.support.needs import SHARED, need

NM = range(250, 291, 10)
COUNT = 100
FOOTER = struct.pack("<H", 68) + bytes(8 + 10 * COUNT)


def records(seed=0):
    mau = np.random.default_rng(seed).normal(0, 20, (COUNT, len(NM)))
    return mau, [uv_record(400 * n, NM, row) for n, row in enumerate(mau)]


MAU, RECORDS = records()


def begin(folder, name="a.D", sample="α-lac", count=50):
    path = folder / name / "DAD1.UV"
    path.parent.mkdir(parents=True)
    path.write_bytes(uv_header(sample, datetime(2024, 3, 1, 12)) + b"".join(RECORDS[:count]))
    return path


def finish(path, count=50):
    append(path, b"".join(RECORDS[count:]))
    size = path.stat().st_size
    append(path, FOOTER)
    with path.open("r+b") as file:
        for offset, number in ((0x104, size), (0x116, COUNT)):
            file.seek(offset)
            file.write(struct.pack(">I", number))
    return path


def runs_of(follower):
    """The name, the outcome and the spectra of each run that has ended."""
    found = []
    for event in follower.of(RunBegan, RunBlock, RunEnded):
        if isinstance(event, RunBegan):
            name, rows = event.sample_name, []
        elif isinstance(event, RunBlock):
            rows += list(event.block.values)
        else:
            np.testing.assert_allclose(rows, MAU[: len(rows)], atol=5e-4)
            found.append((name, event.outcome, len(rows)))
    return found


def watching(folder, **keys):
    (folder / "data").mkdir(exist_ok=True)
    return following(folder / "state", driver="chemstation", folder=str(folder / "data"), **keys)


@pytest.mark.parametrize("name", ["exports/agilent-new.D/dad1.uv", "exports/agilent-old.D/dad1.uv"])
def test_a_real_file_cut_anywhere_decodes_as_rainbow_reads_it(name):
    path = SHARED / "data" / name
    need(path.exists(), "../shared")
    data, truth = path.read_bytes(), parse_uv(str(path))
    header = codec.Header.parse(data[: codec.HEAD_BYTES])
    offset, time_ms, values = header.first_record, [], []
    for end in itertools.accumulate(np.random.default_rng(1).integers(1, 3000, 1000)):
        spectra = codec.decode(data[offset:end], header)
        offset, time_ms, values = (
            offset + spectra.used_bytes,
            time_ms + spectra.time_ms,
            values + spectra.values,
        )
        assert not spectra.damaged
    assert spectra.at_footer
    np.testing.assert_array_equal(values, truth.data)
    np.testing.assert_array_equal(np.array(time_ms) / 60_000, truth.xlabels)
    np.testing.assert_array_equal(header.wavelengths_nm, truth.ylabels)
    assert header.sample_name == truth.metadata.get("notebook", "")


def test_half_a_record_in_reserved_space_is_no_spectrum():
    header = codec.Header.parse(uv_header("", datetime.now()) + RECORDS[0])
    flat = uv_record(800, NM, np.arange(5.0))
    for cut in range(len(flat)):
        spectra = codec.decode(RECORDS[0] + RECORDS[1] + flat[:cut] + bytes(500), header)
        assert 800 not in spectra.time_ms
    assert codec.decode(RECORDS[0] + flat + bytes(500), header).time_ms == [0, 800]


def test_a_damaged_record_costs_only_itself():
    header = codec.Header.parse(uv_header("", datetime.now()) + RECORDS[0])
    for damaged in (b"junk" + RECORDS[1][4:], RECORDS[1][:2] + b"\x18\0" + RECORDS[1][4:]):
        spectra = codec.decode(RECORDS[0] + damaged + RECORDS[2], header)
        assert (spectra.time_ms, spectra.damaged) == ([0, 800], 1)


async def test_old_runs_are_left_and_new_ones_are_taken_in_order(tmp_path):
    finish(begin(tmp_path / "data", "old.D", "old"))
    stale = begin(tmp_path / "data", "stale.D", "stale")
    os.utime(stale, (1e9, 1e9))
    async with watching(tmp_path) as follower:
        path = begin(tmp_path / "data", "Sequence 1/001.d")
        await follower.until(lambda: follower.of(RunBlock))
        finish(path)
        finish(begin(tmp_path / "data", "Sequence 1/002.D", sample=""))
        await follower.until(lambda: len(follower.of(RunEnded)) == 2)
    assert runs_of(follower) == [("α-lac", "complete", COUNT), ("002", "complete", COUNT)]
    began = follower.of(RunBegan)[0]
    assert began.injected_ts == datetime(2024, 3, 1, 12).timestamp() * 1000
    assert [one.name for one in began.streams[0].channels] == [f"uv_{nm}_mau" for nm in NM]
    assert (began.streams[0].late, began.streams[0].rate_hz) == (True, pytest.approx(2.5))


@pytest.mark.parametrize("outage", ["renamed", "share", "unmounted"])
async def test_a_run_outlasts_a_renaming_and_an_outage(tmp_path, outage):
    data = tmp_path / "data"
    async with watching(tmp_path) as follower:
        begin(data)
        await follower.until(lambda: follower.of(RunBlock))
        if outage == "renamed":
            finish(rename(data / "a.D", data / "b.D") / "DAD1.UV")
        else:
            rename(data, tmp_path / "away")
            if outage == "unmounted":
                data.mkdir()
            await follower.until(lambda: "absent" in follower.causes)
            finish(tmp_path / "away/a.D/DAD1.UV")
            shutil.rmtree(data, ignore_errors=True)
            (tmp_path / "away").rename(data)
        await follower.until(lambda: follower.of(RunEnded))
        # Neither a later renaming nor a copy is another run.
        taken = rename(next(data.iterdir()), data / "c.D")
        shutil.copytree(taken, tmp_path / "copy.D", copy_function=copy).rename(data / "copy.D")
        finish(begin(data, "z.D", "next"))
        await follower.until(lambda: len(follower.of(RunEnded)) > 1)
    assert runs_of(follower) == [("α-lac", "complete", COUNT), ("next", "complete", COUNT)]


async def test_an_aborted_run_keeps_its_spectra_and_comes_again_whole_if_it_goes_on(tmp_path):
    async with watching(tmp_path, abort_after_s=5) as follower:
        path = begin(tmp_path / "data")
        append(path, RECORDS[50][:9])
        await follower.until(lambda: follower.of(RunEnded))
        append(path, RECORDS[50][9:])
        finish(path, 51)
        await follower.until(lambda: follower.of(RunEnded)[-1].outcome == "complete")
    assert runs_of(follower) == [("α-lac", "aborted", 50), ("α-lac", "complete", COUNT)]


async def test_a_restart_takes_what_was_not_stored_and_nothing_twice(tmp_path):
    data = tmp_path / "data"
    async with watching(tmp_path) as follower:
        finish(begin(data, "1.D", "stored"))
        await follower.until(lambda: follower.of(RunEnded))
        follower.driver.acknowledge(follower.of(RunEnded)[0].key)
        path = begin(data, "2.D", "in mid-run")
        await follower.until(lambda: len(follower.of(RunBegan)) == 2)
    finish(path)
    finish(begin(data, "3.D", "while down"))
    async with watching(tmp_path) as follower:
        await follower.until(lambda: len(follower.of(RunEnded)) == 2)
    assert runs_of(follower) == [
        ("in mid-run", "complete", COUNT),
        ("while down", "complete", COUNT),
    ]


async def test_a_file_of_another_kind_is_named_and_passed_over(tmp_path):
    async with watching(tmp_path) as follower:
        (tmp_path / "data/odd.D").mkdir()
        (tmp_path / "data/odd.D/DAD1.UV").write_bytes(b"PK\3\4" + bytes(5000))
        finish(begin(tmp_path / "data"))
        await follower.until(lambda: follower.of(RunEnded) and follower.causes)
    assert follower.causes == ["unsupported"]


async def test_the_injection_is_timed_by_the_header_however_late_the_spectra_are():
    async with session("chemstation", {"kind": "late", "for_s": 20}) as run:
        await run.follow(lambda: run.of(RunBegan))
        assert run.bench.clock.now_s() > run.injection_s + 35
    assert run.of(RunBegan)[0].time_s == pytest.approx(run.injection_s, abs=10)
