"""Text exports of Waters Empower (.arw): chosen fields, then minutes with no heading."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise

from peakwire.config.cells import is_number
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Axis, axis_of, describe, wavelength_columns
from peakwire.drivers.files.tables.layout import MAX_HEAD_LINES
from peakwire.drivers.files.tables.plain import add_vendor_table, table_of
from peakwire.drivers.files.vendors.fields import cells_of, key_of

_FIELDS = {
    *("samplename", "samplesetname", "instrumentmethodname", "acqmethodset", "systemname"),
    *("channeldescription", "channelid", "channelname", "injectionid", "det.units"),
}
_NAMES = {*_FIELDS, "channel", "runtime", "dateacquired", "injection", "vial", "samplesetid"}
"""Those that are not in `_FIELDS` head columns of other tables too."""
_WAVELENGTH = re.compile(r"(?<![0-9.])([1-9][0-9]{2}(?:\.[0-9]+)?) ?nm", re.IGNORECASE)
_ABSORBANCE_DETECTOR = re.compile(r"PDA|TUV|UV|2487|2489|2996|2998|996", re.IGNORECASE)


def recognises(head: Sequence[str]) -> bool:
    rows = _rows_above(iter(head))[0]
    if _wavelengths(rows) and rows[-1:] and [key_of(cell) for cell in rows[-1]] == ["time"]:
        return True
    # With a heading of its own, the time axis belongs to a plain table under a title.
    titles = [row for row in rows if not any(key_of(cell) in _FIELDS for cell in row[:100])]
    headed = any(axis_of(c) and not _is_field(row, c) for row in titles for c in row[:20])
    return not headed and any(key_of(cell) in _FIELDS for row in rows for cell in row[:100])


def _is_field(row: Sequence[str], cell: str) -> bool:
    """A name such as Run Time, before its value."""
    return key_of(cell) in _NAMES and len(row) == 2 and is_number(row[1])


def _are_names(row: Sequence[str]) -> bool:
    known = sum(key_of(cell) in _NAMES for cell in row[:100])
    return known > 1 or (known > 0 and len(row) != 2)


def read(builder: Builder, lines: Iterable[str]) -> None:
    rows, skipped, rest = _rows_above(iter(lines))
    if skipped == MAX_HEAD_LINES:
        raise builder.truncated("no rows of a time and a value follow the Empower fields")
    table = table_of(builder, rest, skipped + 1)
    fields = _fields(rows)
    builder.name_sample(fields.get("samplename", ""))
    builder.date_injection(fields.get("dateacquired", ""))
    columns = wavelength_columns(_wavelengths(rows), "AU")
    if not columns:
        label = " ".join(filter(None, map(fields.get, ("channel", "channeldescription"))))
        label = label or fields.get("channelname", "signal")
        unit = fields.get("det.units", "")
        wavelength = _WAVELENGTH.search(label) if _ABSORBANCE_DETECTOR.search(label) else None
        columns = [describe(label, unit, float(wavelength[1]) if wavelength else None)]
    if table.values.shape[1] != 1 + len(columns):
        raise builder.error(
            f"rows of {table.values.shape[1]} fields, where this Empower export should have "
            f"{1 + len(columns)}. Export it again, with tabs between the fields.",
            int(table.lines[0]),
        )
    axis = Axis(builder.settings.time_unit or "min")
    name = "spectra" if len(columns) > 1 else columns[0].channel.name
    add_vendor_table(builder, name, table, 0, axis, dict(enumerate(columns, 1)))


def _rows_above(lines: Iterator[str]) -> tuple[list[list[str]], int, Iterator[str]]:
    """The cells above the numbers, how many lines they take, and the other lines."""
    rows: list[list[str]] = []
    for count, line in enumerate(islice(lines, MAX_HEAD_LINES)):
        cells = cells_of(line)
        # A row of values may be all numbers, but has more than two or quotes them.
        values = rows and _are_names(rows[-1]) and ('"' in line or len(cells) > 2)
        if len(cells) > 1 and all(map(is_number, cells)) and not values:
            return rows, count, chain([line], lines)
        if cells:
            rows.append(cells)
    return rows, MAX_HEAD_LINES, lines


def _wavelengths(rows: Sequence[list[str]]) -> list[str]:
    return next((row[1:] for row in rows if key_of(row[0]) == "wavelength"), [])


def _fields(rows: Sequence[list[str]]) -> dict[str, str]:
    """Empower writes them as a row of names over a row of values, or as a pair on each line."""
    for above, below in pairwise(rows):
        if _are_names(above):
            return dict(zip(map(key_of, above), below, strict=False))
    return {key_of(row[0]): row[1] for row in rows if len(row) == 2}
