"""Peak limits from a trace in units of its noise, one point at a time."""

import math
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass

from peakwire.processing.signals import FloatArray

TAIL_FRACTION = 0.004
"""A peak ends at this share of its height; a Gaussian then loses 0.1% of its area."""
VALLEY_FRACTION = 0.03
"""Noise grows with the signal, so a valley must also be this deep, relative to its level."""
LS_VALLEY_FRACTION = 0.25
"""For LS alone, where single particles show."""
FLAT_TAIL_FRACTION = 0.1
"""Below this share of the height, a tail that has stopped falling ends the peak."""
MIN_WIDTH_POINTS = 1.8
"""Anything narrower is a spike."""
FLOOR = 1.0
"""Under this, the trace is in the noise."""


@dataclass(frozen=True)
class Extent:
    start_s: float
    apex_s: float
    end_s: float
    height: float = math.inf
    prominence: float = math.inf
    """The height above the higher of its two ends."""
    width_s: float = 0.0
    """At half the prominence."""

    @property
    def area(self) -> float:
        return self.prominence * self.width_s

    def is_dust_beside(self, largest: "Extent") -> bool:
        """In LS, what is both far lower and far narrower than the main peak is a few particles."""
        return 5 * self.prominence < largest.prominence and 5 * self.width_s < largest.width_s

    def rows(self, time_s: FloatArray) -> slice:
        """From the slice nearest to each limit, so that the areas of neighbours add up."""
        half_s = float(time_s[1] - time_s[0]) / 2 if len(time_s) > 1 else 0.0
        return slice(*time_s.searchsorted([self.start_s - half_s, self.end_s + half_s]).tolist())

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s <= self.end_s

    def touches(self, other: "Extent") -> bool:
        return min(self.end_s, other.end_s) - max(self.start_s, other.start_s) > -1e-6


class PeakFinder:
    """Splits at valleys. No end is put more than `patience_s` before the point that shows it."""

    def __init__(
        self,
        valley_fraction: float = VALLEY_FRACTION,
        patience_s: float = math.inf,
        max_points: float = math.inf,
    ) -> None:
        self._valley_fraction = valley_fraction
        self._patience_s = patience_s
        self._max_points = max_points
        self._threshold = math.inf
        self._times: list[float] = []
        self._scores: list[float] = []
        self._apex: int | None = None
        self._trough = 0
        self._half_fallen_s: float | None = None

    @property
    def is_open(self) -> bool:
        return self._apex is not None

    def push(self, time_s: float, score: float, threshold: float) -> Extent | None:
        """`threshold` is how far the trace must rise here for a peak to begin."""
        if math.isnan(score):
            return None
        self._threshold = threshold
        self._times.append(time_s)
        self._scores.append(score)
        if self._apex is None:
            self._search(score)
            return None
        end = self._follow(self._apex, score)
        return None if end is None else self._close(self._apex, end)

    def flush(self) -> Extent | None:
        return None if self._apex is None else self._close(self._apex, len(self._scores) - 1)

    def _search(self, score: float) -> None:
        if score <= max(self._scores[0], FLOOR) or len(self._scores) > self._max_points:
            del self._times[:-1], self._scores[:-1]
        elif score > self._step_up(max(self._scores[0], 0.0)):
            self._set_apex(len(self._scores) - 1)

    def _step_up(self, level: float) -> float:
        return level * (1 + self._valley_fraction) + self._threshold

    def _set_apex(self, index: int) -> None:
        self._apex = self._trough = index
        self._half_fallen_s = None

    def _follow(self, apex: int, score: float) -> int | None:
        """The index of the peak's end, if this point shows it."""
        newest = len(self._scores) - 1
        height, trough = self._scores[apex], self._scores[self._trough]
        if newest >= self._max_points or score < max(TAIL_FRACTION * height, FLOOR):
            return newest
        if min(height, score) > self._step_up(trough):
            return max(self._trough, self._index_at(self._times[newest] - self._patience_s))
        if score > height:
            self._set_apex(newest)
            return None
        if score < trough:
            self._trough = newest
        if self._half_fallen_s is None and score < height / 2:
            self._half_fallen_s = self._times[newest]
        return newest if self._has_levelled_off(apex, score) else None

    def _has_levelled_off(self, apex: int, score: float) -> bool:
        height = self._scores[apex]
        if self._half_fallen_s is None or score > FLAT_TAIL_FRACTION * height:
            return False
        width_s = 2 * (self._half_fallen_s - self._times[apex])
        earlier = self._scores[self._index_at(self._times[-1] - width_s)]
        tolerance = TAIL_FRACTION * height
        return max(earlier, score) - self._scores[self._trough] < tolerance

    def _index_at(self, time_s: float) -> int:
        return bisect_left(self._times, time_s)

    def _close(self, apex: int, end: int) -> Extent:
        times, scores = self._times, self._scores
        height = scores[apex]
        start = self._front(apex)
        prominence = height - max(scores[start], scores[end], 0.0)
        half = height - prominence / 2
        width_s = self._crossing_s(apex, end, half) - self._crossing_s(apex, start, half)
        extent = Extent(times[start], times[apex], times[end], height, prominence, width_s)
        del times[:end], scores[:end]
        self._apex = None
        if len(scores) > 1:
            self._set_apex(scores.index(max(scores)))
        return extent

    def _front(self, apex: int) -> int:
        """Where the peak begins: near the baseline, or where drift before it gives way to it."""
        height = self._scores[apex]
        start = self._walk(apex, 0, max(TAIL_FRACTION * height, FLOOR))
        width = 2 * (apex - self._walk(apex, start, height / 2))
        foot = self._walk(apex, start, FLAT_TAIL_FRACTION * height)
        for index in range(foot, start + width, -1):
            if self._scores[index] - self._scores[index - width] < TAIL_FRACTION * height:
                return index
        return start

    def _walk(self, apex: int, limit: int, level: float) -> int:
        """The first index from the apex towards `limit` that is under `level`."""
        step = 1 if limit > apex else -1
        return next((i for i in range(apex, limit, step) if self._scores[i] < level), limit)

    def _crossing_s(self, apex: int, limit: int, level: float) -> float:
        outer = self._walk(apex, limit, level)
        if self._scores[outer] >= level:
            return self._times[outer]
        inner = outer + (1 if outer < apex else -1)
        share = (level - self._scores[outer]) / (self._scores[inner] - self._scores[outer])
        return self._times[outer] + share * (self._times[inner] - self._times[outer])


def valley_fraction(signal_names: Collection[str]) -> float:
    return LS_VALLEY_FRACTION if set(signal_names) == {"ls"} else VALLEY_FRACTION
