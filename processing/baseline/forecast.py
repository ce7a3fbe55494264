"""Carrying a baseline on under a peak that has none behind it yet.

Straight lines through the last stretch of baseline, of several lengths, are each tried on the
run's own past. They are averaged with the inverse squares of their misses as weights, which is
steadier than taking the best, and those misses are the error.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from peakwire.processing.baseline.error import SquaredErrors
from peakwire.processing.signals import FloatArray

_SHORTEST = 4
_LEAST_ORIGINS = 4
_RECENT_HORIZONS = 4
_CLOSING_SD = 3.0
_VALLEY_DOUBT = 6.0


def forecast(
    means: FloatArray, counts: FloatArray, ahead: int, sum_variance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Levels and their variances for the next `ahead` intervals.

    `means` has a row for each interval, of `counts` rows of baseline, up to the last with any.
    """
    lines = _Lines(means, counts)
    count = len(counts)
    lengths = [count >> halvings for halvings in range(12) if count >> halvings >= _SHORTEST]
    choices = [(length, sloped) for length in lengths or [count] for sloped in (1.0, 0.0)]
    tried = max(min(ahead, count // 2), 1)
    scale = np.sqrt(np.fmax(sum_variance, 1e-300))
    # A mean of roots, so that one burst does not condemn a line.
    roots = np.array([np.sqrt(lines.misses(*one, tried) / scale).mean() for one in choices])
    roots = np.nan_to_num(roots).clip(1e-6)
    weights = (roots.min() / roots) ** 4
    weights /= weights.sum()

    def blend(each: Iterable[FloatArray]) -> FloatArray:
        return np.tensordot(weights, list(each), 1)

    steps = np.arange(1.0, ahead + 1)
    carried = [lines.at(np.full(ahead, count), *one, count - 1 + steps) for one in choices]
    levels, from_noise = (blend(part) for part in zip(*carried, strict=True))
    horizons = sorted({max(tried >> halvings, 1) for halvings in range(4)})
    squares = [
        blend((lines.misses(*one, horizon) ** 2).mean(axis=0) for one in choices)
        - sum_variance / lines.target_rows(horizon)
        for horizon in horizons
    ]
    for index, (shorter, longer) in enumerate(pairwise(horizons)):
        # The long trials start early, perhaps in what the injection stirred up. No smooth baseline
        # leaves its tangent faster than with the square of the time.
        least = np.fmax(squares[index], sum_variance / lines.target_rows(shorter))
        squares[index + 1] = np.minimum(squares[index + 1], least * (longer / shorter) ** 4)
    errors = SquaredErrors(horizons, np.fmax(squares, 1e-6 * scale**2))
    return levels, np.maximum(errors.at(steps), np.outer(from_noise, sum_variance))


class _Lines:
    """Weighted least squares over any run of intervals, from running sums."""

    def __init__(self, means: FloatArray, counts: FloatArray) -> None:
        place = np.arange(float(len(counts)))
        self._counts = counts
        self._zero = means[-1]
        weighted = np.where(counts[:, None] > 0, (means - self._zero) * counts[:, None], 0.0)
        self._moments = _running(np.column_stack([counts, counts * place, counts * place**2]))
        self._sums = _running(weighted), _running(weighted * place[:, None])

    def at(
        self, stops: np.ndarray, length: int, sloped: float, places: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Each line's level at its place, and the share of the noise's variance in that."""
        starts = np.maximum(stops - length, 0)
        count, first, second = (self._moments[stops] - self._moments[starts]).T
        count = count.clip(1e-9)
        centre = first / count
        spread = np.maximum(second - centre * first, count / 12)
        total, moment = (sums[stops] - sums[starts] for sums in self._sums)
        reach = sloped * (places - centre)
        slope = (moment - centre[:, None] * total) / spread[:, None]
        levels = self._zero + total / count[:, None] + reach[:, None] * slope
        return levels, 1 / count + reach**2 / spread

    def target_rows(self, horizon: int) -> float:
        return float(self._counts.max() * (horizon // 2 + 1))

    def misses(self, length: int, sloped: float, horizon: int) -> FloatArray:
        """By how much the line missed what came `horizon` later, in the recent past."""
        count, half = len(self._counts), horizon // 2 + 1
        stops = np.arange(1, count - horizon + 1)
        ends, rows = stops + horizon, self._moments[:, 0]
        usable = (self._counts[stops - 1] > 0) & (rows[ends] > rows[ends - half])
        stops = stops[usable]
        stops = stops[-max(min(2 * len(stops) // 3, _RECENT_HORIZONS * horizon), _LEAST_ORIGINS) :]
        if not len(stops):
            return np.zeros((1, len(self._zero)))
        ends = stops + horizon
        moments = self._moments[ends] - self._moments[ends - half]
        places = moments[:, 1] / moments[:, 0]
        came = self.at(ends, half, 0.0, places)[0]
        return np.asarray(np.nan_to_num(np.abs(came - self.at(stops, length, sloped, places)[0])))


def _running(terms: FloatArray) -> FloatArray:
    return np.vstack([np.zeros(terms.shape[1]), terms.cumsum(axis=0)])


def closing(excess: FloatArray, variance: FloatArray, width: int) -> tuple[FloatArray, FloatArray]:
    """Where a peak's tail has come to rest, it shows how far the forecast was off.

    Gives that miss for each column, and the weight that it has against the forecast. `excess` is
    the signal over the forecast, and `variance` the forecast's at its last row.
    """
    count = min(width // 8 + 1, len(excess) // 3)
    if not count:
        return np.zeros(len(variance)), np.zeros(len(variance))
    far, middle, last = excess[-3 * count :].reshape(3, count, -1).mean(axis=1)
    earlier, later = far - middle, middle - last
    is_fading = (later > 0) & (earlier > later)
    # What is left of a tail that keeps fading at this rate. A valley may lie at any level.
    ratio = np.where(is_fading, later / np.where(is_fading, earlier, 1.0), 0.0).clip(0.0, 0.9)
    tail = later * ratio / (1 - ratio)
    doubt = np.where(is_fading, tail**2 + later**2, _VALLEY_DOUBT**2 * (later**2 + earlier**2))
    miss = last - tail
    gain = np.where(
        miss**2 < _CLOSING_SD**2 * variance, variance / (variance + doubt + 1e-300), 0.0
    )
    return np.nan_to_num(miss), np.nan_to_num(gain)
