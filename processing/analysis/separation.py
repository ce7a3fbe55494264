"""Telling a whole run's peaks from its baselines."""

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.aligned import Aligned
from peakwire.processing.baseline.whole_run import (
    chromatograms_of,
    keeping_clear,
    less_baselines,
)
from peakwire.processing.method import Method
from peakwire.processing.peaks.search import (
    Found,
    rows_in_peaks,
    search,
    smoothing_rows,
)
from peakwire.processing.signals import Block


def separate(rows: Block, aligner: Aligner, method: Method) -> tuple[Aligned, Found]:
    """Baselines and peaks, each of which is found better once the other is known."""
    time_s, traces = rows.time_s, chromatograms_of(rows, aligner.columns, method)
    smoothing = smoothing_rows(time_s, traces) if traces else 1
    busy = rows_in_peaks(time_s, traces, smoothing, method)
    traces = {name: keeping_clear(trace, busy) for name, trace in traces.items()}
    found = search(time_s, traces, smoothing, method)
    return less_baselines(rows, aligner.columns, traces), found
