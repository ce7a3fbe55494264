"""Dates and times of day, as programs write them in any locale."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone

_MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_WEEKDAYS = (
    "monday|montag|lundi",
    "tuesday|dienstag|mardi",
    "wednesday|mittwoch|mercredi",
    "thursday|donnerstag|jeudi",
    "friday|freitag|vendredi",
    "saturday|samstag|samedi",
    "sunday|sonntag|dimanche",
)
# Only names that stand for one zone. CST and IST each stand for several.
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "jst": 9, "kst": 9, "est": -5}
_ZONES_H |= {"edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES_H |= {"gmt daylight time": 1}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]{{0,7}}\.?"
DATE = re.compile(
    rf"(?<![\d.])(?:\d{{1,4}}[-/.] ?\d{{1,2}}[-/.] ?\d{{1,4}}|\d{{4}}年\d\d?月\d\d?日"
    rf"|\d{{1,2}}\.?[- /]{_MONTH}[- /]\d{{2,4}}|\b{_MONTH} \d{{1,2}},? \d{{4}})(?![\d:])",
    re.IGNORECASE,
)
TIME = re.compile(
    r"(?<![\d:])(?:(?P<half>上午|下午|午前|午後|오전|오후) ?)?"
    r"(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?"
    r"(?:[.,:](?P<fraction>\d{1,9}))?(?: ?(?P<meridiem>[ap])\.? ?m\b\.?)?"
    r"(?: ?(?:utc|gmt)?(?P<sign>[-+])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)?(?![-\d])"
    rf"| ?(?P<zone>{'|'.join(sorted(_ZONES_H, key=len, reverse=True))})\b)?",
    re.IGNORECASE,
)
_YEARS = range(1980, 2100)
"""Programs write 1900 or 1970 where they have no date."""


@dataclass(frozen=True)
class TimeOfDay:
    seconds: float
    offset_s: int | None
    """From UTC, if that is stated."""

    @classmethod
    def of(cls, match: re.Match[str], in_minutes: bool = False) -> "TimeOfDay":
        """`in_minutes` takes two numbers as mm:ss, and not as hh:mm."""
        first, second = int(match["first"]), int(match["second"])
        if half := (match["meridiem"] or match["half"] or "").lower():
            first = first % 12 + 12 * (half in ("p", "下午", "午後", "오후"))
        seconds = 60.0 * first + second
        if match["third"] or not in_minutes:
            seconds = 60 * seconds + int(match["third"] or 0)
        offset_s = None
        if match["sign"]:
            offset_s = 3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0)
            offset_s *= -1 if match["sign"] == "-" else 1
        elif match["zone"]:
            offset_s = 3600 * _ZONES_H.get(match["zone"].casefold(), 0)
        return cls(seconds + float(f"0.{match['fraction'] or 0}"), offset_s)

    def unix_ms(self, day: date) -> int:
        """With no stated zone, that of this computer."""
        zone = None if self.offset_s is None else timezone(timedelta(seconds=self.offset_s))
        midnight = datetime(day.year, day.month, day.day, tzinfo=zone)
        return round(1000 * (midnight + timedelta(seconds=self.seconds)).timestamp())


def readings(text: str) -> dict[str, date]:
    """Each date that the first one in `text` can be, by its order: `dmy`, `mdy` or `ymd`."""
    match = DATE.search(text)
    if match is None:
        return {}
    parts = re.findall(r"\d+", match[0])
    named = (n for n, month in enumerate(_MONTHS, 1) if re.search(rf"\b({month})", match[0], re.I))
    if len(parts) == 2:
        parts, orders = [parts[0], str(next(named, 0)), parts[1]], ["dmy"]
    elif len(parts[0]) == 4:
        orders = ["ymd"]
    else:
        # No locale writes the month first with points.
        orders = ["dmy"] if "." in match[0] else ["dmy", "mdy", "ymd"]
    found = {}
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        century = 0 if len(year) != 2 else 1900 if year >= "80" else 2000
        if len(day) <= 2 and century + int(year) in _YEARS:
            with suppress(ValueError):
                found[order] = date(century + int(year), int(month), int(day))
    weekday = next((n for n, names in enumerate(_WEEKDAYS) if re.search(names, text, re.I)), None)
    found = {order: day for order, day in found.items() if day.weekday() == weekday} or found
    # Where both fit, a short year is last: locales that put it first write it in full.
    return {order: day for order, day in found.items() if order != "ymd"} or found


def orders_of(texts: Iterable[str]) -> set[str]:
    """The orders that fit all of these dates."""
    orders = {"dmy", "mdy", "ymd"}
    for text in texts:
        orders &= readings(text).keys() or orders
    return orders


def possible_days(text: str, stated: str | None, beside: Iterable[str] = ()) -> set[date]:
    """One date if the text, the dates `beside` it or the `stated` order decide."""
    found = readings(text)
    orders = orders_of([text, *beside]) or set(found)
    return {found[order] for order in found.keys() & ({stated} & orders or orders)}
