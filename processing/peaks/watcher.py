"""Follows a run in steps of half a second: causal baselines, and peaks as they end."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.align.aligner import Columns
from peakwire.processing.align.layout import SignalName
from peakwire.processing.align.rows import mean_of_finite
from peakwire.processing.baseline.causal import BaselineTracker, Line, Step
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import (
    MIN_WIDTH_POINTS,
    Extent,
    PeakFinder,
    valley_fraction,
)
from peakwire.processing.peaks.roughness import RunningRoughness
from peakwire.processing.peaks.traces import combined_score, sample_sign, trace_of
from peakwire.processing.signals import FloatArray

STEP_S = 0.5
PATIENCE_S = 7.0
"""The longest that a peak is held back after its end."""
AFTERMATH_S = 5.0
"""What follows a peak tells whether it runs into a solvent dip."""
MAX_PEAK_STEPS = 3000
LIVE_CAUTION = 1.5
"""Noise is less well known live, so thresholds are this much higher."""
_HOLD_SD = 30.0
_GAP_HOLD_S = 60.0
_LEAST_WANDER = {"ls": 2e-11, "uv": 1e-5, "spectra": 1e-2, "ri": 1e-8}
"""In each signal's unit. However quiet a detector has been, it drifts by this much."""
_TINY = 1e-30
_DRIFT_SD = 100.0
"""A lower rise that never came down again was drift."""


@dataclass(frozen=True)
class Sighting:
    """A peak that has ended."""

    peak_id: int
    extent: Extent
    is_dip: bool
    lines: dict[SignalName, Line]
    """The baselines that held while it passed."""
    depth_riu: float = 0.0


class Watcher:
    """With `all_columns` false it follows only the traces, which is enough to number the peaks."""

    def __init__(
        self, method: Method, columns: Sequence[Columns], interval_s: float, all_columns: bool
    ) -> None:
        self._method = method
        self._columns = columns
        self._all_columns = all_columns
        self.slices_per_step = max(1, round(STEP_S / interval_s))
        self.step_s = self.slices_per_step * interval_s
        self.trackers = {signal.name: self._tracker(signal) for signal in columns}
        self._threshold = LIVE_CAUTION * method.peaks.threshold_sd
        self._roughness = RunningRoughness()
        self._peaks = PeakFinder(valley_fraction(self.trackers), PATIENCE_S, MAX_PEAK_STEPS)
        self._dips = PeakFinder(patience_s=PATIENCE_S, max_points=MAX_PEAK_STEPS)
        self._manual = sorted(enumerate(method.peaks.limits_s, 1), key=lambda item: item[1][1])
        self._scores: dict[SignalName, tuple[float, float]] = {}
        self._lines_before: dict[SignalName, Line] = {}
        self._ended: deque[Sighting] = deque()
        self._count = 0
        self._largest: Extent | None = None
        self.zero = np.full(columns[-1].span.stop if columns else 0, np.nan)
        """The first level of each column. The lines are relative to it."""

    def push(self, time_s: FloatArray, values: FloatArray) -> Iterator[Sighting]:
        """Takes a whole number of steps."""
        step_s = time_s.reshape(-1, self.slices_per_step).mean(axis=1)
        steps = self._steps(values.reshape(len(step_s), self.slices_per_step, -1))
        for index, now_s in enumerate(step_s.tolist()):
            self._advance({name: Step(now_s, m[index], v[index]) for name, (m, v) in steps.items()})
            while self._ended and self._ended[0].extent.end_s + AFTERMATH_S <= now_s:
                yield self._ended.popleft()

    def flush(self) -> list[Sighting]:
        if not self._method.peaks.limits_s:
            self._note(self._peaks.flush(), is_dip=False)
            self._note(self._dips.flush(), is_dip=True)
        self._pass_manual_limits(math.inf)
        ended, self._ended = list(self._ended), deque()
        return ended

    def lines(self) -> dict[SignalName, Line]:
        return {name: tracker.line for name, tracker in self.trackers.items() if tracker.line}

    def _tracker(self, signal: Columns) -> BaselineTracker:
        return BaselineTracker(
            self.step_s,
            max(1.0, signal.correlation_slices / self.slices_per_step),
            _LEAST_WANDER.get(signal.name, _TINY) if signal.absolute else _TINY,
            sample_sign(signal.name, self._method),
        )

    def _steps(self, values: FloatArray) -> dict[SignalName, tuple[FloatArray, FloatArray]]:
        means = mean_of_finite(values, axis=1)
        if np.isnan(self.zero).any():
            first = means[np.isfinite(means).argmax(axis=0), np.arange(means.shape[1])]
            self.zero = np.where(np.isnan(self.zero), first, self.zero)
        levels = means - self.zero
        unmeasured = np.zeros((len(means), 1))
        steps = {}
        for signal in self._columns:
            trace = trace_of(signal.name, levels[:, signal.span])[:, None]
            steps[signal.name] = trace, unmeasured
            if self._all_columns:
                deviations = values[:, :, signal.span] - means[:, None, signal.span]
                variances = mean_of_finite(deviations**2, axis=1)
                steps[signal.name] = (
                    np.hstack([trace, levels[:, signal.span]]),
                    np.hstack([unmeasured, variances]),
                )
        return steps

    def _advance(self, steps: dict[SignalName, Step]) -> None:
        now_s = next(iter(steps.values())).time_s
        in_limits = any(start_s <= now_s <= end_s for _, (start_s, end_s) in self._manual)
        eluting = any(score > _HOLD_SD for n, (_, score) in self._scores.items() if n != "ls")
        self._lines_before = self.lines()
        scores = {}
        for name, step in steps.items():
            hold = in_limits or (name == "ls" and eluting and self._peaks.is_open)
            score = self.trackers[name].push(step, hold)
            scores[name] = np.array([self._across_gaps(name, now_s, score)])
        score = float(combined_score(scores)[0])
        threshold = self._threshold * max(1.0, self._roughness.push(score))
        peak = self._peaks.push(now_s, score, threshold)
        if self._method.peaks.limits_s:
            self._pass_manual_limits(now_s)
            return
        self._note(peak, is_dip=False)
        if "ri" in scores:
            self._note(
                self._dips.push(now_s, -float(scores["ri"][0]), self._threshold), is_dip=True
            )

    def _across_gaps(self, name: SignalName, now_s: float, score: float) -> float:
        """A short gap in one detector must not end a peak."""
        if not math.isnan(score):
            self._scores[name] = now_s, score
        elif name in self._scores and now_s - self._scores[name][0] > _GAP_HOLD_S:
            del self._scores[name]
        return self._scores[name][1] if name in self._scores else math.nan

    def _is_worth_reporting(self, extent: Extent) -> bool:
        settled_s = max(tracker.settled_s for tracker in self.trackers.values())
        drifted = extent.end_s - settled_s <= 2 * self.step_s and extent.height < _DRIFT_SD
        if drifted or extent.width_s < MIN_WIDTH_POINTS * self.step_s:
            return False
        if self._largest is None:
            return True
        if set(self.trackers) == {"ls"} and extent.is_dust_beside(self._largest):
            return False
        return extent.prominence >= self._method.peaks.min_height_fraction * self._largest.height

    def _note(self, extent: Extent | None, is_dip: bool) -> None:
        if extent is None or not self._is_worth_reporting(extent):
            return
        if not is_dip and (self._largest is None or extent.area > self._largest.area):
            self._largest = extent
        self._count += 1
        depth_riu = extent.height * self.trackers["ri"].noise if is_dip else 0.0
        self._ended.append(Sighting(self._count, extent, is_dip, self._lines_before, depth_riu))

    def _pass_manual_limits(self, now_s: float) -> None:
        while self._manual and self._manual[0][1][1] <= now_s:
            peak_id, (start_s, end_s) = self._manual.pop(0)
            extent = Extent(start_s, (start_s + end_s) / 2, end_s)
            self._ended.append(Sighting(peak_id, extent, False, self._lines_before))
