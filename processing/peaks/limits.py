"""A peak's apex and limits: where neighbours part, and how far a tail reaches."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from peakwire.processing.aligned import Aligned, trace_of
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import FLAT_TAIL_FRACTION, Extent
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import moving_mean

REACH_S = 4.5
"""No more than is known of a peak's aftermath when it is published live."""
_FOOT_WIDTHS = 1.5
"""From its apex, a Gaussian has fallen to 0.2% at this many widths."""
_TOWARDS_LS = 0.75
"""Set on a run that ASTRA's operator cut at the valley in LS."""
_CLEAR_SD = 30.0
_TAIL_STEP_WIDTHS = 1 / 8
_TAIL_FALL = 1.5
_SUNKEN_SD = 2.0
_SUNKEN_TAIL_FRACTION = 0.001


def parting_s(aligned: Aligned, valley_s: float) -> float:
    """Between the valley in concentration and a clear valley in LS close to it.

    The heavier neighbour's LS reaches further than its mass does. A cut at the first valley gives
    its light to the lighter peak; a cut at the second gives it the lighter peak's mass.
    """
    near = aligned.between(valley_s - REACH_S, valley_s + REACH_S)
    if near.ls is None or len(near) < 3:
        return valley_s
    trace = moving_mean(trace_of("ls", near.ls.values), len(near) // 16 * 2 + 1)
    if not (trace > _CLEAR_SD * trace_of("ls", near.ls.noise_sd)).all():
        return valley_s
    lowest = int(trace.argmin())
    if lowest in (0, len(near) - 1):
        return valley_s
    between_s = valley_s + _TOWARDS_LS * (near.time_s[lowest] - valley_s)
    return float(near.time_s[np.abs(near.time_s - between_s - 1e-6).argmin()])


def with_apex(aligned: Aligned, extent: Extent, score: FloatArray) -> Extent:
    """Puts the apex at the top of `score` in the limits, by a parabola through three slices."""
    start, stop = aligned.time_s.searchsorted([extent.start_s, extent.end_s])
    inside = score[start:stop]
    if not np.isfinite(inside).any():
        return extent
    top = int(np.nanargmax(inside))
    apex_s = float(aligned.time_s[start + top])
    if 0 < top < len(inside) - 1:
        before, at, after = inside[top - 1 : top + 2]
        bend = before - 2 * at + after
        if bend < 0:
            interval_s = aligned.time_s[start + top + 1] - apex_s
            apex_s += float(interval_s * (before - after) / (2 * bend))
    return replace(extent, apex_s=apex_s)


def parted(aligned: Aligned, extent: Extent) -> Extent:
    start_s, end_s = parting_s(aligned, extent.start_s), parting_s(aligned, extent.end_s)
    inside = start_s < extent.apex_s < end_s
    return replace(extent, start_s=start_s, end_s=end_s) if inside else extent


def clear_of_solvent(
    time_s: FloatArray, score: FloatArray, extent: Extent, solvent: Extent
) -> Extent:
    """A low tail ends where the solvent's peak begins: the valley is already half solvent."""
    foot_s = solvent.apex_s - _FOOT_WIDTHS * solvent.width_s
    is_low = np.interp(foot_s, time_s, score) < FLAT_TAIL_FRACTION * extent.height
    return (
        replace(extent, end_s=foot_s)
        if is_low and extent.apex_s < foot_s < extent.end_s
        else extent
    )


def switched_on(extent: Extent, method: Method) -> Extent | None:
    """What is left of a peak outside the ranges in which integration is off."""
    if method.peaks.mode_at(extent.apex_s) == "off":
        return None
    off = [r for r in method.peaks.integration if r.mode == "off"]
    start_s = max([extent.start_s, *(r.end_s for r in off if r.end_s < extent.apex_s)])
    end_s = min([extent.end_s, *(r.start_s for r in off if r.start_s > extent.apex_s)])
    return replace(extent, start_s=start_s, end_s=end_s)


def cut_out(
    time_s: FloatArray, host: Extent, host_score: FloatArray, guest: Extent, score: FloatArray
) -> Extent:
    """The host, up to where each of the two has the same share of its height."""
    rows = slice(*time_s.searchsorted(sorted([host.apex_s, guest.apex_s])))
    misfit = np.abs(host_score[rows] / host.height - score[rows] / guest.height)
    if not np.isfinite(misfit).any():
        return host
    cut_s = float(time_s[rows][np.nanargmin(misfit)])
    return (
        replace(host, end_s=cut_s) if guest.apex_s > host.apex_s else replace(host, start_s=cut_s)
    )


def with_tails(
    time_s: FloatArray, score: FloatArray, extent: Extent, others: Sequence[Extent]
) -> Extent:
    """A tail that still falls steeply belongs to its peak."""
    step_s = _TAIL_STEP_WIDTHS * extent.width_s
    if not step_s > 0:
        return extent
    before_s = max([time_s[0], *(o.end_s for o in others if o.apex_s < extent.apex_s)])
    after_s = min([time_s[-1], *(o.start_s for o in others if o.apex_s > extent.apex_s)])
    first_s, last_s = (before_s + extent.start_s) / 2, (after_s + extent.end_s) / 2
    level_at = partial(np.interp, xp=time_s, fp=score)
    start_s = _follow_tail(level_at, extent.start_s, -step_s, first_s)
    end_s = _follow_tail(level_at, extent.end_s, step_s, last_s)
    start_s = min(start_s, max(first_s, _under_the_noise(extent, start_s, level_at(start_s))))
    end_s = max(end_s, min(last_s, _under_the_noise(extent, end_s, level_at(end_s))))
    return replace(extent, start_s=start_s, end_s=end_s)


def with_heavy_front(aligned: Aligned, extent: Extent, others: Sequence[Extent]) -> Extent:
    """LS still sees the heaviest molecules where the concentration has sunk into its noise.

    Mz and Rg live there. `others` are the peaks that it must keep clear of.
    """
    step_s = _TAIL_STEP_WIDTHS * extent.width_s
    before_s = max([aligned.time_s[0], *(o.end_s for o in others if o.apex_s < extent.apex_s)])
    front = aligned.between(before_s, extent.apex_s)
    if front.ls is None or len(front) < 3 or not step_s > 0:
        return extent
    rows = int(step_s * len(front) / np.ptp(front.time_s)) // 2 * 2 + 1
    score = moving_mean(trace_of("ls", front.ls.values) / trace_of("ls", front.ls.noise_sd), rows)
    level_at = partial(np.interp, xp=front.time_s, fp=score)
    bound_s = (before_s + extent.start_s) / 2
    return replace(extent, start_s=_follow_tail(level_at, extent.start_s, -step_s, bound_s))


def _follow_tail(
    level_at: Callable[[float], float], limit_s: float, step_s: float, bound_s: float
) -> float:
    while (bound_s - limit_s) / step_s > 1:
        if not level_at(limit_s) > max(1.0, _TAIL_FALL * level_at(limit_s + step_s)):
            break
        limit_s += step_s
    return limit_s


def _under_the_noise(extent: Extent, limit_s: float, level: float) -> float:
    """Where a tail that sinks into the noise at `limit_s` would end, if it is a Gaussian's."""
    if not level < _SUNKEN_SD < extent.height / 2:
        return limit_s
    reach = math.sqrt(-math.log(_SUNKEN_TAIL_FRACTION) / math.log(extent.height))
    return extent.apex_s + reach * (limit_s - extent.apex_s)
