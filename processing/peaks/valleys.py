"""Where two touching peaks part."""

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.peaks.traces import moving_mean, trace_of

REACH_S = 4.5
"""No more than is known of a peak's aftermath when it is published live."""
_CLEAR_SD = 30.0


def parting_s(aligned: Aligned, valley_s: float) -> float:
    """Halfway between the valley in concentration and a clear valley in LS close to it.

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
    halfway_s = (valley_s + near.time_s[lowest]) / 2
    return float(near.time_s[np.abs(near.time_s - halfway_s - 1e-6).argmin()])
