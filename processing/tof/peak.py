"""Finding a peak whose width is not known, and its outline."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import robust_sd
from peakwire.processing.tof.spectrum import Spectrum

DEFAULT_SEARCH = 0.002
"""As a share of m/z."""
WINDOW_FWHM = 2.25
FLANK_END_FWHM = 6.0
NOISE_REACH_FWHM = 16.0
LEAST_SIGNAL_TO_NOISE = 5.0

_TRIAL_WIDTHS = 2.0 ** np.arange(-15, -2.9, 0.5)
_CELLS_PER_WIDTH = 4
_MOST_CELLS = 2000
_HAT_SIGMAS = np.arange(-9, 10) / (0.6 * _CELLS_PER_WIDTH)
_HAT = (1 - _HAT_SIGMAS**2) * np.exp(-(_HAT_SIGMAS**2) / 2)
_HAT -= _HAT.mean()
_SMOOTHING_FWHM = 0.25
_PROFILE_FWHM = np.linspace(-WINDOW_FWHM, WINDOW_FWHM, 145)
_FLANK_CELLS = 24


@dataclass(frozen=True)
class Baseline:
    centre: float
    level: float
    slope: float

    def at(self, axis: FloatArray) -> FloatArray:
        return self.level + self.slope * (axis - self.centre)


@dataclass(frozen=True)
class Outline:
    apex: float
    height: float
    centroid: float
    """Of what stands above half height."""
    middle: float
    """Half way between the two sides at half height."""
    fwhm: float


def flank_baseline(spectrum: Spectrum, centre: float, window: float) -> Baseline:
    """The straight line through the two flanks that begin `window` from the centre.

    Medians keep a neighbouring peak from lifting it. A flank that the spectrum does not
    reach moves inwards.
    """
    width = window * (FLANK_END_FWHM / WINDOW_FWHM - 1)
    places, levels = [], []
    for side, room in ((-1, centre - spectrum.axis[0]), (1, spectrum.axis[-1] - centre)):
        end = max(min(window + width, room), window / 4)
        start = min(window, 0.85 * end)
        cell = (end - start) / _FLANK_CELLS
        cells = centre + side * (start + cell * (np.arange(_FLANK_CELLS) + 0.5))
        places.append(centre + side * (start + end) / 2)
        levels.append(float(np.median(spectrum.means(cells, cell))))
    return Baseline(places[0], levels[0], (levels[1] - levels[0]) / (places[1] - places[0]))


def outline(spectrum: Spectrum, centre: float, width: float) -> Outline | None:
    """Of the peak that is roughly this wide and here; None if it has no two sides."""
    axis = centre + width * _PROFILE_FWHM
    smoothing = _SMOOTHING_FWHM * width
    profile = spectrum.means(axis, smoothing)
    profile -= flank_baseline(spectrum, centre, WINDOW_FWHM * width).at(axis)
    top = int(np.argmax(np.where(np.abs(_PROFILE_FWHM) <= 0.5, profile, -np.inf)))
    half = profile[top] / 2
    low = np.flatnonzero(profile < half)
    before, after = low[low < top], low[low > top]
    if half <= 0 or not len(before) or not len(after):
        return None
    first, last = before[-1], after[0]
    left = np.interp(half, profile[[first, first + 1]], axis[[first, first + 1]])
    right = np.interp(half, profile[[last, last - 1]], axis[[last, last - 1]])
    upper, upper_axis = profile[first + 1 : last] - half, axis[first + 1 : last]
    cap = np.maximum(upper - 0.8 * half, 0)
    # The running mean adds its own variance to the peak's.
    squared_width = (right - left) ** 2 - 8 * math.log(2) * smoothing**2 / 12
    if squared_width <= 0:
        return None
    return Outline(
        apex=float(cap @ upper_axis / cap.sum()),
        height=float(profile[top]),
        centroid=float(upper @ upper_axis / upper.sum()),
        middle=float(left + right) / 2,
        fwhm=math.sqrt(squared_width),
    )


def signal_to_noise(spectrum: Spectrum, peak: Outline) -> float:
    """The height over the scatter of the surroundings, averaged over an eighth of the width."""
    cell = peak.fwhm / 8
    offsets = np.arange(1.25 * peak.fwhm, NOISE_REACH_FWHM * peak.fwhm, cell)
    steps = []
    for cells in (peak.centroid - offsets[::-1], peak.centroid + offsets):
        levels = spectrum.means(
            cells[(cells > spectrum.axis[0]) & (cells < spectrum.axis[-1])], cell
        )
        # A width apart, so that a detector's own smoothing does not hide the noise.
        steps.append(levels[8:] - levels[:-8])
    pooled = np.concatenate(steps)
    if not len(pooled):
        return math.inf
    noise = robust_sd(pooled - np.median(pooled)) / math.sqrt(2)
    return peak.height / noise if noise > 1e-6 * peak.height else math.inf


def settled_outline(spectrum: Spectrum, centre: float, width: float) -> Outline | None:
    """The outline, taken again at its own width, if the peak stands clear of the noise."""
    peak = None
    for _ in range(3):
        peak = outline(spectrum, centre, width)
        if peak is None:
            return None
        centre, width = peak.centroid, peak.fwhm
    assert peak
    # Rounding leaves bumps in the integral of a flat line.
    if peak.height < 1e-8 * np.abs(spectrum.intensity).max():
        return None
    if not 2 * spectrum.step_at(peak.centroid) <= peak.fwhm <= spectrum.room_about(peak.centroid):
        return None
    return peak if signal_to_noise(spectrum, peak) >= LEAST_SIGNAL_TO_NOISE else None


def _candidates(
    spectrum: Spectrum, target: float, search: float
) -> Iterator[tuple[float, float, float]]:
    """The score, place and width of the best bump at each trial width."""
    finer = None
    for width in target * _TRIAL_WIDTHS:
        cell, reach = width / _CELLS_PER_WIDTH, max(search, width / 2)
        count = math.ceil(reach / cell) + 3 + len(_HAT) // 2
        if count > _MOST_CELLS or width > spectrum.room_about(target):
            continue
        edges = target + cell * (np.arange(-count, count + 2) - 0.5)
        levels = np.diff(spectrum.integral(edges)) / cell
        # The weight lets a low, wide peak win over a spike of noise.
        scores = np.convolve(levels, _HAT, mode="valid") * width**0.25
        places = target + cell * (np.arange(len(scores)) - len(scores) // 2)
        is_bump = np.abs(places - target) <= reach + cell
        is_bump[1:-1] &= (scores[1:-1] >= scores[:-2]) & (scores[1:-1] > scores[2:])
        if finer:
            is_bump &= scores >= np.interp(places, *finer)
        finer = places, scores
        if is_bump.any():
            best = np.argmax(np.where(is_bump, scores, -np.inf))
            yield float(scores[best]), float(places[best]), float(width)


def find_peak(spectrum: Spectrum, target: float, search: float | None = None) -> Outline | None:
    """The strongest peak within `search` of the target, or within half its own width."""
    search = search or DEFAULT_SEARCH * target
    for _, place, width in sorted(_candidates(spectrum, target, search), reverse=True)[:8]:
        peak = settled_outline(spectrum, place, width)
        if peak and abs(peak.centroid - target) <= max(search, peak.fwhm / 2):
            return peak
    return None
