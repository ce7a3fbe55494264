"""A baseline's error, measured by bridging equally long stretches of the run's own baseline."""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.baseline.spline import Curve, Spline
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import stretches

_LENGTH_RATIO = 2.0
_LEAST_TRIALS = 2
_LEAST_GROWTH, _MOST_GROWTH = 0.5, 2.0
"""Powers of the length, past the longest that could be tried. A random walk has the first."""
_OUTLYING = 30.0
_ONE_SIDED = 3.0
"""Carrying a baseline on is as uncertain as bridging a gap this many times as long."""


def bridging_variance(
    spline: Spline, curve: Curve, hidden: BoolArray, width: int, sum_variance: FloatArray
) -> FloatArray:
    """For each interval and column: of the baseline's mean under a peak `width` rows wide.

    `hidden` are the intervals that are bridged. `sum_variance` is what the noise of one row adds
    to the variance of a long sum.
    """
    knots = spline.knots
    window = max(1, 2 * width // knots.rows_each)
    gaps = stretches(hidden)
    spans = [(b - a) * (_ONE_SIDED if a == 0 or b == len(hidden) else 1) for a, b in gaps]
    trials = _Trials(spline, curve, window, max([window, *spans]), sum_variance)
    averaged = min(2 * curve.stiffness.length * knots.rows_each, spline.counts.sum())
    from_noise = np.outer(1 / max(averaged, 1.0) + spline.leverage, sum_variance)
    middle = knots.intervals / 2
    variance = np.tile(trials.variance(window / 2, middle, np.inf), (knots.intervals, 1))
    for (start, stop), span in zip(gaps, spans, strict=True):
        share = (np.arange(stop - start)[:, None] + 0.5) / (stop - start)
        closed = start > 0 and stop < len(hidden)
        # A bridge is least sure in its middle. Either profile has a mean of 1.
        profile = 6 * share * (1 - share) if closed else 2 * (share if start else 1 - share)
        bridging = trials.variance(span, (start + stop) / 2, span + window)
        if closed:
            bridging = bridging + _shape_variance(curve.levels, start, stop)
        variance[start:stop] = np.maximum(variance[start:stop], profile * bridging)
    return np.asarray(np.maximum(variance, from_noise))


class _Trials:
    """The squared errors of bridges of several lengths, less what noise explains."""

    def __init__(
        self, spline: Spline, curve: Curve, window: int, longest: float, sum_variance: FloatArray
    ) -> None:
        self._lengths: list[int] = []
        self._tried: list[tuple[FloatArray, FloatArray]] = []
        self._tiny = np.maximum(1e-6 * sum_variance, 1e-300)
        length = max(1, window // 2)
        while True:
            first, misses = spline.trials([curve.stiffness], curve.slack, length)
            if len(first) >= _LEAST_TRIALS:
                parts = np.linspace(0, length, max(1, length // window) + 1)[:-1].astype(np.intp)
                counts = spline.counts[first[:, None] + np.arange(length)]
                counts = np.add.reduceat(counts, parts, axis=1).clip(1.0)[:, :, None]
                means = np.add.reduceat(misses[0], parts, axis=1) / counts
                self._lengths.append(length)
                self._tried.append((first + length / 2, (means**2 - sum_variance / counts).mean(1)))
            elif self._lengths or length == 1:
                break
            else:
                length, longest = length // 2, 0
                continue
            if length >= longest:
                break
            length = round(_LENGTH_RATIO * length)
        if not self._lengths:
            # With baseline in the valleys alone, their scatter is all that is known.
            self._lengths, self._tried = [window], [(np.zeros(1), sum_variance[None])]

    def variance(self, length: float, centre: float, reach: float) -> FloatArray:
        """Trials count for less the further they are from `centre`, beyond `reach`."""
        found = []
        for centres, squares in self._tried:
            weights = 1 / (1 + ((centres - centre) / reach) ** 4)
            weights /= weights.sum()
            # A burst or a corner at one place says little of the baseline elsewhere.
            typical = (weights @ np.abs(squares) ** 0.25) ** 4
            found.append(np.fmax(weights @ np.minimum(squares, _OUTLYING * typical), self._tiny))
        errors = SquaredErrors(self._lengths, np.array(found))
        return np.asarray(errors.at(np.array([length]))[0])


@dataclass(frozen=True)
class SquaredErrors:
    """A row for each length that was tried. A longer one is never taken to be safer."""

    lengths: list[int]
    squares: FloatArray

    def at(self, lengths: FloatArray) -> FloatArray:
        logs, tried = np.log(np.maximum.accumulate(self.squares)), np.log(self.lengths)
        place = np.interp(np.log(lengths), tried, np.arange(len(tried)))
        low, high = logs[place.astype(np.intp)], logs[np.ceil(place).astype(np.intp)]
        back = max(len(tried) - 3, 0)
        growth = (logs[-1] - logs[back]) / (2 * (tried[-1] - tried[back]) or 1.0)
        beyond = (np.log(lengths) - tried[-1]).clip(0.0)
        further = 2 * np.outer(beyond, growth.clip(_LEAST_GROWTH, _MOST_GROWTH))
        return np.asarray(np.exp(low + (place % 1)[:, None] * (high - low) + further))


def _shape_variance(levels: FloatArray, start: int, stop: int) -> FloatArray:
    """What the slopes on both sides of a gap say of the shapes that the baseline may have in it."""
    length = stop - start
    before, after = max(start - length // 4 - 1, 0), min(stop + length // 4 + 1, len(levels) - 1)
    left = (levels[start] - levels[before]) * length / (start - before)
    right = (levels[after] - levels[stop]) * length / (after - stop)
    rise = levels[stop] - levels[start]
    # Where it comes back off the course of both sides, nobody knows when it moved.
    unexplained = rise - np.clip(rise, np.minimum(left, right), np.maximum(left, right))
    cubic_less_chord = (left - right) / 12
    return np.asarray(unexplained**2 / 12 + (cubic_less_chord / 2) ** 2)
