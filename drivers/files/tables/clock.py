"""A logger's column of clock times, as seconds from its first row."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from peakwire.config.cells import BLANKS, is_number, quoted, split_cells
from peakwire.drivers.files.tables import dates
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.layout import is_comment
from peakwire.processing.signals import FloatArray

_STAMP = re.compile(
    rf"(?:(?P<date>{dates.DATE.pattern})(?:T|_|,? +))?{dates.TIME.pattern}", re.IGNORECASE
)
_DAY_S = 86_400
_UNIX_S = (5e8, 4e9)
_ELAPSED = re.compile(r"elapsed|retention|run ?time|duration", re.IGNORECASE)


@dataclass
class Clock:
    """Swaps each time for its number, so that the table parses as any other, and keeps the time."""

    separator: str
    column: int
    date_column: int | None
    alone: bool
    """No later curve has a clock of its own."""
    _seconds: "array[float]" = field(default_factory=lambda: array("d"))
    _days: "array[int]" = field(default_factory=lambda: array("q"))
    _dates: dict[str, int] = field(default_factory=dict)
    _first: re.Match[str] | None = None

    @classmethod
    def find(cls, head: Sequence[str]) -> "Clock | None":
        """From the last lines of the head: times among the titles are no column."""
        lines = [line for line in head if line.strip(" \t\n,;|") and not is_comment(line)][-9:]
        for separator in ("\t", ";", "|", ",", BLANKS):
            rows = [split_cells(line, separator) for line in lines if ":" in line]
            rows = [row for row in rows if any(map(is_number, row)) and _stamps(row)]
            if len(rows) > 1 and 2 * len(rows) >= len(lines):
                row = rows[-1]
                first, *others = _stamps(row)
                # What never changes is a ratio of solvents, such as 50:50.
                if row[first].count(":") == 1 and all(row[first] in other for other in rows):
                    return None
                day = next((i for i, cell in enumerate(row) if dates.DATE.fullmatch(cell)), None)
                alone = not any(map(is_number, row[first : max(others, default=first)]))
                return cls(separator, first, day, alone)
        return None

    @property
    def columns(self) -> set[int]:
        return {self.column} if self.date_column is None else {self.column, self.date_column}

    def numbered(self, lines: Iterable[str]) -> Iterator[str]:
        last = max(self.columns)
        for line in lines:
            cells = split_cells(line, self.separator)
            cell = cells[self.column] if len(cells) > last else ""
            # A spreadsheet writes midnight as the date alone.
            stamp = _STAMP.fullmatch(cell) or _STAMP.fullmatch(f"{cell} 00:00:00")
            if stamp is None or is_comment(line) or (self._first is None and self._is_title(cells)):
                yield line
                continue
            self._first = self._first or stamp
            day = stamp["date"] or ("" if self.date_column is None else cells[self.date_column])
            for column in self.columns:
                cells[column] = str(len(self._days))
            self._days.append(self._dates.setdefault(day, len(self._dates)))
            time = dates.TimeOfDay.of(stamp, in_minutes=_is_short(stamp) and not day)
            self._seconds.append(time.seconds - (time.offset_s or 0))
            texts = (f'"{c.replace(chr(34), "")}"' if self.separator in c else c for c in cells)
            yield self.separator.join(texts) + "\n" * line.endswith("\n")

    def _is_title(self, cells: list[str]) -> bool:
        others = [cell for index, cell in enumerate(cells) if index not in self.columns]
        return not any(map(is_number, others))

    def seconds(self, builder: Builder, numbers: FloatArray, heading: str) -> FloatArray:
        """The time of each row. The first row's date and time go to `builder`."""
        assert self._first
        time_s = np.frombuffer(self._seconds).copy()
        dated = all(self._dates)
        short = _is_short(self._first) and not any(self._dates)
        if dated:
            time_s += _DAY_S * self._day_numbers(builder)[np.frombuffer(self._days, np.int64)]
        elif short and re.search("h:m", heading, re.IGNORECASE):
            time_s = np.unwrap(60 * time_s, period=_DAY_S)
        else:
            time_s = np.unwrap(time_s, period=3600 if short else _DAY_S)
        if short and ":" not in heading:
            builder.warn("its times are read as mm:ss. If they are not, head them Time (hh:mm).")
        earliest = int(time_s.argmin())
        if day := list(self._dates)[self._days[earliest]]:
            offset_s = dates.TimeOfDay.of(self._first).offset_s
            time = dates.TimeOfDay(self._seconds[earliest] + (offset_s or 0), offset_s)
            builder.date_injection(day, time, self._dates, self._order(builder))
        if dated or not _ELAPSED.search(heading):
            time_s -= time_s[earliest]
        # A number that stood in this column is no time of ours.
        ours = np.isin(numbers, np.arange(len(time_s)))
        return np.where(ours, time_s.round(6)[np.where(ours, numbers, 0).astype(int)], np.nan)

    def _order(self, builder: Builder) -> str | None:
        """Across midnight, only one order makes the days follow each other."""
        spans = {}
        for order in dates.orders_of(self._dates):
            days = [
                found[order] for text in self._dates if order in (found := dates.readings(text))
            ]
            spans[order] = (max(days) - min(days)).days if days else 0
        shortest = [order for order, span in spans.items() if span == min(spans.values())]
        return shortest[0] if len(shortest) == 1 else builder.settings.date_order

    def _day_numbers(self, builder: Builder) -> FloatArray:
        if len(self._dates) == 1:
            return np.zeros(1)
        order = self._order(builder)
        days = []
        for text in self._dates:
            possible = dates.possible_days(text, order)
            if len(possible) != 1:
                raise builder.error(
                    f"{quoted(text)} is no date that follows from the others. Write dates as "
                    "2026-12-21, or set files.date_order."
                )
            days.append(possible.pop().toordinal())
        return np.array(days, dtype=np.float64) - min(days)


def unix_seconds(values: FloatArray) -> FloatArray | None:
    """A column of Unix time, in seconds or a thousandth or less of one; `None` if it is not."""
    known = values[~np.isnan(values)]
    for per_s in (1, 1e3, 1e6, 1e9):
        if len(known) and _UNIX_S[0] < known.min() / per_s <= known.max() / per_s < _UNIX_S[1]:
            return values / per_s
    return None


def _stamps(cells: Sequence[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if _STAMP.fullmatch(cell)]


def _is_short(stamp: re.Match[str]) -> bool:
    return not (stamp["third"] or stamp["meridiem"] or stamp["half"])
