"""Noise and its correlation, measured on the rows that are baseline."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import mean_of_finite, stretches

_PIECE_CORRELATIONS = 8
_MIN_PIECE_ROWS = 48
_CORRELATION_COLUMNS = 16
_NEARBY_PIECES = 5
_UNEVEN_RATIO = 2.0
_LEAST_ROWS = 6


@dataclass(frozen=True)
class Noise:
    variance: FloatArray
    """The usual one of each column."""
    unevenness: FloatArray
    """How many times that there is around each row."""
    correlation_slices: float


def measure_noise(
    values: FloatArray, used: BoolArray, longest_rows: float, least_correlation: float
) -> Noise | None:
    """`values` still have their baseline in. None if no stretch of it is long enough.

    What is slower than `longest_rows` belongs to the baseline's error, not to the noise.
    `least_correlation` is that of white noise.
    """
    length = max(_MIN_PIECE_ROWS, _PIECE_CORRELATIONS * least_correlation, longest_rows)
    pieces = _pieces(used, length)
    if not pieces:
        return None
    lengths = np.array([piece.stop - piece.start for piece in pieces])
    variances = np.array([mean_of_finite(_residuals(values[p]) ** 2, axis=0) for p in pieces])
    correlation = max(least_correlation, _correlation(values, pieces))
    # The straight line fitted to each piece takes up a part of its noise.
    variances /= np.maximum(1 - 2 * correlation / lengths, 0.4)[:, None]
    variance, unevenness = _pool(variances, lengths)
    centres = [(piece.start + piece.stop) / 2 for piece in pieces]
    return Noise(variance, np.interp(np.arange(len(used)), centres, unevenness), correlation)


def _pieces(used: BoolArray, length: float) -> list[slice]:
    """The stretches of baseline, in pieces of about `length` rows."""
    found = stretches(used)
    longest = max(stop - start for start, stop in found)
    pieces = []
    for start, stop in found:
        if stop - start >= max(_LEAST_ROWS, min(length, longest) / 3):
            edges = np.linspace(start, stop, max(1, round((stop - start) / length)) + 1)
            pieces += [slice(*pair) for pair in pairwise(edges.round().astype(int).tolist())]
    return pieces


def _residuals(values: FloatArray) -> FloatArray:
    ramp = np.arange(len(values)) - (len(values) - 1) / 2
    centred = values - mean_of_finite(values, axis=0)
    residuals: FloatArray = centred - np.outer(ramp, ramp @ np.nan_to_num(centred) / (ramp @ ramp))
    return residuals


def _pool(variances: FloatArray, lengths: np.ndarray) -> tuple[FloatArray, FloatArray]:
    """The usual variance of each column, and how many times that there is around each piece."""
    mean = mean_of_finite(variances, axis=0)
    ratios = np.nan_to_num(mean_of_finite(variances / np.where(mean > 0, mean, np.nan), axis=1))
    typical = float(np.median(ratios))
    usual = ratios <= _UNEVEN_RATIO * typical
    weights = lengths[usual] / lengths[usual].mean()
    variance = mean_of_finite(variances[usual] * weights[:, None], axis=0)
    variance = np.where(np.isnan(variance), mean, variance)
    padded = np.pad(ratios, _NEARBY_PIECES // 2, mode="edge")
    nearby = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEARBY_PIECES), axis=1)
    return variance, np.where(nearby > _UNEVEN_RATIO * typical, nearby / (typical or 1.0), 1.0)


def _correlation(values: FloatArray, pieces: list[slice]) -> float:
    """The sum of the autocorrelation over all lags, up to where it first dies away."""
    columns = values[:, :: math.ceil(values.shape[1] / _CORRELATION_COLUMNS)]
    length = float(np.mean([piece.stop - piece.start for piece in pieces]))
    lags = max(1, int(length) // 6)
    products = np.zeros(lags + 1)
    for piece in pieces:
        residuals = np.nan_to_num(_residuals(columns[piece]))
        sizes = np.sqrt((residuals**2).mean(axis=0))
        residuals /= np.where(sizes > 0, sizes, 1.0)
        power = np.abs(np.fft.rfft(residuals, 2 * len(residuals) + lags, axis=0)) ** 2
        products += np.fft.irfft(power.sum(axis=1), 2 * len(residuals) + lags)[: lags + 1]
    if products[0] <= 0:
        return 1.0
    coefficients = products[1:] / products[0]
    faded = np.flatnonzero(coefficients < 0.05)
    count = int(faded[0]) if len(faded) else lags
    return float((1 + 2 * coefficients[:count].sum()) / max(1 - 4 * count / length, 0.7))
