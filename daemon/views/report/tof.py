"""Comparisons of time-of-flight peak shapes as a page."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from peakwire.daemon.views.chart import Chart, Curve, Table
from peakwire.daemon.views.report.document import Block, Document, Part, Tiles, Warnings
from peakwire.daemon.views.terminal.tof import pair_lines, verdict_line
from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.compare import Compared
from peakwire.processing.tof.display import overview, zoom
from peakwire.processing.tof.paper import KS_FACTORS, PaperComparison
from peakwire.processing.tof.peak import WINDOW_FWHM, flank_baseline
from peakwire.processing.tof.results import Comparison
from peakwire.processing.tof.spectrum import Spectrum

_FROM_CENTROID = "Da from the centroid"
_FROM_MAXIMUM = "Da from the maximum"
_SHARE = "Share of the area"


def comparisons_document(comparisons: Sequence[Compared]) -> Document:
    summary = [_all_pairs([one.result for one in comparisons])] if len(comparisons) > 1 else []
    return Document("Peak shapes", [*summary, *map(_pair, comparisons)])


def _pair(compared: Compared) -> Part:
    result = compared.result
    charts = _test_charts(compared) if compared.a else []
    charts += _paper_charts(result, compared.paper) if compared.paper else []
    blocks: list[Block] = [Warnings(result.warnings), *pair_lines(result), Tiles(charts)]
    return Part(verdict_line(result), blocks)


def _curve(result: Comparison, side: int, x: ArrayLike, y: FloatArray, width: float = 2) -> Curve:
    shown, name = overview(Spectrum(np.asarray(x), y)), str((result.a, result.b)[side])
    return Curve(name=name, x=shown.axis, y=shown.intensity, colour=side, width=width)


def _chart(title: str, x_title: str, y_title: str, curves: list[Curve]) -> Chart:
    return Chart(title=title, x_title=x_title, y_title=y_title, traces=curves)


def _test_charts(compared: Compared) -> list[Chart]:
    result, offset_da = compared.result, compared.result.offset_da
    means = np.array([result.cumulative_a, result.cumulative_b])
    overall = means.mean(axis=0)
    peaks, cumulative, gaps = [], [], []
    for side, shapes in enumerate((compared.a, compared.b)):
        for shape in shapes:
            spectrum, peak = shape.repeats[0].spectrum, shape.repeats[0].peak
            near = zoom(spectrum, peak)
            baseline = flank_baseline(spectrum, peak.centroid, WINDOW_FWHM * peak.fwhm)
            relative = (near.intensity - baseline.at(near.axis)) / peak.height
            peaks.append(_curve(result, side, near.axis, relative, 1))
            gaps.append(_curve(result, side, offset_da, shape.cumulative - overall, 1))
        cumulative.append(_curve(result, side, offset_da, means[side]))
        gaps.append(_curve(result, side, offset_da, means[side] - overall, 3))
    return [
        _chart("Peaks, at one height", "m/z", "Signal (apex = 1)", peaks),
        _chart("Cumulative curves", _FROM_CENTROID, _SHARE, cumulative),
        _chart("Each spot and each mean, less the overall mean", _FROM_CENTROID, _SHARE, gaps),
    ]


def _paper_charts(result: Comparison, paper: PaperComparison) -> list[Chart]:
    raw, centred, cumulative = [], [], []
    for side, steps in enumerate((paper.a, paper.b)):
        raw.append(_curve(result, side, steps.window.axis, steps.window.intensity, 1))
        raw.append(_curve(result, side, steps.window.axis, steps.smoothed))
        centred.append(_curve(result, side, steps.offset_da, steps.relative_intensity))
        cumulative.append(_curve(result, side, steps.offset_da, steps.cumulative))
    shown = overview(Spectrum(paper.offset_da, np.abs(paper.difference)))
    gap = [Curve(x=shown.axis, y=shown.intensity)]
    for alpha in KS_FACTORS:
        level = [paper.critical(alpha)] * 2
        gap.append(Curve(name=f"α = {alpha}", x=shown.axis[[0, -1]], y=level, width=1))
    return [
        _chart("As published: raw and smoothed", "m/z", "Signal", raw),
        _chart("As published: normalised and centred", _FROM_MAXIMUM, "Signal", centred),
        _chart("As published: cumulative", _FROM_MAXIMUM, _SHARE, cumulative),
        _chart("As published: difference, and critical values", _FROM_MAXIMUM, _SHARE, gap),
    ]


def _cell(result: Comparison | None) -> str:
    if result is None or result.delta_max is None:
        return ""
    text = f"{result.delta_max:.3f} (p = {result.p_value:.2g})"
    return f"{text}, different" if result.verdict == "different" else text


def _all_pairs(results: Sequence[Comparison]) -> Part:
    by_pair = {(str(result.a), str(result.b)): result for result in results}
    firsts, seconds = (list(dict.fromkeys(names)) for names in zip(*by_pair, strict=True))
    rows = [[a, *(_cell(by_pair.get((a, b))) for b in seconds)] for a in firsts]
    table = Table(headings=["", *seconds], rows=rows, text_columns=1 + len(seconds))
    return Part("Δmax of all pairs", [table])
