"""The pipeline on a whole run, with baselines from both sides."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.align.buffers import RunBuffer
from peakwire.processing.aligned import Aligned
from peakwire.processing.analysis.acquisition import ChannelTally, acquisition_warnings
from peakwire.processing.analysis.peaks import analyse_peaks
from peakwire.processing.analysis.separation import separate
from peakwire.processing.analysis.slices import join_slices, make_slices
from peakwire.processing.blocks import gather
from peakwire.processing.mass.levels import level_warnings
from peakwire.processing.method import Method
from peakwire.processing.peaks.search import (
    Found,
)
from peakwire.processing.peaks.selection import list_peaks
from peakwire.processing.results import FLAGS, Analysis, Peak, PeakLimits, RunResult, Slices
from peakwire.processing.signals import Block, Stream
from peakwire.processing.spectral.trace import PurityTracer

MIN_SAMPLES_PER_WIDTH = 4.5
"""At half height. With fewer, interpolation lowers a peak by more than 2%."""
_UNFINISHED_SHARE = 0.2
_VALUES_PER_PASS = 2**17


def align(method: Method, streams: Sequence[Stream], blocks: Iterable[Block]) -> Aligned:
    """The signals of a run on one time axis, less their baselines."""
    aligner = Aligner(method, streams, whole_run=True)
    return separate(_collect(aligner, blocks, ChannelTally(streams)), aligner, method)[0]


def analyze(
    method: Method,
    streams: Sequence[Stream],
    blocks: Iterable[Block],
    run_id: str,
    provisional: Sequence[PeakLimits] = (),
) -> Analysis:
    """Everything that a run can tell. Its outcome is `complete`; the caller may know better.

    A peak keeps the id of its `provisional` one. The others are numbered in order of elution.
    """
    aligner = Aligner(method, streams, whole_run=True)
    tally = ChannelTally(streams)
    aligned, found = separate(_collect(aligner, blocks, tally), aligner, method)
    listed = list_peaks(aligned, found, method, provisional)
    least_width_s = MIN_SAMPLES_PER_WIDTH * aligner.slowest_interval_s
    listed = [replace(c, undersampled=0 < c.extent.width_s < least_width_s) for c in listed]
    warnings = [
        *aligner.warnings,
        *acquisition_warnings(aligned, aligner.plans, method),
        *level_warnings(aligned),
        *_limit_warnings(aligned, method),
    ]
    peaks = tuple(analyse_peaks(aligned, listed, method, run_id, "final"))
    if not method.peaks.limits_s:
        warnings += _missed_peak_warnings(aligned, found, peaks, method)
    warnings += [
        f"Peak {peak.peak_id}: {FLAGS['implausible_level']}"
        for peak in peaks
        if "implausible_level" in peak.flags
    ]
    run = RunResult(
        run_id=run_id,
        outcome="complete",
        channels=tally.summaries(),
        peaks=peaks,
        warnings=tuple(warnings),
    )
    return Analysis(run, aligned, partial(_slices, aligned, aligner.width, method))


def _collect(aligner: Aligner, blocks: Iterable[Block], tally: ChannelTally) -> Block:
    store = RunBuffer(aligner.width)
    for block in gather(iter(blocks), _VALUES_PER_PASS):
        tally.add(block)
        for rows in aligner.push(block):
            store.append(rows)
    for rows in aligner.flush():
        store.append(rows)
    return store.close()


def _slices(aligned: Aligned, width: int, method: Method) -> Slices:
    tracer = PurityTracer(method)
    per_pass = _VALUES_PER_PASS // (width + 1) + 1
    parts = [aligned.rows(slice(i, i + per_pass)) for i in range(0, len(aligned), per_pass)]
    return join_slices([make_slices(part, method, tracer) for part in parts])


def _missed_peak_warnings(
    aligned: Aligned, found: Found, peaks: Sequence[Peak], method: Method
) -> list[str]:
    """Where the sample may be, if it is not among the sample peaks."""
    warnings = []
    if found.peaks and not any(peak.kind == "sample" for peak in peaks):
        warnings.append(
            "Only system peaks were found. If this is no blank, check that the laser is on, the "
            "LS and RI constants and the sign of sample.dndc_ml_g, or give the peak's limits."
        )
    known = np.flatnonzero(np.isfinite(found.score))
    if len(known):
        score, last_s = found.score[known], aligned.time_s[known[-1]]
        least = max(_UNFINISHED_SHARE * score.max(), 10 * method.peaks.threshold_sd)
        if score[-1] > least and not any("cut_short" in peak.flags for peak in peaks):
            warnings.append(
                f"The run ends at {last_s:.0f} s with the signal far above its baseline. A peak "
                "that was still eluting is not listed, and the others' shares leave it out."
            )
    return warnings


def _limit_warnings(aligned: Aligned, method: Method) -> list[str]:
    return [
        f"The peak {start_s:g}:{end_s:g} holds fewer than three slices. Limits are in seconds."
        for start_s, end_s in method.peaks.limits_s
        if len(aligned.between(start_s, end_s)) < 3
    ]
