"""The areas of a peak's slices with their errors, and sums of them over bins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakwire.processing.aligned import Signal
from peakwire.processing.mass.concentration import Response
from peakwire.processing.signals import BoolArray, FloatArray

Starts = NDArray[np.intp]
"""The first slice of each bin."""
WHOLE: Starts = np.zeros(1, dtype=np.intp)

_LAST_BIN_SIGMAS = 5.0
_NUDGE = 1e-6
_FOOT_WIDTH = 0.03
_FOOT_HEIGHT = 0.05


class Estimate(NamedTuple):
    value: float
    sd: float

    @property
    def sigmas(self) -> float:
        return self.value / self.sd if self.sd else np.inf * np.sign(self.value or np.nan)


@dataclass(frozen=True)
class Areas:
    """One entry, or one row, for each slice or bin. All three arrays add up over slices."""

    values: FloatArray
    noise_variance: FloatArray
    """What the entry adds to the variance of a long sum."""
    baseline_sd: FloatArray

    @classmethod
    def of(cls, signal: Signal, scale: FloatArray) -> "Areas":
        """All channels of a detector, with each slice multiplied by its `scale`."""
        column = scale[:, None]
        variance = (signal.noise_sd * column) ** 2 * signal.correlation_slices
        return cls(signal.values * column, variance, signal.baseline_sd * column)

    @classmethod
    def absent(cls, count: int) -> "Areas":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count))

    def __getitem__(self, index: int | slice | BoolArray | tuple[slice, int]) -> "Areas":
        return Areas(self.values[index], self.noise_variance[index], self.baseline_sd[index])

    @property
    def sd(self) -> FloatArray:
        return np.sqrt(self.noise_variance + self.baseline_sd**2)

    @property
    def relative_sd(self) -> FloatArray:
        return self.sd / np.maximum(np.abs(self.values), 1e-300)

    def blanked(self, keep: BoolArray) -> "Areas":
        """With zeros for gaps and for all that is not to be kept."""
        arrays = (self.values, self.noise_variance, self.baseline_sd)
        return Areas(*(np.where(keep & np.isfinite(array), array, 0.0) for array in arrays))

    def binned(self, starts: Starts) -> "Areas":
        arrays = (self.values, self.noise_variance, self.baseline_sd)
        return Areas(*(np.add.reduceat(array, starts) for array in arrays))

    def total(self) -> Estimate:
        whole = self.binned(WHOLE)
        return Estimate(whole.values.item(), whole.sd.item())

    def combined(self, weights: FloatArray) -> "Areas":
        """The weighted sum of the channels, whose errors are independent."""
        return Areas(
            (self.values * weights).sum(axis=1),
            (self.noise_variance * weights**2).sum(axis=1),
            np.sqrt(((self.baseline_sd * weights) ** 2).sum(axis=1)),
        )


def without_feet(heights: FloatArray) -> slice:
    """A peak less a strip at each low end that holds about as much as the tail beyond it.

    What a result changes by without them is how far the limits may have put it off.
    """
    strip = round(_FOOT_WIDTH * len(heights))
    low_start, low_end = heights[[0, -1]] < _FOOT_HEIGHT * heights.max()
    return slice(strip * int(low_start), len(heights) - strip * int(low_end))


def clear_bins(signals: Sequence[Areas], sigmas: float, least_share: float = 0.0) -> Starts:
    """Bins, grown outwards from the apex until every areas stands `sigmas` above its error.

    Each also holds `least_share` of the first areas. What is left of a tail joins its neighbour,
    unless it is clear enough to stand alone.
    """
    count = len(signals[0].values)
    apex = int(signals[0].values.argmax())
    least = least_share * signals[0].values.sum()
    before = _bin_ends([areas[:apex][::-1] for areas in signals], sigmas, least)
    after = _bin_ends([areas[apex:] for areas in signals], sigmas, least)
    starts = [apex - end for end in before[:-1]] + [apex + end for end in after[:-1]]
    if before and after:
        starts.append(apex)
    return np.array([0, *sorted(start for start in starts if 0 < start < count)], dtype=np.intp)


def _bin_ends(signals: Sequence[Areas], sigmas: float, least: float) -> list[int]:
    columns = [(areas.values, areas.noise_variance, areas.baseline_sd) for areas in signals]
    slices = np.array(columns).transpose(2, 1, 0)
    ends: list[int] = []
    sums = np.zeros(slices.shape[1:])
    for end, addition in enumerate(slices, start=1):
        sums += addition
        if sums[0, 0] >= least and _is_clear(sums, sigmas):
            ends.append(end)
            sums[:] = 0
    if ends and not least and _is_clear(sums, _LAST_BIN_SIGMAS):
        ends.append(len(slices))
    return ends


def _is_clear(sums: FloatArray, sigmas: float) -> bool:
    return all(
        value > sigmas * (variance + baseline**2) ** 0.5
        for value, variance, baseline in sums.T.tolist()
    )


@dataclass(frozen=True)
class PeakAreas:
    """The three detectors over the same slices or bins, each times its volume in mL."""

    r0: Areas
    ri: Areas
    uv: Areas
    """For a path of 1 cm."""

    def __getitem__(self, rows: slice | BoolArray) -> "PeakAreas":
        return PeakAreas(self.r0[rows], self.ri[rows], self.uv[rows])

    def binned(self, starts: Starts) -> "PeakAreas":
        return PeakAreas(self.r0.binned(starts), self.ri.binned(starts), self.uv.binned(starts))

    def blanked(self, keep: BoolArray) -> "PeakAreas":
        """A slice that one detector lost must count for none, if ratios are to stay true."""
        return PeakAreas(self.r0.blanked(keep), self.ri.blanked(keep), self.uv.blanked(keep))

    def values_of(self, response: Response) -> FloatArray:
        return response(self.ri.values, self.uv.values)

    def of(self, response: Response) -> Areas:
        ri, uv = self.ri, self.uv
        noise = response.variance(ri.noise_variance, uv.noise_variance)
        baseline = response.variance(ri.baseline_sd**2, uv.baseline_sd**2)
        return Areas(self.values_of(response), noise, np.sqrt(baseline))

    def ratio(self, terms: Callable[["PeakAreas"], tuple[FloatArray, FloatArray]]) -> Estimate:
        """Σ numerators / Σ denominators, with each detector's errors carried to first order.

        `terms` gives both for every entry, from that entry alone.
        """
        numerators, denominators = terms(self)
        value = numerators.sum() / denominators.sum()
        variance = 0.0
        for name in ("r0", "ri", "uv"):
            areas: Areas = getattr(self, name)
            step = _NUDGE * (np.abs(areas.values) + areas.sd)
            if not step.any():
                continue
            above, below = terms(
                replace(self, **{name: replace(areas, values=areas.values + step)})
            )
            change = (above - numerators - value * (below - denominators)) / denominators.sum()
            slope = change / np.where(step > 0, step, np.inf)
            variance += slope**2 @ areas.noise_variance + (slope @ areas.baseline_sd) ** 2
        return Estimate(float(value), float(np.sqrt(variance)))
