"""Shoulders by their shape: a second place on a peak where the trace bends downwards.

Where there is LS, the step in molar mass shows a shoulder far sooner: see `mass.cluster`.
"""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.peaks.finder import Extent
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import moving_mean, stretches
from peakwire.processing.units import FWHM_PER_SIGMA

LEAST_PLATES = 500.0
"""A broader peak is a distribution, and its bends are part of it."""
LEAST_BEND = 0.005
"""Of the bend at the apex."""
_STEP_WIDTHS = 1 / 6


@dataclass(frozen=True)
class Bend:
    """The deepest point of a shoulder's second derivative."""

    time_s: float
    depth: float


def find_bend(
    time_s: FloatArray, score: FloatArray, peak: Extent, threshold_sd: float
) -> Bend | None:
    """The clearest shoulder of a peak. `score` is in units of its noise."""
    rows = slice(*time_s.searchsorted([peak.start_s, peak.end_s]))
    time_s, score = time_s[rows], score[rows]
    if len(time_s) < 3 or not 0 < LEAST_PLATES * peak.width_s**2 < 5.54 * peak.apex_s**2:
        return None
    step = round(_STEP_WIDTHS * peak.width_s / (time_s[1] - time_s[0]))
    if step < 1 or len(score) < 6 * step or not np.isfinite(score).all():
        return None
    smooth, inner_s = moving_mean(score, step // 2 * 2 + 1), time_s[step:-step]
    bends = 2 * smooth[step:-step] - smooth[: -2 * step] - smooth[2 * step :]
    least = max(threshold_sd * math.sqrt(6), LEAST_BEND * float(bends.max()))
    found = [
        Bend(float(inner_s[start + bends[start:stop].argmax()]), float(bends[start:stop].max()))
        for start, stop in stretches(bends > -least)
        if not inner_s[start] <= peak.apex_s <= inner_s[stop - 1]
    ]
    return max((b for b in found if b.depth > least), key=lambda bend: bend.depth, default=None)


def cut_beside(
    time_s: FloatArray, score: FloatArray, peak: Extent, bend: Bend
) -> tuple[float, float]:
    """Where a vertical line gives a shoulder its own area, and the shoulder's apex.

    That area comes from a fit of two Gaussians to the shoulder's side of the peak.
    """
    from scipy.optimize import least_squares

    way = 1 if bend.time_s < peak.apex_s else -1
    outer_s = peak.start_s if way > 0 else peak.end_s
    rows = slice(*time_s.searchsorted(sorted([outer_s, peak.apex_s])))
    sigma_s = peak.width_s / FWHM_PER_SIGMA
    x, y = (time_s[rows][::way] - peak.apex_s) * way / sigma_s, score[rows][::way] / peak.height
    at = (bend.time_s - peak.apex_s) * way / sigma_s

    def misfit(guess: FloatArray) -> FloatArray:
        heights, centres, sigmas = guess.reshape(3, 2, 1)
        model = (heights * np.exp(-0.5 * ((x - centres) / sigmas) ** 2)).sum(axis=0)
        return np.asarray((model - y) / np.sqrt(y.clip(0.0) + 0.01))

    guess = [1.0, float(np.clip(np.interp(at, x, y) / 2, 0.0, 1.0)), 0.0, at, 1.0, 1.0]
    bounds = [0, 0, -1, at - 1.5, 0.2, 0.2], [2, 2, 1, at + 1.5, 3, 3]
    height, centre, sigma = least_squares(misfit, guess, bounds=bounds).x[1::2]
    eluted = (np.cumsum(y.clip(0.0)) - y.clip(0.0) / 2) * (x[1] - x[0])
    cut = min(float(np.interp(height * sigma * math.sqrt(math.tau), eluted, x)), x[-2])
    centre = max(min(centre, cut - (x[1] - x[0])), x[0])
    return peak.apex_s + way * cut * sigma_s, peak.apex_s + way * centre * sigma_s
