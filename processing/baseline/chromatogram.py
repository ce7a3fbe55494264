"""A signal as one trace, in which its steps, its peaks and its baseline are told apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.align.broaden import Unbroadened
from peakwire.processing.aligned import SignalName, trace_of
from peakwire.processing.baseline.automatic import Choice, choose, main_width
from peakwire.processing.baseline.features import Features, find_features, least_noise
from peakwire.processing.baseline.manual import lines_through
from peakwire.processing.baseline.steps import Jump, find_jumps, lasting, shape_of, size_of
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import moving_mean, robust_sd, stretches

_ROWS_PER_PASS = 1024
_WANDER_SMOOTHINGS = 16
_SHARED_SD = 20.0
_SHARED_FOOT = 0.004
_SHARED_MARGIN = 0.1
"""Of a peak's length, on each side."""
_BLIP_ROWS, _BLIP_RANGES = 4, 4.0
_WIDTH_PER_JUMP = 5
_WIDTHS_PER_RUN = 30
"""Where a trace has no peak to take a width from."""


@dataclass(frozen=True)
class Step:
    jump: Jump
    shape: FloatArray
    """From 0 to 1, as it appears in the aligned rows."""
    size: FloatArray
    size_sd: FloatArray
    sharp_shape: FloatArray
    """As it was before broadening."""


@dataclass(frozen=True)
class Chromatogram:
    """Peaks point up."""

    levels: FloatArray
    """With the baseline still in, but without the steps. NaN in a gap."""
    steps: list[Step]
    features: Features
    width: int
    """Of the main peak at half height, in rows."""
    kept_out: BoolArray
    choice: Choice
    given: Sequence[np.ndarray]
    """The rows of each stretch that a person called baseline."""
    excess: FloatArray

    @property
    def valid(self) -> BoolArray:
        return np.isfinite(self.levels)

    def score(self, time_s: FloatArray, smoothing: int) -> FloatArray:
        """The height in units of the noise that is left after smoothing, wander included."""
        used, filled = self.choice.used, without_gaps(self.levels)
        level = np.where(used, filled, filled - self.choice.excess)
        level = level - np.linspace(level[0], level[-1], len(level))
        wander = moving_mean(level, smoothing)
        wander -= moving_mean(level, _WANDER_SMOOTHINGS * smoothing + 1)
        left = moving_mean(self.choice.excess, smoothing)
        noise = max(robust_sd(wander[used]), robust_sd(left[used]), least_noise(self.choice.excess))
        return self.excess / noise if noise > 0 else self.excess

    def peak_rows(self, least_share: float) -> BoolArray:
        """Where clear peaks are, down to `least_share` of the tallest."""
        rows = np.zeros(len(self.levels), bool)
        height = self.choice.excess / max(robust_sd(self.choice.excess[self.choice.used]), 1e-300)
        least = max(_SHARED_SD, least_share * height.max())
        for start, stop in stretches((height > 2) & ~self.choice.used):
            if (tallest := height[start:stop].max()) > least:
                inside = start + np.flatnonzero(height[start:stop] > _SHARED_FOOT * tallest)
                margin = round(_SHARED_MARGIN * len(inside))
                rows[max(inside[0] - margin, 0) : inside[-1] + 1 + margin] = True
        return rows

    def keeping_out(self, rows: BoolArray) -> "Chromatogram":
        """With none of `rows` in its baseline, since another detector has a peak there."""
        if (rows & ~self.kept_out & self.choice.used).sum() <= self.width // 4:
            return self
        choice = choose(without_gaps(self.levels), self.valid, self.features, rows, self.width)
        excess = self.excess if self.given else np.where(self.valid, choice.excess, np.nan)
        return replace(self, kept_out=rows, choice=choice, excess=excess)


def chromatogram_of(
    name: SignalName,
    values: FloatArray,
    saturated: BoolArray,
    sign: float,
    steps: list[Step],
    kept_out: BoolArray,
    given: Sequence[np.ndarray] = (),
    width: int | None = None,
) -> Chromatogram:
    """`width` is another detector's, for a trace without a peak of its own."""
    raw = sign * levels_of(name, values)
    blips = _blips(raw)
    valid, trace = np.isfinite(raw), without_gaps(np.where(blips, np.nan, raw))
    clipped = saturated.all(axis=1) & (trace > (trace.min() + trace.max()) / 2)
    features = find_features(trace, clipped)
    if steps:
        # On a peak that is not far broader, so slow a rise may be a shoulder.
        longest = (main_width(trace, features, clipped) or len(trace)) / _WIDTH_PER_JUMP
        steps = [
            s for s in steps if s.jump.length <= max(longest, 2) or not features.peaks[s.jump.start]
        ]
    sizes = [sign * float(trace_of(name, step.size[None])[0]) for step in steps]
    kept = lasting(trace, features.rows, [step.jump for step in steps], sizes) if steps else []
    if kept:
        trace = trace - sum(sizes[index] * steps[index].shape for index in kept)
        features = find_features(trace, clipped)
    width = main_width(trace, features, clipped) or width or len(trace) // _WIDTHS_PER_RUN + 1
    choice = choose(trace, valid & ~blips, features, kept_out, width)
    excess = np.where(valid, choice.excess, np.nan)
    if given:
        excess = raw - lines_through(given, raw[:, None], np.arange(float(len(raw))))[:, 0]
    levels = np.where(valid, trace, np.nan)
    return Chromatogram(
        levels, [steps[i] for i in kept], features, width, kept_out, choice, given, excess
    )


def _blips(trace: FloatArray) -> BoolArray:
    """A run's first and last readings, where they are far off their neighbours.

    The despiker cannot judge those, and a baseline must not hang on them.
    """
    blips, rows = np.zeros(len(trace), bool), np.flatnonzero(np.isfinite(trace))
    for inwards in (rows, rows[::-1]) if len(rows) > 16 * _BLIP_ROWS else ():
        edge, inner = inwards[:_BLIP_ROWS], trace[inwards[_BLIP_ROWS : 3 * _BLIP_ROWS]]
        least = _BLIP_RANGES * max(float(np.ptp(inner)), least_noise(trace[rows]))
        blips[edge] = (np.abs(trace[edge] - inner[0]) > least).any()
    return blips


def steps_in(
    name: SignalName, values: FloatArray, sharp: Unbroadened | None, interval_s: float
) -> list[Step]:
    """A step is sought before broadening, where it is still abrupt."""
    source = sharp.values if sharp else values
    trace = without_gaps(levels_of(name, source))
    steps = []
    for jump in find_jumps(trace, sharp.rows_per_sample if sharp else 1, interval_s):
        shape = sharp_shape = shape_of(jump, trace)
        size, size_sd = size_of(jump, shape, source)
        if sharp:
            sharp_shape = np.pad(shape, (sharp.kernel.ahead, 0))[: len(shape)]
            shape = np.nan_to_num(sharp.broadened(shape[:, None])[:, 0])
            jump = Jump(max(int(np.argmax(shape > 0.5)) - 1, 0), jump.length)
        steps.append(Step(jump, shape, size, size_sd, sharp_shape))
    return steps


def levels_of(name: SignalName, values: FloatArray) -> FloatArray:
    zero = np.full(values.shape[1], np.nan)
    parts = [np.empty(0)]
    for start in range(0, len(values), _ROWS_PER_PASS):
        part = values[start : start + _ROWS_PER_PASS]
        if np.isnan(zero).any():
            zero = np.where(np.isnan(zero), _lower_quartile(part), zero)
        parts.append(trace_of(name, part - zero))
    return np.concatenate(parts)


def _lower_quartile(values: FloatArray) -> FloatArray:
    ranks = np.isfinite(values).sum(axis=0) // 4
    return np.asarray(np.sort(values, axis=0)[ranks, np.arange(values.shape[1])])


def interval_of(time_s: FloatArray) -> float:
    return float(np.diff(time_s).min(initial=np.inf))


def without_gaps(trace: FloatArray) -> FloatArray:
    valid = np.isfinite(trace)
    if valid.all() or not valid.any():
        return np.nan_to_num(trace)
    return np.asarray(np.interp(np.arange(len(trace)), np.flatnonzero(valid), trace[valid]))
