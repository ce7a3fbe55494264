"""One self-contained page: its text and tables need no script, and its plots no network."""

import base64
import json
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from peakwire.config.clock import now_ts
from peakwire.daemon.offline.output import replacing
from peakwire.daemon.views.numbers import local_time
from peakwire.daemon.views.report.markup import Markup, tag
from peakwire.daemon.views.run import to_json
from peakwire.daemon.views.web import WEB, plotly_script

_HERE = Path(__file__).parent
_RELATIVE_IMPORT = re.compile(r'from "\./([\w-]+\.js)"')
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
    "script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data: blob:\">"
    '<link rel="icon" href="data:,">'
)


def write_page(title: str, body: Iterable[str], out: Path, run: Any = None) -> None:
    style = tag("style", _read(WEB / "base.css"), _read(_HERE / "report.css"))
    footer = tag("footer", f"Made by peakwire {version('peakwire')} on {local_time(now_ts())}.")
    page = tag(
        "html",
        tag("head", _HEAD, tag("title", title), style),
        tag("body", tag("h1", title), *body, footer, *_scripts(run)),
        lang="en",
    )
    with replacing(out) as draft:
        draft.write_text(f"<!doctype html>{page}", encoding="utf-8", errors="replace")


def _scripts(run: Any) -> list[Markup]:
    """Modules in `data:` URLs have no folder, so an import map finds them by name."""
    modules = {
        f"plots/{path.name}": _data_url(_RELATIVE_IMPORT.sub(r'from "plots/\1"', _read(path)))
        for path in sorted((WEB / "plots").glob("*.js"))
    }
    # Inside a script element only "<" can end it.
    inert_data = Markup(to_json(run).replace("<", "\\u003c"))
    return [
        tag("script", inert_data, id="run", type="application/json"),
        tag("script", _read(plotly_script())),
        tag("script", Markup(json.dumps({"imports": modules})), type="importmap"),
        tag("script", _read(_HERE / "report.js"), type="module"),
    ]


def _read(path: Path) -> Markup:
    return Markup(path.read_text(encoding="utf-8"))


def _data_url(source: str) -> str:
    return f"data:text/javascript;charset=utf-8;base64,{base64.b64encode(source.encode()).decode()}"
