"""Telling a whole run's peaks from its baselines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakwire.processing.align.aligner import Collected
from peakwire.processing.aligned import Aligned
from peakwire.processing.analysis.cleaning import clean
from peakwire.processing.baseline.blank import Blank
from peakwire.processing.baseline.subtraction import less_baseline
from peakwire.processing.baseline.whole_run import Chromatogram, chromatograms_of
from peakwire.processing.method import Method
from peakwire.processing.peaks.search import Found, search, smoothing_rows
from peakwire.processing.signals import FloatArray


def separate(run: Collected, method: Method, blank: Blank | None) -> tuple[Aligned, Found]:
    """Takes what is no sample out of `run` in place."""
    rows = run.rows
    bubbles_s = clean(rows, run.columns, run.unbroadened, method)
    if blank:
        blank.subtract(rows, run.columns)
    traces = chromatograms_of(rows, run.columns, method, run.unbroadened)
    smoothing = smoothing_rows(rows.time_s, traces) if traces else 1
    found = search(rows.time_s, traces, smoothing, method)
    signals = {}
    for signal in run.columns:
        if trace := traces.get(signal.name):
            sharpening = run.sharpening.get(signal.name)
            if sharpening is not None:
                _leave_out_faults(sharpening, rows.time_s, trace, bubbles_s)
            signals[signal.name] = replace(
                less_baseline(rows, signal, trace), sharpening=sharpening
            )
    return replace(Aligned.of(rows.time_s, signals), bubbles_s=bubbles_s), found


def _leave_out_faults(
    sharpening: FloatArray,
    time_s: FloatArray,
    trace: Chromatogram,
    bubbles_s: Sequence[tuple[float, float]],
) -> None:
    """The steps and bubbles that were taken out must not come back with their sharp edges."""
    for step in () if trace.given else trace.steps:
        sharpening += np.outer(step.shape - step.sharp_shape, step.size)
    for start_s, end_s in bubbles_s:
        reach_s = end_s - start_s
        sharpening[slice(*time_s.searchsorted([start_s - reach_s, end_s + reach_s]))] = 0.0
