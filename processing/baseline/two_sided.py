"""The final baseline: straight pieces between the means of quiet stretches, and its noise."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakwire.processing.baseline.quiet import MIN_QUIET_ROWS, STEP_FRACTION, Quiet
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import mean_of_finite, stretches

_ROWS_PER_PASS = 256
_SHORTEST_SHARE = 0.25
"""Of the averaging length. A shorter stretch between peaks would be a noisy anchor."""
_SOUND_LENGTH = 0.05
"""A quiet stretch of this share of the trace is baseline at whatever level."""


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
        levels += share[:, None] * (self.levels[after] - levels)
        return levels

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
        if stop - start >= (MIN_QUIET_ROWS if index in (0, len(found) - 1) else shortest)
    ]
    kept = kept or [max(found, key=lambda stretch: stretch[1] - stretch[0])]
    for _ in ("end", "start"):
        kept = _without_stranded_end(trace, kept)
        kept = [(len(trace) - stop, len(trace) - start) for start, stop in reversed(kept)]
        trace = trace[::-1]
    anchors = []
    for start, stop in kept:
        pieces = math.ceil((stop - start) / max(quiet.averaging_rows, MIN_QUIET_ROWS))
        edges = np.linspace(start, stop, pieces + 1).round().astype(int).tolist()
        anchors += [slice(*pair) for pair in pairwise(edges)]
    return anchors


def _without_stranded_end(trace: FloatArray, found: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A run that stops inside a peak ends on short stretches that are no baseline."""
    longest = max(stop - start for start, stop in found)
    sound = min(_SOUND_LENGTH * len(trace), longest)
    last = max(index for index, (start, stop) in enumerate(found) if stop - start >= sound)
    level = trace[found[last][1] - math.ceil(sound) : found[last][1]].mean()
    tolerance = STEP_FRACTION * (np.nanmax(trace) - np.nanmin(trace))
    near = [(a, b) for a, b in found[last + 1 :] if abs(trace[a:b].mean() - level) <= tolerance]
    return found[: last + 1] + near


def fit_baseline(time_s: FloatArray, values: FloatArray, anchors: list[slice]) -> Baseline:
    anchor_s = np.array([time_s[anchor].mean() for anchor in anchors])
    levels = np.array([mean_of_finite(values[anchor], axis=0) for anchor in anchors])
    for column in np.flatnonzero(np.isnan(levels).any(axis=0)):
        known = np.isfinite(levels[:, column])
        if known.any():
            levels[:, column] = np.interp(anchor_s, anchor_s[known], levels[known, column])
    return Baseline(anchors, anchor_s, levels)
