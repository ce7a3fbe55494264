"""Which stretches of a whole trace are baseline.

From the shortest time scale to the longest, whatever bends more than the noise of that scale is
marked and bridged with a straight line. A narrow peak is thus gone before the long scales, which
find broad peaks, could smear it. Drift has no bend, and a baseline that wanders or follows a
gradient raises the noise of the long scales by itself.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import moving_mean, moving_sum, stretches

BEND_SD = 5.0
MIN_QUIET_ROWS = 4
RESOLUTION = 2e-5
"""No noise is taken as less than this share of a trace's range."""
STEP_FRACTION = 0.02
"""Quiet levels that differ by this share of a trace's range are not one baseline."""
_LEAST_FIT_ROWS = 32
_SCALES_PER_TRACE = 10
_LOW_QUANTILE = 0.3
_LOW_QUANTILE_SD = 0.385
_MIN_SURVIVING_SHARE = 0.2
_WANDER_RATIO = 1.6
_MISSED_PEAK_RATIO = 5.0


@dataclass(frozen=True)
class Quiet:
    rows: BoolArray
    averaging_rows: int
    """Averaging the baseline over more rows than this gains nothing, because it wanders."""


def find_quiet(trace: FloatArray) -> Quiet:
    valid = np.isfinite(trace)
    if valid.sum() < 2 * MIN_QUIET_ROWS:
        return Quiet(valid, len(trace))
    quiet = _by_scale(trace, valid)
    missed = _missed_peak(trace, quiet.rows)
    if missed.any():
        quiet = _by_scale(trace, valid & ~missed)
    forwards = _up_to_steps(trace, quiet.rows)
    return Quiet(_up_to_steps(trace[::-1], forwards[::-1])[::-1], quiet.averaging_rows)


def _by_scale(trace: FloatArray, quiet: BoolArray) -> Quiet:
    floor = RESOLUTION * float(np.nanmax(trace) - np.nanmin(trace))
    noise_by_scale = {}
    scale = 1
    while scale * _SCALES_PER_TRACE <= len(trace):
        bend = np.abs(_bend(trace, quiet, scale))
        measured = bend[quiet & np.isfinite(bend)]
        if len(measured) < max(2 * scale, MIN_QUIET_ROWS):
            break
        noise = max(_noise(measured), floor)
        remaining = quiet & ~_spread(quiet & (bend > BEND_SD * noise), scale)
        if remaining.sum() < max(_MIN_SURVIVING_SHARE * quiet.sum(), MIN_QUIET_ROWS):
            break
        quiet = remaining
        noise_by_scale[scale] = noise
        scale = 2 * scale + 1
    return Quiet(quiet, _averaging_rows(noise_by_scale, len(trace)))


def _noise(bends: FloatArray) -> float:
    """A low quantile ignores peaks; the spread of what it lets pass allows for uneven noise."""
    noise = float(np.quantile(bends, _LOW_QUANTILE)) / _LOW_QUANTILE_SD
    passed = bends[bends <= BEND_SD * noise]
    return max(noise, float(np.sqrt(np.mean(passed**2))))


def _bend(trace: FloatArray, quiet: BoolArray, scale: int) -> FloatArray:
    """A mean over `scale` rows less the mean of its two neighbours; NaN near the ends."""
    rows = np.arange(len(trace), dtype=np.float64)
    levels = np.where(quiet, trace - trace[quiet][0], np.nan)
    centres = moving_mean(np.where(quiet, rows, np.nan), scale)[quiet]
    bridge = np.interp(rows, centres, moving_mean(levels, scale)[quiet], np.nan, np.nan)
    mean = moving_mean(np.where(quiet, levels, bridge), scale)
    known = np.flatnonzero(np.isfinite(mean))
    mean[: known[0] + scale // 2] = mean[known[-1] + 1 - scale // 2 :] = np.nan
    bend = np.full(len(trace), np.nan)
    bend[scale:-scale] = mean[scale:-scale] - (mean[: -2 * scale] + mean[2 * scale :]) / 2
    return bend


def _spread(bent: BoolArray, scale: int) -> BoolArray:
    """Widens by half a scale, and closes the holes that inflections leave."""
    widened = moving_sum(bent.astype(np.float64), 3 * scale + 2) > 0
    return moving_sum((~widened).astype(np.float64), 2 * scale + 1) < 1


def _averaging_rows(noise_by_scale: dict[int, float], rows: int) -> int:
    if not noise_by_scale:
        return rows
    # Filtered noise looks smallest at the shortest scales, where nothing is averaged yet.
    long_scales = {s: noise for s, noise in noise_by_scale.items() if s >= 15} or noise_by_scale
    least = min(long_scales.values())
    return max(scale for scale, noise in long_scales.items() if noise <= _WANDER_RATIO * least)


def _up_to_steps(trace: FloatArray, quiet: BoolArray) -> BoolArray:
    """The bridge over a step has corners at every scale. This wins back the rows before it."""
    quiet = quiet.copy()
    least_step = STEP_FRACTION * (np.nanmax(trace) - np.nanmin(trace))
    for (start, stop), (resume, _) in pairwise(stretches(quiet)):
        if stop - start < _LEAST_FIT_ROWS or abs(trace[resume] - trace[stop - 1]) <= least_step:
            continue
        rows = np.arange(resume - start)
        line = np.polyfit(rows[: stop - start], trace[start:stop], 1)
        misfit = np.abs(trace[start:resume] - np.polyval(line, rows))
        limit = BEND_SD * np.sqrt(np.mean(misfit[: stop - start] ** 2))
        fitting = int(np.argmin(np.append(misfit[stop - start :] <= limit, False)))
        quiet[stop : stop + 3 * fitting // 4] = True
    return quiet


def _missed_peak(trace: FloatArray, quiet: BoolArray) -> BoolArray:
    """A peak that fills most of a short trace passes for wander. This finds its rows."""
    rows = np.arange(len(trace))
    valid = np.flatnonzero(np.isfinite(trace))
    edge = max(MIN_QUIET_ROWS, len(valid) // 50)
    first, last = valid[:edge], valid[-edge:]
    chord = np.interp(rows, [first.mean(), last.mean()], [trace[first].mean(), trace[last].mean()])
    height = np.nan_to_num(trace - chord)
    apex = int(height.argmax())
    unexplained = np.abs(np.nan_to_num(trace - np.interp(rows, rows[quiet], trace[quiet])))
    scatter = float(np.median(np.abs(np.diff(trace[valid]))))
    missed = np.zeros(len(trace), bool)
    if height[apex] > max(_MISSED_PEAK_RATIO * unexplained.max(), 50 * scatter):
        start, stop = next(s for s in stretches(height > 0.01 * height[apex]) if s[1] > apex)
        half_width = np.sum(height[start:stop] > height[apex] / 2)
        missed[max(start, first[-1] + 1) : min(stop, last[0])] = half_width < len(valid) / 2
    return missed
