"""Each spot's peak as a cumulative curve, and the permutation test on such curves."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.peak import (
    WINDOW_FWHM,
    Outline,
    find_peak,
    flank_baseline,
    outline,
    settled_outline,
)
from peakwire.processing.tof.spectrum import Spectrum, Spot

CURVE_POINTS = 64
NARROWEST_WINDOW_FWHM = 1.0
_ODD_WIDTH_RATIO = 2.0
MOST_EXACT_SPLITS = 50_000
_SPLITS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Located:
    spectrum: Spectrum
    peak: Outline


@dataclass(frozen=True)
class Shape:
    """One spot: the mean over its repeats."""

    centroid_mz: float
    cumulative: FloatArray
    repeats: tuple[Located, ...]


@dataclass(frozen=True)
class Shapes:
    fwhm_da: float
    offset_da: FloatArray
    spots: tuple[Shape | None, ...]
    """None for a spot with no clear peak."""

    @property
    def narrowed(self) -> bool:
        return bool(self.offset_da[-1] < 0.999 * WINDOW_FWHM * self.fwhm_da)


def locate(spots: Sequence[Spot], mz: float, search_da: float | None) -> list[list[Outline | None]]:
    return [[find_peak(spectrum, mz, search_da) for spectrum in spot.spectra] for spot in spots]


def spot_shapes(spots: Sequence[Spot], peaks: Sequence[Sequence[Outline | None]]) -> Shapes | None:
    """No step knows which group a spot is in: that is what keeps the permutation test exact."""
    found = [peak for repeats in peaks for peak in repeats if peak]
    if not found:
        return None
    centroid = float(np.median([peak.centroid for peak in found]))
    fwhm = float(np.median([peak.fwhm for peak in found]))
    located = [
        _agreeing(spot.spectra, repeats, centroid, fwhm)
        for spot, repeats in zip(spots, peaks, strict=True)
    ]
    rooms = [one.spectrum.room_about(one.peak.centroid) for spot in located for one in spot]
    window_da = min([WINDOW_FWHM * fwhm, *(0.9 * room for room in rooms)])
    offset_da = np.linspace(-window_da, window_da, CURVE_POINTS)
    return Shapes(fwhm, offset_da, tuple(_shape(spot, offset_da, fwhm) for spot in located))


def _agreeing(
    spectra: Sequence[Spectrum], peaks: Sequence[Outline | None], centroid: float, fwhm: float
) -> list[Located]:
    """A peak that was missed, or is unlike the others, is sought again where they have theirs."""
    located = []
    for spectrum, peak in zip(spectra, peaks, strict=True):
        if peak is None or not fwhm / _ODD_WIDTH_RATIO < peak.fwhm < fwhm * _ODD_WIDTH_RATIO:
            peak = settled_outline(spectrum, centroid, fwhm) or peak
        if peak and spectrum.room_about(peak.centroid) >= NARROWEST_WINDOW_FWHM * fwhm:
            located.append(Located(spectrum, peak))
    return located


def _shape(repeats: Sequence[Located], offset_da: FloatArray, fwhm: float) -> Shape | None:
    centroids, curves = [], []
    for one in repeats:
        centroid = (outline(one.spectrum, one.peak.centroid, fwhm) or one.peak).centroid
        mz = centroid + offset_da
        baseline = flank_baseline(one.spectrum, centroid, offset_da[-1])
        area = one.spectrum.integral(mz)
        area -= area[0] + baseline.at((mz + mz[0]) / 2) * (mz - mz[0])
        if area[-1] > 0:
            centroids.append(centroid)
            curves.append(area / area[-1])
    if not curves:
        return None
    return Shape(float(np.mean(centroids)), np.mean(curves, axis=0), tuple(repeats))


def least_p_value(spots_a: int, spots_b: int) -> float:
    """With equal groups, each split ties with its mirror image."""
    return (2 if spots_a == spots_b else 1) / math.comb(spots_a + spots_b, spots_a)


def spots_needed(alpha: float) -> int:
    """The fewest spots on each side with which an outcome can be significant."""
    return next(spots for spots in itertools.count(1) if least_p_value(spots, spots) <= alpha)


@lru_cache(maxsize=2)
def _splits(spots_a: int, spots_b: int, draws: int) -> FloatArray:
    """Rows of weights that give a's mean less b's. The first row is the true split."""
    spots = spots_a + spots_b
    if math.comb(spots, spots_a) <= draws:
        chosen = np.array(list(itertools.combinations(range(spots), spots_a)))
        in_a = np.zeros((len(chosen), spots), dtype=bool)
        np.put_along_axis(in_a, chosen, True, axis=1)
    else:
        in_a = np.tile(np.arange(spots) < spots_a, (draws, 1))
        in_a[1:] = np.random.default_rng(0).permuted(in_a[1:], axis=1)
    return np.where(in_a, 1 / spots_a, -1 / spots_b)


def permutation_p_value(a: FloatArray, b: FloatArray) -> float:
    """The share of splits whose mean curves lie at least as far apart as those of a and b.

    Each has a row for each spot. Every split is tried, or else a seeded sample of them.
    """
    weights, curves = _splits(len(a), len(b), MOST_EXACT_SPLITS), np.vstack([a, b])
    starts = range(0, len(weights), _SPLITS_AT_ONCE)
    gaps = np.concatenate(
        [np.abs(weights[start : start + _SPLITS_AT_ONCE] @ curves).max(axis=1) for start in starts]
    )
    return float(np.mean(gaps >= gaps[0] - 1e-9))
