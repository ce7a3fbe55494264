"""Means and spreads that missing values and outliers do not upset."""

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray

SD_PER_MAD = 1.4826
"""Of a normal variable: 1 / Φ⁻¹(3/4)."""


def robust_sd(deviations: FloatArray) -> float:
    """The standard deviation about zero, from the median absolute deviation."""
    return SD_PER_MAD * float(np.median(np.abs(deviations)))


def mean_of_finite(values: FloatArray, axis: int) -> FloatArray:
    """Like `numpy.nanmean`, but quicker, and silent where nothing is finite."""
    valid = np.isfinite(values)
    if values.size and valid.all():
        return np.asarray(values.sum(axis) / values.shape[axis])
    count = valid.sum(axis)
    total = np.where(valid, values, 0.0).sum(axis)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def moving_mean(trace: FloatArray, length: int) -> FloatArray:
    """Centred, over the finite values among an odd number of rows. NaN stays NaN."""
    valid = np.isfinite(trace)
    total = moving_sum(np.where(valid, trace, 0.0), length)
    return total / np.where(valid, moving_sum(valid.astype(np.float64), length), np.nan)


def moving_sum(trace: FloatArray, length: int) -> FloatArray:
    half = length // 2
    sums = np.cumsum(np.concatenate([np.zeros(half + 1), trace, np.zeros(half)]))
    return sums[2 * half + 1 :] - sums[: len(trace)]


def stretches(marked: BoolArray) -> list[tuple[int, int]]:
    """Start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def between_samples(trace: FloatArray, rows: FloatArray) -> FloatArray:
    """At fractional `rows`, by the polynomial through the nearest six samples."""
    count = min(6, len(trace))
    first = np.clip(rows.astype(int) - count // 2 + 1, 0, len(trace) - count)
    total = np.zeros(len(rows))
    for node in range(count):
        others = [
            (rows - first - other) / (node - other) for other in range(count) if other != node
        ]
        total += trace[first + node] * np.prod(others, axis=0)
    return total
