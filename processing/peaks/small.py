"""Which peaks are too small to be listed."""

from collections.abc import Sequence

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.search import TALL_SHARE, Found
from peakwire.processing.peaks.traces import score_of
from peakwire.processing.signals import FloatArray

CLEAR_FRACTION = 0.0005
CLEAR_SD = 100.0
"""Unless the method says otherwise, a peak of this many times the noise is listed down to
`CLEAR_FRACTION` of the tallest."""
_TALL_SD = 20.0


class SizeRule:
    """Small is what is low beside the tallest sample peak, tall in no detector, and unnamed."""

    def __init__(
        self, aligned: Aligned, found: Found, method: Method, samples: Sequence[Extent]
    ) -> None:
        self._time_s = aligned.time_s
        self._scores = found.scores
        self.tallest = max((extent.height for extent in samples), default=0.0)
        self.least = method.peaks.least_fraction * self.tallest
        self._tall_share = max(TALL_SHARE, method.peaks.least_fraction)
        self._tallest_in = {
            name: max((self._top(score, extent) for extent in samples), default=0.0)
            for name, score in found.scores.items()
        }
        stated = method.peaks.min_height_fraction is not None
        self._over_noise = None if stated else score_of(aligned, method)
        self._verdicts: dict[Extent, bool] = {}
        for named in method.peaks.named:
            if inside := [extent for extent in samples if named.holds(extent.apex_s)]:
                self._verdicts[max(inside, key=lambda extent: extent.area)] = False

    def is_small(self, extent: Extent) -> bool:
        if extent not in self._verdicts:
            is_low = extent.prominence < self.least
            self._verdicts[extent] = is_low and not (
                self._is_clear(extent) or self._is_tall(extent)
            )
        return self._verdicts[extent]

    def is_unfinished(self, extent: Extent) -> bool:
        """The run ends on its front, so it has no prominence, but is no ripple either."""
        return extent.end_s >= self._time_s[-1] and extent.height > TALL_SHARE * self.tallest

    def _is_clear(self, extent: Extent) -> bool:
        if self._over_noise is None or extent.prominence < CLEAR_FRACTION * self.tallest:
            return False
        is_on_baseline = extent.prominence > 0.9 * extent.height
        return is_on_baseline and self._top(self._over_noise, extent) > CLEAR_SD

    def _is_tall(self, extent: Extent) -> bool:
        for name, score in self._scores.items():
            ends = np.interp([extent.start_s, extent.end_s], self._time_s, score)
            rise = self._top(score, extent) - max(0.0, *np.nan_to_num(ends))
            if rise > max(_TALL_SD, self._tall_share * self._tallest_in[name]):
                return True
        return False

    def _top(self, score: FloatArray, extent: Extent) -> float:
        rows = slice(*self._time_s.searchsorted([extent.start_s, extent.end_s]))
        return float(np.nanmax(score[rows], initial=0.0))
