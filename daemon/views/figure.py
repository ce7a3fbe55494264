"""Charts drawn with no browser: as SVG or PNG, and for the pages of a PDF."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from peakwire.daemon.offline.output import replacing, suffix_of
from peakwire.daemon.views.chart import Chart, Curve
from peakwire.daemon.views.numbers import printable

SUFFIXES = (".svg", ".png")
PNG_DPI = 300
SMALL_INCHES = (3.5, 2.5)
LARGE_INCHES = (7.1, 3.0)
"""One column of a journal, and two."""
_INK, _GREY = "#1b2430", "#7b8594"
_COLOURS = ("#0072b2", "#d55e00", "#008a64", "#b5558c", "#b87d00", "#3a9bd5")
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)))
_MARKERS = "osD^P"
_SHADES = LinearSegmentedColormap.from_list("shades", ["#fff", "#6baed6", "#08306b"])
_POINTS_PER_PIXEL = 0.65
_MOST_IN_LEGEND = 18
_LONGEST_NAME = 48
_STYLE: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    # Users' text is no formula, and stays text in an SVG.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "peakwire",
}


def write_figure(chart: Chart, out: Path) -> None:
    kind = suffix_of("The figure", out, SUFFIXES)[1:]
    with drawn(chart) as figure, replacing(out) as draft:
        figure.savefig(draft, format=kind, dpi=PNG_DPI, metadata={"Title": printable(chart.title)})


@contextmanager
def drawn(chart: Chart, inches: tuple[float, float] | None = None) -> Iterator[Figure]:
    """The figure has no title, which a paper gives in the caption. Save it inside the block."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        inches = inches or (LARGE_INCHES if chart.large else SMALL_INCHES)
        figure = Figure(inches, dpi=72, layout="constrained")
        _draw(figure.add_subplot(), chart, inches[0])
        yield figure


def _draw(axes: Axes, chart: Chart, width_inches: float) -> None:
    right = axes.twinx() if chart.right_range else axes
    for start, end, label in chart.bands:
        axes.axvspan(start, end, facecolor="#f1f3f6", edgecolor="#c5cdd9", linewidth=0.4, zorder=0)
        top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
        axes.text((start + end) / 2, 0.985, printable(label), clip_on=True, **top)
    legend: dict[str, Any] = {}
    coloured = 0
    for curve in chart.traces:
        handle = _draw_curve(right if curve.right else axes, curve, coloured)
        coloured += curve.style not in ("reference", "excluded", "text")
        if curve.name and handle is not None:
            legend.setdefault(curve.name, handle)
    _set_axes(axes, right, chart)
    is_plain = len(legend) == 1 and next(iter(legend)) in chart.y_title + chart.title
    if legend and not is_plain and len(legend) <= _MOST_IN_LEGEND:
        _add_legend(axes, legend, width_inches)


def _set_axes(axes: Axes, right: Axes, chart: Chart) -> None:
    axes.set(xlabel=printable(chart.x_title), ylabel=printable(chart.y_title))
    if chart.x_log:
        axes.set_xscale("log")
    if chart.y_log:
        axes.set_yscale("log")
    if chart.x_range:
        axes.set_xlim(chart.x_range)
    if chart.y_range:
        axes.set_ylim(chart.y_range)
    if chart.x_ticks:
        axes.set_xticks([x for x, _ in chart.x_ticks], [printable(s) for _, s in chart.x_ticks])
    if chart.right_range:
        scale = "log" if chart.right_range[0] > 0 else "linear"
        right.set(yscale=scale, ylim=chart.right_range, ylabel=printable(chart.right_title))
        right.spines["right"].set_visible(True)
    for axis in {axes.xaxis, axes.yaxis, right.yaxis}:
        if axis.get_scale() == "log":
            _plain_log_ticks(axis)


def _draw_curve(axes: Axes, curve: Curve, index: int) -> Any:
    place = curve.colour if isinstance(curve.colour, int) else index
    colour = curve.colour if isinstance(curve.colour, str) else _COLOURS[place % len(_COLOURS)]
    x: Any = [printable(one) if isinstance(one, str) else one for one in curve.x]
    y, size = np.asarray(curve.y, float), (curve.width or 0) * _POINTS_PER_PIXEL
    match curve.style:
        case "line":
            dash = "-" if size else _DASHES[place % len(_DASHES)]
            return axes.plot(x, y, color=colour, linewidth=size or 1.1, linestyle=dash)[0]
        case "reference":
            return axes.plot(x, y, color=_GREY, linewidth=size or 0.8, zorder=1.5)[0]
        case "points":
            if curve.sd:
                axes.errorbar(x, y, np.abs(curve.sd), fmt="none", color=_GREY, linewidth=0.6)
            marker = "o" if isinstance(curve.colour, str) else _MARKERS[place % len(_MARKERS)]
            return axes.plot(x, y, marker, color=colour, markersize=size or 4, markeredgewidth=0)[0]
        case "excluded":
            return axes.plot(x, y, "x", color=_INK, markersize=5, markeredgewidth=0.8)[0]
        case "bars":
            axes.bar_label(axes.bar(x, y, 0.55, color=colour), fmt="%.4g")
        case "map":
            axes.contourf(x, y, curve.z, np.linspace(0, 1, 13)[1:], cmap=_SHADES, vmin=0)
        case "text":
            for at_x, at_y, label in zip(x, y, curve.labels, strict=False):
                axes.text(at_x, at_y, printable(label), va="center", clip_on=True)
    return None


def _plain_log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    decades = abs(math.log10(high / low))
    steps = (1.0,) if decades > 3 else (1.0, 2.0, 5.0) if decades > 1.2 else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps) if decades > 0.6 else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    axis.set_minor_formatter(NullFormatter())


def _add_legend(axes: Axes, handles: dict[str, Any], width_inches: float) -> None:
    half = _LONGEST_NAME // 2
    names = [
        printable(n if len(n) <= _LONGEST_NAME else f"{n[:half]}…{n[-half:]}") for n in handles
    ]
    inches_per_entry = 0.4 + 0.058 * max(map(len, names))
    columns = max(1, int((width_inches - 0.3) / inches_per_entry))
    axes.figure.legend(
        handles.values(),
        names,
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        columnspacing=1.2,
        handletextpad=0.5,
        markerscale=1.3,
        fontsize=7,
    )
