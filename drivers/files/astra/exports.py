"""ASTRA's text exports: graphs, with traces side by side, and data sets, in stacked blocks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from peakwire.config.cells import quoted
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.delimited import Table
from peakwire.drivers.files.tables.headings import Column, axis_of, describe, split_unit
from peakwire.drivers.files.tables.layout import starts_with_number
from peakwire.drivers.files.tables.limits import MAX_STREAMS
from peakwire.drivers.files.tables.plain import (
    add_vendor_table,
    signals_by_axis,
    table_of,
    warn_of_early_end,
)
from peakwire.drivers.files.vendors.fields import cells_of

_RESULT = re.compile(r"molar mass|radius|weight fraction|concentration|dn/dc|\bfit\b", re.I)
_TRACE = re.compile(r".[(（](d ?ri|rayleigh ratio|ls|uv|molar mass|rms radius) ?[0-9]*[)）]$", re.I)
_BLOCK_TITLE = re.compile(
    r"as a function of|(scattering|refractive index|absorbance) data:|^\W*molar mass:", re.I
)


def is_graph(head: Sequence[str]) -> bool:
    for cells in map(cells_of, head[:20]):
        # A lone (uV) is a unit, so a graph needs a run's name in brackets or a second axis.
        traces = [cell for cell in cells if _TRACE.search(cell)]
        axes = sum(bool(axis_of(cell)) for cell in cells[:20]) if traces else 0
        if axes > 1 or (axes and any("[" in cell for cell in traces)):
            return True
    return False


def is_data_set(head: Sequence[str]) -> bool:
    return any(_BLOCK_TITLE.search(line) for line in head[:10])


def read_graph(builder: Builder, lines: Iterable[str]) -> None:
    table = table_of(builder, lines, ragged=True)
    axes = {index: axis for index, name in enumerate(table.names) if (axis := axis_of(name))}
    if not axes:
        raise builder.truncated("the headings do not match the columns")
    columns = {
        index: replace(describe(split_unit(name)[1] or name, ""), label=name)
        for index, name in enumerate(table.names)
        if name and index not in axes and index not in table.text_columns
    }
    runs, used = set(), []
    for index, group in signals_by_axis(axes, columns).items():
        signals = {i: one for i, one in group.items() if not _RESULT.search(one.channel.name)}
        if not signals:
            continue
        if np.isclose(np.fmax.reduce(table.values[:, min(signals)]), 1, rtol=0.05):
            builder.warn("its traces are rescaled to 1, so they give no mass. Use the .afe8 file.")
        first = signals[min(signals)]
        add_vendor_table(builder, first.channel.name, table, index, axes[index], signals)
        used.append(index)
        runs.add(split_unit(first.label)[0])
    if len(runs) > 1:
        builder.warn("it overlays several runs, and the first is analysed. Export each alone.")
    warn_of_early_end(builder, table, used)


def read_data_set(builder: Builder, lines: Iterable[str]) -> None:
    for count, (first_line, block) in enumerate(_blocks(lines)):
        if count > MAX_STREAMS:
            raise builder.error(f"past the limit of {MAX_STREAMS} blocks. Export fewer.")
        table = table_of(builder, block, first_line)
        titles = [" ".join(cells) for line in table.preamble if (cells := cells_of(line))][:-1]
        axis = axis_of(table.names[0]) if table.names else None
        if axis is None or _RESULT.search(" ".join([*titles, *table.names])):
            builder.warn(f"the block {quoted(''.join(titles[:1]))} is no signal and was left out.")
            continue
        columns = dict(enumerate(_columns(table, titles), 1))
        add_vendor_table(builder, "data set", table, 0, axis, columns)


def _columns(table: Table, titles: Sequence[str]) -> Iterator[Column]:
    """A column names its own quantity, or is a detector number under a title that does."""
    own = [title for title in titles if _BLOCK_TITLE.search(title)] or ["", *titles]
    title = re.split(" as a function of| data:", own[-1], flags=re.I)[0]
    for name in table.names[1:]:
        quantity, unit = split_unit(title if name.isdigit() else name)
        yield describe(f"{quantity} {name}" if name.isdigit() else quantity, unit)


def _blocks(lines: Iterable[str]) -> Iterator[tuple[int, Iterator[str]]]:
    """The first line number and the lines of each block. Words after numbers begin the next."""

    def labelled() -> Iterator[tuple[int, str]]:
        start, in_numbers = 1, False
        for number, line in enumerate(lines, 1):
            if line.strip(' \t\n,;"'):
                numeric = starts_with_number(line)
                start = number if in_numbers and not numeric else start
                in_numbers = numeric
            yield start, line

    for start, group in groupby(labelled(), key=lambda pair: pair[0]):
        yield start, (line for _, line in group)
