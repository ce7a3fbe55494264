"""A peak that has just ended, with all that the worker process needs to analyse it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from peakwire.processing.align.aligner import Columns
from peakwire.processing.align.broaden import Unbroadened
from peakwire.processing.aligned import SignalName
from peakwire.processing.analysis.cleaning import clean
from peakwire.processing.analysis.peaks import analyse_peaks
from peakwire.processing.baseline.live import less_baselines_in_hindsight
from peakwire.processing.method import Method
from peakwire.processing.peaks.live import EndedPeak
from peakwire.processing.peaks.selection import list_ended_peak
from peakwire.processing.results import Peak
from peakwire.processing.signals import Block

_FOOT_WIDTHS = 0.5
_BUBBLE_REACH = 0.75
"""From its middle, in its length: the live limits of a bubble lie a little beyond its feet."""


@dataclass(frozen=True)
class ProvisionalPeak:
    method: Method
    run_id: str
    ended: EndedPeak
    steps: Block
    """The peak and what came before it, in means of about half a second."""
    unbroadened: dict[SignalName, Unbroadened]
    columns: tuple[Columns, ...]
    slices_per_step: int

    def analyse(self) -> list[Peak]:
        """Nothing, if the peak was a bubble."""
        bubbles_s = clean(self.steps, self.columns, self.unbroadened, self.method)
        ended, time_s = _mended(self.ended, bubbles_s, self.method), self.steps.time_s
        if ended is None:
            return []
        first = ended.cluster[0]
        in_peaks = time_s >= first.start_s - _FOOT_WIDTHS * first.width_s
        for other in ended.earlier:
            in_peaks |= (time_s >= other.start_s) & (time_s <= other.end_s)
        aligned = less_baselines_in_hindsight(
            self.steps,
            self.columns,
            self.method,
            self.unbroadened,
            ended.lines,
            self.slices_per_step,
            in_peaks,
        )
        aligned = replace(aligned, bubbles_s=bubbles_s)
        listed = list_ended_peak(aligned, ended, self.method)
        return analyse_peaks(aligned, listed, self.method, self.run_id, "provisional")


def _mended(
    ended: EndedPeak, bubbles_s: Sequence[tuple[float, float]], method: Method
) -> EndedPeak | None:
    """The live search saw the bubbles: it may have taken one for a peak, or cut a peak at one."""

    def in_bubble(time_s: float) -> bool:
        near = (abs(time_s - (a + b) / 2) < _BUBBLE_REACH * (b - a) for a, b in bubbles_s)
        return not method.peaks.limits_s and any(near)

    extent, earlier = ended.extent, ended.earlier
    if in_bubble(extent.apex_s) and in_bubble(extent.end_s):
        return None
    while earlier and in_bubble(extent.start_s) and in_bubble(earlier[-1].end_s):
        extent, earlier = replace(extent, start_s=earlier[-1].start_s), earlier[:-1]
    return replace(ended, extent=extent, earlier=earlier)
