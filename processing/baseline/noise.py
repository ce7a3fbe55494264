"""Noise, its correlation and the baseline's error, measured on the quiet parts of a run."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakwire.processing.baseline.two_sided import Baseline
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import mean_of_finite

MAX_VARYING_COLUMNS = 32
"""Wider signals get one error for each column, which takes no memory."""
PIECE_S = 60.0
"""What is slower than about this belongs to the baseline's error, not to the noise."""
_PIECE_CORRELATIONS = 8
_MIN_PIECE_ROWS = 48
_CORRELATION_COLUMNS = 16
_NEARBY_PIECES = 5
_UNEVEN_RATIO = 2.0
_OUTLYING_SQUARE = 20.0
_STEP_SD = 6.0
_DRIFT_SD = 3.0
_LONGEST_FORECAST = 4.0
_CHANCE_SD = 2.5


@dataclass(frozen=True)
class Noise:
    noise_sd: FloatArray
    baseline_sd: FloatArray
    correlation_slices: float


def measure_noise(
    time_s: FloatArray, values: FloatArray, baseline: Baseline, least_correlation: float
) -> Noise:
    """`values` still have their baseline in. `least_correlation` is that of white noise."""
    interval_s = float(np.diff(time_s).min(initial=np.inf))
    length = max(_MIN_PIECE_ROWS, _PIECE_CORRELATIONS * least_correlation, PIECE_S / interval_s)
    pieces = _pieces(baseline.anchors, length)
    if not pieces:
        unknown = np.broadcast_to(np.nan, values.shape)
        return Noise(unknown, unknown, least_correlation)
    lengths = np.array([piece.stop - piece.start for piece in pieces])
    variances = np.array([mean_of_finite(_residuals(values[p]) ** 2, axis=0) for p in pieces])
    correlation = max(least_correlation, _correlation(values, pieces))
    # The straight line fitted to each piece takes up a part of its noise.
    variances /= np.maximum(1 - 2 * correlation / lengths, 0.4)[:, None]
    variance, unevenness = _pool(variances, lengths)
    piece_s = np.array([time_s[piece].mean() for piece in pieces])
    local = np.interp(time_s, piece_s, unevenness)
    anchor_share, bridge_s = _interpolation_errors(time_s, baseline, correlation)
    wander = _wander_per_s(baseline, variance * correlation)
    if values.shape[1] > MAX_VARYING_COLUMNS:
        worst = variance * np.median(anchor_share) + wander * bridge_s.max()
        noise_sd, baseline_sd = (np.broadcast_to(v**0.5, values.shape) for v in (variance, worst))
        return Noise(noise_sd, baseline_sd, correlation)
    baseline_variance = np.outer(local * anchor_share, variance) + np.outer(bridge_s, wander)
    baseline_variance += _step_variance(time_s, baseline, variance * correlation, wander)
    return Noise(np.outer(local, variance) ** 0.5, baseline_variance**0.5, correlation)


def _pieces(anchors: list[slice], length: float) -> list[slice]:
    """The quiet stretches, in pieces of about `length` rows."""
    joined: list[list[int]] = []
    for anchor in anchors:
        if joined and joined[-1][1] == anchor.start:
            joined[-1][1] = anchor.stop
        else:
            joined.append([anchor.start, anchor.stop])
    longest = max(stop - start for start, stop in joined)
    pieces = []
    for start, stop in joined:
        if stop - start >= max(3, min(length, longest) / 3):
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


def _anchor_shares(baseline: Baseline, correlation: float) -> FloatArray:
    """The variance of each anchor's mean, as a share of that of one slice."""
    lengths = np.array([anchor.stop - anchor.start for anchor in baseline.anchors])
    return np.asarray(np.minimum(correlation / lengths, 1.0))


def _interpolation_errors(
    time_s: FloatArray, baseline: Baseline, correlation: float
) -> tuple[FloatArray, FloatArray]:
    """For each slice: the anchors' share of the noise variance, and the time left to wander."""
    shares = _anchor_shares(baseline, correlation)
    before, share = baseline.neighbours(time_s)
    after = np.minimum(before + 1, len(shares) - 1)
    inside = np.clip(share, 0.0, 1.0)
    bridge_s = inside * (1 - inside) * (baseline.time_s[after] - baseline.time_s[before])
    bridge_s += np.abs(time_s - np.clip(time_s, baseline.time_s[0], baseline.time_s[-1]))
    return (1 - share) ** 2 * shares[before] + share**2 * shares[after], bridge_s


def _step_variance(
    time_s: FloatArray, baseline: Baseline, sum_variance: FloatArray, wander: FloatArray
) -> FloatArray:
    """Where the baseline comes back at another level, nobody knows when it moved."""
    if len(baseline.anchors) < 2:
        return np.zeros(len(sum_variance))
    spans_s = np.diff(baseline.time_s)[:, None]
    rises = np.diff(baseline.levels, axis=0)
    bridged = np.array([a.stop < b.start for a, b in pairwise(baseline.anchors)])
    drift = rises[~bridged].sum(axis=0) / max(spans_s[~bridged].sum(), spans_s.max())
    shares = _anchor_shares(baseline, 1.0)
    expected = np.outer(shares[:-1] + shares[1:], sum_variance) + spans_s * wander
    squares = np.minimum(rises**2, (rises - drift * spans_s) ** 2)
    stepped = bridged[:, None] & (squares > _STEP_SD**2 * expected)
    stepped &= ~_follows_drift(spans_s, rises, expected)
    return np.asarray(np.where(stepped, squares / 12, 0.0)[baseline.neighbours(time_s)[0]])


def _follows_drift(spans_s: FloatArray, rises: FloatArray, variances: FloatArray) -> BoolArray:
    """Whether each rise is about what the slope of the run before it, or after it, foretells."""
    follows = np.zeros(rises.shape, bool)
    for order in (slice(None), slice(None, None, -1)):
        side_s = spans_s[order].cumsum(axis=0)[order] - spans_s
        side_rises = rises[order].cumsum(axis=0)[order] - rises
        reach = spans_s / np.maximum(side_s, 1e-9)
        close = (rises - reach * side_rises) ** 2 < _DRIFT_SD**2 * variances * (1 + reach**2)
        follows |= close & (reach < _LONGEST_FORECAST)
    return follows


def _wander_per_s(baseline: Baseline, sum_variance: FloatArray) -> FloatArray:
    """Treats the baseline as a random walk: how well two anchors foretell the one between."""
    if len(baseline.anchors) < 3:
        return np.zeros(len(sum_variance))
    time_s, levels = baseline.time_s, baseline.levels
    span_s = time_s[2:] - time_s[:-2]
    share = (time_s[1:-1] - time_s[:-2]) / span_s
    misses = levels[1:-1] - levels[:-2] - share[:, None] * (levels[2:] - levels[:-2])
    inverse = _anchor_shares(baseline, 1.0)
    from_noise = inverse[1:-1] + (1 - share) ** 2 * inverse[:-2] + share**2 * inverse[2:]
    exposure_s = share * (1 - share) * span_s
    squares = misses**2
    # A burst or a step at one place says nothing of the baseline elsewhere.
    scaled = squares / from_noise[:, None]
    usual = scaled <= _OUTLYING_SQUARE * np.quantile(scaled, 0.5, axis=0, method="lower")
    # An anchor beside a peak may hold a little of its tail.
    joined = np.array([a.stop == b.start for a, b in pairwise(baseline.anchors)])
    if (inner := joined[:-1] & joined[1:]).any():
        usual &= inner[:, None]
    expected = (from_noise @ usual) * sum_variance
    excess = np.where(usual, squares, 0.0).sum(axis=0) - expected
    # Only an excess beyond chance counts. Averaging hides half of a walk from its anchors.
    chance = _CHANCE_SD * expected * np.sqrt(3 / np.maximum(usual.sum(axis=0), 1))
    return np.where(excess > chance, 2 * excess / np.maximum(exposure_s @ usual, 1e-9), 0.0)
