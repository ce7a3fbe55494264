"""Agilent ChemStation signals (.ch) and spectra (.uv), alone or in their .D folder.

The rainbow package decodes them. It trusts their counts and reads a cut-off signal as a whole
one, so the framing is checked here first.
"""

import re
import struct
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.config.text import read_bytes
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import describe
from peakwire.drivers.files.tables.limits import MAX_UNPACKED_BYTES, check_shape
from peakwire.processing.errors import InputError

# A file begins with its version. These give where the data of each begin.
_SPECTRA = {b"\x0231": 0x200, b"\x03131": 0x1000}
_DELTA_SIGNALS = {b"\x0230": 0x400, b"\x03130": 0x1800}
_DOUBLES = b"\x03179"
_PLAIN_SIGNALS = {_DOUBLES: 0x1800, b"\x03181": 0x1800}
MAGIC = (*_SPECTRA, *_DELTA_SIGNALS, *_PLAIN_SIGNALS)

_INDEX_OFFSET, _COUNT_OFFSET, _TIME_RANGE_OFFSET = 0x104, 0x116, 0x11A
_SEGMENT = 0x10
_STEPS_PER_NM = 20


def read(builder: Builder, path: Path) -> None:
    data = read_bytes(path, MAX_UNPACKED_BYTES)
    version = next((magic for magic in MAGIC if data.startswith(magic)), b"")
    try:
        if version in _SPECTRA:
            _read_spectra(builder, path, data, _SPECTRA[version])
        else:
            _read_signal(builder, path, data, version)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError, struct.error) as error:
        raise builder.truncated(f"the data of {path.name} do not match their header") from error


def _read_spectra(builder: Builder, path: Path, data: bytes, start: int) -> None:
    from rainbow.agilent.chemstation import parse_uv

    (count,) = struct.unpack_from(">I", data, _COUNT_OFFSET)
    first, last, step = struct.unpack_from("<3H", data, start + 8)
    if step % _STEPS_PER_NM or first % _STEPS_PER_NM:
        raise builder.error(f"{path.name} has wavelengths between whole nm. Export it as CSV.")
    width = (last - first) // step + 1
    if 2 * count * width > len(data):
        raise builder.truncated(f"{path.name} is too short for its {count:,} spectra")
    check_shape(str(path), count or len(data) // (2 * width), width)
    (index,) = struct.unpack_from(">I", data, _INDEX_OFFSET)
    if index > len(data):
        raise builder.truncated(f"{path.name} ends before its last spectrum")
    if count == 0:
        builder.warn(f"{path.name} was not closed: the run was interrupted, or is still going.")
    decoded = _decode(parse_uv, path)
    unit = decoded.metadata.get("unit", "")
    columns = [describe(f"{nm:g} nm", unit, float(nm)) for nm in decoded.ylabels]
    builder.name_sample(decoded.metadata.get("notebook", ""))
    builder.add_columns(path.stem, columns, 60.0 * decoded.xlabels, decoded.data)


def _read_signal(builder: Builder, path: Path, data: bytes, version: bytes) -> None:
    from rainbow.agilent.chemstation import parse_ch

    in_segments = version in _DELTA_SIGNALS
    start = (_DELTA_SIGNALS | _PLAIN_SIGNALS)[version]
    check_shape(str(path), (len(data) - start) // (8 if version == _DOUBLES else 2), 1)
    first_ms, last_ms = struct.unpack_from(
        ">2i" if in_segments else ">2f", data, _TIME_RANGE_OFFSET
    )
    if in_segments and not _segments_are_whole(data, start):
        raise builder.truncated(f"{path.name} ends within its signal")
    if version == _DOUBLES and (len(data) - start) % 8:
        raise builder.truncated(f"{path.name} ends within a sample")
    if data.endswith(bytes(64)):
        builder.warn(f"{path.name} ends in zeros, and may not have been copied completely.")
    if in_segments and data[start] != _SEGMENT:
        builder.warn(f"{path.name} holds no samples.")
        return
    # The decoder spaces its times over this range, and would fill the memory for a tiny one.
    if not 1 <= last_ms - first_ms < 1e10:
        raise builder.truncated(f"{path.name} states no range of times")
    decoded = _decode(parse_ch, path)
    values = decoded.data[:, 0].astype(np.float64)
    if not in_segments:
        _check_period(builder, path, (last_ms - first_ms) / (len(values) - 1), len(values))
    label = decoded.metadata.get("signal") or path.stem
    column = describe(label, decoded.metadata.get("unit", ""))
    if column.channel.detector == "uv":
        # Its wavelength is likely to be among the spectra too.
        column = replace(column, channel=replace(column.channel, name=path.stem))
    builder.name_sample(decoded.metadata.get("notebook", ""))
    builder.add_trace(column, np.linspace(first_ms, last_ms, len(values)) / 1000, values)


def _decode(parse: Any, path: Path) -> Any:
    with np.errstate(all="ignore"):
        decoded = parse(str(path))
    if decoded is None:
        raise ValueError("unknown kind of data")
    return decoded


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


def _check_period(builder: Builder, path: Path, period_ms: float, count: int) -> None:
    """These versions mark no end. Cut short, their samples no longer fall on the clock's grid."""
    ticks = 8 * period_ms
    if abs(ticks - round(ticks)) > 1e-6 * ticks + 8 / count:
        builder.warn(f"{path.name} has an odd sampling period, and may be truncated.")
