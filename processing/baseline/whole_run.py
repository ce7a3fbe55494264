"""The baselines of all the signals of a whole run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from peakwire.processing.align.aligner import Columns
from peakwire.processing.align.broaden import Unbroadened
from peakwire.processing.aligned import SignalName
from peakwire.processing.baseline.chromatogram import (
    Chromatogram,
    chromatogram_of,
    interval_of,
    steps_in,
)
from peakwire.processing.baseline.manual import rows_of
from peakwire.processing.baseline.steps import size_of
from peakwire.processing.detectors import kind_of
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.signals import Block, BoolArray

__all__ = ["Chromatogram", "chromatograms_of"]

_LEAST_SHARED = 0.002
"""Of the tallest peak."""


def chromatograms_of(
    rows: Block,
    columns: Sequence[Columns],
    method: Method,
    unbroadened: Mapping[SignalName, Unbroadened],
    in_peaks: BoolArray | None = None,
) -> dict[SignalName, Chromatogram]:
    """A peak that a concentration detector sees clearly is kept out of the baselines of all."""
    kept_out = np.zeros(len(rows), bool) if in_peaks is None else in_peaks.copy()
    for start_s, end_s in method.peaks.limits_s:
        kept_out |= (rows.time_s >= start_s) & (rows.time_s <= end_s)
    found: dict[SignalName, Chromatogram] = {}
    seen: dict[SignalName, BoolArray] = {}

    def elsewhere(name: SignalName) -> BoolArray:
        return np.asarray(np.any([kept_out, *(seen[n] for n in seen if n != name)], axis=0))

    for signal in sorted(columns, key=lambda signal: kind_of(signal.name).role == "auxiliary"):
        name, values = signal.name, rows.values[:, signal.span]
        valid = np.asarray(np.isfinite(values).any(axis=1))
        if not valid.any():
            continue
        if name == "spectra" and "uv" in found and found["uv"].steps:
            sizes = [(step, size_of(step.jump, step.shape, values)) for step in found["uv"].steps]
            steps = [replace(step, size=size, size_sd=sd) for step, (size, sd) in sizes]
        else:
            steps = steps_in(name, values, unbroadened.get(name), interval_of(rows.time_s))
        found[name] = chromatogram_of(
            *(name, values, rows.at_limit[:, signal.span], sample_sign(name, method)),
            *(steps, elsewhere(name)),
            given=rows_of(method.baseline.stretches_for(name), rows.time_s, valid),
            width=next((other.width for other in found.values()), None),
        )
        if kind_of(name).role == "concentration" and len(columns) > 1:
            seen[name] = found[name].peak_rows(_LEAST_SHARED)
    names = [signal.name for signal in columns if signal.name in found]
    return {name: found[name].keeping_out(elsewhere(name)) for name in names}
