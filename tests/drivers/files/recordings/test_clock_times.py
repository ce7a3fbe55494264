"""Loggers' clocks, and the dates in vendors' headers."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.processing.errors import InputError
from tests.support.datafiles import SIGNAL, TIME_MIN, ezchrom, logger, read, traces, workbook

START = datetime(2026, 12, 21, 23, 58, 30)
"""The run passes midnight."""


def unix_ms(moment):
    return round(1000 * moment.timestamp())


def stamped(pattern, start=START):
    return lambda second: (start + timedelta(seconds=second)).strftime(pattern)


def assert_is_the_signal(recording):
    [(_, time_s, values)] = traces(recording).values()
    np.testing.assert_allclose(time_s, 60 * TIME_MIN, atol=1e-6)
    np.testing.assert_allclose(values, SIGNAL)


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize(
    ("heading", "stamp", "injected"),
    [
        ("Time", stamped("%Y-%m-%d %H:%M:%S"), START),
        ("timestamp", stamped("%Y-%m-%dT%H:%M:%S.%fZ"), START.replace(tzinfo=UTC)),
        ("when", stamped("%Y-%m-%dT%H:%M:%S+00:00"), START.replace(tzinfo=UTC)),
        ("Date\tTime", stamped("%d.%m.%Y\t%H:%M:%S"), START),
        ("Time\tDate", stamped("%I:%M:%S %p\t%m/%d/%Y"), START),
        ("Time", stamped("%H:%M:%S"), None),
        ("Time (mm:ss)", stamped("%M:%S.0"), None),
        ("time_s", lambda s: f"{START.timestamp() + s:.0f}", START),
        ("Unix time (ms)", lambda s: str(unix_ms(START) + 1000 * s), START),
    ],
)
def test_a_clock_gives_seconds_from_the_first_row(tmp_path, separator, heading, stamp, injected):
    text = "Started\t2026-01-01 09:00:00\n" + logger(stamp, heading)
    recording = read(tmp_path, text.replace("\t", separator))
    assert_is_the_signal(recording)
    assert recording.injected_ts == (injected and unix_ms(injected))
    assert not recording.warnings


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1)), st.sampled_from(["%d/%m", "%m/%d"])
)
def test_a_date_is_right_or_left_out(tmp_path_factory, start, order):
    start = start.replace(microsecond=0, tzinfo=UTC)
    text = logger(stamped(f"{order}/%Y %H:%M:%S UTC", start))
    recording = read(tmp_path_factory.mktemp("clock"), text)
    assert_is_the_signal(recording)
    if recording.injected_ts is None:
        assert start.day <= 12 and "files.date_order" in recording.warnings[0]
    else:
        assert recording.injected_ts == unix_ms(start)


def test_midnight_or_the_setting_tells_the_order_of_a_date(tmp_path):
    noon, night = datetime(2026, 4, 3, 12), datetime(2026, 4, 3, 23, 59)
    by_day = logger(stamped("%d/%m/%Y %H:%M:%S", noon))
    assert read(tmp_path, by_day).injected_ts is None
    assert read(tmp_path, by_day, date_order="dmy").injected_ts == unix_ms(noon)
    assert read(tmp_path, logger(stamped("%d/%m/%Y %H:%M:%S", night))).injected_ts == unix_ms(night)


@pytest.mark.parametrize("stamp", [stamped("%Y-%m-%d %H:%M:%S"), lambda s: START.timestamp() + s])
def test_elapsed_time_wins_and_the_clock_dates_its_zero(tmp_path, stamp):
    text = logger(lambda s: f"{stamp(s)}\t{s + 10}", "Time\tElapsed (s)")
    recording = read(tmp_path, text)
    assert recording.blocks[0].time_s[[0, -1]].tolist() == [10, 187]
    assert recording.injected_ts == unix_ms(START) - 10_000


def test_two_numbers_are_minutes_and_seconds_unless_the_heading_says_otherwise(tmp_path):
    assert "mm:ss" in read(tmp_path, logger(stamped("%M:%S"))).warnings[0]
    text = logger(lambda s: f"10:{s // 3:02}", "Time (hh:mm)")
    assert read(tmp_path, text).blocks[0].time_s[-1] == 59 * 60


def test_a_workbooks_cells_of_dates(tmp_path):
    table = [(START + timedelta(seconds=3 * row), value) for row, value in enumerate(SIGNAL)]
    recording = read(tmp_path, workbook(log=[("Time", "uv_280_mau"), *table]))
    assert_is_the_signal(recording)
    assert recording.injected_ts == unix_ms(START)


@pytest.mark.parametrize("spoilt", ["10:61:00", "17", ""])
def test_a_spoilt_time_is_named_by_its_line(tmp_path, spoilt):
    text = logger(lambda s: spoilt if s == 120 else stamped("%H:%M:%S")(s))
    with pytest.raises(InputError, match=r"line 42\b"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("18-Nov-10, 15:48:06", "2010-11-18T15:48:06"),
        ("8/20/20 12:00:32 AM", "2020-08-20T00:00:32"),
        ("28 Jun 13  10:59 am -0500", "2013-06-28T10:59-05:00"),
        ("3. März 2021 12:05:00 CET", "2021-03-03T12:05+01:00"),
        ("2021/3/4 下午 1:05:00", "2021-03-04T13:05"),
        ("Friday 11/04/22 14:14:12", "2022-11-04T14:14:12"),
        ("11/04/22 14:14:12", None),
        ("31/31/2020 10:00:00", None),
        ("01-Jan-1900 00:00:00", None),
    ],
)
def test_dates_in_a_header(tmp_path, written, expected):
    recording = read(tmp_path, ezchrom().replace("4/18/2018 9:19:52 PM", written))
    assert recording.injected_ts == (expected and unix_ms(datetime.fromisoformat(expected)))


def test_a_ratio_of_solvents_is_no_clock(tmp_path):
    text = logger(lambda s: f"50:50\t{s / 60}", "Eluent\tVolume (mL)")
    assert_is_the_signal(read(tmp_path, text, flow_ml_min=1))
