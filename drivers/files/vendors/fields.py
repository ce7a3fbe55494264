"""The `name, value` lines that text exports put above their tables."""

import math
import re
from collections.abc import Iterable

from peakwire.config.cells import decimal_mark, is_number, parse_number, split_cells, trimmed
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.delimited import Table
from peakwire.drivers.files.tables.headings import folded
from peakwire.drivers.files.tables.layout import starts_with_number


def separator_of(line: str) -> str:
    unquoted = "".join(line.split('"')[::2])
    return next((separator for separator in "\t;," if separator in unquoted), "\t")


def cells_of(line: str) -> list[str]:
    """The cells of a line whose separator is not known yet."""
    return trimmed(split_cells(line, separator_of(line)))


def key_of(name: str) -> str:
    return folded(name).replace(" ", "").rstrip(":")


class Fields:
    """Values by name, whatever its case and spacing. Of repeated names, the first counts."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._rows: dict[str, list[str]] = {}
        # Each format asks in turn, and a wide row of numbers is slow to split.
        named = (line for line in lines if not starts_with_number(line))
        for cells in filter(None, map(cells_of, named)):
            self._rows.setdefault(key_of(cells[0]), cells[1:])

    def has(self, *names: str) -> bool:
        return any(key_of(name) in self._rows for name in names)

    def values(self, name: str) -> list[str]:
        return self._rows.get(key_of(name), [])

    def text(self, *names: str) -> str:
        return next((values[0] for name in names if (values := self.values(name))), "")

    def number(self, name: str) -> float:
        """NaN if there is none."""
        return _number(self.text(name))

    def numbers(self, name: str) -> list[float]:
        return [_number(cell) for cell in self.values(name) if is_number(cell)]

    def count(self, *names: str) -> int | None:
        return whole_number(self.text(*names))


def _number(text: str) -> float:
    """A lone mark is decimal: these numbers are small."""
    try:
        return parse_number(text, decimal_mark([text]) or ("," if "," in text else "."))
    except ValueError:
        return math.nan


def whole_number(text: str) -> int | None:
    digits = re.sub(r"[.,'\s]", "", re.sub(r"[.,]0{1,2}$", "", text))
    return int(digits) if re.fullmatch(r"[0-9]{1,15}", digits) else None


def check_count(builder: Builder, table: Table, stated: int | None, what: str) -> None:
    rows = len(table.values)
    if stated is not None and rows < stated:
        raise builder.truncated(f"{what} has {rows:,} of its {stated:,} points")
    if stated is not None and rows > stated:
        builder.warn(f"{what} has {rows:,} points where its header states {stated:,}.")
