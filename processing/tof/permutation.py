"""The permutation test over spots."""

import itertools
import math
from functools import lru_cache

import numpy as np

from peakwire.processing.signals import FloatArray

MOST_EXACT_SPLITS = 50_000
_SPLITS_AT_ONCE = 10_000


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
