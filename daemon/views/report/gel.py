"""The virtual gel of the co-elution paper: a band for each protein, where it elutes."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from peakwire.daemon.views.numbers import SECONDS_PER_MINUTE, kg_mol, minutes
from peakwire.processing.results import Peak
from peakwire.processing.spectral.results import Component

_TOP, _BOTTOM = 44, 384
_LANE_WIDTH = 84
_LANES_X = (62, 162)
_LABEL_X = 270
_LINE_HEIGHT = 14
_TICK_STEPS_MIN = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)
_MOST_TICKS = 8


@dataclass(frozen=True)
class _Band:
    apex_s: float
    area_mau_s: float
    label: str = ""


def virtual_gel(peaks: Sequence[Peak]) -> str:
    """An SVG with a lane for the chromatogram's maxima and one for the resolved components."""
    samples = [peak for peak in peaks if peak.kind == "sample"]
    if not any(part.spectrum for peak in samples for part in peak.components):
        return ""
    maxima = [
        _Band(peak.apex_s, sum(part.area_mau_s or 0 for part in peak.components))
        for peak in samples
    ]
    resolved = [
        _Band(part.apex_s, part.area_mau_s or 0, _label(part))
        for peak in samples
        for part in peak.components
    ]
    resolved.sort(key=lambda band: band.apex_s)
    apexes_s = [band.apex_s for band in resolved]
    scale = _Scale(
        min(*apexes_s, *(peak.start_s for peak in samples)),
        max(*apexes_s, *(peak.end_s for peak in samples)),
    )
    largest = max(band.area_mau_s for band in (*maxima, *resolved)) or 1
    labels, last_y = _labels(resolved, scale)
    shapes = [
        *_axis(scale),
        *_lane("UV maxima", _LANES_X[0], maxima, scale, largest),
        *_lane("Resolved", _LANES_X[1], resolved, scale, largest),
        *labels,
    ]
    height = max(_BOTTOM, last_y) + _LINE_HEIGHT
    return (
        f'<svg class="gel" role="img" aria-label="Virtual gel" viewBox="0 0 520 {height:.0f}" '
        f'font-size="12">{"".join(shapes)}</svg>'
    )


@dataclass(frozen=True)
class _Scale:
    start_s: float
    end_s: float

    def y(self, time_s: float) -> float:
        return _TOP + (time_s - self.start_s) / (self.end_s - self.start_s) * (_BOTTOM - _TOP)


def _label(part: Component) -> str:
    mass = kg_mol(part.mw_g_mol, part.mw_g_mol_sd)
    return ", ".join(filter(None, (f"{minutes(part.apex_s)} min", mass, part.name)))


def _axis(scale: _Scale) -> list[str]:
    start, end = scale.start_s / SECONDS_PER_MINUTE, scale.end_s / SECONDS_PER_MINUTE
    fitting = (step for step in _TICK_STEPS_MIN if (end - start) / step <= _MOST_TICKS)
    step = next(fitting, (end - start) / _MOST_TICKS)
    middle = (_TOP + _BOTTOM) / 2
    shapes = [f'<text transform="translate(12 {middle}) rotate(-90)" text-anchor="middle">']
    shapes.append("Time (min)</text>")
    for index in range(int(start // step) + 1, int(end // step) + 1):
        y = scale.y(index * step * SECONDS_PER_MINUTE)
        shapes.append(f'<path d="M54 {y:.1f}h6" stroke="#566273"/>')
        shapes.append(f'<text x="50" y="{y + 4:.1f}" text-anchor="end">{index * step:g}</text>')
    return shapes


def _lane(title: str, x: int, bands: list[_Band], scale: _Scale, largest: float) -> list[str]:
    shapes = [
        f'<text x="{x + _LANE_WIDTH / 2}" y="{_TOP - 14}" text-anchor="middle">{title}</text>',
        f'<rect x="{x}" y="{_TOP - 6}" width="{_LANE_WIDTH}" height="{_BOTTOM - _TOP + 12}" '
        'rx="3" fill="#eef2f8" stroke="#c5cdd9"/>',
    ]
    for band in bands:
        # The square root keeps a band of 1% visible.
        strength = (max(band.area_mau_s, 0) / largest) ** 0.5
        height = 2 + 4 * strength
        shapes.append(
            f'<rect class="band" x="{x + 6}" y="{scale.y(band.apex_s) - height / 2:.1f}" '
            f'width="{_LANE_WIDTH - 12}" height="{height:.1f}" rx="1.5" fill="#12306b" '
            f'opacity="{0.3 + 0.7 * strength:.2f}"/>'
        )
    return shapes


def _labels(bands: list[_Band], scale: _Scale) -> tuple[list[str], float]:
    """Labels move down out of each other's way. Also gives where the last one stands."""
    shapes = []
    label_y = 0.0
    for band in bands:
        band_y = scale.y(band.apex_s)
        label_y = max(band_y, label_y + _LINE_HEIGHT)
        line = f"M{_LANES_X[1] + _LANE_WIDTH + 2} {band_y:.1f}L{_LABEL_X - 4} {label_y:.1f}"
        shapes.append(f'<path d="{line}" stroke="#566273"/>')
        shapes.append(f'<text x="{_LABEL_X}" y="{label_y + 4:.1f}">{escape(band.label)}</text>')
    return shapes, label_y
