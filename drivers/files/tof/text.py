"""A spectrum as text: m/z or flight time, then intensity."""

import re
from pathlib import Path

import numpy as np

from peakwire.config.files import FileSettings
from peakwire.drivers.files.tables.delimited import Table, read_table
from peakwire.drivers.files.tables.headings import folded
from peakwire.drivers.files.tof.acquired import MAX_FILE_BYTES, Acquired
from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.flight import against_time
from peakwire.processing.tof.spectrum import Spectrum

LONGEST_FLIGHT_S = 0.1
LARGEST_VALUE = 1e30
_MICROSECONDS = {"s": 1e6, "sec": 1e6, "seconds": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
_MASS_WORDS = {"mz", "mass", "masse", "da", "th"}
_TIME_WORDS = {"time", "t", "tof", "flight", "zeit", *_MICROSECONDS}


def _words(table: Table, column: int) -> set[str]:
    heading = " ".join(row[column] for row in table.header[-2:])
    return set(re.findall(r"[a-z]+", re.sub(r"m ?[/_] ?[zq]", "mz", folded(heading))))


def _axis_and_signal(table: Table, columns: list[int]) -> tuple[int, int]:
    is_axis = [bool(_words(table, column) & (_MASS_WORDS | _TIME_WORDS)) for column in columns]
    return (columns[1], columns[0]) if is_axis == [False, True] else (columns[0], columns[1])


def _microseconds_per_unit(table: Table, column: int, axis: FloatArray) -> float | None:
    """None for an axis of m/z."""
    words = _words(table, column)
    if words & _MASS_WORDS:
        return None
    if units := sorted(words & _MICROSECONDS.keys()):
        return _MICROSECONDS[units[0]]
    if np.abs(axis).max(initial=0) < LONGEST_FLIGHT_S:
        return _MICROSECONDS["s"]
    if words & _TIME_WORDS:
        raise InputError(
            f"{table.origin}: the time has no unit. Head it time_s, time_us or time_ns."
        )
    return None


def _rows(table: Table, columns: list[int]) -> FloatArray:
    values = table.values[:, columns]
    unusable = ~(np.abs(values) < LARGEST_VALUE).all(axis=1)
    if unusable.any():
        line = table.lines[np.argmax(unusable)]
        raise InputError(
            f"{table.origin}, line {line}: a number is missing. Mend or delete the row."
        )
    return values


def _in_order(table: Table, axis: FloatArray, intensity: FloatArray) -> Spectrum:
    """Ascending. Points whose m/z was rounded to the same figure are averaged."""
    steps = np.diff(axis) * np.sign(axis[-1] - axis[0])
    if (steps < 0).any():
        line = table.lines[np.argmax(steps < 0) + 1]
        raise InputError(
            f"{table.origin}, line {line}: the first column turns back. Keep one spectrum in a "
            "file, with m/z first and in order."
        )
    places, place_of_row, rows = np.unique(axis, return_inverse=True, return_counts=True)
    return Spectrum(places, np.bincount(place_of_row, intensity) / rows)


def read_spectrum_text(path: Path, step_ns: float | None, files: FileSettings) -> Acquired:
    table = read_table(path, files, MAX_FILE_BYTES)
    columns = np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist()
    if len(columns) == 1 and step_ns:
        spectrum = against_time(0.0, step_ns / 1000, _rows(table, columns)[:, 0])
        return Acquired(path, spectrum, is_timed=True, flags=table.warnings)
    if len(columns) != 2:
        cure = "Set tof.step_ns if it has no axis" if len(columns) == 1 else "Keep those two"
        raise InputError(
            f"{path}: expected two columns, m/z and intensity, not {len(columns)}. {cure}."
        )
    axis_column, signal_column = _axis_and_signal(table, columns)
    axis, intensity = _rows(table, [axis_column, signal_column]).T
    scale = _microseconds_per_unit(table, axis_column, axis)
    spectrum = _in_order(table, axis * (scale or 1.0), intensity)
    return Acquired(path, spectrum, bool(scale), is_voltage=bool(scale), flags=table.warnings)
