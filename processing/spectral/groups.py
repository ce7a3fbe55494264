"""A cluster cut at its deep valleys into groups of peaks that have to be resolved together."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.spectral.window import guide_trace

Limits = tuple[float, float]

_MOST_PEAKS = 4
_DEEP_VALLEY = 0.15
"""Of the lower of the two peaks."""
_MINOR_HEIGHT = 0.03
"""Of the cluster's tallest peak."""


def peak_heights(aligned: Aligned, limits_s: Sequence[Limits]) -> tuple[list[float], list[float]]:
    """The height of each peak, and of each valley between two."""
    guide = guide_trace(aligned)
    assert guide is not None
    rows = np.minimum(aligned.time_s.searchsorted(np.array(limits_s)), len(guide) - 1)
    heights = [max(float(guide[first : last + 1].max()), 1e-150) for first, last in rows]
    valleys = [
        float(guide[before[1] : after[0] + 1].min(initial=guide[before[1]]))
        for before, after in pairwise(rows)
    ]
    return heights, valleys


def counted_groups(heights: Sequence[float], valleys: Sequence[float]) -> list[range]:
    depths = [valley / min(pair) for valley, pair in zip(valleys, pairwise(heights), strict=True)]

    def cut(group: range) -> list[range]:
        if len(group) == 1:
            return [group]
        deepest = min(group[:-1], key=lambda valley: depths[valley])
        if len(group) <= _MOST_PEAKS and depths[deepest] > _DEEP_VALLEY:
            return [group]
        return cut(range(group.start, deepest + 1)) + cut(range(deepest + 1, group.stop))

    return cut(range(len(heights)))


def main_group(heights: Sequence[float]) -> range:
    """The peaks without the minor bumps at either end."""
    major = np.flatnonzero(np.array(heights) >= _MINOR_HEIGHT * max(heights))
    return range(major[0], major[-1] + 1)
