"""Comparisons as one HTML page that needs no network."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from plotly.graph_objects import Figure, Scatter
from plotly.offline import get_plotlyjs
from plotly.subplots import make_subplots

from peakwire.daemon.offline.output import replacing
from peakwire.daemon.views.terminal.tof import verdict_line
from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.compare import Compared
from peakwire.processing.tof.display import overview, zoom
from peakwire.processing.tof.paper import KS_FACTORS, NOTE, PaperComparison
from peakwire.processing.tof.peak import WINDOW_FWHM, flank_baseline
from peakwire.processing.tof.results import Comparison
from peakwire.processing.tof.spectrum import Spectrum

COLOURS = ("#0072b2", "#d55e00")
_FROM_CENTROID = "Da from the centroid"
_FROM_MAXIMUM = "Da from the maximum"
_STYLE = (
    "body{font:15px system-ui,sans-serif;max-width:80em;margin:2em auto;padding:0 1em}"
    "table{border-collapse:collapse}td,th{border:1px solid #ccc;padding:.3em .8em}"
    ".warning{color:#8a4b00}"
)


class _Panels:
    """A row of plots that share a legend."""

    def __init__(self, result: Comparison, axes: dict[str, str]) -> None:
        self._names = [escape(str(name)) for name in (result.a, result.b)]
        self._in_legend: set[int] = set()
        self.figure: Figure = make_subplots(cols=len(axes), subplot_titles=list(axes))
        self.figure.update_layout(
            template="simple_white", height=340, margin={"t": 40, "l": 40, "r": 10, "b": 40}
        )
        self.figure.update_annotations(font_size=13)
        for column, title in enumerate(axes.values(), 1):
            self.figure.update_xaxes(title=title, exponentformat="none", col=column)

    def draw(
        self, column: int, side: int | None, x: Any, y: FloatArray, thin: bool = False
    ) -> None:
        curve = overview(Spectrum(np.asarray(x), y))
        look: dict[str, Any] = {"name": "difference", "showlegend": False, "line_color": "black"}
        if side is not None:
            look = {"name": self._names[side], "legendgroup": side, "line_color": COLOURS[side]}
            look["showlegend"] = side not in self._in_legend
            self._in_legend.add(side)
        line = Scatter(x=curve.axis, y=curve.intensity, mode="lines", **look)
        self.figure.add_trace(line.update(line_width=1 if thin else 2.5), row=1, col=column)

    def html(self) -> str:
        options = {"displaylogo": False, "responsive": True}
        return str(self.figure.to_html(options, full_html=False, include_plotlyjs=False))


def _test_plots(compared: Compared) -> str:
    result = compared.result
    axes = {"Peaks, at one height": "m/z", "Cumulative curves": _FROM_CENTROID}
    panels = _Panels(
        result, axes | {"Each spot and each mean, less the overall mean": _FROM_CENTROID}
    )
    means = np.array([result.cumulative_a, result.cumulative_b])
    for side, shapes in enumerate((compared.a, compared.b)):
        for shape in shapes:
            spectrum, peak = shape.repeats[0].spectrum, shape.repeats[0].peak
            near = zoom(spectrum, peak)
            baseline = flank_baseline(spectrum, peak.centroid, WINDOW_FWHM * peak.fwhm)
            relative = (near.intensity - baseline.at(near.axis)) / peak.height
            panels.draw(1, side, near.axis, relative, thin=True)
            panels.draw(3, side, result.offset_da, shape.cumulative - means.mean(axis=0), thin=True)
        panels.draw(2, side, result.offset_da, means[side])
        panels.draw(3, side, result.offset_da, means[side] - means.mean(axis=0))
    return panels.html()


def _paper_plots(result: Comparison, paper: PaperComparison) -> str:
    titles = ("Normalised and centred", "Cumulative", "Difference, and critical values")
    panels = _Panels(result, {"Raw and smoothed": "m/z", **dict.fromkeys(titles, _FROM_MAXIMUM)})
    for side, steps in enumerate((paper.a, paper.b)):
        panels.draw(1, side, steps.window.axis, steps.window.intensity, thin=True)
        panels.draw(1, side, steps.window.axis, steps.smoothed)
        panels.draw(2, side, steps.offset_da, steps.relative_intensity)
        panels.draw(3, side, steps.offset_da, steps.cumulative)
    panels.draw(4, None, paper.offset_da, np.abs(paper.difference))
    for alpha in KS_FACTORS:
        level = paper.critical(alpha)
        panels.figure.add_hline(
            level, row=1, col=4, line_dash="dot", line_width=1, opacity=1, annotation_text=alpha
        )
    panels.figure.update_yaxes(range=[0, 1.15 * max(paper.delta_max, paper.critical(0.001))], col=4)
    return panels.html()


def _section(compared: Compared) -> str:
    result = compared.result
    parts = [f"<h2>{escape(verdict_line(result))}</h2>"]
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in result.warnings]
    if compared.a:
        parts.append(
            f"<p>{result.spots_a} against {result.spots_b} spots. Δmax = {result.delta_max:.4f}. "
            f"Centroid shift {result.centroid_shift_da:+.2f} Da.</p>{_test_plots(compared)}"
        )
    if paper := compared.paper:
        parts.append(f"<h3>As published: Δmax = {paper.delta_max:.4f}</h3><p>{NOTE}</p>")
        parts.append(_paper_plots(result, paper))
    return "".join(parts)


def _cell(result: Comparison | None) -> str:
    if result is None or result.delta_max is None:
        return "<td></td>"
    text = f"{result.delta_max:.3f} (p = {result.p_value:.2g})"
    return f"<td><b>{text}</b></td>" if result.verdict == "different" else f"<td>{text}</td>"


def _all_pairs(results: Sequence[Comparison]) -> str:
    by_pair = {(str(result.a), str(result.b)): result for result in results}
    columns = dict.fromkeys(b for _, b in by_pair)
    rows = ["<th></th>" + "".join(f"<th>{escape(b)}</th>" for b in columns)]
    for a in dict.fromkeys(a for a, _ in by_pair):
        rows.append(f"<th>{escape(a)}</th>" + "".join(_cell(by_pair.get((a, b))) for b in columns))
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<h2>Δmax of all pairs</h2><table>{table}</table><p>Bold pairs are different.</p>"


def write_plot(comparisons: Sequence[Compared], path: Path) -> None:
    summary = _all_pairs([one.result for one in comparisons]) if len(comparisons) > 1 else ""
    page = (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Peak shapes</title>'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
        f"<h1>Peak shapes</h1>{summary}{''.join(map(_section, comparisons))}</html>"
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
