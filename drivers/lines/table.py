"""A log's header row, and its rows as seconds and readings. No I/O."""

import csv
import math
import re
from dataclasses import dataclass
from typing import Self

from peakwire.drivers.files.tables.dates import TIME, TimeOfDay
from peakwire.drivers.files.tables.headings import (
    SECONDS,
    axis_of,
    column_of,
    folded,
    is_unit,
    joined_headings,
)
from peakwire.drivers.lines.codec import BadLine, LineFormat
from peakwire.drivers.lines.settings import LinesSettings
from peakwire.drivers.rows import INDEX, INJECT, SECONDS_PER_UNIT, SKIP, TIMESTAMP
from peakwire.processing.signals import Channel

_SEPARATORS = ("\t", ";", ",", "|", " ")
_BARE_NUMBER = re.compile(r"[-+]?[\d.,:]+")
_UNIX_TIME = re.compile(r"([1-3]\d{9})(\d{3})?(?:[.,](\d+))?", re.A)
"""In seconds or in milliseconds."""
_DAY_S = 86_400


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' in line and len(separator) == 1:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
    return [cell.strip() for cell in line.split(separator)]


def _separators(settings: LinesSettings) -> tuple[str, ...]:
    return (settings.separator,) if "separator" in settings.model_fields_set else _SEPARATORS


@dataclass(frozen=True)
class Layout:
    """What each field of a row is, in the words of `columns`."""

    columns: tuple[str, ...]
    factors: tuple[float, ...]
    separators: tuple[str, ...]
    """The first that gives the right number of fields counts."""
    unclear: tuple[str, ...] = ()
    """The headings of detectors that lack a unit or an angle."""

    @classmethod
    def stated(cls, settings: LinesSettings) -> Self:
        return cls(settings.columns, (1.0,) * len(settings.columns), _separators(settings))

    @classmethod
    def of_header(cls, line: str, above: str, settings: LinesSettings) -> Self | None:
        """None unless the line names a time and something else, or holds the units of `above`."""
        names = {folded(heading): name for heading, name in settings.headings.items()}
        for separator in _separators(settings):
            headings = _headings(line, above, separator)
            found = [
                (names[folded(one)], 1.0) if folded(one) in names else _meaning(one)
                for one in headings
            ]
            columns = [name for name, _ in found]
            times = [place for place, name in enumerate(columns) if name in SECONDS_PER_UNIT]
            if not times or len(found) < 2 or any(map(_BARE_NUMBER.fullmatch, headings)):
                continue
            # Of several, an elapsed time is the finest, and the least likely to jump.
            for place in sorted(times, key=lambda place: columns[place] == TIMESTAMP)[1:]:
                columns[place] = SKIP
            unclear = tuple(one for one, name in zip(headings, columns, strict=True) if not name)
            return cls(tuple(columns), tuple(factor for _, factor in found), (separator,), unclear)
        return None


def _headings(line: str, above: str, separator: str) -> list[str]:
    names, cells = (_split(one.lstrip("# "), separator) for one in (above, line))
    units = sum(is_unit(cell) or not cell.strip("()[]-") for cell in cells)
    if len(names) == len(cells) < 2 * units:
        cells = list(joined_headings([names, cells]))
    return cells[:-1] if cells and not cells[-1] else cells


def _meaning(heading: str) -> tuple[str, float]:
    """A name as in `columns`, which is empty if unclear, and the factor to its unit."""
    plain, axis = folded(heading), axis_of(heading)
    if axis and axis.unit in SECONDS:
        return "time_s", SECONDS[axis.unit]
    if axis and not axis.unit:
        return TIMESTAMP, 1.0
    if plain in (INJECT, "injection"):
        return INJECT, 1.0
    column = column_of(heading)
    channel = column.channel
    if axis or column.status or plain in ("", "date", SKIP, INDEX):
        return SKIP, 1.0
    if channel.detector == "other":
        return channel.name, 1.0
    position = "" if channel.position is None else f"_{channel.position:g}"
    name = f"{channel.detector}{position}_{channel.unit}"
    is_clear = Channel.named(name).detector != "other" and (position or channel.detector != "ls")
    return name if is_clear else "", column.scale


class RowReader:
    """Rows as numbers, with the time in seconds. An empty cell is a missing reading."""

    def __init__(self, layout: Layout, settings: LinesSettings) -> None:
        self.layout = layout
        self._has_pattern = bool(settings.pattern)
        self._format = LineFormat(settings)
        self._decimal: str = settings.decimal if "decimal" in settings.model_fields_set else ""
        known = (*SECONDS_PER_UNIT, INDEX, INJECT)
        self._may_be_text = [
            name not in known and Channel.named(name).detector == "other" for name in layout.columns
        ]
        self._last_of_day_s = -math.inf
        self._days = 0

    def parse(self, line: str) -> list[float]:
        fields, width = self._fields(line), len(self.layout.columns)
        if len(fields) != width:
            raise BadLine(f"it has {len(fields)} fields, not {width}")
        return [self._value(place, field) for place, field in enumerate(fields)]

    def _fields(self, line: str) -> list[str]:
        text, width = self._format.checked(line.strip(" \0")), len(self.layout.columns)
        if self._has_pattern:
            return self._format.fields(text)
        for separator in self.layout.separators:
            fields = _split(text, separator)
            fields = fields[:-1] if len(fields) == width + 1 and not fields[-1] else fields
            if len(fields) == width:
                break
        return fields

    def _value(self, place: int, field: str) -> float:
        name = self.layout.columns[place]
        if name == SKIP:
            return math.nan
        if name == TIMESTAMP:
            return self._stamp_s(field)
        try:
            value = self._number(field) * self.layout.factors[place]
        except ValueError:
            if self._may_be_text[place]:
                return math.nan
            raise BadLine(
                f"{field[:20]!a} is no plain number with the log's decimal mark"
            ) from None
        if name in (*SECONDS_PER_UNIT, INDEX) and not math.isfinite(value):
            raise BadLine("it has no time")
        return value

    def _number(self, field: str) -> float:
        """A file keeps to one decimal mark, so the other one would separate thousands."""
        if field.lower() in ("", "n/a", "na"):
            return math.nan
        marks = "".join(set(field) & set(".,"))
        if len(marks) > 1 or "_" in field or marks not in (self._decimal or marks):
            raise ValueError
        value = float(field.replace(",", ".").replace("−", "-"))
        self._decimal = marks or self._decimal
        return value

    def _stamp_s(self, field: str) -> float:
        """Only differences count, so the time of day will do, whatever the order of the date."""
        if unix := _UNIX_TIME.fullmatch(field):
            return float(f"{unix[1]}.{unix[2] or ''}{unix[3] or '0'}")
        match = TIME.search(field)
        if match is None or not match["third"]:
            raise BadLine(
                "its time has no unit. Head it time_s, time_ms or time_min, or set headings"
            )
        moment = TimeOfDay.of(match)
        of_day_s = moment.seconds - (moment.offset_s or 0)
        self._days += of_day_s < self._last_of_day_s - _DAY_S / 2
        self._last_of_day_s = of_day_s
        return of_day_s + self._days * _DAY_S
