"""Baselines through the stretches that a person gave."""

from collections.abc import Sequence

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.baseline.settings import Stretches
from peakwire.processing.detectors import kind_of
from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import mean_of_finite


def rows_of(given: Stretches, time_s: FloatArray, valid: BoolArray) -> list[np.ndarray]:
    """Of each stretch that has readings. One between two slices takes the later."""
    found = []
    for start_s, end_s in given:
        start, stop = time_s.searchsorted(start_s), time_s.searchsorted(end_s, "right")
        rows = start + np.flatnonzero(valid[start : max(stop, start + 1)])
        if stop and len(rows):
            found.append(rows)
    return found


def lines_through(
    parts: Sequence[np.ndarray], values: FloatArray, at_rows: FloatArray
) -> FloatArray:
    """Straight lines between the means of `parts`. The outer ones go on to the run's ends."""
    centres = np.array([rows.mean() for rows in parts])
    means = np.array([mean_of_finite(values[rows], axis=0) for rows in parts])
    for column in means.T:
        if (known := np.isfinite(column)).any():
            column[:] = np.interp(centres, centres[known], column[known])
    if len(parts) == 1:
        return np.repeat(means, len(at_rows), axis=0)
    before = np.clip(centres.searchsorted(at_rows) - 1, 0, len(parts) - 2)
    share = (at_rows - centres[before]) / np.diff(centres).clip(1.0)[before]
    return np.asarray(means[before] + share[:, None] * np.diff(means, axis=0)[before])


def stretch_warnings(aligned: Aligned, method: Method) -> list[str]:
    """What `method.baseline` asks for and this run does not have."""
    signals = aligned.signals
    warnings = [
        f"baseline.detectors.{name} is not used: the run has no such signal."
        for name in method.baseline.detectors
        if name not in signals and all(kind_of(other).name != name for other in signals)
    ]
    for name, signal in signals.items():
        valid = np.asarray(np.isfinite(signal.values).any(axis=1))
        for stretch in method.baseline.stretches_for(name):
            if not rows_of((stretch,), aligned.time_s, valid):
                warnings.append(
                    "The baseline stretch {:g}:{:g} holds no readings, and is not used. "
                    "Its limits are in seconds.".format(*stretch)
                )
    return list(dict.fromkeys(warnings))
