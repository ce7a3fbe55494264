"""The single trace in which peaks are sought: the signals together, in units of their noise."""

from collections.abc import Collection, Mapping

import numpy as np

from peakwire.processing.aligned import Aligned, SignalName, trace_of
from peakwire.processing.detectors import OTHER, kind_of
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import mean_of_finite

_LOWEST_SCORE = -2.0
"""A dip in one detector must not cancel a peak in another."""


def searched_together(names: Collection[SignalName]) -> list[SignalName]:
    """The concentration signals. Channels of unknown kind count as such if there is no other."""
    concentration = [name for name in names if kind_of(name).role == "concentration"]
    return [name for name in concentration if kind_of(name) is not OTHER] or concentration


def refraction_signal(names: Collection[SignalName]) -> SignalName | None:
    """Where the solvent's dips show: in RI, which a run's only channel may well be."""
    return "ri" if "ri" in names else OTHER.name if list(names) == [OTHER.name] else None


def combined_score(scores: Mapping[SignalName, FloatArray]) -> FloatArray:
    """Adds the concentration signals. The first auxiliary one stands in where they are missing."""
    concentration = [scores[name] for name in searched_together(scores)]
    stand_in = next((s for name, s in scores.items() if kind_of(name).role == "auxiliary"), None)
    if stand_in is not None and not concentration:
        return stand_in
    stacked = np.maximum(np.array(concentration), _LOWEST_SCORE)
    combined: FloatArray = mean_of_finite(stacked, axis=0) * len(stacked) ** 0.5
    return combined if stand_in is None else np.where(np.isnan(combined), stand_in, combined)


def score_of(aligned: Aligned, method: Method) -> FloatArray:
    """`combined_score` of slices that are already free of their baselines."""
    scores = {}
    for name, signal in aligned.signals.items():
        noise = float(trace_of(name, mean_of_finite(signal.noise_sd[::64], axis=0)[None])[0])
        trace = sample_sign(name, method) * trace_of(name, signal.values)
        scores[name] = trace / noise if noise > 0 else trace
    return combined_score(scores) if scores else np.full(len(aligned), np.nan)
