"""Text logs that another program appends to."""

import numpy as np
import pytest

from peakwire.drivers.contract import DeviceError, Injection, Notice, StreamsFound
from peakwire.drivers.growing import open_shared
from peakwire.drivers.lines.tail import Tail
from peakwire.processing.signals import Block
from tests.drivers.following import append, copy, following

HEADER = "time_s,uv_280_mau,ri_v\n"


def rows(first, stop, form="{t},{n}.5,-{n}\n"):
    return "".join(form.format(n=n, t=n, ms=1000 * n, minutes=n / 60) for n in range(first, stop))


def readings(follower):
    return [value for block in follower.of(Block) for value in block.values[:, 0].tolist()]


async def has_read(follower, count):
    await follower.until(lambda: len(readings(follower)) >= count)
    assert readings(follower) == [n + 0.5 for n in range(count)]


def log_at(path, **keys):
    return following(driver="lines", file=str(path), speed=100, timeout_s=60, **keys)


@pytest.mark.parametrize(
    ("header", "form", "encoding", "keys"),
    [
        (HEADER, "{t},{n}.5,-{n}\n", "utf-8-sig", {}),
        ("Säule 1\n\nZeit [ms];UV 280 nm (mAU);RI (V);\n", "{ms};{n},5;-{n};\r\n", "cp1252", {}),
        (
            "試料\rTime (min)\tUV 280 nm (mAU)\tRI (V)\tOven (°C)\r",
            "{minutes}\t{n}.5\t-{n}\t25 °C\r",
            "utf-16",
            {},
        ),
        (
            '"Timestamp","UV_280_mAU","RI_V"\n',
            '"2024-03-01T12:00:{n:02d}Z","{n},5",""\n',
            "utf-8",
            {},
        ),
        (
            "Date Time A B\n",
            "1.3.2024 11:59:{n:02d} {n}.5 0\n",
            "utf-8",
            {"headings": {"a": "uv_280_mau", "B": "ri_v"}},
        ),
        (
            "# µ-logger\n",
            "{t},{n}.5,-{n}\n",
            "utf-8",
            {"columns": ["time_s", "uv_280_mau", "ri_v"]},
        ),
        ("Unix time|UV 280 nm (mAU)|RI (V)\n", "17000000{n:02d}250|{n}.5|0\n", "utf-8", {}),
        ("Time,UV 280 nm,RI\ns,mAU,V\n", "{t},{n}.5,-{n}\n", "utf-8", {}),
    ],
    ids=["plain", "german", "utf-16", "quoted", "headings", "columns", "unix", "units"],
)
async def test_a_log_cut_at_any_byte_gives_the_same_samples(tmp_path, header, form, encoding, keys):
    path, data = tmp_path / "log.csv", (header + rows(0, 12, form)).encode(encoding)
    async with log_at(path, **keys) as follower:
        for start in range(0, len(data), 7):
            append(path, data[start : start + 7])
            await follower.until(iter([False, True]).__next__)
        await has_read(follower, 12)
    (stream,) = follower.of(StreamsFound)[-1].streams
    assert [channel.name for channel in stream.channels] == ["uv_280_mau", "ri_v"]
    assert stream.rate_hz == pytest.approx(1)
    assert "garbage" not in follower.causes


@pytest.mark.parametrize("history", [20, 20_000])
async def test_what_was_there_before_gives_the_channels_and_no_samples(tmp_path, history):
    path = tmp_path / "log.csv"
    path.write_text(HEADER + rows(-history, 0, "{t},9,9\n") + "0,0", encoding="utf-8")
    async with log_at(path) as follower:
        await follower.until(lambda: follower.of(StreamsFound))
        append(path, (".5,0\n" + rows(1, 5)).encode())
        await has_read(follower, 5)
    assert np.diff(np.concatenate([one.time_s for one in follower.of(Block)])) == pytest.approx(1)


@pytest.mark.parametrize("rotation", ["rename", "truncate", "next name"])
async def test_rotation_loses_and_repeats_no_line(tmp_path, rotation):
    path = tmp_path / "log1.csv"
    async with log_at(tmp_path / "log*.csv") as follower:
        append(path, (HEADER + rows(0, 8)).encode())
        await has_read(follower, 8)
        await follower.driver.clock.sleep(25)
        append(path, rows(8, 10).encode())
        if rotation == "rename":
            path.rename(tmp_path / "log1-old.csv")
        elif rotation == "truncate":
            copy(path, tmp_path / "log1.csv.1")
        else:
            path = tmp_path / "log2.csv"
        path.write_text(HEADER + rows(10, 30), encoding="utf-8")
        await has_read(follower, 30)
    assert len(follower.of(StreamsFound)) == 1


def test_a_rotation_between_two_looks_loses_no_line(tmp_path, monkeypatch):
    old, new = tmp_path / "log1.csv", tmp_path / "log2.csv"
    append(old, b"0\n")
    tail = Tail(str(tmp_path / "log*.csv"), None)
    assert tail.read().lines == ["0"]

    def rotate_and_look():
        monkeypatch.undo()
        append(old, b"1\n")
        append(new, b"2\n")
        return tail.matches()

    monkeypatch.setattr(tail, "matches", rotate_and_look)
    assert [line for _ in range(4) for line in tail.read().lines] == ["1", "2"]


async def test_a_new_file_may_be_an_injection_with_other_columns(tmp_path):
    async with log_at(tmp_path / "*.txt", new_file_is_injection=True) as follower:
        append(tmp_path / "a.txt", (HEADER + rows(0, 8)).encode())
        await has_read(follower, 8)
        await follower.driver.clock.sleep(10)
        append(tmp_path / "b.txt", ("time_s,ls_90_v\n" + rows(0, 8, "{t},7\n")).encode())
        await follower.until(lambda: len(readings(follower)) == 16)
    assert follower.driver.streams[0].channels[0].name == "ls_90_v"
    starts_s = [block.time_s[0] for block in follower.of(Block)]
    assert [one.time_s for one in follower.of(Injection)] == pytest.approx(starts_s, abs=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,ri_v\n0.1,5\n", "no unit"),
        ("a,ri_v\n0.1,5\n", "no header row names a time"),
        ("time_s,RI\n0.1,5\n", "lacks a unit"),
        ("time_s,ri_v,RI (V)\n0.1,5,5\n", "each channel once"),
        ("time_s,ri_v\n0,1,5,2\n", "4 fields, not 2"),
    ],
)
async def test_a_log_that_is_ambiguous_is_refused_with_the_cause(tmp_path, text, words):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    async with log_at(tmp_path / "log.csv") as follower:
        await follower.until(lambda: follower.of(DeviceError))
    assert words in str(follower.of(DeviceError)[0])


async def test_a_bad_reading_is_told_even_before_the_rate_is_known_and_a_remark_is_none(tmp_path):
    async with log_at(tmp_path / "log.csv") as follower:
        text = "time_s;ri_v;remark\n0;0,5;ok\n0,5;1.000;ok\n" + rows(1, 8, "{t};{n},5;lamp on\n")
        append(tmp_path / "log.csv", text.encode())
        await has_read(follower, 8)
    assert "'1.000' is no plain number" in follower.of(Notice)[0].message


def test_a_file_that_is_being_read_can_be_written_renamed_and_deleted(tmp_path):
    path = tmp_path / "läuft.csv"
    append(path, b"1")
    with open_shared(path) as file:
        append(path, b"2")
        path.rename(tmp_path / "old.csv").unlink()
        assert file.read() == b"12"
