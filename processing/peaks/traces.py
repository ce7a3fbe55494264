"""One trace for each signal, and the single trace in which peaks are sought."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from peakwire.processing.align.layout import SignalName
from peakwire.processing.align.rows import mean_of_finite
from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray

_LOWEST_SCORE = -2.0
"""A dip in one detector must not cancel a peak in another."""


def signals_of(aligned: Aligned) -> dict[SignalName, Signal]:
    signals = {name: getattr(aligned, name) for name in ("ls", "uv", "ri", "spectra")}
    if other := aligned.other:
        for column in range(len(other.positions)):
            signals[f"other_{column + 1}"] = _column(other, slice(column, column + 1))
    return {name: signal for name, signal in signals.items() if signal is not None}


def aligned_of(time_s: FloatArray, signals: Mapping[SignalName, Signal]) -> Aligned:
    known = {name: signal for name, signal in signals.items() if not name.startswith("other")}
    if others := [signal for name, signal in signals.items() if name not in known]:
        positions = np.full(len(others), np.nan)
        known["other"] = replace(join_signals(others, axis=1), positions=positions)
    return Aligned(time_s, **known)


def join_signals(parts: Sequence[Signal], axis: int) -> Signal:
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        values=np.concatenate([part.values for part in parts], axis),
        noise_sd=np.concatenate([part.noise_sd for part in parts], axis),
        baseline_sd=np.concatenate([part.baseline_sd for part in parts], axis),
        saturated=np.concatenate([part.saturated for part in parts], axis),
    )


def _column(signal: Signal, column: slice) -> Signal:
    return replace(
        signal,
        positions=signal.positions[column],
        values=signal.values[:, column],
        noise_sd=signal.noise_sd[:, column],
        baseline_sd=signal.baseline_sd[:, column],
        saturated=signal.saturated[:, column],
    )


def trace_of(name: SignalName, values: FloatArray) -> FloatArray:
    """The columns must be near zero on the baseline, so that losing one makes no step."""
    if values.shape[1] == 1:
        return values[:, 0]
    if name != "ls":
        return mean_of_finite(values, axis=1)
    # The median is deaf to a dead angle and to the dust that the lowest angles see.
    ordered = np.sort(values, axis=1)
    count = np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray((ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2)


def sample_sign(name: SignalName, method: Method) -> float:
    """Which way the sample moves a signal: down in RI, if its dn/dc is negative."""
    return -1.0 if name == "ri" and (method.sample.dndc_ml_g or 0.0) < 0 else 1.0


def combined_score(scores: Mapping[SignalName, FloatArray]) -> FloatArray:
    """Adds the concentration signals, each in units of its noise. LS stands in for them."""
    concentration = [score for name, score in scores.items() if name != "ls"]
    if not concentration:
        return scores["ls"]
    stacked = np.maximum(np.array(concentration), _LOWEST_SCORE)
    combined: FloatArray = mean_of_finite(stacked, axis=0) * len(stacked) ** 0.5
    if "ls" in scores:
        return np.where(np.isnan(combined), scores["ls"], combined)
    return combined


def moving_mean(trace: FloatArray, length: int) -> FloatArray:
    """Centred, over the finite values among an odd number of rows. NaN stays NaN."""
    valid = np.isfinite(trace)
    total = moving_sum(np.where(valid, trace, 0.0), length)
    return total / np.where(valid, moving_sum(valid.astype(np.float64), length), np.nan)


def moving_sum(trace: FloatArray, length: int) -> FloatArray:
    half = length // 2
    sums = np.cumsum(np.concatenate([np.zeros(half + 1), trace, np.zeros(half)]))
    return sums[2 * half + 1 :] - sums[: len(trace)]


def score_of(aligned: Aligned, method: Method) -> FloatArray:
    """`combined_score` of slices that are already free of their baselines."""
    scores = {}
    for name, signal in signals_of(aligned).items():
        noise = float(trace_of(name, mean_of_finite(signal.noise_sd[::64], axis=0)[None])[0])
        trace = sample_sign(name, method) * trace_of(name, signal.values)
        scores[name] = trace / noise if noise > 0 else trace
    return combined_score(scores) if scores else np.full(len(aligned), np.nan)
