"""ASTRA's text exports: graphs, with traces side by side, and data sets, in stacked blocks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from peakwire.config.cells import quoted
from peakwire.drivers.files.builder import Builder
from peakwire.drivers.files.delimited import Table
from peakwire.drivers.files.headings import Column, axis_of, describe, split_unit
from peakwire.drivers.files.layout import starts_with_number
from peakwire.drivers.files.limits import MAX_STREAMS
from peakwire.drivers.files.table import add_vendor_table, table_of, warn_of_early_end
from peakwire.drivers.files.vendors.fields import cells_of

_RESULT = re.compile(r"molar mass|radius|weight fraction|concentration|dn/dc|\bfit\b", re.I)
_TRACE = re.compile(r"\((dri|rayleigh ratio|ls|uv|molar mass|rms radius)( ?[0-9]+)?\)$", re.I)
_BLOCK_TITLE = re.compile(
    r"as a function of|(scattering|refractive index|absorbance) data:|^\W*molar mass:", re.I
)


def is_graph(head: Sequence[str]) -> bool:
    for cells in map(cells_of, head[:20]):
        paired = len(cells) > 1 and all(map(axis_of, cells[::2]))
        if paired and any(_TRACE.search(cell) for cell in cells[1::2]):
            return True
    return False


def is_data_set(head: Sequence[str]) -> bool:
    return any(_BLOCK_TITLE.search(line) for line in head[:10])


def read_graph(builder: Builder, lines: Iterable[str]) -> None:
    table = table_of(builder, lines, ragged=True)
    axes, runs = [], set()
    for index in range(0, len(table.names) - 1, 2):
        heading, axis = table.names[index + 1], axis_of(table.names[index])
        run, trace = split_unit(heading)
        if axis is None or _RESULT.search(trace or heading):
            continue
        column = replace(describe(trace or heading, ""), label=heading)
        if np.isclose(np.fmax.reduce(table.values[:, index + 1]), 1, rtol=0.05):
            builder.warn("its traces are rescaled to 1, so they give no mass. Use the .afe8 file.")
        add_vendor_table(builder, column.channel.name, table, index, axis, {index + 1: column})
        axes.append(index)
        runs.add(run)
    if len(runs) > 1:
        builder.warn("it overlays several runs, and the first is analysed. Export each alone.")
    warn_of_early_end(builder, table, axes)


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
    title = re.split(" as a function of| data:", titles[-1])[0] if titles else ""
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
