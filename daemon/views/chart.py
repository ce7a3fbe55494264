"""Descriptions of what to show: plain data for a browser, a figure, a page or a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import field_validator

from peakwire.processing.models import Result

Tone = Literal["good", "warn", "bad", "soft"]


class Curve(Result):
    name: str = ""
    """The legend has each name once, and no curve without one."""
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    sd: Sequence[float] = ()
    style: Literal["line", "points", "bars", "reference", "excluded", "text", "map"] = "line"
    colour: int | str | None = None
    """A place in the palette, or #rrggbb. By default each curve has its own."""
    width: float | None = None
    labels: Sequence[str] = ()
    """One for each point: what `text` writes beside it, and what the pointer shows of others."""
    right: bool = False
    """Against the chart's right axis."""
    z: Sequence[Sequence[float]] = ()
    """The shades of a `map`, from 0 to 1: a row for each of `y`."""

    @field_validator("x", "y", "z", "sd", mode="before")
    @classmethod
    def _from_array(cls, values: object) -> object:
        return values.tolist() if isinstance(values, np.ndarray) else values


class Chart(Result):
    title: str
    x_title: str
    y_title: str
    traces: Sequence[Curve]
    x_log: bool = False
    x_range: tuple[float, float] | None = None
    x_ticks: Sequence[tuple[float, str]] = ()
    y_range: tuple[float, float] | None = None
    y_log: bool = False
    right_title: str = ""
    right_range: tuple[float, float] | None = None
    """The right axis is logarithmic, as suits molar masses, unless it starts at zero or below."""
    bands: Sequence[tuple[float, float, str]] = ()
    """Stretches of x that are shaded, each with its label."""
    large: bool = False
    """Takes the page's whole width."""
    note: str = ""


class Section(Result):
    title: str
    rows: Sequence[tuple[str, str]]


class Table(Result):
    title: str = ""
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 0
    """So many columns hold words. The numbers after them are aligned to the right."""
    total_rows: int = 0
    """So many rows at the end sum up the others."""
    files: Sequence[str] = ()
    """The run that each of the first rows is of."""
    note: str = ""


class Details(Result):
    title: str
    sections: Sequence[Section]
    charts: Sequence[Chart]


def sections(rows_by_title: Mapping[str, Mapping[str, str | None]]) -> list[Section]:
    """Without the rows that have no text, and the sections that have no rows."""
    everything = (
        Section(title=title, rows=[(label, text) for label, text in rows.items() if text])
        for title, rows in rows_by_title.items()
    )
    return [section for section in everything if section.rows]


def charts(candidates: Iterable[Chart]) -> list[Chart]:
    """Without the traces that have no points, and the charts that have no traces."""
    trimmed = (
        chart.model_copy(update={"traces": [trace for trace in chart.traces if trace.y]})
        for chart in candidates
    )
    return [chart for chart in trimmed if chart.traces]


def filled_table(
    title: str, rows: Sequence[Mapping[str, str]], words: Iterable[str] = (), note: str = ""
) -> Table:
    """Without the columns that are empty in every row. Those in `words` come first."""
    headings = dict.fromkeys(heading for row in rows for heading in row)
    used = [heading for heading in headings if any(row.get(heading) for row in rows)]
    return Table(
        title=title,
        headings=used,
        rows=[[row.get(heading, "") for heading in used] for row in rows],
        text_columns=len(set(words).intersection(used)),
        note=note,
    )
