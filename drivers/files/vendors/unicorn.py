"""Text exports of Cytiva UNICORN: curves side by side, each with its own axis."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import axis_of, describe, unit_key
from peakwire.drivers.files.tables.plain import add_vendor_table, table_of, warn_of_early_end
from peakwire.drivers.files.vendors.fields import cells_of

_EVENTS = re.compile(r"inject|logbook|fraction|set ?mark", re.IGNORECASE)
_RUN_PREFIX = re.compile(r".*:[0-9]+_")


def recognises(head: Sequence[str]) -> bool:
    rows = [cells for line in head[:20] if (cells := cells_of(line))]
    return any(_names_over_units(*pair) for pair in pairwise(rows))


def _names_over_units(names: Sequence[str], units: Sequence[str]) -> bool:
    axes = {unit_key(unit) for unit in units[::2]}
    paired = len(units) > 1 and len(names) >= len(units) - 1 and not any(names[1::2])
    # One pair under a title is more likely a plain table, unless the title is UNICORN's.
    telling = len(units) > 2 or names[0].upper().startswith("UV")
    return paired and telling and axes in ({"ml"}, {"min"}, {"l"}, {"cv"})


def read(builder: Builder, lines: Iterable[str]) -> None:
    table = table_of(builder, lines, ragged=True)
    if len(table.header) < 2:
        raise builder.truncated("the names and units do not cover the columns")
    names, units = table.header[-2:]
    axes = []
    for index in range(0, len(units) - 1, 2):
        label, unit = _RUN_PREFIX.sub("", names[index][:200]), units[index + 1]
        if _EVENTS.search(f"{label} {unit}"):
            continue
        axis = axis_of(units[index])
        if axis is None:
            raise builder.error("the axis is not in mL or minutes. Export it with one of these.")
        column = describe(label, unit)
        # An @ marks a curve that UNICORN derived from another, and % is the gradient.
        status = column.status or "@" in label or unit.startswith("%")
        column = replace(column, status=status)
        add_vendor_table(builder, column.channel.name, table, index, axis, {index + 1: column})
        if not status:
            axes.append(index)
    warn_of_early_end(builder, table, axes)
