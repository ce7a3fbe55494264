"""The causal baseline: a line through the recent quiet past, held while a peak passes."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray

MEMORY_S = 150.0
"""Quiet time after which a point's weight in the line has fallen to 1/e."""
PROBATION_S = 15.0
"""A point joins the line only if no peak begins this soon after it."""
WARM_UP_STEPS = 10
ONSET_SD = 4.0
RETURN_SD = 2.0
MIN_SETTLING_S = 20.0
MAX_SETTLING_S = 300.0
SETTLED_FRACTION = 0.003
"""A signal has settled when it is straight to within this share of its excursion."""
_CHECK_EVERY_STEPS = 4
_RESOLUTION = 1e-9


@dataclass(frozen=True)
class Step:
    """The mean and the variance of a few slices. The first column is the signal's trace."""

    time_s: float
    mean: FloatArray
    variance: FloatArray


@dataclass(frozen=True)
class Line:
    """A baseline for each column, with its noise."""

    centre_s: FloatArray
    level: FloatArray
    slope: FloatArray
    step_variance: FloatArray
    """Of a step's mean about the line."""
    slice_variance: FloatArray
    steps: FloatArray
    spread_s2: FloatArray

    def at(self, time_s: FloatArray) -> FloatArray:
        return self.level + self.slope * (time_s[:, None] - self.centre_s)

    def error_sd(self, time_s: FloatArray, correlation_steps: float) -> FloatArray:
        reach = 1 + (time_s[:, None] - self.centre_s) ** 2 / self.spread_s2
        return np.sqrt(self.step_variance * reach * np.minimum(correlation_steps / self.steps, 1))


class _LineFit:
    """Least squares with fading weights, column by column, at a constant cost for each step."""

    def __init__(self, origin_s: float, width: int, step_s: float) -> None:
        self._origin_s = origin_s
        self._step_s = step_s
        self._fade = math.exp(-step_s / max(MEMORY_S, 30 * step_s))
        self._sums = np.zeros((7, width))
        self.count = 0

    def add(self, step: Step) -> None:
        t, y = step.time_s - self._origin_s, step.mean
        terms = np.empty_like(self._sums)
        terms[0], terms[1], terms[2] = 1.0, t, t * t
        terms[3], terms[4], terms[5], terms[6] = y, t * y, y * y, step.variance
        self._sums = np.where(np.isnan(y), self._sums, self._fade * self._sums + terms)
        self.count += 1

    def line(self, correlation_steps: float) -> Line:
        steps = np.where(self._sums[0] > 0, self._sums[0], np.nan)
        _, t, tt, y, ty, yy, within = self._sums / steps
        spread = np.maximum(tt - t * t, self._step_s**2)
        slope = (ty - t * y) / spread
        explained = slope * slope * spread
        independent = np.maximum(steps / correlation_steps, 3.0)
        variance = np.maximum(yy - y * y - explained, 0.0) * independent / (independent - 2)
        # A slope that noise could have made is not worth extrapolating across a peak.
        slope *= explained / (explained + 2 * variance / independent + 1e-300)
        return Line(t + self._origin_s, y, slope, variance, variance + within, steps, spread)


class BaselineTracker:
    def __init__(self, step_s: float, correlation_steps: float) -> None:
        self._step_s = step_s
        self.correlation_steps = correlation_steps
        self._warm_up_steps = WARM_UP_STEPS * min(correlation_steps, 3.0)
        self._fit: _LineFit | None = None
        self._probation: deque[Step] = deque()
        self._excursion: deque[Step] = deque(maxlen=math.ceil(MAX_SETTLING_S / step_s) + 8)
        self._excursion_steps = 0
        self._farthest = 0.0
        self._largest = 0.0
        self.line: Line | None = None

    def push(self, step: Step, hold: bool) -> float:
        """The step's height in units of noise. With `hold`, the step stays out of the line."""
        level = float(step.mean[0])
        if math.isnan(level):
            return math.nan
        if self.line is None:
            self._warm_up(step)
            return math.nan
        line = self.line
        excess = level - float(line.level[0] + line.slope[0] * (step.time_s - line.centre_s[0]))
        self._largest = max(self._largest, abs(level))
        noise = max(math.sqrt(line.step_variance[0]), _RESOLUTION * self._largest, 1e-300)
        away = abs(excess) > (RETURN_SD if self._excursion_steps else ONSET_SD) * noise
        if away or hold:
            self._stay_away(step, excess, noise, hold)
        else:
            self._stay_quiet(step)
        return excess / noise

    def _warm_up(self, step: Step) -> None:
        self._fit = self._fit or _LineFit(step.time_s, len(step.mean), self._step_s)
        self._fit.add(step)
        if self._fit.count >= self._warm_up_steps:
            self.line = self._fit.line(self.correlation_steps)

    def _stay_quiet(self, step: Step) -> None:
        assert self._fit is not None
        self._excursion.clear()
        self._excursion_steps, self._farthest = 0, 0.0
        self._probation.append(step)
        probation_steps = min(PROBATION_S / self._step_s, self._fit.count / 4)
        if len(self._probation) > probation_steps:
            self._fit.add(self._probation.popleft())
            if self._fit.count % _CHECK_EVERY_STEPS == 0:
                self.line = self._fit.line(self.correlation_steps)

    def _stay_away(self, step: Step, excess: float, noise: float, hold: bool) -> None:
        self._excursion.append(step)
        self._excursion_steps += 1
        self._farthest = max(self._farthest, abs(excess))
        if self._excursion_steps > 2 * self.correlation_steps:
            self._probation.clear()
        if hold or self._excursion_steps % _CHECK_EVERY_STEPS:
            return
        needed = max(MIN_SETTLING_S / self._step_s, self._warm_up_steps, self._excursion_steps / 3)
        needed = min(needed, max(MAX_SETTLING_S / self._step_s, 8))
        if len(self._excursion) >= needed:
            recent = list(self._excursion)[-math.ceil(needed) :]
            if self._has_settled(recent, noise):
                self._start_afresh(recent)

    def _has_settled(self, recent: list[Step], noise: float) -> bool:
        """Straight, and no steeper than the excursion has been on average, as a flank would be."""
        time_s = np.array([step.time_s for step in recent])
        levels = np.array([step.mean[0] for step in recent])
        time_s -= time_s.mean()
        levels -= levels.mean()
        slope = float(time_s @ levels / (time_s @ time_s))
        bend = float(np.std(levels - slope * time_s))
        scatter = max(float(np.std(np.diff(levels))) / math.sqrt(2), noise)
        mean_slope = self._farthest / (self._excursion_steps * self._step_s)
        straight = bend <= max(1.2 * scatter, SETTLED_FRACTION * self._farthest)
        return straight and abs(slope) <= 1.2 * mean_slope

    def _start_afresh(self, recent: list[Step]) -> None:
        self._fit = _LineFit(recent[0].time_s, len(recent[0].mean), self._step_s)
        for step in recent:
            self._fit.add(step)
        self.line = self._fit.line(self.correlation_steps)
        self._excursion.clear()
        self._excursion_steps, self._farthest = 0, 0.0
