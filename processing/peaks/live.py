"""Peaks as they end, found in steps of half a second."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.aligned import SignalName
from peakwire.processing.baseline.causal import Line, Step
from peakwire.processing.baseline.live import LiveBaselines
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import MIN_WIDTH_POINTS, Extent, PeakFinder, valley_fraction
from peakwire.processing.peaks.kinds import SOLVENT_REACH, RunContext, may_be_solvent
from peakwire.processing.peaks.roughness import RunningRoughness
from peakwire.processing.peaks.traces import combined_score, refraction_signal, searched_together
from peakwire.processing.signals import Block

PATIENCE_S = 7.0
"""The longest that a peak is held back after its end."""
AFTERMATH_S = 5.0
"""What follows a peak tells whether it runs into a solvent dip."""
MAX_PEAK_STEPS = 3000
MAX_EARLIER_PEAKS = 3
"""How many touching peaks before a provisional one its spectral analysis takes in."""
LIVE_CAUTION = 1.5
"""Noise is less well known live, so thresholds are this much higher."""
_HOLD_SD = 30.0
_GAP_HOLD_S = 60.0
_DRIFT_SD = 100.0
"""A lower rise that never came down again was drift."""


@dataclass(frozen=True)
class EndedPeak:
    """A peak that has ended."""

    peak_id: int
    extent: Extent
    is_dip: bool
    lines: dict[SignalName, Line]
    """The baselines that held while it passed."""
    earlier: tuple[Extent, ...]
    """The last few peaks before it, without the dips."""
    context: RunContext

    @property
    def cluster(self) -> list[Extent]:
        """The earlier peaks that touch it or each other, and then itself."""
        cluster = [self.extent]
        for other in self.earlier[: -MAX_EARLIER_PEAKS - 1 : -1]:
            if not other.touches(cluster[0]):
                break
            cluster.insert(0, other)
        return cluster


class LivePeakFinder:
    """Moves the baselines on with each step, since only it knows when they must hold."""

    def __init__(self, method: Method, baselines: LiveBaselines) -> None:
        self._method = method
        self._baselines = baselines
        self._step_s = baselines.step_s
        self._trackers = baselines.trackers
        self._threshold = LIVE_CAUTION * method.peaks.threshold_sd
        self._roughness = RunningRoughness()
        self._peaks = PeakFinder(valley_fraction(self._trackers), PATIENCE_S, MAX_PEAK_STEPS)
        self._dips = PeakFinder(patience_s=PATIENCE_S, max_points=MAX_PEAK_STEPS)
        self._manual = sorted(enumerate(method.peaks.limits_s, 1), key=lambda item: item[1][1])
        self._scores: dict[SignalName, tuple[float, float]] = {}
        self._lines_before: dict[SignalName, Line] = {}
        self._ended: deque[EndedPeak] = deque()
        self._count = 0
        self._earlier: deque[Extent] = deque(maxlen=MAX_EARLIER_PEAKS + 1)
        self._context = RunContext()
        self._solvent_until_s = math.inf
        self._refraction = refraction_signal(self._trackers)
        self._dipping = [self._refraction] if self._refraction else []
        if method.peaks.negative:
            self._dipping = searched_together(self._trackers)
        self._largest: Extent | None = None

    def push(self, slices: Block) -> Iterator[EndedPeak]:
        """Takes the slices of one step."""
        now_s = float(slices.time_s.mean())
        self._advance(self._baselines.steps(slices))
        while self._ended and self._ended[0].extent.end_s + AFTERMATH_S <= now_s:
            yield self._ended.popleft()

    def flush(self) -> list[EndedPeak]:
        if not self._method.peaks.limits_s:
            self._note(self._peaks.flush(), is_dip=False)
            self._note(self._dips.flush(), is_dip=True)
        self._pass_manual_limits(math.inf)
        ended, self._ended = list(self._ended), deque()
        return ended

    def _advance(self, steps: dict[SignalName, Step]) -> None:
        now_s = next(iter(steps.values())).time_s
        in_limits = any(start_s <= now_s <= end_s for _, (start_s, end_s) in self._manual)
        eluting = any(score > _HOLD_SD for n, (_, score) in self._scores.items() if n != "ls")
        self._lines_before = self._baselines.lines()
        scores = {}
        for name, step in steps.items():
            hold = in_limits or (name == "ls" and eluting and self._peaks.is_open)
            score = self._trackers[name].push(step, hold)
            scores[name] = np.array([self._across_gaps(name, now_s, score)])
        score = float(combined_score(scores)[0])
        threshold = self._threshold * max(1.0, self._roughness.push(score))
        peak = self._peaks.push(now_s, score, threshold)
        if self._method.peaks.limits_s:
            self._pass_manual_limits(now_s)
            return
        self._note(peak, is_dip=False)
        if self._dipping:
            depth = float(combined_score({name: -scores[name] for name in self._dipping})[0])
            self._note(self._dips.push(now_s, depth, self._threshold), is_dip=True)

    def _across_gaps(self, name: SignalName, now_s: float, score: float) -> float:
        """A short gap in one detector must not end a peak."""
        if not math.isnan(score):
            self._scores[name] = now_s, score
        elif name in self._scores and now_s - self._scores[name][0] > _GAP_HOLD_S:
            del self._scores[name]
        return self._scores[name][1] if name in self._scores else math.nan

    def _is_worth_reporting(self, extent: Extent) -> bool:
        settled_s = max(tracker.settled_s for tracker in self._trackers.values())
        drifted = extent.end_s - settled_s <= 2 * self._step_s and extent.height < _DRIFT_SD
        if drifted or extent.width_s < MIN_WIDTH_POINTS * self._step_s:
            return False
        if self._largest is None:
            return True
        if set(self._trackers) == {"ls"} and extent.is_dust_beside(self._largest):
            return False
        return extent.prominence >= self._method.peaks.least_fraction * self._largest.height

    def _note(self, extent: Extent | None, is_dip: bool) -> None:
        if extent is None or not self._is_worth_reporting(extent):
            return
        if not is_dip and (self._largest is None or extent.area > self._largest.area):
            self._largest = extent
        self._count += 1
        self._end(self._count, extent, is_dip)

    def _end(self, peak_id: int, extent: Extent, is_dip: bool) -> None:
        if extent.apex_s > self._solvent_until_s:
            self._context = replace(self._context, solvent_dip=0.0)
        earlier, context = tuple(self._earlier), self._context
        self._ended.append(EndedPeak(peak_id, extent, is_dip, self._lines_before, earlier, context))
        if not is_dip:
            self._earlier.append(extent)
            self._context = replace(context, is_first=False)
        elif self._refraction and may_be_solvent(extent):
            depth = extent.height * self._trackers[self._refraction].noise
            self._context = replace(context, solvent_dip=max(context.solvent_dip, depth))
            self._solvent_until_s = SOLVENT_REACH * extent.apex_s

    def _pass_manual_limits(self, now_s: float) -> None:
        while self._manual and self._manual[0][1][1] <= now_s:
            peak_id, (start_s, end_s) = self._manual.pop(0)
            self._end(peak_id, Extent(start_s, (start_s + end_s) / 2, end_s), is_dip=False)
