"""Exports of Cytiva UNICORN: a row of names over one of units. Curves may share an axis."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice, pairwise

from peakwire.config.cells import split_cells
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import axis_of, unit_key
from peakwire.drivers.files.tables.plain import table_of
from peakwire.drivers.files.vendors.curves import Curve, add_curves
from peakwire.drivers.files.vendors.fields import cells_of, separator_of

_HEAD_LINES = 20
_AXES = {"ml", "min", "l", "cv"}
_EVENTS = re.compile(r"inject|logbook|fraction|set ?mark", re.IGNORECASE)
_RUN_PREFIX = re.compile(r"(.{0,200}):(?:[0-9]+|Chrom\.[0-9]+)_", re.IGNORECASE)
_START = re.compile(r"(?:Method|Manual) Run,? (.{,60})")


def recognises(head: Sequence[str]) -> bool:
    return _header(head) is not None


def _header(head: Sequence[str]) -> tuple[int, int] | None:
    """The indices of the line of names and of the line of units."""
    rows = [(n, cells) for n, line in enumerate(head[:_HEAD_LINES]) if (cells := cells_of(line))]
    titled = any(cells[0].lower().startswith("chrom.") for _, cells in rows)
    for (above, names), (below, units) in pairwise(rows):
        if len(units) < 2 or unit_key(units[0]) not in _AXES:
            continue
        paired = len(names) >= len(units) - 1 and not any(names[1::2])
        paired = paired and len({unit_key(unit) for unit in units[::2]}) == 1
        # One pair under a title is more likely a plain table, unless the title is UNICORN's.
        telling = len(units) > 2 or names[0].upper().startswith("UV")
        if (paired and telling) or titled or any(map(_RUN_PREFIX.match, names)):
            return above, below
    return None


def read(builder: Builder, lines: Iterable[str]) -> None:
    rest = iter(lines)
    head = list(islice(rest, _HEAD_LINES))
    above, below = _header(head) or (0, 0)
    separator = separator_of(head[below])
    names, units = (split_cells(head[n], separator) for n in (above, below))
    # Version 5 has a row of numbers above the names, which is no row of the table.
    table = table_of(builder, chain(head[below:], rest), below + 1, ragged=True)
    if not table.header:
        raise builder.truncated("the names and units do not cover the columns")
    names += [""] * len(units)
    curves, axis_index = [], 0
    for index, unit in enumerate(units[: table.values.shape[1]]):
        if unit_key(unit) == unit_key(units[0]):
            axis_index = index
            continue
        # A name stands over its curve's axis, or over the curve if the axis is shared.
        name = names[index] or (names[axis_index] if axis_index == index - 1 else "")
        prefix = _RUN_PREFIX.match(name)
        run, label = (prefix[1], name[prefix.end() :]) if prefix else ("", name)
        if not name or _EVENTS.search(f"{label} {unit}"):
            continue
        axis = axis_of(units[0])
        if axis is None:
            raise builder.error("the axis is not in mL or minutes. Export it with one of these.")
        curves.append(Curve(run, label, unit, index, axis, axis_index))
    add_curves(builder, table, curves)
    if len(table.values):
        _date_start(builder, table.values[0].tolist(), head[table.lines[0] - 1 :][:1], separator)


def _date_start(builder: Builder, row: list[float], lines: list[str], separator: str) -> None:
    """The logbook begins with the start of the run: the injection, if the axis counts from it."""
    cells = [cell for line in lines for cell in split_cells(line, separator)]
    for at, cell in zip(row, cells[1:], strict=False):
        if (start := _START.match(cell)) and abs(at) < 0.05:
            builder.date_injection(start[1])
