"""A report as one page: its text and tables need no script, and its plots no network."""

import base64
import json
from collections.abc import Iterable
from html import escape
from pathlib import Path

from peakwire.daemon.views.chart import Chart, Section, Table
from peakwire.daemon.views.report.document import Block, Document, Hint, Tiles, Warnings, made_by
from peakwire.daemon.views.web import WEB, plotly_script

_HERE = Path(__file__).parent


class Markup(str):
    """HTML that is safe as it stands. All other text is escaped, so users' text stays text."""


_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
    "script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data: blob:\">"
    '<link rel="icon" href="data:,">'
)


def page(document: Document) -> str:
    style = tag("style", _read(WEB / "base.css"), _read(_HERE / "report.css"))
    parts = (
        tag(
            "section",
            part.title and tag("h2", part.title),
            *map(block_html, part.filled),
            class_="page" * part.new_page,
        )
        for part in document.parts
        if part.filled
    )
    head = tag("head", _HEAD, tag("title", document.title), style)
    body = tag("body", tag("h1", document.title), *parts, tag("footer", made_by()), *_scripts())
    return "<!doctype html>" + tag("html", head, body, lang="en")


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """`class_` gives `class`, and `data_chart` gives `data-chart`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
        if value
    )
    inner = "".join(child if isinstance(child, Markup) else escape(child) for child in children)
    return Markup(f"<{name}{pairs}>{inner}</{name}>")


def block_html(block: Block) -> Markup:
    match block:
        case Hint():
            return tag("p", block.text, class_="soft")
        case Warnings():
            return tag("ul", *(tag("li", item) for item in block.items), class_="notes")
        case Tiles():
            return tag("div", *map(block_html, block.items), class_="tiles")
        case Section():
            pairs = (
                one for label, text in block.rows for one in (tag("dt", label), tag("dd", text))
            )
            return _titled("div", block.title, tag("dl", *pairs, class_="facts"))
        case Table():
            return _titled("div", block.title, _table(block), block.note)
        case Chart():
            data = json.dumps(block.to_dict(), separators=(",", ":"))
            plot = tag("div", class_="plot large" if block.large else "plot", data_chart=data)
            return _titled("figure", block.title, plot, block.note)
    return tag("p", block)


def _titled(name: str, title: str, content: Markup, note: str = "") -> Markup:
    return tag(name, title and tag("h3", title), content, note and block_html(Hint(note)))


def _table(table: Table) -> Markup:
    def row(name: str, texts: Iterable[str], is_total: bool = False) -> Markup:
        kinds = ("number" * (place >= table.text_columns) for place in range(len(table.headings)))
        cells = (tag(name, text, class_=kind) for text, kind in zip(texts, kinds, strict=True))
        return tag("tr", *cells, class_="total" * is_total)

    first_total = len(table.rows) - table.total_rows
    body = tag("tbody", *(row("td", texts, n >= first_total) for n, texts in enumerate(table.rows)))
    return tag("div", tag("table", tag("thead", row("th", table.headings)), body), class_="scroll")


def _scripts() -> list[Markup]:
    """Modules in `data:` URLs have no folder, so an import map finds them by name."""
    sources = {name: _read(WEB / "plots" / name) for name in ("plot.js", "chart.js")}
    modules = {
        f"plots/{name}": "data:text/javascript;charset=utf-8;base64,"
        + base64.b64encode(source.replace('from "./', 'from "plots/').encode()).decode()
        for name, source in sources.items()
    }
    return [
        tag("script", _read(plotly_script())),
        tag("script", Markup(json.dumps({"imports": modules})), type="importmap"),
        tag("script", _read(_HERE / "report.js"), type="module"),
    ]


def _read(path: Path) -> Markup:
    return Markup(path.read_text(encoding="utf-8"))
