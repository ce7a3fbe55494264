"""The pipeline on a whole run, with baselines from both sides."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.align.rows import Rows, RowStore
from peakwire.processing.aligned import Aligned
from peakwire.processing.analysis.assemble import (
    Candidate,
    join_slices,
    make_peak,
    make_slices,
    resolve_cluster,
)
from peakwire.processing.analysis.summary import ChannelTally, acquisition_warnings
from peakwire.processing.analysis.survey import Survey, survey_run
from peakwire.processing.blocks import gather
from peakwire.processing.mass.levels import level_warnings
from peakwire.processing.mass.peak import analyse_mass
from peakwire.processing.mass.run import compare_peaks
from peakwire.processing.method import Method
from peakwire.processing.peaks.selection import automatic_peaks, manual_peaks, numbered
from peakwire.processing.peaks.watcher import Sighting, Watcher
from peakwire.processing.results import FLAGS, Analysis, Peak, RunResult, Slices
from peakwire.processing.signals import Block, Stream
from peakwire.processing.spectral.results import SpectralResult
from peakwire.processing.spectral.trace import PurityTracer

MIN_SAMPLES_PER_WIDTH = 4.5
"""At half height. With fewer, interpolation lowers a peak by more than 2%."""
_UNFINISHED_SHARE = 0.2
_VALUES_PER_PASS = 2**17


def align(method: Method, streams: Sequence[Stream], blocks: Iterable[Block]) -> Aligned:
    """The signals of a run on one time axis, less their baselines."""
    aligner = Aligner(method, streams, whole_run=True)
    rows = _collect(aligner, blocks, ChannelTally(streams))
    return survey_run(rows, aligner.columns, method, aligner.sharp_signals()).aligned


def analyze(
    method: Method, streams: Sequence[Stream], blocks: Iterable[Block], run_id: str
) -> Analysis:
    """Everything that a run can tell. Its outcome is `complete`; the caller may know better."""
    aligner = Aligner(method, streams, whole_run=True)
    tally = ChannelTally(streams)
    rows = _collect(aligner, blocks, tally)
    manual = bool(method.peaks.limits_s)
    seen_live = [] if manual else _watch(rows, aligner, method)
    survey = survey_run(rows, aligner.columns, method, aligner.sharp_signals())
    aligned = survey.aligned
    if manual:
        candidates = manual_peaks(survey, method)
    else:
        candidates = numbered(automatic_peaks(survey, method), seen_live)
    least_width_s = MIN_SAMPLES_PER_WIDTH * aligner.slowest_interval_s
    candidates = [replace(c, undersampled=0 < c.extent.width_s < least_width_s) for c in candidates]
    warnings = [
        *aligner.warnings,
        *acquisition_warnings(aligned, aligner.plans, method),
        *level_warnings(aligned),
        *_limit_warnings(aligned, method),
    ]
    peaks = _peaks(aligned, candidates, method, run_id)
    if not manual:
        warnings += _missed_peak_warnings(survey, peaks, method)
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


def _collect(aligner: Aligner, blocks: Iterable[Block], tally: ChannelTally) -> Rows:
    store = RowStore(aligner.width)
    for block in gather(iter(blocks), _VALUES_PER_PASS):
        tally.add(block)
        for rows in aligner.push(block):
            store.append(rows)
    for rows in aligner.flush():
        store.append(rows)
    return store.close()


def _watch(rows: Rows, aligner: Aligner, method: Method) -> list[Sighting]:
    """The peaks as they were seen live, so that each can keep its id."""
    watcher = Watcher(method, aligner.columns, aligner.interval_s, all_columns=False)
    per_step = watcher.slices_per_step
    rows = rows[: len(rows) // per_step * per_step]
    per_pass = per_step * (_VALUES_PER_PASS // (per_step * aligner.width + 1) + 1)
    seen: list[Sighting] = []
    for start in range(0, len(rows), per_pass):
        part = rows[start : start + per_pass]
        seen += watcher.push(part.time_s, part.values)
    return seen + watcher.flush()


def _slices(aligned: Aligned, width: int, method: Method) -> Slices:
    tracer = PurityTracer(method)
    per_pass = _VALUES_PER_PASS // (width + 1) + 1
    parts = [aligned.rows(slice(i, i + per_pass)) for i in range(0, len(aligned), per_pass)]
    return join_slices([make_slices(part, method, tracer) for part in parts])


def _peaks(
    aligned: Aligned, candidates: list[Candidate], method: Method, run_id: str
) -> tuple[Peak, ...]:
    samples = sorted((c for c in candidates if not c.system_flag), key=lambda c: c.extent.start_s)
    masses = [analyse_mass(aligned, c.extent.start_s, c.extent.end_s, method) for c in samples]
    spectral: list[SpectralResult] = []
    for cluster in _clusters(samples):
        others = [c.extent for c in candidates if c not in cluster]
        spectral += resolve_cluster(aligned, [c.extent for c in cluster], others, method)
    pairs = zip(compare_peaks(masses, method), spectral, strict=True)
    results = dict(zip((sample.peak_id for sample in samples), pairs, strict=True))
    return tuple(
        make_peak(aligned, candidate, results.get(candidate.peak_id, ()), method, run_id, "final")
        for candidate in candidates
    )


def _clusters(samples: list[Candidate]) -> list[list[Candidate]]:
    """Runs of peaks that share a limit. Manual limits that overlap are each on their own."""
    clusters: list[list[Candidate]] = []
    for sample in samples:
        if clusters and abs(clusters[-1][-1].extent.end_s - sample.extent.start_s) < 1e-6:
            clusters[-1].append(sample)
        else:
            clusters.append([sample])
    return clusters


def _missed_peak_warnings(survey: Survey, peaks: Sequence[Peak], method: Method) -> list[str]:
    """Where the sample may be, if it is not among the sample peaks."""
    warnings = []
    if survey.peaks and not any(peak.kind == "sample" for peak in peaks):
        warnings.append(
            "Only system peaks were found. If this is no blank, check that the laser is on, the "
            "LS and RI constants and the sign of sample.dndc_ml_g, or give the peak's limits."
        )
    known = np.flatnonzero(np.isfinite(survey.score))
    if len(known):
        score, last_s = survey.score[known], survey.aligned.time_s[known[-1]]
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
