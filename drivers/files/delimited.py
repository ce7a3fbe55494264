"""Tables of numbers in delimited text, as people and programs save them."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peakwire.config import cells as cell_text
from peakwire.config.cells import BLANKS, MARKS, quoted, split_cells, trimmed
from peakwire.config.files import FileSettings
from peakwire.config.text import read_lines
from peakwire.drivers.files.headings import joined_headings
from peakwire.drivers.files.layout import (
    Layout,
    find_layout,
    is_comment,
    starts_with_number,
    surplus_cure,
    take_head,
)
from peakwire.drivers.files.limits import MAX_FILE_BYTES, check_shape
from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray

_BATCH_CHARS = 256 * 1024
_MAX_SKIPPED_LINES = 100_000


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
    with closing(read_lines(path, limit_bytes, settings.encoding)) as lines:
        return parse_table(lines, str(path), settings)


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
    body = _Body(origin, layout, first_line + layout.start, MARKS.get(stated or ""), ragged)
    for batch in _batches(chain(head[layout.start :], rest)):
        body.add(batch)
    table = body.finish(tuple(line.rstrip("\n") for line in head[: layout.start]))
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


class _Body:
    """Turns batches of lines into numbers: by numpy where they are clean, else cell by cell."""

    def __init__(
        self, origin: str, layout: Layout, line: int, mark: str | None, ragged: bool
    ) -> None:
        self.origin, self.layout, self.mark, self.ragged = origin, layout, mark, ragged
        self.next_line = line
        # These grow in place, where joining numpy arrays would double the memory.
        self.values, self.lines = array("d"), array("q")
        self.undecided: list[tuple[int, str]] = []
        self.doubt: tuple[int, str] | None = None
        self.faults: dict[int, str] = {}
        self.footer: tuple[int, str] | None = None
        self.skipped = 0
        self.tail: list[str] = []

    def add(self, batch: list[str]) -> None:
        first = self.next_line
        self.next_line += len(batch)
        check_shape(self.origin, self.next_line, self.layout.width)
        self.tail = (self.tail + batch[-20:])[-20:]
        if self.mark is None:
            self._look_for_mark(batch, first)
        if self.mark is None and self.doubt:
            self.undecided.append((first, "\0".join(batch)))
            return
        self._convert_undecided()
        self._convert(batch, first)

    def finish(self, preamble: tuple[str, ...]) -> Table:
        if self.mark is None and self.doubt:
            line, cell = self.doubt
            raise InputError(
                f"{self.origin}, line {line}: {cell} could hold a decimal mark or a thousands "
                "separator, and no other number tells. Set files.decimal_mark to point or comma."
            )
        values = np.frombuffer(self.values).reshape(-1, self.layout.width)
        lines = np.frombuffer(self.lines, dtype=np.int64)
        warnings = tuple(self._warnings())
        layout = self.layout
        return Table(
            self.origin,
            preamble,
            layout.header,
            values,
            lines,
            layout.text_columns,
            self.faults,
            warnings,
        )

    def _look_for_mark(self, batch: list[str], first: int) -> None:
        separator = self.layout.separator
        for number, line in enumerate(batch, first):
            if is_comment(line) or ("." not in line and "," not in line):
                continue
            if separator == "," and '"' not in line:
                self.mark = "." if "." in line else None
            else:
                cells = split_cells(line, separator)
                self.mark = cell_text.decimal_mark(cells)
                doubts = ((number, cell) for cell in cells if cell_text.is_ambiguous(cell))
                self.doubt = self.doubt or next(doubts, None)
            if self.mark:
                return

    def _convert_undecided(self) -> None:
        while self.undecided:
            first, text = self.undecided.pop(0)
            self._convert(text.split("\0"), first)

    def _convert(self, batch: list[str], first: int) -> None:
        values = None if self.footer else self._at_once(batch)
        if values is None:
            for number, line in enumerate(batch, first):
                self._convert_line(line, number)
        else:
            self.values.frombytes(values.tobytes())
            self.lines.extend(range(first, first + len(batch)))

    def _at_once(self, batch: list[str]) -> FloatArray | None:
        separator = self.layout.separator
        if self.mark == ",":
            if separator == "," or any("." in line for line in batch):
                return None
            batch = [line.replace(",", ".") for line in batch]
        if batch[0].rstrip("\n").endswith(separator):
            batch = [line.rstrip("\n").removesuffix(separator) for line in batch]
        if not batch[0].strip():
            return None
        delimiter = None if separator == BLANKS else separator
        try:
            values = np.loadtxt(batch, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        values[np.isinf(values)] = np.nan
        return values if values.shape == (len(batch), self.layout.width) else None

    def _convert_line(self, line: str, number: int) -> None:
        cells = split_cells(line, self.layout.separator)
        if not any(cells) or is_comment(line) or self._is_aside(cells, number):
            self.skipped += 1
            if self.skipped > _MAX_SKIPPED_LINES + 2 * len(self.lines):
                raise InputError(
                    f"{self.origin}, line {number}: past the limit of {_MAX_SKIPPED_LINES:,} "
                    "lines with no numbers. Check that this is the right file."
                )
            return
        self._check_count(cells, number, line)
        row = [np.nan] * self.layout.width
        for column, cell in enumerate(cells[: self.layout.width]):
            try:
                value = cell_text.parse_number(cell, self.mark or ".")
                row[column] = value if abs(value) < np.inf else np.nan
            except ValueError:
                if column not in self.faults:
                    self.faults[column] = self._fault(cell, column, number)
        self.values.extend(row)
        self.lines.append(number)

    def _is_aside(self, cells: list[str], number: int) -> bool:
        """A repeated header, or words below the table, which no more rows may follow."""
        if any(trimmed(list(row)) == trimmed(cells) for row in self.layout.header):
            return True
        first = next(
            (c for i, c in enumerate(cells) if c and i not in self.layout.text_columns), "words"
        )
        spoilt = not self.lines and self.footer is None
        if not (spoilt or starts_with_number(first) or cell_text.is_missing(first)):
            self.footer = self.footer or (number, next(filter(None, cells)))
            return True
        if self.footer:
            raise InputError(
                f"{self.origin}, line {self.footer[0]}: {quoted(self.footer[1])} stands among the "
                "rows of numbers. Remove the line, or save each table in a file of its own."
            )
        return False

    def _check_count(self, cells: list[str], number: int, line: str) -> None:
        width = self.layout.width
        place = f"{self.origin}, line {number}: {len(cells)} fields where the table has {width}."
        if any(cells[width:]):
            raise InputError(f"{place} {surplus_cure(self.layout.separator)}")
        if len(cells) < width and number == self.next_line - 1 and self._stops_mid_line():
            raise InputError(f"{place} The file is truncated: copy or export it again.")
        if len(cells) < width and not self.ragged:
            raise InputError(f"{place} The row is incomplete: fill it in or remove it.")

    def _fault(self, cell: str, column: int, number: int) -> str:
        place = f"{self.origin}, line {number}, column {column + 1}: {quoted(cell)}"
        if cell_text.is_number(cell):
            mark = "comma" if self.mark == "," else "point"
            return f"{place} does not fit the decimal {mark} of the table. Use one decimal mark."
        return f"{place} is not a number. Correct the cell, or empty it."

    def _stops_mid_line(self) -> bool:
        return len(self.tail) > 1 and self.tail[-2].endswith("\n") and self.tail[-1][-1:] != "\n"

    def _warnings(self) -> Iterator[str]:
        if self.footer:
            yield f"{self.origin}: the text from line {self.footer[0]} on was skipped."
        elif self._stops_mid_line() and _last_cell_is_short(self.tail, self.layout.separator):
            yield (
                f"{self.origin}, line {self.next_line - 1}: the file stops without a line end, and "
                "its last number is shorter than those above. It may be truncated."
            )


def _last_cell_is_short(lines: Sequence[str], separator: str) -> bool:
    """Whether it has fewer characters, decimals or exponent digits than any cell above."""
    *above, last = [split_cells(line, separator)[-1:] or [""] for line in lines]
    for part in (r"[^-+].*", r"[.,].*", r"[eE].*"):
        *others, own = [len("".join(re.findall(part, cell))) for [cell] in (*above, last)]
        usual = [length for length in others if length]
        if 2 * len(usual) > len(others) and own < min(usual):
            return True
    return False
