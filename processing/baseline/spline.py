"""A penalised spline through the rows that are baseline, and how well it bridges gaps.

Linear B-splines with penalties on first and second differences: P-splines, as in pybaselines,
with tension. The first penalty alone bridges a gap with its chord, which suits a baseline that
walks at random; the second carries the slopes at its ends into it, which suits a smooth one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.banded import solve_banded
from peakwire.processing.signals import BoolArray, FloatArray

MAX_INTERVALS = 320
_COLUMNS_PER_PASS = 32
_PERIOD, _PHASES = 3, 6
"""A trial hides every third stretch of its length, and is repeated half a length further on."""


@dataclass(frozen=True)
class Stiffness:
    """Lengths in intervals."""

    length: float
    """About what is averaged over, to each side."""
    memory: float = 0.0
    """How far a slope carries into a gap."""


@dataclass(frozen=True)
class Curve:
    stiffness: Stiffness
    slack: FloatArray
    """Divides the penalties of each interval."""
    levels: FloatArray
    """A row for each knot."""


class Knots:
    """Equal intervals over the rows of a run."""

    def __init__(self, rows: int) -> None:
        self.rows_each = -(-rows // MAX_INTERVALS)
        self.intervals = -(-rows // self.rows_each)
        self.rows = np.arange(self.intervals + 1) * self.rows_each - 0.5
        self._interval, within = np.divmod(np.arange(rows), self.rows_each)
        self.share = (within + 0.5) / self.rows_each
        self._starts = np.arange(self.intervals) * self.rows_each

    def sums(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self._starts, axis=0)

    def curve(self, levels: FloatArray, rows: slice = slice(None)) -> FloatArray:
        """From a row for each knot to one for each row of the run."""
        interval = self._interval[rows]
        curve: FloatArray = np.diff(levels, axis=0)[interval]
        curve *= self.share[rows, None]
        curve += levels[interval]
        return curve


class Spline:
    """The normal equations of some columns, interval by interval."""

    def __init__(self, knots: Knots, values: FloatArray, used: BoolArray) -> None:
        self.knots = knots
        weight = used.astype(np.float64)
        left, right = weight * (1 - knots.share), weight * knots.share
        self._products = knots.sums(np.column_stack([left * left, left * right, right * right])).T
        self._weights = knots.sums(np.column_stack([left, right])).T
        self.counts: FloatArray = self._weights.sum(axis=0)
        self._sums = np.empty((2, knots.intervals, values.shape[1]))
        for start in range(0, values.shape[1], _COLUMNS_PER_PASS):
            columns = slice(start, start + _COLUMNS_PER_PASS)
            part = _filled(values[:, columns], used)
            self._sums[1, :, columns] = knots.sums(part * right[:, None])
            self._sums[0, :, columns] = knots.sums(part) - self._sums[1, :, columns]
        self._trend, self.leverage = self._straight_line()
        (aa, ab, bb), low, high = self._products[:, :, None], self._trend[:-1], self._trend[1:]
        self._sums -= [aa * low + ab * high, ab * low + bb * high]

    def fit(self, stiffness: Stiffness, slack: FloatArray) -> Curve:
        kept = np.ones((1, self.knots.intervals))
        return Curve(stiffness, slack, self._trend + self._solve([stiffness], slack, kept)[0, 0])

    def misses(self, levels: FloatArray) -> FloatArray:
        """The sum of the residuals in each interval."""
        return self._misses(levels - self._trend)

    def trials(
        self, stiffnesses: Sequence[Stiffness], slack: FloatArray, length: int
    ) -> tuple[np.ndarray, FloatArray]:
        """Hides stretches of baseline, `length` intervals long, and bridges them.

        Gives the first interval of each, and for each stiffness, stretch, interval in it and
        column the sum of the residuals.
        """
        full = np.concatenate([[0], np.cumsum(self.counts)]) / self.knots.rows_each
        phases = np.unique(np.arange(_PHASES) * _PERIOD * length // _PHASES)
        starts = phases[:, None] + np.arange(1, self.knots.intervals, _PERIOD * length)
        rim = length // 4 + 1
        edges = np.clip(
            [starts - rim, starts, starts + length, starts + length + rim], 0, len(full) - 1
        )
        before, inside, after = np.diff(full[edges], axis=0)
        trial, place = np.nonzero((inside > 0.7 * length) & (np.minimum(before, after) > rim / 2))
        first = starts[trial, place]
        if not len(first):
            return first, np.empty((len(stiffnesses), 0, length, self._sums.shape[2]))
        hidden = first[:, None] + np.arange(length)
        kept = np.ones((len(phases), self.knots.intervals))
        kept[trial[:, None], hidden] = 0.0
        misses = self._misses(self._solve(stiffnesses, slack, kept))
        return first, misses[:, trial[:, None], hidden]

    def _misses(self, levels: FloatArray) -> FloatArray:
        left, right = self._weights[:, :, None]
        fitted = left * levels[..., :-1, :] + right * levels[..., 1:, :]
        return np.asarray(self._sums.sum(axis=0) - fitted)

    def _straight_line(self) -> tuple[FloatArray, FloatArray]:
        """Past the outer baseline rows, the spline goes on with this line's slope.

        Also the variance that a unit of noise gives each interval through that slope.
        """
        knot = np.arange(self.knots.intervals + 1.0)
        low, high = knot[:-1], knot[1:]
        count, (aa, ab, bb) = self.counts.sum(), self._products
        centre = (self._weights[0] @ low + self._weights[1] @ high) / count
        low, high = low - centre, high - centre
        spread = aa @ low**2 + 2 * ab @ (low * high) + bb @ high**2
        # A slope says little of a run that is far longer than what it was measured on.
        per_spread = (spread / count > (self.knots.intervals / 30) ** 2) / (spread + 1e-9)
        slope = (low @ self._sums[0] + high @ self._sums[1]) * per_spread
        line = self._sums.sum(axis=(0, 1)) / count + np.outer(knot - centre, slope)
        return line, ((low + high) / 2) ** 2 * per_spread

    def _solve(
        self, stiffnesses: Sequence[Stiffness], slack: FloatArray, kept: FloatArray
    ) -> FloatArray:
        """All systems as one banded matrix: by stiffness, row of `kept`, knot and column."""
        shape = (len(stiffnesses), len(kept), self.knots.intervals + 1)
        length, memory = np.array([(s.length, s.memory) for s in stiffnesses]).T[:, :, None, None]
        reach = np.maximum(length, memory)
        pull = self.knots.rows_each * length**4 / reach**2 / slack
        bend = self.knots.rows_each * length**4 * (memory > 0) / np.maximum(slack[1:], slack[:-1])
        bands = np.zeros((3, *shape))
        aa, ab, bb = self._products[:, None, :] * kept
        bands[0, ..., :-1] += aa + pull
        bands[0, ..., 1:] += bb + pull
        bands[1, ..., :-1] += ab - pull
        bands[0, ..., :-2] += bend
        bands[0, ..., 1:-1] += 4 * bend
        bands[0, ..., 2:] += bend
        bands[1, ..., :-2] -= 2 * bend
        bands[1, ..., 1:-1] -= 2 * bend
        bands[2, ..., :-2] += bend
        sides = np.zeros((*shape, self._sums.shape[2]))
        sides[:, :, :-1] += kept[:, :, None] * self._sums[0]
        sides[:, :, 1:] += kept[:, :, None] * self._sums[1]
        solved = solve_banded(bands.reshape(3, -1), sides.reshape(-1, sides.shape[-1]))
        return np.asarray(solved.reshape(sides.shape))


def _filled(values: FloatArray, used: BoolArray) -> FloatArray:
    """Zero outside the used rows. A column's own gaps are interpolated, so that all share a fit."""
    values = np.where(used[:, None], values, 0.0)
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        missing = np.isnan(values[:, column])
        if len(known := np.flatnonzero(used & ~missing)):
            values[missing, column] = np.interp(
                np.flatnonzero(missing), known, values[known, column]
            )
    return values
