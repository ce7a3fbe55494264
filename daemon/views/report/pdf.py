"""A report as a PDF, with its figures as vectors and its text as text."""

import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO
from xml.sax.saxutils import escape

import matplotlib
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.path import Path as Outline
from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch, mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Paragraph

from peakwire.daemon.views.chart import Chart, Section, Table
from peakwire.daemon.views.figure import drawn
from peakwire.daemon.views.numbers import printable
from peakwire.daemon.views.report.document import Block, Document, Hint, Tiles, Warnings, made_by

_MARGIN = 15 * mm
_WIDTH = A4[0] - 2 * _MARGIN
_GUTTER = 6 * mm
_PADDING = 3.0
_PLAIN, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_EAST_ASIAN = {"HANGUL": "HYGothic-Medium", "HIRAGANA": "HeiseiKakuGo-W5", "": "STSong-Light"}
"""Readers bring these fonts, for the scripts that ours lacks."""
_INK, _SOFT, _LINE, _WASH = map(HexColor, ("#1b2430", "#566273", "#d9dee6", "#eef1f5"))
_UNPADDED: list[Any] = [
    ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ("TOPPADDING", (0, 0), (-1, -1), 6),
    *((f"{side}PADDING", (0, 0), (-1, -1), 0) for side in ("LEFT", "RIGHT", "BOTTOM")),
]
_TABLE_SIZES = (7.5, 7.0, 6.5, 6.0)
_MOST_TILE_LINES = 36
"""A longer list takes the whole width, where it can be split between pages."""


def _style(size: float, font: str = _PLAIN, colour: Any = _INK, **more: Any) -> ParagraphStyle:
    return ParagraphStyle(
        "", fontName=font, fontSize=size, leading=1.3 * size, textColor=colour, **more
    )


_TITLE = _style(16, _BOLD, spaceAfter=4)
_HEADING = _style(11, _BOLD, spaceBefore=10, spaceAfter=2)
_CAPTION = _style(8.5, _BOLD, spaceBefore=6, spaceAfter=2)
_TEXT = _style(8.5, spaceBefore=3)
_HINT = _style(7.5, colour=_SOFT, spaceBefore=2)
_WARNING = _style(
    8,
    backColor=HexColor("#fff3d1"),
    borderPadding=2.5,
    spaceBefore=6,
    spaceAfter=3,
    leftIndent=2.5,
    rightIndent=2.5,
)


def write_pdf(document: Document, file: BinaryIO) -> None:
    story: list[Flowable] = [_text(document.title, _TITLE)]
    for part in document.parts:
        if not part.filled:
            continue
        if part.title:
            room = _room(part.filled[0]) + 10 * mm
            story.append(platypus.PageBreak() if part.new_page else platypus.CondPageBreak(room))
            story.append(_text(part.title, _HEADING))
            story.append(platypus.HRFlowable("100%", 0.8, color=_INK, spaceAfter=2))
        for block in part.filled:
            if isinstance(block, Table | Chart | Section):
                story.append(platypus.CondPageBreak(_room(block)))
            story += _flowables(block, _WIDTH)
    title, footer = printable(document.title), made_by()

    def add_footer(canvas: Canvas, _: object) -> None:
        canvas.setFillColor(_SOFT)
        _write(canvas, _MARGIN, 9 * mm, f"{title[:60]}  ·  {footer}", 7)
        canvas.drawRightString(A4[0] - _MARGIN, 9 * mm, f"Page {canvas.getPageNumber()}")

    frame = platypus.Frame(_MARGIN, _MARGIN, _WIDTH, A4[1] - 2 * _MARGIN, 0, 0, 0, 0)
    pages = [platypus.PageTemplate(frames=[frame], onPage=add_footer)]
    template = platypus.BaseDocTemplate(
        file,
        pagesize=A4,
        pageTemplates=pages,
        title=title,
        author="",
        creator="peakwire",
        subject="",
    )
    template.build(story)


def _flowables(block: Block, width: float) -> list[Flowable]:
    match block:
        case Hint():
            return [_text(block.text, _HINT)]
        case Warnings():
            return [_text(item, _WARNING) for item in block.items]
        case Tiles():
            return list(_tiles(block.items))
        case Section():
            return _titled(block.title, _facts(block, width), "")
        case Table():
            return _titled(block.title, _table(block), block.note)
        case Chart():
            return _titled(block.title, _Figure(block, width), block.note)
    return [_text(block, _TEXT)]


def _room(block: Block) -> float:
    """What must be left of a page for a block to begin on it."""
    match block:
        case Chart():
            return _Figure(block, _WIDTH).height + 12 * mm
        case Tiles():
            return float(next(_tiles(block.items)).wrap(_WIDTH, A4[1])[1])
        case Table():
            return min(len(block.rows) * 5 + 20, 60) * mm
    return 25 * mm


def _titled(title: str, content: Flowable, note: str) -> list[Flowable]:
    caption = _text(title, _CAPTION) if title else platypus.Spacer(0, 3)
    return [caption, content, *([_text(note, _HINT)] if note else [])]


def _tiles(items: Sequence[Section | Chart]) -> Iterator[Flowable]:
    """Lists fill two columns evenly, and charts follow in pairs."""
    width = (_WIDTH - _GUTTER) / 2
    if len(items) == 1 and isinstance(items[0], Chart):
        yield platypus.Table([[_flowables(items[0], _WIDTH - 1)]], [_WIDTH], style=_UNPADDED)
        return
    columns: list[list[Flowable]] = [[], []]
    heights = [0, 0]
    for section in (item for item in items if isinstance(item, Section)):
        lines = 2 + sum(1 + (len(label) + len(text)) // 50 for label, text in section.rows)
        if lines > _MOST_TILE_LINES:
            yield from _flowables(section, _WIDTH)
            continue
        if min(heights) + lines > _MOST_TILE_LINES:
            yield _abreast(columns, width)
            columns, heights = [[], []], [0, 0]
        side = heights.index(min(heights))
        columns[side] += _flowables(section, width)
        heights[side] += lines
    charts = [_flowables(item, width) for item in items if isinstance(item, Chart)]
    if columns[0]:
        yield _abreast([columns[0], columns[1] or (charts.pop(0) if charts else [])], width)
    for first in range(0, len(charts), 2):
        yield _abreast([*charts[first : first + 2], []], width)


def _abreast(columns: Sequence[list[Flowable]], width: float) -> Flowable:
    return platypus.Table([[columns[0], "", columns[1]]], [width, _GUTTER, width], style=_UNPADDED)


def _facts(section: Section, width: float) -> Flowable:
    labels = min(max(_width(label, 8) for label, _ in section.rows) + 10, 0.55 * width)
    soft, plain = _style(8, colour=_SOFT), _style(8)
    rows = [[_text(label, soft), _text(text, plain)] for label, text in section.rows]
    look: list[Any] = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("LEFTPADDING", (0, 0), (-1, -1), 0)]
    look += [(f"{side}PADDING", (0, 0), (-1, -1), 0.8) for side in ("TOP", "BOTTOM", "RIGHT")]
    return platypus.Table(rows, [labels, width - labels], style=look, hAlign="LEFT", splitInRow=1)


def _table(table: Table) -> Flowable:
    """In the largest type that keeps each number on one line. Words wrap."""
    headings = [heading.replace(" (", "\n(", 1) for heading in table.headings]
    columns = list(zip(*table.rows, strict=True))
    is_words = [place < table.text_columns for place in range(len(columns))]
    titles = [
        max(_width(word, 1, _BOLD) for word in [*h.split("\n")[0].split(), *h.split("\n")[1:], ""])
        for h in headings
    ]
    wanted = [
        max(title, *(_width(text, 1) for text in column))
        for title, column in zip(titles, columns, strict=True)
    ]
    least = [
        max(title, min(one, 14)) if words else one
        for title, one, words in zip(titles, wanted, is_words, strict=True)
    ]
    room = _WIDTH - (2 * _PADDING + 1) * len(columns)
    size = next((size for size in _TABLE_SIZES if size * sum(least) <= room), _TABLE_SIZES[-1])
    spare, lacking = room / size - sum(least), sum(wanted) - sum(least)
    share = min(max(spare, 0) / lacking, 1) if lacking else 0
    widths = [size * (low + share * (high - low)) for low, high in zip(least, wanted, strict=True)]
    extra = (room - sum(widths)) / len(widths)
    widths = [w + extra if extra >= 0 else w * room / sum(widths) for w in widths]
    aligned = [0 if words else 2 for words in is_words]
    head = [
        _text(h, _style(size, _BOLD, _SOFT, alignment=a), True)
        for h, a in zip(headings, aligned, strict=True)
    ]
    styles = [_style(size, alignment=alignment) for alignment in aligned]
    totals = range(len(table.rows) + 1 - table.total_rows, len(table.rows) + 1)
    body = [list(map(_text, row, styles)) for row in table.rows]
    look: list[Any] = [
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        ("LINEBELOW", (0, 1), (-1, -1), 0.4, _LINE),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, _SOFT),
        *(("BACKGROUND", (0, row), (-1, row), _WASH) for row in totals),
        *((f"{side}PADDING", (0, 0), (-1, -1), _PADDING) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", (0, 0), (-1, -1), 2) for side in ("TOP", "BOTTOM")),
    ]
    widths = [width + 2 * _PADDING + 1 for width in widths]
    return platypus.LongTable([head, *body], widths, style=look, repeatRows=1, hAlign="LEFT")


@cache
def _own_characters() -> frozenset[int]:
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    fonts = [TTFont(name, str(folder / f"{name}.ttf")) for name in (_PLAIN, _BOLD)]
    for font in (*fonts, *map(UnicodeCIDFont, _EAST_ASIAN.values())):
        pdfmetrics.registerFont(font)
    face: Any = fonts[0].face
    return frozenset(face.charToGlyph)


def _by_font(text: str, font: str = _PLAIN) -> Iterator[tuple[str, str]]:
    def font_of(sign: str) -> str:
        if ord(sign) in own or unicodedata.east_asian_width(sign) not in "WF" or ord(sign) > 0xFFFF:
            return font
        script = unicodedata.name(sign, " ").replace("KATAKANA", "HIRAGANA").partition(" ")[0]
        return _EAST_ASIAN.get(script, _EAST_ASIAN[""])

    own = _own_characters()
    return ((name, "".join(signs)) for name, signs in groupby(printable(text), font_of))


def _width(text: str, size: float, font: str = _PLAIN) -> float:
    return sum(pdfmetrics.stringWidth(part, name, size) for name, part in _by_font(text, font))


def _text(text: str, style: ParagraphStyle, has_lines: bool = False) -> Paragraph:
    """A paragraph reads markup, so all text is escaped."""

    def markup(line: str) -> str:
        return "".join(
            escape(part) if font == style.fontName else f'<font name="{font}">{escape(part)}</font>'
            for font, part in _by_font(line, style.fontName)
        )

    return Paragraph("<br/>".join(map(markup, text.split("\n") if has_lines else [text])), style)


def _write(canvas: Canvas, x: float, y: float, text: str, size: float) -> None:
    for font, part in _by_font(text):
        canvas.setFont(font, size)
        canvas.drawString(x, y, part)
        x += canvas.stringWidth(part)
    canvas.setFont(_PLAIN, size)


class _Figure(Flowable):
    def __init__(self, chart: Chart, width: float) -> None:
        super().__init__()
        self._chart = chart
        is_tall = chart.large and chart.y_range and not chart.x_range
        self.width, self.height = width, (100 if is_tall else 72 if chart.large else 52) * mm

    def draw(self) -> None:
        with drawn(self._chart, (self.width / inch, self.height / inch)) as figure:
            figure.patch.set_visible(False)
            figure.draw(_Renderer(self.canv, self.width, self.height))


class _Renderer(RendererBase):
    """Lets matplotlib draw on a page. Both count in points from the lower left."""

    def __init__(self, canvas: Canvas, width: float, height: float) -> None:
        super().__init__()
        self._canvas = canvas
        self._size = width, height

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._size

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        size = prop.get_size_in_points()
        return _width(s, size), 0.97 * size, 0.21 * size

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, *_: Any, **__: Any
    ) -> None:
        self._begin(gc)
        self._canvas.setFillColorRGB(*gc.get_rgb())
        self._canvas.translate(x, y)
        self._canvas.rotate(angle)
        _write(self._canvas, 0, 0, s, prop.get_size_in_points())
        self._canvas.restoreState()

    def draw_path(self, gc: Any, path: Any, transform: Any, rgbFace: Any = None) -> None:
        canvas, outline = self._canvas, self._canvas.beginPath()
        clip = (0, 0, *self._size) if rgbFace is None else None
        steps: dict[Any, Any] = {
            Outline.MOVETO: outline.moveTo,
            Outline.LINETO: outline.lineTo,
            Outline.CURVE4: outline.curveTo,
        }
        for points, code in path.iter_segments(transform, clip=clip):
            if code == Outline.CLOSEPOLY:
                outline.close()
            else:
                steps[code](*points)
        self._begin(gc)
        offset, dashes = gc.get_dashes()
        canvas.setDash([] if dashes is None else list(dashes), offset or 0)
        canvas.setLineWidth(gc.get_linewidth())
        canvas.setLineJoin(1)
        canvas.setStrokeColorRGB(*gc.get_rgb()[:3])
        is_filled = rgbFace is not None and (len(rgbFace) < 4 or rgbFace[3] > 0)
        if is_filled:
            canvas.setFillColorRGB(*rgbFace[:3])
        if outline.getCode():
            canvas.drawPath(outline, int(gc.get_linewidth() * gc.get_rgb()[3] > 0), int(is_filled))
        canvas.restoreState()

    def _begin(self, gc: GraphicsContextBase) -> None:
        self._canvas.saveState()
        if box := gc.get_clip_rectangle():
            frame = self._canvas.beginPath()
            frame.rect(*box.bounds)
            self._canvas.clipPath(frame, stroke=0)
