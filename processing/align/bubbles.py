"""Bubbles and large particles: far narrower than a band, and far brighter at low angles.

One is recognised in LS, and then taken out of whatever other cell it shows in, with either sign.
"""

import math
from collections.abc import Sequence

import numpy as np

from peakwire.processing.align.dust import bridged_by_smoother, specks_in
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import moving_mean, robust_sd, stretches

WIDEST_BAND_S = 60.0
"""A wider band counts as this wide, since nothing stays in a cell for more than seconds."""
_FORWARD_RATIO = 1.5
"""Of the lowest angle to the highest. A coil needs a radius of over 50 nm for this."""
_AREA_EXPONENT = 0.75
_SCALE_PER_WIDTH = 1.7
"""For a Gaussian."""
_LEAST_SHARE = 0.01
"""Of the signal's range: a lesser speck in a concentration detector does no harm."""
_SPECK_SHARE = 0.2
_THRESHOLD_SD = 8.0
_FOOT_WIDTHS = 1.3
_LINGERING = 0.2
"""On each side, as a share of its time in the LS cell."""


def band_width_rows(trace: FloatArray, most_rows: float) -> float:
    """About the width at half height of the largest peak, with no need for a baseline.

    At each scale d, the mean over d rows is compared with the means 1.25 d to both sides. The scale
    with the most height times d to the 3/4 is taken: nearly area, so that no spike wins.
    """
    best = (0.0, most_rows)
    scale = 3.0
    while scale < 2 * most_rows and 3 * scale < len(trace):
        mean, reach = moving_mean(trace, int(scale) // 2 * 2 + 1), round(1.25 * scale)
        height = mean[reach:-reach] - (mean[: -2 * reach] + mean[2 * reach :]) / 2
        best = max(
            best, (np.nanmax(height, initial=0.0) * scale**_AREA_EXPONENT, scale / _SCALE_PER_WIDTH)
        )
        scale *= 1.1
    return min(best[1], most_rows)


def bubbles_in_ls(
    ls: FloatArray, angles_deg: FloatArray, band_rows: float
) -> list[tuple[int, int]]:
    """The rows of each, in LS before broadening."""
    if not np.isfinite(angles_deg).all() or len(angles_deg) < 2:
        return []
    low, high = ls[:, angles_deg.argmin()], ls[:, angles_deg.argmax()]
    specks = specks_in(low, band_rows, _SPECK_SHARE)
    found = [_around_top(specks, start, stop) for start, stop in stretches(specks != 0)]
    # Overlapping bands pass for one wide band, beside which a real one can look like a speck.
    longest = (1 + 2 * _FOOT_WIDTHS) * _SPECK_SHARE * band_rows + 2
    found = [(start, stop) for start, stop in found if stop - start <= longest]
    ahead, behind = (excess_over(angle, found, band_rows) for angle in (low, high))
    return [(a, b) for a, b in found if ahead[a:b].sum() > _FORWARD_RATIO * abs(behind[a:b].sum())]


def same_in(
    trace: FloatArray, bubbles: Sequence[tuple[int, int]], band_rows: float
) -> list[tuple[int, int]]:
    """Where `bubbles` show in another detector's trace, whose cell may hold them for longer."""
    margins = [math.ceil(_LINGERING * (stop - start)) for start, stop in bubbles]
    spans = [(max(a - m, 0), b + m) for (a, b), m in zip(bubbles, margins, strict=True)]
    excess, known = np.abs(excess_over(trace, spans, band_rows)), trace[np.isfinite(trace)]
    if len(known) < 2:
        return []
    least = max(_LEAST_SHARE * np.ptp(known), _THRESHOLD_SD * robust_sd(np.diff(known)))
    return [(a, b) for a, b in spans if excess[a:b].max(initial=0.0) > least]


def _around_top(excess: FloatArray, start: int, stop: int) -> tuple[int, int]:
    size = np.abs(excess[start:stop])
    high = start + np.flatnonzero(size >= size.max() / 2)
    foot = math.ceil(_FOOT_WIDTHS * (high[-1] + 1 - high[0]))
    return max(high[0] - foot, 0), high[-1] + 1 + foot


def excess_over(
    trace: FloatArray, spans: Sequence[tuple[int, int]], band_rows: float
) -> FloatArray:
    """In each span, the trace less a smooth bridge over it; zero elsewhere."""
    inside = np.zeros(len(trace), bool)
    for start, stop in spans:
        inside[start:stop] = True
    known = np.isfinite(trace)
    if not inside.any() or (known & ~inside).sum() < band_rows:
        return np.zeros(len(trace))
    levels = np.where(known, trace - trace[known][0], 0.0)
    bridge = bridged_by_smoother(levels, inside | ~known, band_rows)
    return np.where(inside & known, levels - bridge, 0.0)
