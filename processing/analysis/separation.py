"""Telling a whole run's peaks from its baselines and its dust."""

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.align.clipping import clipped_rows
from peakwire.processing.align.dust import dust_in
from peakwire.processing.aligned import Aligned, SignalName
from peakwire.processing.baseline.whole_run import (
    Chromatogram,
    chromatograms_of,
    keeping_clear,
    less_baselines,
)
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.peaks.search import (
    Found,
    narrowest_width_s,
    rows_in_peaks,
    search,
    smoothing_rows,
)
from peakwire.processing.signals import Block

_BLANK_WIDTH_S = 18.0
"""Stands for a band's width where there is none, so that a blank's dust makes no peak."""


def separate(rows: Block, aligner: Aligner, method: Method) -> tuple[Aligned, Found]:
    """Baselines and peaks, each of which is found better once the other is known."""
    time_s, traces = rows.time_s, _cleaned(rows, aligner, method)
    smoothing = smoothing_rows(time_s, traces) if traces else 1
    busy = rows_in_peaks(time_s, traces, smoothing, method)
    traces = {name: keeping_clear(trace, busy) for name, trace in traces.items()}
    found = search(time_s, traces, smoothing, method)
    return less_baselines(rows, aligner.columns, traces), found


def _cleaned(rows: Block, aligner: Aligner, method: Method) -> dict[SignalName, Chromatogram]:
    """Marks what was clipped in `rows`, and takes the dust out of them."""
    unbroadened = aligner.unbroadened_signals()
    for signal in aligner.columns:
        if signal.name in unbroadened and len(rows):
            clipped = clipped_rows(unbroadened[signal.name], sample_sign(signal.name, method))
            rows.at_limit[:, signal.span] |= clipped[-len(rows) :]
    ls = [signal for signal in aligner.columns if signal.name == "ls"]
    traces = chromatograms_of(rows, [c for c in aligner.columns if c.name != "ls"], method)
    if ls and traces:
        width_s = narrowest_width_s(rows.time_s, traces) or _BLANK_WIDTH_S
        rows.values[:, ls[0].span] -= dust_in(unbroadened["ls"], width_s)[-len(rows) :]
    return chromatograms_of(rows, ls, method) | traces
