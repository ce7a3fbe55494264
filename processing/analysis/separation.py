"""Telling a whole run's peaks from its baselines."""

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.aligned import Aligned
from peakwire.processing.baseline.whole_run import chromatograms_of, less_baselines
from peakwire.processing.method import Method
from peakwire.processing.peaks.search import Found, search, smoothing_rows
from peakwire.processing.signals import Block


def separate(rows: Block, aligner: Aligner, method: Method) -> tuple[Aligned, Found]:
    """Takes the baselines out of `rows` in place."""
    traces = chromatograms_of(rows, aligner.columns, method, aligner.unbroadened_signals())
    smoothing = smoothing_rows(rows.time_s, traces) if traces else 1
    found = search(rows.time_s, traces, smoothing, method)
    return less_baselines(rows, aligner.columns, traces), found
