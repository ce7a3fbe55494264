"""Descriptions of what to show: plain data, which web/plots/chart.js draws."""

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
    style: Literal["line", "points", "bars", "reference", "excluded", "text"] = "line"
    colour: int | None = None
    """A place in the palette, for curves that belong together. By default each has its own."""
    width: float | None = None
    labels: Sequence[str] = ()
    """One for each point: what `text` writes beside it, and what the pointer shows of others."""

    @field_validator("x", "y", "sd", mode="before")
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
    large: bool = False
    """Takes the page's whole width."""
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
