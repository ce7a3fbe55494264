"""The pipeline on a whole run, with baselines from both sides."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.aligned import Aligned
from peakwire.processing.analysis.acquisition import ChannelTally, acquisition_warnings
from peakwire.processing.analysis.peaks import analyse_peaks
from peakwire.processing.analysis.quantities import with_shares_and_checks
from peakwire.processing.analysis.separation import separate
from peakwire.processing.analysis.slices import join_slices, make_slices
from peakwire.processing.baseline.blank import Blank
from peakwire.processing.baseline.manual import stretch_warnings
from peakwire.processing.blocks import gather
from peakwire.processing.errors import InputError
from peakwire.processing.mass.levels import level_warnings
from peakwire.processing.mass.screening import check_exclusions
from peakwire.processing.method import Method
from peakwire.processing.peaks.selection import list_peaks
from peakwire.processing.peaks.warnings import peak_warnings
from peakwire.processing.results import FLAGS, Analysis, PeakLimits, RunResult, Slices
from peakwire.processing.signals import Block, Stream
from peakwire.processing.spectral.trace import PurityTracer

_VALUES_PER_PASS = 2**17


def align(
    method: Method, streams: Sequence[Stream], blocks: Iterable[Block], blank: Blank | None = None
) -> Aligned:
    """The signals of a run on one time axis, less their baselines."""
    return separate(Aligner(method, streams).collect(blocks), method, blank)[0]


def analyze(
    method: Method,
    streams: Sequence[Stream],
    blocks: Iterable[Block],
    run_id: str,
    provisional: Sequence[PeakLimits] = (),
    blank: Blank | None = None,
) -> Analysis:
    """Everything that a run can tell. Its outcome is `complete`; the caller may know better.

    A peak keeps the id of its `provisional` one. The others are numbered in order of elution.
    """
    aligner = Aligner(method, streams)
    tally = ChannelTally(streams)
    collected = aligner.collect(_tallied(gather(iter(blocks), _VALUES_PER_PASS), tally))
    warnings = list(aligner.warnings)
    if blank and len(collected.rows):
        warnings += blank.warnings(aligner.columns, collected.rows.time_s[-1])
    aligned, found = separate(collected, method, blank)
    listing = list_peaks(aligned, found, method, provisional, aligner.slowest_interval_s)
    warnings += [
        f"A bubble at {(a + b) / 2:.0f} s was bridged. Degas the eluent."
        for a, b in aligned.bubbles_s
    ]
    warnings += [
        *acquisition_warnings(aligned, aligner.plans, method),
        *level_warnings(aligned),
        *stretch_warnings(aligned, method),
        *_setting_warnings(aligned, method),
    ]
    peaks = tuple(analyse_peaks(aligned, listing.peaks, method, run_id, "final"))
    warnings += peak_warnings(aligned, found, peaks, method)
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
        baselines=tuple(signal.baseline for signal in aligned.signals.values() if signal.baseline),
        learnt_from=learnt.runs if (learnt := method.spectral.learnt) and aligned.spectra else (),
        small_peaks=listing.small_peaks,
        warnings=tuple(warnings),
    )
    run = with_shares_and_checks(run, method)
    return Analysis(run, aligned, partial(_slices, aligned, aligner.width, method))


def _setting_warnings(aligned: Aligned, method: Method) -> Iterator[str]:
    if method.sample.uncertain:
        yield f"This may be another sample than {method.sample.name}: {method.sample.uncertain}"
    try:
        if aligned.ls:
            check_exclusions(aligned.ls.positions, method.mass)
    except InputError as slip:
        yield str(slip)


def _tallied(blocks: Iterable[Block], tally: ChannelTally) -> Iterator[Block]:
    for block in blocks:
        tally.add(block)
        yield block


def _slices(aligned: Aligned, width: int, method: Method) -> Slices:
    tracer = PurityTracer(method)
    per_pass = _VALUES_PER_PASS // (width + 1) + 1
    parts = [aligned.rows(slice(i, i + per_pass)) for i in range(0, len(aligned), per_pass)]
    return join_slices([make_slices(part, method, tracer) for part in parts])
