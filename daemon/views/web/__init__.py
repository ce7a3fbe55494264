"""The styles and plotting scripts that the dashboard and the HTML report share."""

from importlib.util import find_spec
from pathlib import Path

WEB = Path(__file__).parent


def plotly_script() -> Path:
    """The script inside plotly's wheel, found without the cost of importing the package."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
