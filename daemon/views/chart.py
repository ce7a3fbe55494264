"""Descriptions of what to show. static/plots/chart.js draws the charts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from peakwire.processing.models import Result

Tone = Literal["good", "warn", "bad", "soft"]


class Trace(Result):
    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    sd: Sequence[float] = ()
    style: Literal["line", "points", "bars", "reference", "excluded"] = "line"


class Chart(Result):
    title: str
    x_title: str
    y_title: str
    traces: Sequence[Trace]
    x_log: bool = False
    y_range: tuple[float, float] | None = None
    note: str = ""


class Section(Result):
    title: str
    rows: Sequence[tuple[str, str]]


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
