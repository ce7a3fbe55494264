"""A run's result as a notebook shows it: HTML with no script, and its figure as a picture."""

import base64
from io import BytesIO

from peakwire.daemon.offline.review import Reviewed
from peakwire.daemon.views.chart import Chart, Section, Table
from peakwire.daemon.views.figure import drawn
from peakwire.daemon.views.report.document import Block, Part, Tiles
from peakwire.daemon.views.report.html import block_html, tag
from peakwire.daemon.views.report.run import result_blocks


def notebook_html(found: Reviewed) -> str:
    return str(tag("div", *map(_html, Part("", result_blocks(found)).filled)))


def _html(block: Block) -> str:
    """A notebook styles tables, and none of the report's lists."""
    match block:
        case Tiles():
            return tag("div", *map(_html, block.items), style="display: flex; gap: 2em")
        case Section():
            return block_html(Table(headings=[block.title, ""], rows=block.rows))
        case Chart():
            picture = BytesIO()
            with drawn(block) as figure:
                figure.savefig(picture, format="svg")
            data = base64.b64encode(picture.getvalue()).decode()
            return tag("img", src=f"data:image/svg+xml;base64,{data}", alt=block.title)
    return block_html(block)
