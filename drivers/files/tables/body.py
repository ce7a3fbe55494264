"""The rows of a delimited table as numbers."""

from array import array
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from peakwire.config import cells as cell_text
from peakwire.config.cells import BLANKS, quoted, split_cells, trimmed
from peakwire.drivers.files.tables.layout import (
    Layout,
    is_comment,
    starts_with_number,
    surplus_cure,
)
from peakwire.drivers.files.tables.limits import check_shape
from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray

_MAX_SKIPPED_LINES = 100_000


class Body:
    """Turns batches of lines into numbers: by numpy where they are clean, else cell by cell."""

    def __init__(
        self, origin: str, layout: Layout, line: int, mark: str | None, ragged: bool
    ) -> None:
        self.origin, self.layout, self.mark, self.ragged = origin, layout, mark, ragged
        self.next_line = line
        self.header_rows = {tuple(trimmed(list(row))) for row in layout.header}
        # These grow in place, where joining numpy arrays would double the memory.
        self.values, self.lines = array("d"), array("q")
        self.undecided: list[tuple[int, str]] = []
        self.doubt: tuple[int, str] | None = None
        self.faults: dict[int, str] = {}
        self.footer: tuple[int, str] | None = None
        self.skipped = self.footer_lines = 0
        self.tail: list[str] = []
        """The last two lines of the file so far."""

    def add(self, batch: list[str]) -> None:
        first = self.next_line
        self.next_line += len(batch)
        check_shape(self.origin, self.next_line, self.layout.width)
        self.tail = (self.tail + batch[-2:])[-2:]
        if self.mark is None:
            self._look_for_mark(batch, first)
        if self.mark is None and self.doubt:
            self.undecided.append((first, "\0".join(batch)))
            return
        self._convert_undecided()
        self._convert(batch, first)

    def finish(self) -> tuple[FloatArray, NDArray[np.int64]]:
        """The numbers, and the line of each row."""
        if self.mark is None and self.doubt:
            line, cell = self.doubt
            raise InputError(
                f"{self.origin}, line {line}: {cell} could hold a decimal mark or a thousands "
                "separator, and no other number tells. Set files.decimal_mark to point or comma."
            )
        if not self.lines:
            raise InputError(f"{self.origin}: the file holds no table of numbers.")
        values = np.frombuffer(self.values).reshape(-1, self.layout.width)
        return values, np.frombuffer(self.lines, dtype=np.int64)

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
        padding = f" \t\n{self.layout.separator}"
        filled = {n: line for n, line in enumerate(batch, first) if line.strip(padding)}
        self._skip(len(batch) - len(filled))
        # A column of text is parsed cell by cell until its first word has been noted.
        regular = filled and not self.footer and self.layout.text_columns <= self.faults.keys()
        values = _at_once(list(filled.values()), self.layout, self.mark) if regular else None
        if values is None:
            for number, line in filled.items():
                self._convert_line(line, number)
        else:
            self.values.frombytes(values.tobytes())
            self.lines.extend(filled)

    def _skip(self, count: int) -> None:
        self.skipped += count
        if self.skipped > _MAX_SKIPPED_LINES + 2 * len(self.lines):
            raise InputError(
                f"{self.origin}: past the limit of {_MAX_SKIPPED_LINES:,} lines with no numbers. "
                "Check that this is the right file."
            )

    def _convert_line(self, line: str, number: int) -> None:
        cells = split_cells(line, self.layout.separator)
        if not any(cells) or is_comment(line) or self._is_aside(cells, number):
            self._skip(1)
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
        if tuple(trimmed(cells)) in self.header_rows:
            return True
        first = next(
            (c for i, c in enumerate(cells) if c and i not in self.layout.text_columns), "words"
        )
        spoilt = not self.lines and self.footer is None
        if not (spoilt or starts_with_number(first) or cell_text.is_missing(first)):
            self.footer_lines += 1
            self.footer = self.footer or (number, next(filter(None, cells)))
            return True
        if self.footer and self.footer_lines > 1:
            raise InputError(
                f"{self.origin}: unknown format: more tables follow from line {self.footer[0]} "
                f"({quoted(self.footer[1])}). Export the signals alone, as one table or as ANDI."
            )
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
        """Lines that were split without their ends tell nothing."""
        return len(self.tail) > 1 and self.tail[0].endswith("\n") and self.tail[1][-1:] != "\n"

    def warnings(self) -> Iterator[str]:
        if self.footer:
            yield f"{self.origin}: the text from line {self.footer[0]} on was skipped."
        elif self._stops_mid_line() and self.tail[1].strip():
            yield (
                f"{self.origin}, line {self.next_line - 1}: the file stops without a line end, so "
                "it may be truncated. Check that it holds the whole run."
            )


def _at_once(lines: list[str], layout: Layout, mark: str | None) -> FloatArray | None:
    """The lines by numpy's parser; `None` if any of them needs a closer look."""
    separator = layout.separator
    if mark == ",":
        if separator == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    values = _loaded(lines, layout)
    if values is None and separator != BLANKS:
        values = _loaded([_with_nans(line, separator) for line in lines], layout)
    if values is None or len(values) != len(lines) or values.shape[1] < layout.width:
        return None
    values[np.isinf(values)] = np.nan
    return values[:, : layout.width] if np.isnan(values[:, layout.width :]).all() else None


def _loaded(lines: list[str], layout: Layout) -> FloatArray | None:
    try:
        return np.loadtxt(
            lines,
            delimiter=None if layout.separator == BLANKS else layout.separator,
            converters=dict.fromkeys(layout.text_columns, lambda _: np.nan),
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None


def _with_nans(line: str, separator: str) -> str:
    empty, filled = separator * 2, f"{separator}nan{separator}"
    enclosed = separator + line.rstrip("\n") + separator
    return enclosed.replace(empty, filled).replace(empty, filled)[1:-1]
