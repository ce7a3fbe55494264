"""Concentration series for a Zimm plot: a plain table, or a Brookhaven export."""

import re
from pathlib import Path

import numpy as np

from peakwire.config.cells import quoted
from peakwire.config.files import FileSettings
from peakwire.drivers.files.brookhaven import is_brookhaven, read_brookhaven
from peakwire.drivers.files.tables.delimited import Table, parse_table, table_lines
from peakwire.drivers.files.tables.headings import Column, column_of, folded, with_unit
from peakwire.processing.errors import InputError
from peakwire.processing.mass.batch.series import Batch
from peakwire.processing.signals import FloatArray

MAX_BYTES = 2**20
MAX_SOLUTIONS = 200
MAX_ANGLES = 200

_CONCENTRATION = re.compile(r"(?:c|conc|concentration|konzentration)(?: (.*))?")
_G_ML = {"g ml": 1.0, "g cm3": 1.0, "mg ml": 1e-3, "g l": 1e-3, "ug ml": 1e-6, "mg l": 1e-6}
_DENSEST_G_ML = 1.0


def read_batch(path: Path, settings: FileSettings | None = None) -> Batch:
    settings = settings or FileSettings()
    lines = list(table_lines(path, settings, MAX_BYTES))
    if is_brookhaven(lines):
        return read_brookhaven(lines, str(path), settings)
    table = parse_table(lines, str(path), settings, checked=False)
    names = _names(table, settings)
    c_g_ml = _concentrations(table, names)
    signals = _signals(table, names)
    values = table.values[:, list(signals)] * [column.scale for column in signals.values()]
    filled = ~np.isnan(values).all(axis=1)
    if (wrong := np.flatnonzero(filled & ~((c_g_ml >= 0) & (c_g_ml < _DENSEST_G_ML)))).size:
        raise InputError(
            f"{path}, line {table.lines[wrong[0]]}: the concentration is missing, negative or "
            "over 1 g/mL. Correct it, or the unit in its heading."
        )
    if len(values) > MAX_SOLUTIONS or len(signals) > MAX_ANGLES:
        raise InputError(
            f"{path}: past the limit of {MAX_SOLUTIONS} rows or {MAX_ANGLES} columns. Average "
            "the readings of each solution."
        )
    channels = tuple(column.channel for column in signals.values())
    return Batch(c_g_ml[filled], channels, values[filled], warnings=table.warnings)


def _names(table: Table, settings: FileSettings) -> list[str]:
    """The headings, or what `files.columns` calls them."""
    renamed = {folded(old): new for old, new in settings.columns.items()}
    headings = list(table.names) or [""] * table.values.shape[1]
    if len(table.header) > 1 and any(_concentration(c) is not None for c in table.header[-2]):
        names, units = table.header[-2], [unit.strip("()[]-") for unit in table.header[-1]]
        headings = list(map(with_unit, names, units))
        for name, unit in zip(names, units, strict=True):
            scales = {_G_ML.get(_concentration(text) or "") for text in (name, f"c {unit}")}
            if _concentration(name) and len(scales - {None}) > 1:
                raise InputError(
                    f"{table.origin}: {quoted(name)} stands over the unit {quoted(unit)}. Keep one."
                )
    return [
        renamed.get(folded(heading)) or renamed.get(str(number)) or heading
        for number, heading in enumerate(headings, start=1)
    ]


def _concentration(heading: str) -> str | None:
    """The unit in a heading of concentrations; `None` for another heading."""
    match = _CONCENTRATION.fullmatch(" ".join(re.findall(r"[^\W_]+", folded(heading))))
    return (match[1] or "").replace(" per ", " ").removesuffix(" 1") if match else None


def _concentrations(table: Table, names: list[str]) -> FloatArray:
    for index, name in enumerate(names):
        if (unit := _concentration(name)) is not None:
            if unit not in _G_ML:
                raise InputError(
                    f"{table.origin}: the column {quoted(name)} names no known unit. Head it "
                    "concentration_g_ml or concentration_mg_ml."
                )
            table.check([index])
            return table.values[:, index] * _G_ML[unit]
    raise InputError(
        f"{table.origin}: no column of concentrations. A batch table has a header such as "
        "concentration_mg_ml,ls_45_per_cm,ls_90_per_cm and a row for each solution."
    )


def _signals(table: Table, names: list[str]) -> dict[int, Column]:
    columns = {index: column_of(name) for index, name in enumerate(names)}
    signals = {i: c for i, c in columns.items() if c.channel.detector in ("ls", "ri")}
    if not any(column.channel.detector == "ls" for column in signals.values()):
        raise InputError(
            f"{table.origin}: no LS column. Head each with its angle and unit, such as "
            "ls_90_per_cm for the excess Rayleigh ratio."
        )
    table.check(signals)
    return signals
