"""The dashboard's own styles and plotting scripts, packed into the report."""

import base64
import json
import re
from pathlib import Path
from typing import Any

from peakwire.daemon.views.report.markup import Markup, joined, tag
from peakwire.daemon.views.run import to_json
from peakwire.daemon.views.web import WEB, plotly_script

_HERE = Path(__file__).parent
_RELATIVE_IMPORT = re.compile(r'from "\./([\w-]+\.js)"')


def styles() -> Markup:
    sheets = (WEB / "base.css", _HERE / "report.css")
    return tag("style", *(Markup(path.read_text(encoding="utf-8")) for path in sheets))


def scripts(data: dict[str, Any]) -> Markup:
    """Modules in `data:` URLs have no folder, so an import map finds them by name."""
    modules = {
        f"plots/{path.name}": _data_url(_RELATIVE_IMPORT.sub(r'from "plots/\1"', _read(path)))
        for path in sorted((WEB / "plots").glob("*.js"))
    }
    # Inside a script element only "<" can end it.
    inert_data = Markup(to_json(data).replace("<", "\\u003c"))
    return joined(
        [
            tag("script", inert_data, id="data", type="application/json"),
            tag("script", Markup(_read(plotly_script()))),
            tag("script", Markup(json.dumps({"imports": modules})), type="importmap"),
            tag("script", Markup(_read(_HERE / "report.js")), type="module"),
        ]
    )


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _data_url(source: str) -> str:
    return f"data:text/javascript;charset=utf-8;base64,{base64.b64encode(source.encode()).decode()}"
