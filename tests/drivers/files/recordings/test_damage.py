"""Cut, damaged, foreign and oversized input: a clear refusal or a warning, and nothing else."""

import gzip
import struct
import tracemalloc
import zlib
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.drivers.files.reader import read_recording
from peakwire.drivers.files.tables import limits
from peakwire.processing.errors import InputError
from tests.support import datafiles
from tests.support.datafiles import astra, astra_signal, read, traces

WRITERS = datafiles.TEXT_FORMATS | datafiles.BINARY_FORMATS
WRITERS["astra-unpacked"] = lambda: gzip.decompress(astra())
STATING_NO_LENGTH = {"table", "empower", "chemstation", "omnisec", "unicorn"}
STATING_NO_LENGTH |= {"astra-graph", "astra-data-set", "ngc", "table/clock"}
STATING_NO_LENGTH |= {"unicorn/5", "unicorn/one axis"}


@cache
def file_of(name):
    content = WRITERS[name]()
    return content.encode() if isinstance(content, str) else content


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damage")


def attempt(folder, data):
    try:
        recording = read(folder, data)
    except InputError as error:
        assert "run.dat" in str(error)
        return None
    for stream, block in zip(recording.streams, recording.blocks, strict=True):
        assert block.values.shape == (len(block), len(stream.channels))
        assert (np.diff(block.time_s) >= 0).all()
        assert 0 < stream.rate_hz < np.inf
        assert not np.isinf(block.values).any()
    return recording


@pytest.mark.parametrize("name", WRITERS)
@given(data=st.data())
def test_a_cut_file_never_passes_as_whole(folder, name, data):
    whole = read(folder, file_of(name))
    part = file_of(name)[: data.draw(st.integers(0, len(file_of(name)) - 1))]
    recording = attempt(folder, part)
    if recording is None or set(recording.warnings) - set(whole.warnings):
        return
    assert part.endswith(b"\n") or name not in STATING_NO_LENGTH
    expected = traces(whole)
    for channel, (_, time_s, values) in traces(recording).items():
        # Where a format states no length, a cut between two rows leaves a valid, shorter run.
        rows = len(values) if name in STATING_NO_LENGTH else None
        np.testing.assert_array_equal(time_s, expected[channel][1][:rows])
        np.testing.assert_array_equal(values, expected[channel][2][:rows])


@pytest.mark.parametrize("name", WRITERS)
@given(data=st.data())
def test_damage_gives_a_refusal_or_a_sound_recording(folder, name, data):
    content = bytearray(file_of(name))
    junk = st.binary(max_size=4) | st.text('\n\t,;."-e9[ ', max_size=4).map(str.encode)
    for _ in range(data.draw(st.integers(1, 4))):
        start, patch = data.draw(st.integers(0, len(content))), data.draw(junk)
        length = len(patch) if name in datafiles.BINARY_FORMATS else data.draw(st.integers(0, 8))
        content[start : start + length] = patch
    attempt(folder, bytes(content))


@pytest.mark.parametrize("name", [*datafiles.TEXT_FORMATS, *datafiles.BINARY_FORMATS])
def test_a_copy_that_was_allocated_but_not_filled_never_passes_as_whole(folder, name):
    content = file_of(name)
    recording = attempt(folder, content[:-100].ljust(len(content), b"\0"))
    assert recording is None or set(recording.warnings) - set(read(folder, content).warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04" + bytes(50), "Excel workbook"),
        (b"%PDF-1.7\n1 0 obj\n2 0 obj\n", "PDF"),
        (np.random.default_rng(1).bytes(5000), "binary data"),
        (gzip.compress(file_of("table")), "unpack it first"),
        (b"Dear colleague,\nthe run is attached.\n", "no table of numbers"),
    ],
    ids=["empty", "workbook", "PDF", "noise", "packed table", "letter"],
)
def test_a_foreign_file_is_named_as_such(folder, content, message):
    with pytest.raises(InputError, match=message):
        read(folder, content)


def zlib_bomb(claimed_bytes):
    data = zlib.compress(bytes(30_000_000), 1)
    header = struct.pack("<4I", 16 + len(data), len(data), claimed_bytes, claimed_bytes)
    return astra(WVectorData=[astra_signal(12025, "RI", [1.0]) | {"m_vIndex": header + data}])


def patched(data, old, new):
    assert old in data
    return data.replace(old, new, 1)


ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n"
EVEN_AXIS = {"m_bEvenlySpacedIndex": 1, "m_nIndexLength": 10**12}
PAST_A_LIMIT = {
    "long line": (lambda: b"1," * 2_000_000, "limit of 1,000,000 characters"),
    "many columns": (lambda: (b"1," * 5000 + b"1\n") * 5, "limit of 4,096 columns"),
    "many lines": (lambda: file_of("table") + b"1,1,1\n" * 5_000_000, "limit of 5,000,000 rows"),
    "many values": (lambda: (b"1," * 99 + b"1\n") * 40 + b"\n" * 400_000, "40,000,000 values"),
    "padded title": (lambda: b"a" + b" " * 300_000 + b"b\n1 2\n3 4\n", "no column of times"),
    "empty lines": (lambda: file_of("table") + b"\n" * 110_000, "lines with no numbers"),
    "many sections": (lambda: datafiles.labsolutions("[a]\n" * 5000), "limit of 1000 sections"),
    "sparse times": (lambda: b"time_s,ri_v\n0,1\n1e-3,1\n2e-3,1\n1e5,1\n", "sampling intervals"),
    "blob that admits its size": (lambda: zlib_bomb(2**31), "unpacks to more than"),
    "blob that hides its size": (lambda: zlib_bomb(480), "does not match its header"),
    "ASTRA count": (
        lambda: astra(WVectorData=[astra_signal(12025, "RI", [1.0]) | EVEN_AXIS]),
        "limit of 5,000,000 rows",
    ),
    "endless views": (
        lambda: astra(
            f"DROP TABLE WVectorData; CREATE VIEW WVectorData AS {ENDLESS};"
            f"DROP TABLE WMatrixData; CREATE VIEW WMatrixData AS {ENDLESS};"
        ),
        "not an ASTRA experiment",
    ),
    "many rows": (lambda: astra(WPeakRange=[{"rangeNumber": 1}] * 2000), "limit of 1000 rows"),
    "Agilent count": (lambda: datafiles.agilent_spectra(2**32 - 1), "too short for its"),
    "ANDI count": (
        lambda: patched(file_of("andi"), struct.pack(">i", 60), struct.pack(">i", 2**31 - 1)),
        "do not match their header",
    ),
}


def peak_memory(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_in_little_memory(folder, case):
    write, message = PAST_A_LIMIT[case]
    content = write()
    read(folder, file_of("andi")), read(folder, file_of("agilent-spectra"))  # Their imports.

    def refuse():
        with pytest.raises(InputError, match=message):
            read(folder, content)

    assert peak_memory(refuse) < 16e6


def test_a_gzip_bomb_stops_at_the_limit(folder):
    member = gzip.compress(bytes(2**22))
    bomb = gzip.compress(b"SQLite format 3\0") + member * 1000

    def refuse():
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(folder, bomb)

    assert peak_memory(refuse) < 1.3 * limits.MAX_UNPACKED_BYTES


def test_a_computed_column_is_never_evaluated(folder):
    script = "ALTER TABLE WGenericPumpProfile ADD big AS (zeroblob(900000000)) VIRTUAL"
    assert read(folder, astra(script)).settings["flow_ml_min"] == 0.5


def test_an_oversized_file_is_refused_unread(tmp_path):
    path = tmp_path / "large.csv"
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"large\.csv: too large.*limit of 536,870,912"):
        read_recording(path)
