"""The final baseline: straight pieces between the means of quiet stretches, and its noise."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakwire.processing.pipeline.quiet import MIN_QUIET_ROWS, Quiet, stretches
from peakwire.processing.pipeline.rows import mean_of_finite
from peakwire.processing.signals import FloatArray

_ROWS_PER_PASS = 256
_SHORTEST_SHARE = 0.25
"""Of the averaging length. A shorter stretch between peaks would be a noisy anchor."""
_STRANDED_FRACTION = 0.02
"""Of the range of the trace."""
_STRANDED_LENGTH = 0.1
"""Of its length."""


@dataclass(frozen=True)
class Baseline:
    anchors: list[slice]
    time_s: FloatArray
    levels: FloatArray
    """A row for each anchor."""

    def at(self, time_s: FloatArray) -> FloatArray:
        before, share = self.neighbours(time_s)
        after = np.minimum(before + 1, len(self.time_s) - 1)
        levels: FloatArray = self.levels[before]
        return levels + share[:, None] * (self.levels[after] - levels)

    def neighbours(self, time_s: FloatArray) -> tuple[np.ndarray, FloatArray]:
        """The anchor before each time, and the share of the way to the next."""
        if len(self.time_s) == 1:
            return np.zeros(len(time_s), int), np.zeros(len(time_s))
        before = np.clip(self.time_s.searchsorted(time_s) - 1, 0, len(self.time_s) - 2)
        share = (time_s - self.time_s[before]) / np.diff(self.time_s)[before]
        # Past the outer anchors a slope holds only for as long as it was measured.
        return before, np.clip(share, -1.0, 2.0)

    def subtract_from(self, time_s: FloatArray, values: FloatArray) -> None:
        for start in range(0, len(time_s), _ROWS_PER_PASS):
            rows = slice(start, start + _ROWS_PER_PASS)
            values[rows] -= self.at(time_s[rows])


def choose_anchors(trace: FloatArray, quiet: Quiet) -> list[slice]:
    """Pieces of the quiet stretches, each about as long as is worth averaging."""
    found = stretches(quiet.rows)
    shortest = max(MIN_QUIET_ROWS, _SHORTEST_SHARE * quiet.averaging_rows)
    kept = [
        (start, stop)
        for index, (start, stop) in enumerate(found)
        if stop - start >= shortest or index in (0, len(found) - 1)
    ]
    kept = _without_stranded_end(trace, kept)
    mirrored = [(len(trace) - stop, len(trace) - start) for start, stop in reversed(kept)]
    kept = kept[len(kept) - len(_without_stranded_end(trace[::-1], mirrored)) :]
    anchors = []
    for start, stop in kept:
        pieces = math.ceil((stop - start) / max(quiet.averaging_rows, MIN_QUIET_ROWS))
        edges = np.linspace(start, stop, pieces + 1).round().astype(int).tolist()
        anchors += [slice(*pair) for pair in pairwise(edges)]
    return anchors


def _without_stranded_end(trace: FloatArray, found: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A run that stops inside a peak ends on a short stretch that is no baseline."""
    if len(found) < 2:
        return found
    (inner_start, inner_stop), (start, stop) = found[-2:]
    level = trace[max(inner_start, inner_stop - (stop - start)) : inner_stop].mean()
    span = np.nanmax(trace) - np.nanmin(trace)
    far = abs(trace[start:stop].mean() - level) > _STRANDED_FRACTION * span
    short = stop - start < min(start - inner_stop, _STRANDED_LENGTH * len(trace))
    return _without_stranded_end(trace, found[:-1]) if far and short else found


def fit_baseline(time_s: FloatArray, values: FloatArray, anchors: list[slice]) -> Baseline:
    anchor_s = np.array([time_s[anchor].mean() for anchor in anchors])
    levels = np.array([mean_of_finite(values[anchor], axis=0) for anchor in anchors])
    for column in np.flatnonzero(np.isnan(levels).any(axis=0)):
        known = np.isfinite(levels[:, column])
        if known.any():
            levels[:, column] = np.interp(anchor_s, anchor_s[known], levels[known, column])
    return Baseline(anchors, anchor_s, levels)
