"""Libraries of known spectra: a column of wavelengths, then a named column for each entry."""

import csv
from collections import Counter
from pathlib import Path

import numpy as np

from peakwire.config.cells import quoted
from peakwire.drivers.files.tables.delimited import Table, read_table
from peakwire.drivers.files.tables.headings import folded
from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.settings import (
    FEWEST_WAVELENGTHS,
    MOST_KNOWN_SPECTRA,
    KnownSpectra,
)

_LIMIT_BYTES = 4_000_000
_LONGEST_NAME = 200
_PLAUSIBLE_NM = (150, 2500)
_WAVELENGTH_WORDS = ("wavelength", "lambda", "λ", "wellenl")
_FORMULA_STARTS = ("=", "+", "-", "@")
_LAYOUT = "Head the first column wavelength_nm, and each other column with its entry's name."


def read_library(path: Path) -> KnownSpectra:
    table = read_table(path, limit_bytes=_LIMIT_BYTES)
    if not table.names:
        raise InputError(f"{path}: the library has no row of names. {_LAYOUT}")
    axis = _wavelength_column(table)
    filled = np.flatnonzero(np.isfinite(table.values).any(axis=0))
    columns = [int(column) for column in filled if column != axis]
    if not 0 < len(columns) <= MOST_KNOWN_SPECTRA:
        raise InputError(
            f"{path}: a library holds 1 to {MOST_KNOWN_SPECTRA} spectra, not {len(columns)}. "
            + _LAYOUT
        )
    table.check([axis, *columns])
    _check_complete(table, [axis, *columns])
    values = table.values[np.argsort(table.values[:, axis])]
    _check_wavelengths(values[:, axis], path)
    spectra = dict(zip(_names(table, columns), values[:, columns].T, strict=True))
    for name, spectrum in spectra.items():
        if spectrum.sum() <= 0:
            raise InputError(f"{path}: {quoted(name)} absorbs nothing. Remove its column.")
    return KnownSpectra(
        wavelengths_nm=tuple(values[:, axis].tolist()),
        spectra={name: tuple(spectrum.tolist()) for name, spectrum in spectra.items()},
    )


def write_library(known: KnownSpectra, path: Path) -> None:
    # The apostrophe keeps a spreadsheet from running a name as a formula.
    names = [f"'{name}" if name.startswith(_FORMULA_STARTS) else name for name in known.spectra]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["wavelength_nm", *names])
        for row in zip(known.wavelengths_nm, *known.spectra.values(), strict=True):
            writer.writerow([f"{value:.6g}" for value in row])


def _wavelength_column(table: Table) -> int:
    for column, name in enumerate(map(folded, table.names)):
        if name in ("nm", "(nm)", "[nm]") or name.startswith(_WAVELENGTH_WORDS):
            return column
    raise InputError(f"{table.origin}: the library has no column of wavelengths. {_LAYOUT}")


def _check_complete(table: Table, columns: list[int]) -> None:
    missing = np.argwhere(~np.isfinite(table.values[:, columns]))
    if len(missing):
        row, column = missing[0]
        raise InputError(
            f"{table.origin}, line {table.lines[row]}: {quoted(table.names[columns[column]])} "
            "has no value. Fill it in, or remove the row."
        )


def _check_wavelengths(wavelengths_nm: FloatArray, path: Path) -> None:
    if len(wavelengths_nm) < FEWEST_WAVELENGTHS:
        raise InputError(f"{path}: a library needs {FEWEST_WAVELENGTHS} wavelengths or more.")
    if wavelengths_nm[0] < _PLAUSIBLE_NM[0] or wavelengths_nm[-1] > _PLAUSIBLE_NM[1]:
        raise InputError(
            f"{path}: the wavelengths run from {wavelengths_nm[0]:g} to {wavelengths_nm[-1]:g}. "
            "Give them in nm."
        )
    repeated = wavelengths_nm[1:][np.diff(wavelengths_nm) == 0]
    if len(repeated):
        raise InputError(f"{path}: {repeated[0]:g} nm stands twice. Keep one of the rows.")


def _names(table: Table, columns: list[int]) -> list[str]:
    # Where a row of units stands below the names, the names are the row that tells them apart.
    rows = [row for row in table.header if folded(row[0]).startswith(_WAVELENGTH_WORDS)]
    headings = rows[-1] if rows else table.names
    names = [headings[column].strip().removeprefix("'") for column in columns]
    for column, name in zip(columns, names, strict=True):
        if not 0 < len(name) <= _LONGEST_NAME:
            raise InputError(
                f"{table.origin}, column {column + 1}: give the spectrum a name of up to "
                f"{_LONGEST_NAME} characters."
            )
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{table.origin}: {count} columns are named {quoted(name)}. Rename them.")
    return names
