"""Workbooks and archives: read as their text would be, and refused when cut or blown up."""

import io
import struct
import zipfile

import numpy as np
import pytest

from peakwire.drivers.files.batch import read_batch
from peakwire.drivers.files.library import read_library
from peakwire.processing.errors import InputError
from tests.support import datafiles
from tests.support.datafiles import openlab_parts, packed, plain, read, traces, workbook

SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize("name", ["unicorn/5", "ngc", "ezchrom", "labsolutions", "wingpc"])
def test_an_export_that_was_saved_as_a_workbook(tmp_path, name):
    text = datafiles.TEXT_FORMATS[name]()
    expected, found = read(tmp_path, text), read(tmp_path, workbook(data=text))
    assert (found.settings, found.injected_ts) == (expected.settings, expected.injected_ts)
    np.testing.assert_equal(traces(found), traces(expected))


def test_a_number_is_never_taken_for_thousands(tmp_path):
    table = [("time_s", "ri_mv"), (0, 1.453), (1, 2.001)]
    assert traces(read(tmp_path, workbook(a=table)))["ri_mv"][2].tolist() == [1.453, 2.001]


def test_the_sheet_with_a_run_is_found_and_another_can_be_named(tmp_path):
    book = workbook(notes="lot,7\n1,2\n3,4\n", first=plain(), second="time_s,ri_v\n0,1\n1,2\n")
    assert "only 'first' was read. Set files.sheet" in read(tmp_path, book).warnings[0]
    assert list(traces(read(tmp_path, book, sheet="Second"))) == ["ri_v"]
    with pytest.raises(InputError, match="its sheets are 'notes', 'first', 'second'"):
        read(tmp_path, book, sheet="third")


def test_a_fault_is_named_by_the_sheets_row(tmp_path):
    table = [(), (), (None, "time_s", "ri_v"), (None, 0, 1), (None, 1, "x"), (None, 2, 1)]
    with pytest.raises(InputError, match=r"line 5, .*'x' is not a number"):
        read(tmp_path, workbook(a=table))


def test_a_batch_series_with_a_row_of_units_and_a_library(tmp_path):
    path = tmp_path / "table.xlsx"
    series = "Concentration,LS 45°,LS 90°\nmg/mL,1/cm,1/cm\n1,2e-5,1e-5\n2,4e-5,2e-5\n"
    path.write_bytes(workbook(about="By Ann\n", series=series))
    batch = read_batch(path)
    assert batch.c_g_ml.tolist() == [0.001, 0.002]
    assert [channel.name for channel in batch.channels] == ["ls_45_per_cm", "ls_90_per_cm"]
    path.write_bytes(workbook(a=[("nm", "BSA"), *((nm, 300 - nm) for nm in range(250, 290))]))
    assert read_library(path).spectra["BSA"][:2] == (50, 49)


def with_parts(changes):
    with zipfile.ZipFile(io.BytesIO(workbook())) as book:
        return packed({name: book.read(name) for name in book.namelist()} | changes)


def with_cells(*places):
    cells = "".join(f'<row><c r="{place}"><v>1</v></c></row>' for place in places)
    return with_parts({SHEET: f"<worksheet><sheetData>{cells}</sheetData></worksheet>"})


def claiming(size, archive, real_size):
    return archive.replace(struct.pack("<I", real_size), struct.pack("<I", size))


def nested(depth):
    return packed({"inner.zip": nested(depth - 1)}) if depth else workbook()


BLANK = b" " * 3_000_000
REFUSED = {
    "two far corners": (lambda: with_cells("A1", "XFD1048576"), "limit of 4,000,000 cells"),
    "a wide rectangle": (lambda: with_cells("A1", "E1000000"), "limit of 4,000,000 cells"),
    "a sheet that admits its size": (
        lambda: claiming(2**31, with_parts({SHEET: BLANK}), len(BLANK)),
        "unpacks to more than",
    ),
    "a sheet that hides its size": (
        lambda: claiming(99, with_parts({SHEET: BLANK}), len(BLANK)),
        "does not unpack",
    ),
    "a signal that admits its size": (
        lambda: claiming(2**31, packed(openlab_parts() | {"b.CH": BLANK}), len(BLANK)),
        "unpacks to more than",
    ),
    "a cut signal": (
        lambda: packed(openlab_parts() | {"b.CH": openlab_parts()["b.CH"][:-8]}),
        "59 of its 60 points",
    ),
    "a cut sheet": (lambda: with_parts({SHEET: "<worksheet><sheetData><row><c"}), "damaged"),
    "many parts": (lambda: packed(dict.fromkeys(map(str, range(2001)), "")), "2,000 files"),
    "archives in archives": (lambda: nested(30), "Unpack it"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(tmp_path, case):
    write, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        read(tmp_path, write())


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_a_cut_xls_is_refused(tmp_path, shared_data, share):
    data = (shared_data / "exports/unicorn.xls").read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, data[: int(share * len(data))], "cut.xls")
