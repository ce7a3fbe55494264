"""Signals across a peak with their errors, and sums of them over bins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakwire.processing.aligned import Signal
from peakwire.processing.mass.concentration import Blend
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
class Trace:
    """One entry, or one row, for each slice or bin. All three arrays add up over slices."""

    values: FloatArray
    noise_variance: FloatArray
    """What the entry adds to the variance of a long sum."""
    baseline_sd: FloatArray

    @classmethod
    def of(cls, signal: Signal, scale: FloatArray) -> "Trace":
        """All channels of a detector, with each slice multiplied by its `scale`."""
        column = scale[:, None]
        variance = (signal.noise_sd * column) ** 2 * signal.correlation_slices
        return cls(signal.values * column, variance, signal.baseline_sd * column)

    @classmethod
    def absent(cls, count: int) -> "Trace":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count))

    def __getitem__(self, index: slice | BoolArray | tuple[slice, int | BoolArray]) -> "Trace":
        return Trace(self.values[index], self.noise_variance[index], self.baseline_sd[index])

    @property
    def sd(self) -> FloatArray:
        return np.sqrt(self.noise_variance + self.baseline_sd**2)

    def blanked(self, keep: BoolArray) -> "Trace":
        """With zeros for gaps and for all that is not to be kept."""
        arrays = (self.values, self.noise_variance, self.baseline_sd)
        return Trace(*(np.where(keep & np.isfinite(array), array, 0.0) for array in arrays))

    def binned(self, starts: Starts) -> "Trace":
        arrays = (self.values, self.noise_variance, self.baseline_sd)
        return Trace(*(np.add.reduceat(array, starts) for array in arrays))

    def total(self) -> Estimate:
        whole = self.binned(WHOLE)
        return Estimate(whole.values.item(), whole.sd.item())

    def combined(self, weights: FloatArray) -> "Trace":
        """The weighted sum of the channels, whose errors are independent."""
        return Trace(
            (self.values * weights).sum(axis=1),
            (self.noise_variance * weights**2).sum(axis=1),
            np.sqrt(((self.baseline_sd * weights) ** 2).sum(axis=1)),
        )


def blended(blend: Blend, ri: Trace, uv: Trace) -> Trace:
    return Trace(
        blend(ri.values, uv.values),
        blend.variance(ri.noise_variance, uv.noise_variance),
        np.sqrt(blend.variance(ri.baseline_sd**2, uv.baseline_sd**2)),
    )


def without_feet(heights: FloatArray) -> slice:
    """A peak less a strip at each low end that holds about as much as the tail beyond it.

    What a result changes by without them is how far the limits may have put it off.
    """
    strip = round(_FOOT_WIDTH * len(heights))
    low_start, low_end = heights[[0, -1]] < _FOOT_HEIGHT * heights.max()
    return slice(strip * int(low_start), len(heights) - strip * int(low_end))


def clear_bins(traces: Sequence[Trace], sigmas: float, least_share: float = 0.0) -> Starts:
    """Bins, grown outwards from the apex until every trace stands `sigmas` above its error.

    Each also holds `least_share` of the first trace. What is left of a tail joins its neighbour,
    unless it is clear enough to stand alone.
    """
    count = len(traces[0].values)
    apex = int(traces[0].values.argmax())
    least = least_share * traces[0].values.sum()
    before = _bin_ends([trace[:apex][::-1] for trace in traces], sigmas, least)
    after = _bin_ends([trace[apex:] for trace in traces], sigmas, least)
    starts = [apex - end for end in before[:-1]] + [apex + end for end in after[:-1]]
    if before and after:
        starts.append(apex)
    return np.array([0, *sorted(start for start in starts if 0 < start < count)], dtype=np.intp)


def _bin_ends(traces: Sequence[Trace], sigmas: float, least: float) -> list[int]:
    columns = [(trace.values, trace.noise_variance, trace.baseline_sd) for trace in traces]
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
class Detected:
    """The three detectors over the same slices or bins, each times its volume in mL."""

    r0: Trace
    ri: Trace
    uv: Trace
    """For a path of 1 cm."""

    def __getitem__(self, rows: slice | BoolArray) -> "Detected":
        return Detected(self.r0[rows], self.ri[rows], self.uv[rows])

    def binned(self, starts: Starts) -> "Detected":
        return Detected(self.r0.binned(starts), self.ri.binned(starts), self.uv.binned(starts))

    def blanked(self, keep: BoolArray) -> "Detected":
        """A slice that one detector lost must count for none, if ratios are to stay true."""
        return Detected(self.r0.blanked(keep), self.ri.blanked(keep), self.uv.blanked(keep))

    def blend(self, blend: Blend) -> FloatArray:
        return blend(self.ri.values, self.uv.values)

    def trace(self, blend: Blend) -> Trace:
        return blended(blend, self.ri, self.uv)

    def ratio(self, terms: Callable[["Detected"], tuple[FloatArray, FloatArray]]) -> Estimate:
        """Σ numerators / Σ denominators, with each detector's errors carried to first order.

        `terms` gives both for every entry, from that entry alone.
        """
        numerators, denominators = terms(self)
        value = numerators.sum() / denominators.sum()
        variance = 0.0
        for name in ("r0", "ri", "uv"):
            trace: Trace = getattr(self, name)
            step = _NUDGE * (np.abs(trace.values) + trace.sd)
            if not step.any():
                continue
            above, below = terms(
                replace(self, **{name: replace(trace, values=trace.values + step)})
            )
            change = (above - numerators - value * (below - denominators)) / denominators.sum()
            slope = change / np.where(step > 0, step, np.inf)
            variance += slope**2 @ trace.noise_variance + (slope @ trace.baseline_sd) ** 2
        return Estimate(float(value), float(np.sqrt(variance)))
