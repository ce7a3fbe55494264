"""Where the page's files are."""

from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).parent / "static"
CONTENT_TYPES = {
    # Windows' registry often calls scripts plain text, which browsers refuse as modules.
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".svg": "image/svg+xml",
}


def plotly_script() -> Path:
    """The script inside plotly's wheel, found without the cost of importing the package."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
