"""Height, area, width and suitability of a peak in one trace.

The formulae are those of USP <621> since December 2022, which takes widths at half height.
"""

import math
from statistics import NormalDist

import numpy as np

from peakwire.processing.peaks.results import ChannelMeasures
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import between_samples

NOISE_WIDTHS = 20
"""The noise is taken over this many widths at half height."""
SHAPE_SD = 6.0
"""A lower peak has no width that could be measured."""
_SMOOTHING_WIDTHS = 1 / 3
_SMOOTHING_DEGREE = 4
_FINE_POINTS_PER_WIDTH = 64


def measure(
    time_s: FloatArray, trace: FloatArray, noise_sd: float = 0.0, correlation_slices: float = 1.0
) -> ChannelMeasures:
    """`trace` is free of its baseline, evenly spaced, and reaches from one limit to the other.

    A negative peak has a negative height and area. A width is left out where the trace does not
    come down to its level on both sides, as beside a high valley.
    """
    known = np.isfinite(trace)
    if known.sum() < max(3, len(trace) / 2):
        return ChannelMeasures()
    trace = np.interp(time_s, time_s[known], trace[known])
    area = float(np.diff(time_s) @ (trace[1:] + trace[:-1]) / 2)
    sign = math.copysign(1.0, area)
    fine_s, fine = _outline(time_s, sign * trace)
    apex_s, height = vertex(fine_s, fine)
    top = int(fine.argmax())
    if not height > SHAPE_SD * (noise_sd if noise_sd > 0 else 0.0) or top in (0, len(fine) - 1):
        return ChannelMeasures(height=sign * height, area=area)

    def sides_s(fraction: float) -> tuple[float, float]:
        level = fraction * height
        front_s = _crossing_s(fine_s[top::-1], fine[top::-1], level)
        return apex_s - front_s, _crossing_s(fine_s[top:], fine[top:], level) - apex_s

    width_s = sum(sides_s(0.5))
    front_5_s, back_5_s = sides_s(0.05)
    front_10_s, back_10_s = sides_s(0.1)
    # A peak with no width of its own is about as wide as its area over its height.
    noise_s = NOISE_WIDTHS * (width_s if width_s > 0 else abs(area) / height)
    readings = noise_s / float(time_s[1] - time_s[0]) / correlation_slices
    return ChannelMeasures(
        apex_s=apex_s,
        height=sign * height,
        area=area,
        width_half_s=_ratio(width_s, 1.0),
        plates=_ratio(5.54 * apex_s**2, width_s**2) if apex_s > 0 else None,
        tailing=_ratio(front_5_s + back_5_s, 2 * front_5_s),
        asymmetry=_ratio(back_10_s, front_10_s),
        signal_to_noise=_ratio(2 * height, noise_sd * expected_range(readings)),
    )


def resolution(earlier: ChannelMeasures, later: ChannelMeasures) -> float | None:
    if earlier.apex_s is None or later.apex_s is None:
        return None
    if earlier.width_half_s is None or later.width_half_s is None:
        return None
    return 1.18 * (later.apex_s - earlier.apex_s) / (earlier.width_half_s + later.width_half_s)


def expected_range(readings: float) -> float:
    """From the lowest to the highest of so many normal readings, in sd, by Blom's approximation."""
    readings = max(readings, 2.0)
    return 2 * NormalDist().inv_cdf((readings - 0.375) / (readings + 0.25))


def vertex(time_s: FloatArray, trace: FloatArray) -> tuple[float, float]:
    """The time and height of the parabola through the highest point and its neighbours."""
    top = int(np.nanargmax(trace))
    if 0 < top < len(trace) - 1:
        before, at, after = trace[top - 1 : top + 2].tolist()
        bend = before - 2 * at + after
        if bend < 0:
            shift = (before - after) / (2 * bend)
            interval_s = float(time_s[top + 1] - time_s[top])
            return float(time_s[top]) + shift * interval_s, at - bend * shift**2 / 2
    return float(time_s[top]), float(trace[top])


def _ratio(above: float, below: float) -> float | None:
    return above / below if below > 0 and math.isfinite(above) else None


def _outline(time_s: FloatArray, trace: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The peak's curve: smoothed where samples are dense, interpolated where they are few."""
    width_rows = int((trace > trace.max() / 2).sum())
    # The steeper flank, not the whole width, says how much smoothing the shape can take.
    top = int(trace.argmax())
    flank_rows = min(int((trace[:top] > trace[top] / 2).sum()), width_rows // 2)
    half = int(_SMOOTHING_WIDTHS * flank_rows)
    if half > _SMOOTHING_DEGREE // 2:
        trace = _savitzky_golay(trace, half).clip(max=trace.max())
    factor = _FINE_POINTS_PER_WIDTH // max(width_rows, 1)
    if factor < 2 or len(trace) < 4:
        return time_s, trace
    rows = np.arange((len(trace) - 1) * factor + 1) / factor
    return np.interp(rows, np.arange(len(trace)), time_s), between_samples(trace, rows)


def _savitzky_golay(trace: FloatArray, half: int) -> FloatArray:
    """As scipy.signal's, which takes a command half a second to import. The ends stay."""
    powers = np.vander(np.linspace(-1, 1, 2 * half + 1), _SMOOTHING_DEGREE + 1, increasing=True)
    smooth = trace.copy()
    smooth[half:-half] = np.convolve(trace, np.linalg.pinv(powers)[0], "valid")
    return smooth


def _crossing_s(time_s: FloatArray, flank: FloatArray, level: float) -> float:
    """Where a flank, given from the apex outwards, first falls to `level`; else NaN."""
    outer = int((flank <= level).argmax())
    if outer == 0:
        return math.nan
    return float(np.interp(level, flank[[outer, outer - 1]], time_s[[outer, outer - 1]]))
