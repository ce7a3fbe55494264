"""The Kolmogorov-Smirnov comparison as published, whose outcome depends on the sample rate.

Blank, Sjomeling, Backlund and Yergey, J. Am. Soc. Mass Spectrom. 13 (2002) 40-46.
"""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.spectrum import Spectrum

SMOOTHING_POINTS = 19
KS_FACTORS = {0.05: 1.36, 0.01: 1.63, 0.001: 1.95}
NOTE = (
    "The published test counts digitiser points as observations, so its critical values "
    "depend on the sample rate. It is not the verdict."
)

# Savitzky-Golay: the middle of the least-squares parabola through the points.
_OFFSETS = np.arange(SMOOTHING_POINTS) - SMOOTHING_POINTS // 2
_SMOOTHING = np.linalg.pinv(np.vander(_OFFSETS, 3))[-1]


@dataclass(frozen=True)
class Steps:
    """One spectrum on its way through equations 1 to 5."""

    window: Spectrum
    smoothed: FloatArray
    offset_da: FloatArray
    """From the maximum."""
    relative_intensity: FloatArray
    cumulative: FloatArray


@dataclass(frozen=True)
class PaperComparison:
    a: Steps
    b: Steps
    offset_da: FloatArray
    difference: FloatArray
    """Equation 6: a less b."""

    @property
    def delta_max(self) -> float:
        return float(np.abs(self.difference).max())

    def critical(self, alpha: float) -> float:
        return critical_value(alpha, len(self.a.cumulative), len(self.b.cumulative))


def critical_value(alpha: float, points_a: int, points_b: int) -> float:
    """Equation 7: k sqrt((n1 + n2) / (n1 n2))."""
    return KS_FACTORS[alpha] * math.sqrt((points_a + points_b) / (points_a * points_b))


def _maximum_mz(mz: FloatArray, relative: FloatArray) -> float:
    """By a parabola through the highest point and its neighbours: half a point moves Δmax."""
    top = int(np.argmax(relative))
    if not 0 < top < len(mz) - 1:
        return float(mz[top])
    before, highest, after = relative[top - 1 : top + 2]
    shift = (after - before) / (2 * (2 * highest - before - after))
    return float(np.interp(shift, [-1, 0, 1], mz[top - 1 : top + 2]))


def paper_steps(spectrum: Spectrum, low_mz: float, high_mz: float) -> Steps | None:
    """None if the window is flat or holds fewer points than the smoothing spans."""
    inside = (spectrum.axis >= low_mz) & (spectrum.axis <= high_mz)
    if inside.sum() < SMOOTHING_POINTS:
        return None
    padded = np.pad(spectrum.intensity, SMOOTHING_POINTS // 2, mode="edge")
    smoothed = np.convolve(padded, _SMOOTHING, mode="valid")[inside]
    if not np.ptp(smoothed):
        return None
    window = Spectrum(spectrum.axis[inside], spectrum.intensity[inside])
    relative = (smoothed - smoothed.min()) / np.ptp(smoothed)
    offset_da = window.axis - _maximum_mz(window.axis, relative)
    return Steps(window, smoothed, offset_da, relative, np.cumsum(relative) / relative.sum())


def paper_comparison(a: Steps, b: Steps) -> PaperComparison:
    offset_da = np.union1d(a.offset_da, b.offset_da)
    curve_a = np.interp(offset_da, a.offset_da, a.cumulative, left=0)
    curve_b = np.interp(offset_da, b.offset_da, b.cumulative, left=0)
    return PaperComparison(a, b, offset_da, curve_a - curve_b)
