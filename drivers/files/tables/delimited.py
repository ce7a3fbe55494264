"""Tables of numbers in delimited text, as people and programs save them."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peakwire.config.cells import MARKS
from peakwire.config.files import FileSettings
from peakwire.config.text import read_lines
from peakwire.config.workbook import is_packed, read_worksheet
from peakwire.drivers.files.tables.body import Body
from peakwire.drivers.files.tables.headings import joined_headings
from peakwire.drivers.files.tables.layout import find_layout, holds_table, take_head
from peakwire.drivers.files.tables.limits import MAX_FILE_BYTES
from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray

_BATCH_CHARS = 256 * 1024


@dataclass(frozen=True)
class Table:
    origin: str
    preamble: tuple[str, ...]
    """Every line above the numbers."""
    header: tuple[tuple[str, ...], ...]
    """The rows of headings, each with a cell for every column."""
    values: FloatArray
    """NaN where a cell is empty, marked as missing, or text."""
    lines: NDArray[np.int64]
    """The line on which each row stands."""
    text_columns: frozenset[int]
    """Columns of words, such as names or dates."""
    faults: dict[int, str]
    """For a column with a cell that is no number, the message for the first one."""
    warnings: tuple[str, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A heading for each column, with any unit that stands below it; empty if none."""
        return joined_headings(self.header)

    def check(self, columns: Iterable[int]) -> None:
        for column in columns:
            if column in self.faults:
                raise InputError(self.faults[column])


def read_table(
    path: Path, settings: FileSettings | None = None, limit_bytes: int = MAX_FILE_BYTES
) -> Table:
    settings = settings or FileSettings()
    with closing(table_lines(path, settings, limit_bytes)) as lines:
        return parse_table(lines, str(path), settings)


def table_lines(path: Path, settings: FileSettings, limit_bytes: int) -> Generator[str, None, None]:
    """Of a text file, or of a workbook's first sheet with numbers."""
    if is_packed(path):
        yield from read_worksheet(path, holds_table, settings.sheet, limit_chars=limit_bytes)
    else:
        yield from read_lines(path, limit_bytes, settings.encoding)


def parse_table(
    lines: Iterable[str],
    origin: str,
    settings: FileSettings | None = None,
    *,
    first_line: int = 1,
    ragged: bool = False,
    checked: bool = True,
) -> Table:
    """The one table in `lines`, below any titles.

    With `ragged`, rows may stop early. Without `checked`, a cell that is no number is refused
    only when `Table.check` is asked about its column.
    """
    rest = iter(lines)
    head = take_head(rest)
    layout = find_layout(head, origin, first_line, ragged)
    stated = settings.decimal_mark if settings else None
    body = Body(origin, layout, first_line + layout.start, MARKS.get(stated or ""), ragged)
    body.tail = head[: layout.start][-1:]
    for batch in _batches(chain(head[layout.start :], rest)):
        body.add(batch)
    preamble = tuple(line.rstrip("\n") for line in head[: layout.start])
    values, line_numbers = body.finish()
    table = Table(
        origin,
        preamble,
        layout.header,
        values,
        line_numbers,
        layout.text_columns,
        body.faults,
        tuple(body.warnings()),
    )
    if checked:
        table.check(column for column in table.faults if column not in table.text_columns)
    return table


def _batches(lines: Iterable[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    characters = 0
    for line in lines:
        batch.append(line)
        characters += len(line) + 1
        if characters > _BATCH_CHARS:
            yield batch
            batch, characters = [], 0
    if batch:
        yield batch
