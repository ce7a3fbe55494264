"""A peak that has just ended, with all that the worker process needs to analyse it."""

from dataclasses import dataclass

from peakwire.processing.align.aligner import Columns
from peakwire.processing.analysis.peaks import analyse_peaks
from peakwire.processing.baseline.live import less_baselines_in_hindsight
from peakwire.processing.method import Method
from peakwire.processing.peaks.live import EndedPeak
from peakwire.processing.peaks.selection import list_ended_peak
from peakwire.processing.results import Peak
from peakwire.processing.signals import Block

_FOOT_WIDTHS = 0.5


@dataclass(frozen=True)
class ProvisionalPeak:
    method: Method
    run_id: str
    ended: EndedPeak
    steps: Block
    """The peak and what came before it, in means of about half a second."""
    columns: tuple[Columns, ...]
    slices_per_step: int

    def analyse(self) -> list[Peak]:
        ended, time_s = self.ended, self.steps.time_s
        first = ended.cluster[0]
        outside = time_s < first.start_s - _FOOT_WIDTHS * first.width_s
        for other in ended.earlier:
            outside &= (time_s < other.start_s) | (time_s > other.end_s + other.width_s)
        aligned = less_baselines_in_hindsight(
            self.steps, self.columns, ended.lines, self.slices_per_step, outside, first.start_s
        )
        listed = list_ended_peak(aligned, ended, self.method)
        return analyse_peaks(aligned, listed, self.method, self.run_id, "provisional")
