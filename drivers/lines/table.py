"""A log's header row, and its rows as seconds and readings. No I/O."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from peakwire.drivers.files.tables.headings import SECONDS, axis_of, column_of, folded
from peakwire.drivers.lines.codec import BadLine, LineFormat
from peakwire.drivers.lines.settings import LinesSettings
from peakwire.drivers.rows import INDEX, INJECT, SECONDS_PER_UNIT, SKIP, TIMESTAMP

_SEPARATORS = ("\t", ";", ",", "|", " ")
_STAMP_HEADINGS = {"timestamp", "time stamp", "datetime", "date time", "date/time", "date_time"}
_TIME_OF_DAY = re.compile(r"(?:\S+[ T])?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)(?: ?([AP])M)?", re.I | re.A)
_UNIX_TIME = re.compile(r"([1-3]\d{9})(\d{3})?(?:[.,](\d+))?", re.A)
"""In seconds or in milliseconds."""
_DAY_S = 86_400


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' in line and len(separator) == 1:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
    return [cell.strip() for cell in line.split(separator)]


@dataclass(frozen=True)
class Layout:
    """What each field of a row is, in the words of `columns`."""

    columns: tuple[str, ...]
    factors: tuple[float, ...]
    separator: str | None
    """None until a row shows it."""

    @classmethod
    def stated(cls, settings: LinesSettings) -> Self | None:
        separator = settings.separator if "separator" in settings.model_fields_set else None
        return (
            cls(settings.columns, (1.0,) * len(settings.columns), separator)
            if settings.columns
            else None
        )

    @classmethod
    def of_header(cls, line: str, settings: LinesSettings) -> Self | None:
        """None unless the line names a time and something else."""
        names = {folded(heading): name for heading, name in settings.headings.items()}
        is_stated = "separator" in settings.model_fields_set
        for separator in [settings.separator] if is_stated else _SEPARATORS:
            headings = split(line.lstrip("# "), separator)
            headings = headings[:-1] if headings and not headings[-1] else headings
            found = [
                (names[folded(one)], 1.0) if folded(one) in names else _meaning(one)
                for one in headings
            ]
            times = [place for place, (name, _) in enumerate(found) if _is_time(name)]
            if (
                not times
                or len(found) < 2
                or any(re.match(r"[-+]?[\d.,:]+$", one) for one in headings)
            ):
                continue
            # Of several, an elapsed time is the finest, and the least likely to jump.
            best = min(times, key=lambda place: found[place][0] == TIMESTAMP)
            columns = [
                SKIP if place in times and place != best else name
                for place, (name, _) in enumerate(found)
            ]
            return cls(tuple(columns), tuple(factor for _, factor in found), separator)
        return None


def _is_time(name: str) -> bool:
    return name in SECONDS_PER_UNIT


def _meaning(heading: str) -> tuple[str, float]:
    plain, axis = folded(heading), axis_of(heading)
    if axis and axis.unit in SECONDS:
        return "time_s", SECONDS[axis.unit]
    if plain in _STAMP_HEADINGS or (axis and not axis.unit):
        return TIMESTAMP, 1.0
    if plain in (INJECT, "injection"):
        return INJECT, 1.0
    column = column_of(heading)
    if axis or column.status or plain in ("", "date", SKIP, INDEX):
        return SKIP, 1.0
    if column.channel.detector != "other" and not column.channel.name.endswith(
        f"_{column.channel.unit}"
    ):
        return f"?{heading}", 1.0
    return column.channel.name, column.scale


class RowReader:
    """Rows as numbers, with the time in seconds. An empty cell is a missing reading."""

    def __init__(self, layout: Layout, settings: LinesSettings) -> None:
        self.layout = layout
        self._settings = settings
        self._separator = layout.separator
        self._format = LineFormat(settings)
        self._decimal: str | None = (
            settings.decimal if "decimal" in settings.model_fields_set else None
        )
        self._last_of_day_s: float | None = None
        self._days = 0

    def parse(self, line: str) -> list[float]:
        columns = self.layout.columns
        fields = self._fields(line)
        if len(fields) != len(columns):
            raise BadLine(f"it has {len(fields)} fields, not {len(columns)}")
        row = [
            math.nan
            if name == SKIP
            else self._stamp_s(field)
            if name == TIMESTAMP
            else self._number(field) * factor
            for name, factor, field in zip(columns, self.layout.factors, fields, strict=True)
        ]
        if not all(
            math.isfinite(value)
            for name, value in zip(columns, row, strict=True)
            if _is_time(name) or name == INDEX
        ):
            raise BadLine("it has no time")
        return row

    def _fields(self, line: str) -> list[str]:
        text, width = self._format.checked(line.strip(" \0")), len(self.layout.columns)
        if self._settings.pattern:
            return self._format.fields(text)
        fields: list[str] = []
        for separator in [self._separator] if self._separator else _SEPARATORS:
            fields = split(text, separator)
            fields = fields[:-1] if len(fields) == width + 1 and not fields[-1] else fields
            if len(fields) == width:
                break
        return fields

    def _number(self, field: str) -> float:
        """A file keeps to one decimal mark, so the other one would separate thousands."""
        marks = set(field) & set(".,")
        if not field or field.lower() in ("nan", "n/a", "na"):
            return math.nan
        try:
            if len(marks) > 1 or "_" in field or marks - {self._decimal or next(iter(marks), "")}:
                raise ValueError
            value = float(field.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise BadLine(f"{field[:20]!a} is no number like those before it") from None
        self._decimal = next(iter(marks), self._decimal)
        return value

    def _stamp_s(self, field: str) -> float:
        """Only differences count, so of a date in a local form the time of day will do."""
        if unix := _UNIX_TIME.fullmatch(field):
            return float(f"{unix[1]}.{unix[2] or ''}{unix[3] or '0'}")
        if re.match(r"\d{4}-\d\d-\d\d[ T]\d", field):
            try:
                moment = datetime.fromisoformat(field)
                return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
            except ValueError:
                pass
        match = _TIME_OF_DAY.fullmatch(re.sub(r"(?<=\d),(?=\d)", ".", field))
        if match is None:
            raise BadLine(
                "its time has no unit. Head it time_s, time_ms or time_min, or set headings"
            )
        hours = int(match[1]) % 12 + 12 * (match[4].upper() == "P") if match[4] else int(match[1])
        of_day_s = 3600 * hours + 60 * int(match[2]) + float(match[3])
        self._days += (
            self._last_of_day_s is not None and of_day_s < self._last_of_day_s - _DAY_S / 2
        )
        self._last_of_day_s = of_day_s
        return of_day_s + self._days * _DAY_S
