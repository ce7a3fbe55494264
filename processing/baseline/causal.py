"""The causal baseline: a line through the recent quiet past, held while a peak passes."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.baseline.settings import Stretches
from peakwire.processing.signals import FloatArray

MEMORY_S = 150.0
"""Quiet time after which a point's weight in the line has fallen to 1/e."""
PROBATION_S = 30.0
"""A point joins the line only if no peak begins this soon after it."""
WARM_UP_STEPS = 10
ONSET_SD = 4.0
RETURN_SD = 2.0
YOUTH_S = 45.0
"""A line of this age has seen so little wander that its noise counts double."""
MIN_SETTLING_S = 45.0
MIN_RISING_S = 150.0
"""A slow rise may be the foot of a broad peak, so it is called drift much later."""
MAX_SETTLING_S = 300.0
SETTLED_FRACTION = 0.003
"""A signal has settled when it is straight to within this share of its excursion."""
WANDER_SD = 10.0
"""A smaller excursion that settles is part of the noise; a larger one starts a new line."""
_EXTRAPOLATION_SD = 7.0
"""A slope holds for twice the time over which it was measured."""
_STEADY_SD = 10.0
"""One that explains more than this many times the scatter holds for longer, in proportion."""
_LEVEL, _STEEPEST = 0.2, 1.3
"""Slopes, relative to the excursion's mean slope."""
_CHECK_EVERY_STEPS = 4
_RESOLUTION = 1e-9


@dataclass(frozen=True)
class Step:
    """The mean and the variance of a few slices. The first column is the signal's trace."""

    time_s: float
    mean: FloatArray
    variance: FloatArray
    may_be_jump: bool = False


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
    reach_s: FloatArray
    """How far past its centre the slope holds."""
    manual: bool = False

    def at(self, time_s: FloatArray) -> FloatArray:
        levels: FloatArray = self.slope * np.minimum(time_s[:, None] - self.centre_s, self.reach_s)
        return self.level + levels

    def trace_at(self, time_s: float) -> float:
        """`at` for the first column alone, many times faster."""
        passed_s = min(time_s - self.centre_s[0], self.reach_s[0])
        return float(self.level[0] + self.slope[0] * passed_s)

    def error_sd(self, time_s: FloatArray, correlation_steps: float) -> FloatArray:
        reach = 1 + (time_s[:, None] - self.centre_s) ** 2 / self.spread_s2
        return np.sqrt(self.step_variance * reach * np.minimum(correlation_steps / self.steps, 1))


class LineFit:
    """Least squares with fading weights, column by column, at a constant cost for each step."""

    def __init__(self, origin_s: float, width: int, step_s: float) -> None:
        self._origin_s = origin_s
        self._step_s = step_s
        self._sums = np.zeros((7, width))

    def add(self, step: Step, memory_s: float) -> None:
        fade = math.exp(-self._step_s / max(memory_s, 30 * self._step_s))
        t, y = step.time_s - self._origin_s, step.mean
        terms = np.empty_like(self._sums)
        terms[0], terms[1], terms[2] = 1.0, t, t * t
        terms[3], terms[4], terms[5], terms[6] = y, t * y, y * y, step.variance
        self._sums = np.where(np.isnan(y), self._sums, fade * self._sums + terms)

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
        steadiness = np.sqrt(explained / (variance + 1e-300)) / _STEADY_SD
        reach_s = _EXTRAPOLATION_SD * np.sqrt(spread) * steadiness.clip(1.0, _STEADY_SD)
        centre_s = t + self._origin_s
        return Line(centre_s, y, slope, variance, variance + within, steps, spread, reach_s)


class GivenLine:
    """The line through the means of the last two stretches that a person called baseline.

    Until there are two, the first one's own slope stands in.
    """

    def __init__(self, given: Stretches, step_s: float, correlation_steps: float) -> None:
        self._ahead = deque(given)
        self._is_level = len(given) == 1
        self._step_s, self._correlation_steps = step_s, correlation_steps
        self._fit: LineFit | None = None
        self._last: Line | None = None
        self._line: Line | None = None

    def push(self, step: Step) -> Line | None:
        """None until a stretch has passed."""
        while self._ahead and step.time_s > self._ahead[0][1] + self._step_s / 2:
            self._ahead.popleft()
            if self._fit:
                self._pass(self._fit.line(self._correlation_steps))
                self._fit = None
        if self._ahead and step.time_s >= self._ahead[0][0] - self._step_s / 2:
            self._fit = self._fit or LineFit(step.time_s, len(step.mean), self._step_s)
            self._fit.add(step, math.inf)
        return self._line

    def _pass(self, own: Line) -> None:
        slope, spread_s2 = own.slope * (not self._is_level), own.spread_s2
        if self._last:
            apart_s = np.maximum(own.centre_s - self._last.centre_s, self._step_s)
            slope, spread_s2 = (own.level - self._last.level) / apart_s, apart_s**2 / 2
        reach_s = np.full(len(slope), np.inf) if self._last else own.reach_s
        self._line = replace(own, slope=slope, spread_s2=spread_s2, reach_s=reach_s, manual=True)
        self._last = own


class BaselineTracker:
    """`sign` is the way in which a sample moves the signal."""

    def __init__(
        self,
        step_s: float,
        correlation_steps: float,
        least_noise: float,
        sign: float,
        given: Stretches = (),
    ) -> None:
        self._given = GivenLine(given, step_s, correlation_steps)
        self._step_s = step_s
        self._least_noise = least_noise
        self._sign = sign
        self.correlation_steps = correlation_steps
        self._fit: LineFit | None = None
        self._age_steps = 0
        self._probation: deque[Step] = deque()
        self._excursion: deque[Step] = deque(maxlen=max(math.ceil(MAX_SETTLING_S / step_s), 16))
        self._excursion_steps = 0
        self._farthest = 0.0
        self.line: Line | None = None
        self.noise = math.nan
        """Of the trace: the unit of the heights that `push` gives."""
        self.settled_s = -math.inf
        """When the line last moved to a signal that had not come back to it."""

    def push(self, step: Step, hold: bool) -> float:
        """The step's height in units of noise. With `hold`, the step stays out of the line."""
        level = float(step.mean[0])
        if math.isnan(level):
            return math.nan
        if given := self._given.push(step):
            self.line = given
            if math.isnan(self.noise):
                self.noise = max(2 * math.sqrt(given.step_variance[0]), self._least_noise)
            return self._sign * (level - given.trace_at(step.time_s)) / self.noise
        if self.line is None:
            self._learn([step])
            return math.nan
        excess = self._sign * (level - self.line.trace_at(step.time_s))
        if step.may_be_jump:
            return math.nan
        score = excess / self.noise
        if hold or abs(score) > (RETURN_SD if self._excursion_steps else ONSET_SD):
            self._stay_away(step, excess, hold)
        else:
            self._stay_quiet(step)
        return score

    def _learn(self, steps: list[Step]) -> None:
        self._fit = self._fit or LineFit(steps[0].time_s, len(steps[0].mean), self._step_s)
        self._age_steps += len(steps)
        # A young line forgets fast, so that what the injection stirred up is soon out of it.
        memory_s = min(MEMORY_S, self._age_steps * self._step_s / 5)
        for step in steps:
            self._fit.add(step, memory_s)
        warm = self._age_steps >= WARM_UP_STEPS * min(self.correlation_steps, 3.0)
        if warm and (len(steps) > 1 or self._age_steps % _CHECK_EVERY_STEPS == 0):
            self.line = self._fit.line(self.correlation_steps)
            caution = 1 + YOUTH_S / (self._age_steps * self._step_s)
            least = max(self._least_noise, _RESOLUTION * abs(self.line.level[0]))
            self.noise = max(caution * math.sqrt(self.line.step_variance[0]), least)

    def _stay_quiet(self, step: Step) -> None:
        self._end_excursion()
        self._probation.append(step)
        if len(self._probation) > min(PROBATION_S / self._step_s, self._age_steps / 4):
            self._learn([self._probation.popleft()])

    def _stay_away(self, step: Step, excess: float, hold: bool) -> None:
        self._excursion.append(step)
        self._excursion_steps += 1
        self._farthest = max(self._farthest, abs(excess))
        if self._excursion_steps > 2 * self.correlation_steps:
            self._probation.clear()
        if hold or self._excursion_steps % _CHECK_EVERY_STEPS:
            return
        needed = max(MIN_SETTLING_S / self._step_s, 8 * self.correlation_steps, 16)
        if self._excursion_steps < needed:
            return
        # A plateau must last longer than the rise to it, or it may be the top of a broad peak.
        share = 2 / 3 if excess > self._farthest / 2 else 1 / 3
        recent = list(self._excursion)[-math.ceil(max(needed, share * self._excursion_steps)) :]
        if self._has_settled(recent, excess):
            if abs(excess) > WANDER_SD * self.noise:
                self._fit = None
            self._learn(recent)
            self._end_excursion()
            self.settled_s = step.time_s

    def _has_settled(self, recent: list[Step], excess: float) -> bool:
        """Straight, and either level or drifting as it has been all along."""
        duration_s = self._excursion_steps * self._step_s
        slope, straight = self._trend(recent)
        steepness = slope * duration_s / self._farthest if self._farthest else 0.0
        if not straight or abs(steepness) > _STEEPEST:
            return False
        if excess < 0 or abs(steepness) < _LEVEL:
            return True
        return steepness > 0 and duration_s > MIN_RISING_S and self._trend(list(self._excursion))[1]

    def _trend(self, steps: list[Step]) -> tuple[float, bool]:
        """The slope of these steps, and whether they lie on a straight line."""
        time_s = np.array([step.time_s for step in steps])
        levels = self._sign * np.array([step.mean[0] for step in steps])
        time_s -= time_s.mean()
        levels -= levels.mean()
        slope = float(time_s @ levels / (time_s @ time_s))
        bend = float(np.std(levels - slope * time_s))
        scatter = max(float(np.std(np.diff(levels))) / math.sqrt(2), self.noise)
        return slope, bend <= max(1.2 * scatter, SETTLED_FRACTION * self._farthest)

    def _end_excursion(self) -> None:
        self._excursion.clear()
        self._excursion_steps, self._farthest = 0, 0.0
