"""Agilent signals (.ch) and spectra (.uv), as ChemStation and OpenLab write them.

The rainbow package undoes their differences. It trusts their counts and reads a cut-off signal as
a whole one, so the framing is checked here first. Offsets are those of rainbow and of OpenReadout's
notes on the format (github.com/openreadout/openreadout, docs/formats/chemstation.md).
"""

import io
import re
import struct
from array import array
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePath

import numpy as np

from peakwire.config.text import detect_encoding
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import describe
from peakwire.drivers.files.tables.limits import check_shape
from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray


@dataclass(frozen=True)
class _Offsets:
    data: int
    scale: int
    unit: int


# A file begins with its version.
_SPECTRA = {b"\x0231": _Offsets(0x200, 0x13E, 0x146), b"\x03131": _Offsets(0x1000, 0xC0D, 0xC15)}
_WIDE_SIGNAL = _Offsets(0x1800, 0x127C, 0x104C)
_IN_SEGMENTS = {b"\x0230": _Offsets(0x400, 0x284, 0x244), b"\x03130": _WIDE_SIGNAL}
_DOUBLES, _SECOND_DIFFERENCES = b"\x03179", b"\x03181"
_VERSIONS = _SPECTRA | _IN_SEGMENTS | {_DOUBLES: _WIDE_SIGNAL, _SECOND_DIFFERENCES: _WIDE_SIGNAL}
MAGIC = tuple(_VERSIONS)

# Each in versions below 100, which have one byte a character, and in the others.
_TEXTS = {"kind": (4, 0x15B), "sample": (0x18, 0x35A), "date": (0xB2, 0x957)}
_TEXTS["signal"] = (0x254, 0x1075)
_INDEX_OFFSET, _COUNT_OFFSET, _TIME_RANGE_OFFSET = 0x104, 0x116, 0x11A
_SEGMENT, _SPECTRUM_TAGS, _SPECTRUM_HEADER = 0x10, (67, 70), 22
_STEPS_PER_NM = 20
_OPENLAB_SHIFT = 2.0**-17
"""OpenLab's spectra are doubles with 17 more binary places than the header's scale says."""
_BLOCK_BYTES = 512
_MAX_LOG_BYTES = 2**20


class _File:
    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.data = name, data
        self.version = next(magic for magic in MAGIC if data.startswith(magic))
        self.offsets = _VERSIONS[self.version]
        self.wide = len(self.version) == 4
        self.openlab = self.text("kind").startswith("OL")
        self.unit = self._text_at(self.offsets.unit)
        (self.scale,) = struct.unpack_from(">d", data, self.offsets.scale)
        (self.count,) = struct.unpack_from(">I", data, _COUNT_OFFSET)

    def text(self, field: str) -> str:
        return self._text_at(_TEXTS[field][self.wide])

    def _text_at(self, offset: int) -> str:
        raw = self.data[offset + 1 : offset + 1 + self.data[offset] * (1 + self.wide)]
        return raw.decode("utf-16-le" if self.wide else "cp1252", errors="replace").strip()


def read(builder: Builder, name: str, data: bytes, stated_count: int | None = None) -> None:
    """A file that begins with one of `MAGIC`."""
    try:
        file = _File(name, data)
        with np.errstate(all="ignore"):
            if file.version in _SPECTRA:
                _read_spectra(builder, file)
            else:
                _read_signal(builder, file, stated_count)
        builder.name_sample(file.text("sample"))
        builder.date_injection(file.text("date"))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError, struct.error) as error:
        raise builder.truncated(f"the data of {name} do not match their header") from error


def is_unfinished(path: Path) -> bool:
    """Whether a file, or one in a run's folder, says that its run is still going."""
    if path.is_dir():
        return any(is_unfinished(entry) for entry in path.iterdir() if entry.is_file())
    with path.open("rb") as file:
        head = file.read(_MAX_LOG_BYTES if path.name.upper() == "RUN.LOG" else _COUNT_OFFSET + 4)
    if path.name.upper() == "RUN.LOG":
        log = head.decode(detect_encoding(head), errors="replace")
        return "Method started" in log and not re.search("run completed|Method (compl|abort)", log)
    return head.startswith(tuple(_SPECTRA)) and not any(head[_COUNT_OFFSET:])


def _read_spectra(builder: Builder, file: _File) -> None:
    data, start = file.data, file.offsets.data
    first, last, step = struct.unpack_from("<3H", data, start + 8)
    width = (last - first) // step + 1
    count = file.count or _whole_spectra(data, start)
    if 2 * count * width > len(data):
        raise builder.truncated(f"{file.name} is too short for its {count:,} spectra")
    check_shape(str(builder.path), count, width)
    if not file.count:
        builder.finished = False
        builder.warn(f"{file.name} was not closed: the run was interrupted, or is still going.")
    elif struct.unpack_from(">I", data, _INDEX_OFFSET)[0] > len(data):
        raise builder.truncated(f"{file.name} ends before its last spectrum")
    if file.openlab:
        record = [("", "V4"), ("ms", "<u4"), ("", "V14"), ("counts", "<f8", (width,))]
        records = np.frombuffer(data, np.dtype(record), count, start)
        time_ms, counts = records["ms"], records["counts"] * _OPENLAB_SHIFT
    else:
        from rainbow.agilent.chemstation import decode_uv_delta

        time_ms, counts = decode_uv_delta(io.BytesIO(data), {"data_start": start}, count, width)
    wavelengths_nm = (first + step * np.arange(width)) / _STEPS_PER_NM
    columns = [describe(f"{nm:g} nm", file.unit, float(nm)) for nm in wavelengths_nm]
    name = "spectra" if file.openlab else PurePath(file.name).stem
    builder.add_columns(name, columns, 60.0 * (time_ms / 60_000), counts * file.scale)


def _whole_spectra(data: bytes, offset: int) -> int:
    """Of a file that is being written, and so states no count."""
    count = 0
    while offset + _SPECTRUM_HEADER <= len(data):
        tag, length = struct.unpack_from("<2H", data, offset)
        offset += length
        if tag not in _SPECTRUM_TAGS or length <= _SPECTRUM_HEADER or offset > len(data):
            break
        count += 1
    return count


def _read_signal(builder: Builder, file: _File, stated_count: int | None) -> None:
    data, start, in_segments = file.data, file.offsets.data, file.version in _IN_SEGMENTS
    check_shape(str(builder.path), (len(data) - start) // (8 if file.version == _DOUBLES else 2), 1)
    first_ms, last_ms = struct.unpack_from(
        ">2i" if in_segments else ">2f", data, _TIME_RANGE_OFFSET
    )
    if in_segments and not _segments_are_whole(data, start):
        raise builder.truncated(f"{file.name} ends within its signal")
    if in_segments and data[start] != _SEGMENT:
        builder.warn(f"{file.name} holds no samples.")
        return
    if not 1 <= last_ms - first_ms < 1e10:
        raise builder.truncated(f"{file.name} states no range of times")
    if in_segments:
        from rainbow.agilent.chemstation import decode_delta

        counts = np.array(decode_delta(io.BytesIO(data), start), dtype=np.float64)
    else:
        counts = _unframed(builder, file, first_ms, last_ms)
    if stated_count and len(counts) < stated_count:
        raise builder.truncated(f"{file.name} has {len(counts):,} of its {stated_count:,} points")
    if data.endswith(bytes(64)) and counts.any():
        builder.warn(f"{file.name} ends in zeros, and may not have been copied completely.")
    label = file.text("signal") or PurePath(file.name).stem
    column = describe(label, file.unit)
    if column.channel.detector == "uv":
        # Its wavelength is likely to be among the spectra too. OpenLab's file names say nothing.
        name = label.partition(",")[0] if file.openlab else PurePath(file.name).stem
        column = replace(column, channel=replace(column.channel, name=name))
    time_s = np.linspace(first_ms, last_ms, len(counts)) / 1000
    builder.add_trace(column, time_s, counts * file.scale)


def _unframed(builder: Builder, file: _File, first_ms: float, last_ms: float) -> FloatArray:
    """The samples of versions 179 and 181, which state no count."""
    body, size = file.data[file.offsets.data :], len(file.data)
    if file.version == _SECOND_DIFFERENCES:
        if not body.endswith(b"\0\0"):
            builder.warn(f"{file.name} lacks the zero that ends it, and may be truncated.")
        counts = _second_differences(body.removesuffix(b"\0\0"))
    else:
        counts = np.frombuffer(body, "<f8")
    if file.openlab:
        # There the count is of whole blocks, less one.
        if size < file.count * _BLOCK_BYTES:
            raise builder.truncated(f"{file.name} is shorter than its header says")
    # Not every module's times lie on a grid, so alone that is no sign. A copy stops at a block.
    elif not _on_grid(last_ms - first_ms, len(counts)) and (
        size % _BLOCK_BYTES == 0 or (first_ms.is_integer() and last_ms.is_integer())
    ):
        builder.warn(f"{file.name} has an odd sampling period, and may be truncated.")
    return counts


def _second_differences(body: bytes) -> FloatArray:
    """Each word changes the step. After 0x7FFF stands a whole value of 48 bits."""
    words = (word for (word,) in struct.iter_unpack(">h", body))
    counts, value, step = array("d"), 0, 0
    for word in words:
        if word == 0x7FFF:
            high, middle, low = (next(words, None) for _ in range(3))
            if high is None or middle is None or low is None:
                raise ValueError("it ends within a value")
            value, step = high << 32 | (middle & 0xFFFF) << 16 | low & 0xFFFF, 0
        else:
            step += word
            value += step
        counts.append(value)
    return np.frombuffer(counts)


def _on_grid(span_ms: float, count: int) -> bool:
    """Whether the sampling period is a whole number of the clock's ticks, eight to the ms."""
    ticks = 8 * span_ms / (count - 1)
    return abs(ticks - round(ticks)) <= 1e-6 * ticks + 8 / count


def _segments_are_whole(data: bytes, offset: int) -> bool:
    """Whether the segments of a signal lead up to the zeros that end it."""
    while data[offset : offset + 1] == bytes([_SEGMENT]):
        segment = _segment_pattern(data[offset + 1]).match(data, offset + 2)
        if segment is None:
            return False
        offset = segment.end()
    return data[offset : offset + 2] == b"\0\0"


@cache
def _segment_pattern(count: int) -> re.Pattern[bytes]:
    """Each sample is a 16-bit step, or a marker and a 32-bit value."""
    return re.compile(rb"(?:\x80\x00.{4}|(?!\x80\x00)..){%d}" % count, re.DOTALL)
