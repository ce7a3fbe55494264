"""Plain tables as people save them, and the mistakes that other tools made on them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.drivers.files.reader import join_recordings
from peakwire.drivers.files.tables.delimited import parse_table
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Channel
from tests.support.datafiles import SIGNAL, TIME_MIN, plain, read, rows, traces

LOCALES = {
    "1453.50": ("", "."),
    "1453,50": ("", ","),
    "1,453.50": (",", "."),
    "1.453,50": (".", ","),
    "1 453,50": ("\u202f", ","),
    "1'453.50": ("'", "."),
}


def spelled(value, locale, decimals=2):
    grouping, mark = LOCALES[locale]
    return f"{value:,.{decimals}f}".translate({ord(","): grouping, ord("."): mark})


def assert_is_the_signal(recording, name="uv_280_mau"):
    _, time_s, values = traces(recording)[name]
    np.testing.assert_allclose(time_s, 60 * TIME_MIN)
    np.testing.assert_allclose(values, SIGNAL)


@pytest.mark.parametrize("locale", LOCALES)
@pytest.mark.parametrize("separator", [";", "\t", ",", "|"])
def test_numbers_of_any_locale(tmp_path, locale, separator):
    quote = '"' if separator == "," else ""
    body = rows(
        TIME_MIN, SIGNAL, separator=separator, number=lambda v: quote + spelled(v, locale) + quote
    )
    assert_is_the_signal(read(tmp_path, f"time_min{separator}uv_280_mau\n{body}"))


@given(
    st.lists(st.floats(-1e7, 1e7), min_size=2, max_size=30),
    st.sampled_from(list(LOCALES)),
    st.integers(0, 4),
)
def test_a_number_is_read_right_or_refused(values, locale, decimals):
    lines = ["n;y\n", *(f"{n};{spelled(y, locale, decimals)}\n" for n, y in enumerate(values))]
    try:
        table = parse_table(lines, "t")
    except InputError as error:
        assert "files.decimal_mark" in str(error)
        assert decimals in (0, 3)
    else:
        assert table.values[:, 1].tolist() == [round(value, decimals) for value in values]


def test_an_ambiguous_mark_needs_the_setting(tmp_path):
    text = "time_s;ri_mv\n0;998\n1;1,453\n2;2,001\n"
    with pytest.raises(InputError, match=r"line 3: 1,453 .* files.decimal_mark"):
        read(tmp_path, text)
    assert traces(read(tmp_path, text, decimal_mark="point"))["ri_mv"][2][1] == 1453
    assert traces(read(tmp_path, text, decimal_mark="comma"))["ri_mv"][2][1] == 1.453


def test_a_late_number_settles_the_mark_of_earlier_ones():
    lines = ["n;y\n", *(f"{n};1,453\n" for n in range(30_000)), "30000;0,5\n"]
    assert parse_table(lines, "t").values[[0, -1], 1].tolist() == [1.453, 0.5]


@pytest.mark.parametrize("cells", ["0.5,1,453.5", "0,5,12,25"])
@pytest.mark.parametrize("clean_rows", [0, 1, 50])
def test_unquoted_commas_in_numbers_are_refused(tmp_path, cells, clean_rows):
    text = "time_s,uv_280_mau\n" + "0,1\n" * clean_rows + f"{cells}\n" * 5
    with pytest.raises(InputError, match=r"line \d+.*decimal commas or thousands"):
        read(tmp_path, text)


HEADER, *ROWS = plain().splitlines(keepends=True)
BODY = "".join(ROWS)
SAVED_AS = {
    "upper case": plain().upper(),
    "titles": f"Run 7, column B\nFlow,0.5\n\n{HEADER}{BODY}",
    "title with an Empower field": f"Sample Name,lot 7\n{HEADER}{BODY}",
    "padded title": f"2024,,\n,,\n{HEADER}{BODY}",
    "comments": f"# by hand\n# {HEADER}{ROWS[0]}# refill\n{''.join(ROWS[1:])}",
    "empty rows": HEADER + "\n".join(ROWS) + ",,\n\n",
    "repeated header": HEADER + "".join(ROWS[:30]) + HEADER + "".join(ROWS[30:]),
    "row of units": f"Time,UV 280,RI\nmin,mAU,mV\n{BODY}",
    "redundant row of units": f"{HEADER}min,-,mV\n{BODY}",
    "words": f"Retention time [min],Absorbance 280 nm (mAU),RI/mV\n{BODY}",
    "blanks": plain().replace(",", "   "),
    "trailing separator": plain().replace("\n", ",\n"),
    "leading empty column": "".join(f",{line}" for line in [HEADER, *ROWS]),
    "row counter": f",{HEADER}" + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "column of text": f"note,{HEADER}" + "".join(f"ok,{row}" for row in ROWS),
    "time last": "".join(",".join(x.split(",")[::-1]) + "\n" for x in plain().splitlines()),
    "newest first": HEADER + "".join(reversed(ROWS)),
    "typographic minus": plain().replace("-", "−"),
    "no last line end": plain().rstrip(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_layouts(tmp_path, form):
    recording = read(tmp_path, SAVED_AS[form])
    assert_is_the_signal(recording)
    assert set(traces(recording)) == {"uv_280_mau", "ri_mv"}


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-16", "utf-16-be", "mac_roman"])
@pytest.mark.parametrize(
    ("heading", "name", "factor"),
    [("RI (µRIU)", "ri_uriu", 1), ("ri_µriu", "ri_uriu", 1), ("UV 280 [µAU]", "uv_280_mau", 1e-3)],
)
def test_a_micro_sign_in_a_heading(tmp_path, encoding, heading, name, factor):
    text = f"time_min\t{heading}\n" + rows(TIME_MIN, SIGNAL)
    values = traces(read(tmp_path, text.encode(encoding)))[name][2]
    np.testing.assert_allclose(values, SIGNAL * factor)


@pytest.mark.parametrize(
    ("heading", "per_minute"),
    [
        ("time_min", 1),
        ("Time (min)", 1),
        ("R.Time [Minutes]", 1),
        ("Zeit/min", 1),
        ("Minutes", 1),
        ("Time (sec)", 60),
        ("t_ms", 60_000),
    ],
)
def test_time_comes_out_in_seconds(tmp_path, heading, per_minute):
    text = f"{heading}\tuv_280_mau\n" + rows(TIME_MIN * per_minute, SIGNAL)
    assert_is_the_signal(read(tmp_path, text, time_unit="h"))


@pytest.mark.parametrize("header", ["Time\tuv_280_mau\n", "Time (days)\tuv_280_mau\n", ""])
def test_a_time_unit_is_never_guessed(tmp_path, header):
    text = header + rows(TIME_MIN, SIGNAL)
    with pytest.raises(InputError, match=r"files\.time_unit"):
        read(tmp_path, text)
    assert read(tmp_path, text, time_unit="min").blocks[0].time_s[-1] == pytest.approx(177)


def test_a_volume_axis_goes_by_the_flow(tmp_path):
    text = "Volume (mL)\tuv_280_mau\n" + rows(TIME_MIN * 2, SIGNAL)
    given_flow = read(tmp_path, text, flow_ml_min=2)
    assert_is_the_signal(given_flow)
    assert not given_flow.warnings
    assert "Set flow_ml_min" in read(tmp_path, text).warnings[0]


@pytest.mark.parametrize("repeats", [[0], [30, 31, 32], [59], list(range(0, 60, 2)) * 2])
def test_repeated_time_stamps_keep_every_sample(tmp_path, repeats):
    order = sorted([*range(60), *repeats])
    recording = read(tmp_path, HEADER + "".join(ROWS[row] for row in order))
    np.testing.assert_allclose(traces(recording)["uv_280_mau"][2], SIGNAL[order])
    assert recording.streams[0].rate_hz == pytest.approx((len(order) - 1) / 177)


@pytest.mark.parametrize(
    "heading",
    ["Pump A (bar)", "Pressure", "Oven Temp. (°C)", "flow_ml_min", "RI temperature", "Conc B (%)"],
)
def test_a_status_trace_is_no_detector(tmp_path, heading):
    text = f"time_min\t{heading}\tFLD (LU)\n" + rows(TIME_MIN, SIGNAL + 80, SIGNAL)
    recording = read(tmp_path, text)
    assert recording.streams[0].channels == (Channel("FLD (LU)", "fluorescence", "lu"),)
    assert_is_the_signal(recording, "FLD (LU)")
    with pytest.raises(InputError, match="no detector signal, only"):
        read(tmp_path, f"time_min\t{heading}\n" + rows(TIME_MIN, SIGNAL))


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("Refractive index (mV)", ("ri", "mv", None)),
        ("RID1 A [nRIU]", ("ri", "nriu", None)),
        ("DAD1 B, Sig=305,190 Ref=550,100 (mAU)", ("uv", "mau", 305)),
        ("UV 2_260", ("uv", "", 260)),
        ("MALS 46.6° (V)", ("ls", "v", 46.6)),
        ("LS 3 (V)", ("ls", "v", None)),
        ("Signal (mV)", ("other", "mV", None)),
        ("Signal (uV)", ("other", "uV", None)),
    ],
)
def test_headings_in_words(tmp_path, heading, expected):
    [channel] = read(tmp_path, f"time_s\t{heading}\n0\t1\n1\t2\n").streams[0].channels
    assert (channel.detector, channel.unit, channel.position) == expected


def test_columns_are_mapped_by_heading_or_number(tmp_path):
    text = "x\tAI 0\tAI 1\tAI 2\n" + rows(TIME_MIN, SIGNAL, -SIGNAL, SIGNAL)
    columns = {"X": "time_min", "ai 0": "uv_280_mau", "3": "ls_90_v", "AI 2": "ignore", "y": "ri_v"}
    recording = read(tmp_path, text, columns=columns)
    assert_is_the_signal(recording)
    assert [channel.position for channel in recording.streams[0].channels] == [280, 90]
    assert "names 'y'" in recording.warnings[0]


def test_curves_side_by_side_keep_their_own_times(tmp_path):
    text = "time_s,uv_280_mau,time_min,ri_mv\n0,1,0.5,7\n1,2,1.5,8\n2,3,,\n"
    found = traces(read(tmp_path, text))
    assert found["uv_280_mau"][1].tolist() == [0, 1, 2]
    assert found["ri_mv"][1].tolist() == [30, 90]


def test_missing_readings_are_counted(tmp_path):
    recording = read(tmp_path, "time_s,uv_au,ri_v\n0,1,2\n1,,2\n2,n.a.,2\n3,9.9e37,2\n4,1,2\n")
    assert np.isnan(traces(recording)["uv_au"][2]).tolist() == [False, True, True, True, False]
    assert "lacks 3 of its 5" in recording.warnings[0]


@pytest.mark.parametrize("row", [0, 1, 40])
@pytest.mark.parametrize(
    "spoilt", ["#DIV/0!,1.5,2.5", ",1.5,2.5", "about 1,1.5,2.5", "0.01,1.5x,2.5", "0.01,1.5"]
)
def test_a_spoilt_row_is_named_wherever_it_stands(tmp_path, row, spoilt):
    text = HEADER + "".join([*ROWS[:row], f"{spoilt}\n", *ROWS[row + 1 :]])
    with pytest.raises(InputError, match=rf"run\.dat, line {row + 2}\b"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + BODY + BODY, "line 62: the time goes backwards"),
        (HEADER + BODY + "1e9,1,1\n", "line 62: the time is missing or past the limit"),
        (HEADER + ROWS[0], "two times or more"),
        (HEADER, "no table of numbers"),
        ("\n\n", "is empty"),
        ("a,b\n1,2\n3,4\n", "no column of times among 'a', 'b'"),
        ("time_s,ri_v,RI_V\n0,1,2\n1,1,2\n", "columns 2 and 3 both stand for ri_v"),
        (
            "time_s;ri_v\n0,5;1,5\n1,5;1.5\n",
            "line 3, column 2: '1.5' does not fit the decimal comma",
        ),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_joined_files_keep_their_own_times(tmp_path):
    uv = read(tmp_path, "time_s,uv_280_mau\n0,1\n1,2\n")
    ri = read(tmp_path, "time_min,ri_v\n0,3\n1,4\n2,5\n")
    joined = join_recordings([uv, ri])
    assert len({stream.name for stream in joined.streams}) == 2
    assert [block.stream for block in joined.blocks] == [stream.name for stream in joined.streams]
    assert traces(joined)["ri_v"][1].tolist() == [0, 60, 120]
    assert not joined.warnings
    assert "same RI signal" in join_recordings([ri, ri]).warnings[0]
