"""Plain tables: an axis and its signals, or several of those side by side."""

import re
from bisect import bisect
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from peakwire.config.cells import is_number, quoted
from peakwire.config.files import FileSettings
from peakwire.drivers.files.tables.builder import IGNORE, Builder
from peakwire.drivers.files.tables.clock import Clock, unix_seconds
from peakwire.drivers.files.tables.delimited import Table, parse_table
from peakwire.drivers.files.tables.headings import (
    MILLILITRES,
    SECONDS,
    Axis,
    Column,
    axis_of,
    column_of,
    folded,
    joined_headings,
)
from peakwire.drivers.files.tables.layout import find_layout, holds_table, take_head
from peakwire.drivers.files.tables.limits import MAX_TIME_S
from peakwire.processing.errors import InputError


def recognises(head: Sequence[str], settings: FileSettings) -> bool:
    """Whether an axis heads the numbers, or the settings say which column is the axis."""
    if Clock.find(head):
        return True
    told = settings.time_unit or any(map(axis_of, settings.columns.values()))
    try:
        headings: Sequence[str] = joined_headings(find_layout(head, "", 1, ragged=True).header)
    except InputError:
        if not holds_table(iter(head)):
            return False
        # Headings that do not match their rows.
        headings = [cell for line in head[:3] for cell in re.split("[\t;,|]", line)[:20]]
        told = False
    return bool(told) or any(map(axis_of, headings))


def read_plain(builder: Builder, lines: Iterable[str]) -> None:
    rest = iter(lines)
    head = take_head(rest)
    clock = Clock.find(head)
    lines = chain(head, rest)
    add_plain(builder, table_of(builder, clock.numbered(lines) if clock else lines), clock)


def add_plain(builder: Builder, table: Table, clock: Clock | None = None) -> None:
    headings = table.names or ("",) * table.values.shape[1]
    mapped = [builder.mapped_name(name, str(n)) for n, name in enumerate(headings, 1)]
    clocks = _clocks(builder, table, headings, mapped, clock)
    axes = _axes(builder, table, headings, mapped, clocks)
    if clocks:
        axes = _with_clock(builder, table, axes, clocks, clock)
    columns: dict[int, Column] = {}
    for index, heading in enumerate(headings):
        if index in axes or index in clocks:
            continue
        if column := _column(builder, table, index, heading, mapped[index]):
            columns[index] = column
    for axis, signals in signals_by_axis(axes, columns).items():
        _refuse_twins(builder, signals)
        add_table(builder, "table", table, axis, axes[axis], signals)


def table_of(
    builder: Builder, lines: Iterable[str], first_line: int = 1, ragged: bool = False
) -> Table:
    origin, settings = str(builder.path), builder.settings
    table = parse_table(
        lines, origin, settings, first_line=first_line, ragged=ragged, checked=False
    )
    builder.warnings += table.warnings
    return table


def add_table(
    builder: Builder, name: str, table: Table, index: int, axis: Axis, columns: dict[int, Column]
) -> None:
    """Add chosen columns of a table as a stream, with the axis in column `index`."""
    if not columns:
        return
    table.check([index, *columns])
    values, lines = table.values, table.lines
    if np.isnan(values[:, index]).any():
        # A curve that is shorter than its neighbours.
        filled = ~np.isnan(values[:, [index, *columns]]).all(axis=1)
        values, lines = values[filled], lines[filled]
    builder.add_stream(name, columns, builder.seconds(values[:, index], axis), values, lines)


def add_vendor_table(
    builder: Builder, name: str, table: Table, index: int, axis: Axis, columns: dict[int, Column]
) -> None:
    """Like `add_table`, for columns that `files.columns` has yet to be asked about."""
    chosen = {i: kept for i, column in columns.items() if (kept := builder.chosen(column))}
    add_table(builder, name, table, index, axis, chosen)


def warn_of_early_end(builder: Builder, table: Table, axes: Sequence[int]) -> None:
    """Curves side by side end together, so one that stops early at the last row was cut off."""
    ends = [axis[valid][-1] for i in axes if (valid := ~np.isnan(axis := table.values[:, i])).any()]
    last = [end for end in table.values[-1, axes] if not np.isnan(end)]
    if last and min(last) < 0.9 * max(ends):
        builder.warn("its curves end far apart. It may be truncated: copy or export it again.")


def _clocks(
    builder: Builder,
    table: Table,
    headings: Sequence[str],
    mapped: Sequence[str | None],
    clock: Clock | None,
) -> list[int]:
    """The columns that tell the time of day. The first, and any of Unix time, become seconds."""
    clocks = []
    if clock and max(clock.columns) < len(headings):
        numbers = table.values[:, clock.column]
        numbers[:] = clock.seconds(builder, numbers, headings[clock.column])
        clocks = [clock.column, *clock.columns - {clock.column}]
    unix = {
        index: unix_s
        for index, heading in enumerate(headings)
        if index not in clocks and axis_of(mapped[index] or heading)
        if (unix_s := unix_seconds(table.values[:, index])) is not None
    }
    if unix:
        start_s = min(float(np.nanmin(unix_s)) for unix_s in unix.values())
        builder.injected_ts = round(1000 * start_s)
        for index, unix_s in unix.items():
            table.values[:, index] = (unix_s - start_s).round(6)
    return [*unix, *clocks]


def _with_clock(
    builder: Builder, table: Table, axes: dict[int, Axis], clocks: list[int], clock: Clock | None
) -> dict[int, Axis]:
    """A column of elapsed time wins, and the clock then only dates the injection."""
    elapsed = [index for index, axis in axes.items() if axis.unit not in MILLILITRES]
    if not elapsed:
        if clock and not clock.alone:
            raise builder.error("its curves each have a clock. Save each in a file of its own.")
        unix = [index for index in clocks if not clock or index not in clock.columns]
        return dict.fromkeys(unix or clocks[:1], Axis("s"))
    lead_s = builder.seconds(table.values[:1, elapsed[0]], axes[elapsed[0]])
    lead_s -= table.values[0, clocks[0]]
    if builder.injected_ts is not None and abs(lead_s[0]) < MAX_TIME_S:
        builder.injected_ts -= round(1000 * lead_s[0])
    return axes


def _axes(
    builder: Builder,
    table: Table,
    headings: Sequence[str],
    mapped: Sequence[str | None],
    clocks: Sequence[int],
) -> dict[int, Axis]:
    for names in (
        mapped,
        [None if new else old for old, new in zip(headings, mapped, strict=True)],
    ):
        axes = {
            index: axis
            for index, name in enumerate(names)
            if name and (axis := axis_of(name)) and index not in {*table.text_columns, *clocks}
        }
        if axes:
            return axes
    if clocks:
        return {}
    table.check(index for index, heading in enumerate(headings) if axis_of(heading))
    if builder.settings.time_unit and not mapped[0]:
        return {0: Axis("")}
    if not table.header:
        raise builder.error(
            "the table has no header to name its time column and that column's unit. Add one "
            "such as time_s,uv_280_mau, or set files.time_unit to s or min.",
            int(table.lines[0]),
        )
    raise builder.error(
        f"unknown format: no column of times among {', '.join(map(quoted, headings[:6]))}. "
        "Head one time_s or time_min and fill it with plain numbers, or name it in files.columns."
    )


def _column(
    builder: Builder, table: Table, index: int, heading: str, mapped: str | None
) -> Column | None:
    if mapped:
        named = column_of(mapped)
        return None if folded(mapped) == IGNORE else Column(heading, named.channel, named.scale)
    if axis_of(heading):
        return None
    if not heading and table.header:
        # A row counter, or the padding of a spreadsheet.
        readings = table.values[:, index]
        if np.isnan(readings).all() or (np.diff(readings) == 1).all():
            return None
    # A bare number is a name; of what, only a format's own reader can tell.
    column = column_of(f"column {heading or index + 1}" if is_number(heading or "0") else heading)
    if index in table.text_columns and column.channel.detector == "other":
        builder.warn(f"the column {quoted(column.label)} holds text and was left out.")
        return None
    return builder.chosen(column)


def signals_by_axis(
    axes: dict[int, Axis], columns: dict[int, Column]
) -> dict[int, dict[int, Column]]:
    """A signal belongs to the axis on its left, unless every axis follows its signals."""
    leaders: list[int] = []
    for index in sorted(axes):
        # Of axes with no signal between them, such as a volume and a time, a time is preferred.
        if index - 1 not in axes:
            leaders.append(index)
        elif axes[leaders[-1]].unit not in SECONDS:
            leaders[-1] = index
    groups: dict[int, dict[int, Column]] = {index: {} for index in leaders}
    trailing = bool(columns) and min(columns) < leaders[0] and max(columns) < leaders[-1]
    for index, column in columns.items():
        position = bisect(leaders, index)
        groups[leaders[position if trailing else max(position - 1, 0)]][index] = column
    return groups


def _refuse_twins(builder: Builder, columns: dict[int, Column]) -> None:
    seen: dict[str, int] = {}
    for index, column in columns.items():
        first = seen.setdefault(column.channel.name, index)
        if first == index or column.channel.detector == "other":
            continue
        twins = f"columns {first + 1} and {index + 1} both stand for {column.channel.name}"
        cure = "Give each its wavelength or angle, or set one to ignore in files.columns."
        if folded(columns[first].label) == folded(column.label):
            raise builder.error(f"{twins}. {cure}")
        builder.warn(f"{twins}, and the first is analysed. {cure}")
