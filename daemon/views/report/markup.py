"""HTML from text. Only what `tag` made counts as markup, so users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from peakwire.daemon.views.chart import Chart
from peakwire.daemon.views.run import to_json


class Markup(str):
    """HTML that is safe as it stands."""


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """`class_` gives `class`, and `data_chart` gives `data-chart`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{pairs}>{joined(children)}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> Markup:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    whole = tag("table", tag("thead", head), tag("tbody", *body), class_=kind)
    return tag("div", whole, class_="scroll")


def facts(rows: Iterable[tuple[str, str]]) -> Markup:
    pairs = (joined([tag("dt", label), tag("dd", text)]) for label, text in rows if text)
    return tag("dl", *pairs, class_="facts")


def notes(items: Iterable[str]) -> Markup:
    return tag("ul", *(tag("li", "⚠ ", item) for item in items), class_="notes")


def hint(text: str) -> Markup:
    return tag("p", text, class_="soft")


def section(title: str, *children: str) -> Markup:
    return tag("section", tag("h2", title), *children)


def tiles(*children: str) -> Markup:
    return tag("div", *children, class_="tiles")


def figure(chart: Chart) -> Markup:
    kind = "plot tall" if chart.large else "plot"
    plot = tag("div", class_=kind, data_chart=to_json(chart.to_dict()))
    return tag("figure", tag("h3", chart.title), plot, hint(chart.note))
