"""The `name, value` lines that text exports put above their tables."""

import math
import re
from collections.abc import Iterable

from peakwire.config.cells import decimal_mark, parse_number, split_cells, trimmed
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.delimited import Table
from peakwire.drivers.files.tables.headings import folded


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
        for cells in filter(None, map(cells_of, lines)):
            self._rows.setdefault(key_of(cells[0]), cells[1:])

    def has(self, *names: str) -> bool:
        return any(key_of(name) in self._rows for name in names)

    def values(self, name: str) -> list[str]:
        return self._rows.get(key_of(name), [])

    def text(self, *names: str) -> str:
        return next((values[0] for name in names if (values := self.values(name))), "")

    def number(self, name: str) -> float:
        """NaN if there is none. A lone mark is decimal: these numbers are small."""
        text = self.text(name)
        try:
            return parse_number(text, decimal_mark([text]) or ("," if "," in text else "."))
        except ValueError:
            return math.nan

    def count(self, *names: str) -> int | None:
        digits = re.sub(r"[.,'\s]", "", re.sub(r"[.,]0{1,2}$", "", self.text(*names)))
        return int(digits) if re.fullmatch(r"[0-9]{1,15}", digits) else None


def check_count(builder: Builder, table: Table, stated: int | None, what: str) -> None:
    rows = len(table.values)
    if stated is not None and rows < stated:
        raise builder.truncated(f"{what} has {rows:,} of its {stated:,} points")
    if stated is not None and rows > stated:
        builder.warn(f"{what} has {rows:,} points where its header states {stated:,}.")
