"""What a group of peaks stands on above the run's baseline, which its areas leave out.

Integrators draw a line from where a group begins to where it ends, through its low valleys. That
also cuts off the tails, so here the line runs through each of these levels less the tails in it.
"""

from collections.abc import Sequence

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import moving_mean

LOW = 0.05
"""Of a peak's height. A higher limit or valley is no baseline."""
_CLEAR_SD = 4.0
"""A lower level is known better from the run's baseline."""
_STEP_WIDTHS = 1 / 6
_REACH_WIDTHS = 2
"""By then a tail has died away."""
_TAIL_LEFT = 0.001
"""Of the height."""
_MOST_TAILS = 0.5
"""Of a valley's level. Where tails explain more, the rest is too uncertain to be taken off."""


def pedestal(trace: FloatArray, peaks: Sequence[slice], noise_sd: float) -> FloatArray:
    """`peaks` are the rows of positive peaks, in order."""
    levels = np.zeros(len(trace))
    nodes: list[tuple[int, float]] = []
    for index, rows in enumerate(peaks):
        own, last = trace[rows], rows.stop - 1
        if len(own) < 3:
            continue
        if not nodes:
            nodes.append((rows.start, _beyond(trace[rows.start :: -1], own)))
        following = peaks[index + 1] if index + 1 < len(peaks) else slice(0, 0)
        if last <= following.start < last + _width_rows(own) / 2 and following.stop - last >= 3:
            at = last + int(np.argmin(trace[last : following.start + 1]))
            level = _under_valley(trace[rows.start : at + 1], trace[at : following.stop])
            nodes += [] if level is None else [(at, level)]
        else:
            places, heights = np.array([*nodes, (last, _beyond(trace[last:], own))]).T
            heights[heights < _CLEAR_SD * noise_sd] = 0.0
            group = np.arange(nodes[0][0], rows.stop)
            levels[group] = np.interp(group, places, heights)
            nodes = []
    return levels


def _width_rows(peak: FloatArray) -> int:
    return max(int((peak > peak.max() / 2).sum()), 1)


def _beyond(outside: FloatArray, peak: FloatArray) -> float:
    """The level at a limit, with no more of the tail than an integrator leaves out."""
    width = _width_rows(peak)
    near = moving_mean(outside[: _REACH_WIDTHS * width + 1], int(_STEP_WIDTHS * width) // 2 * 2 + 1)
    if not near.min() <= near[0] < LOW * peak.max():
        return 0.0
    return max(float(min(near[0], near.min() + _TAIL_LEFT * peak.max())), 0.0)


def _under_valley(before: FloatArray, after: FloatArray) -> float | None:
    """Two exponential tails on a level p make a valley p + T cosh kt, which five points fix."""
    step = max(1, round(_STEP_WIDTHS * min(_width_rows(before), _width_rows(after))))
    smooth, at = moving_mean(np.append(before, after[1:]), step // 2 * 2 + 1), len(before) - 1
    if min(at, len(after) - 1) < 2 * step or not smooth[at] < LOW * min(before.max(), after.max()):
        return None
    near, far = ((smooth[at - n] + smooth[at + n]) / 2 - smooth[at] for n in (step, 2 * step))
    if near <= 0:
        return max(float(smooth[at]), 0.0)
    tails = 2 * near**2 / (far - 4 * near) if far > 4 * near else np.inf
    return float(smooth[at] - tails) if tails < _MOST_TAILS * smooth[at] else None
