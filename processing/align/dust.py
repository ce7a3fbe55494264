"""The dust that the despiker leaves: clumps of specks, and slow ones.

The despiker must spare any peak that the sampling can show. Once the run is over, the
concentration detectors tell how wide a band is, and what is far narrower in LS is no band.
"""

import math

import numpy as np

from peakwire.processing.align.broaden import Unbroadened
from peakwire.processing.banded import solve_banded
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import robust_sd, stretches

_WIDEST_BAND_S = 25.0
"""A wider band counts as this wide, since no speck stays in the beam for many seconds."""
_SPECK_SHARE = 0.12
"""The widest speck, as a share of a band. Both are measured at half height."""
_SMOOTHING_SHARE = 0.1
_BRIDGING_SHARE = 0.06
"""A curve that is stiff enough to show specks would sag under the top of a band."""
_THRESHOLD_SD = 6.0
_MISFIT_SHARE = 0.005
"""Of the nearby rise: how closely the smooth curve follows a real band."""
_FLANK_SHARE = 0.03
"""Of a speck's height: how closely the curve must follow the signal on both sides of it."""
_FOOT_WIDTHS = 1.8
_LONGEST_BRIDGE_SPECKS = 5
_MOST_ROUNDS = 12
_THIRD_DIFFERENCE = (1.0, -3.0, 3.0, -1.0)


def dust_in(ls: Unbroadened, band_rows: float) -> FloatArray:
    """What specks add to each row, given a band's width in a concentration detector."""
    band_rows = math.sqrt(max(band_rows**2 - ls.kernel.width_rows**2, 0.0))
    band_rows = min(band_rows, _WIDEST_BAND_S / ls.interval_s)
    return np.column_stack([specks_in(column, band_rows, _SPECK_SHARE) for column in ls.values.T])


def bridged_by_smoother(trace: FloatArray, left_out: BoolArray, band_rows: float) -> FloatArray:
    return _smooth(trace, left_out, _BRIDGING_SHARE * band_rows)


def specks_in(readings: FloatArray, band_rows: float, widest_share: float) -> FloatArray:
    """The excess of each speck over a smooth curve through the readings around it."""
    dust = np.zeros(len(readings))
    known = np.flatnonzero(np.isfinite(readings))
    if widest_share * band_rows < 1 or len(known) < 4 * band_rows:
        return dust
    rows = np.arange(known[0], known[-1] + 1)
    trace = np.interp(rows, known, readings[known] - readings[known[0]])
    margin = math.ceil(band_rows)
    excess = _excess_of_specks(np.pad(trace, margin, mode="reflect"), band_rows, widest_share)
    dust[rows] = excess[margin:-margin]
    return np.where(np.isfinite(readings), dust, 0.0)


def _excess_of_specks(trace: FloatArray, band_rows: float, widest_share: float) -> FloatArray:
    reach = round(band_rows / 2)
    dusty = np.zeros(len(trace), bool)
    found = dusty
    for _ in range(_MOST_ROUNDS):
        dusty = dusty | found
        smooth = _smooth(trace, dusty, _SMOOTHING_SHARE * band_rows)
        excess = trace - smooth
        rise = _nearby_highest(smooth, reach) + _nearby_highest(-smooth, reach)
        tolerance = _THRESHOLD_SD * robust_sd(excess) + _MISFIT_SHARE * rise
        found = _next_specks(excess, tolerance, dusty, band_rows, widest_share)
        if not found.any():
            break
    dust = np.zeros(len(trace))
    if not dusty.any():
        return dust
    bridged = bridged_by_smoother(trace, dusty, band_rows)
    misfit = _nearby_highest(np.where(dusty, 0.0, np.abs(excess)), reach // 2)
    for start, stop in stretches(dusty):
        height = excess[start:stop].max()
        allowed = max(_FLANK_SHARE * height, tolerance[start:stop].max())
        if max(misfit[start], misfit[stop - 1], -excess[start:stop].min()) < allowed < height:
            dust[start:stop] = trace[start:stop] - bridged[start:stop]
    return dust


def _next_specks(
    excess: FloatArray,
    tolerance: FloatArray,
    dusty: BoolArray,
    band_rows: float,
    widest_share: float,
) -> BoolArray:
    """Only the tallest in each neighbourhood, as it bends the curve for the others."""
    found = np.zeros(len(excess), bool)
    unexplained = np.where(dusty, 0.0, excess)
    tallest = unexplained >= _nearby_highest(unexplained, round(band_rows / 2))
    widest = math.ceil(widest_share * band_rows)
    for top in np.flatnonzero(tallest & (unexplained > tolerance)):
        before = excess[max(top - widest, 0) : top][::-1] < excess[top] / 2
        after = excess[top + 1 : top + widest + 1] < excess[top] / 2
        if not (before.any() and after.any()):
            continue
        width = before.argmax() + 1 + after.argmax()
        foot = math.ceil(_FOOT_WIDTHS * width)
        if width <= widest:
            found[max(top - foot, 0) : top + foot + 1] = True
    # A long bridge would be a guess, and could take a whole band away.
    for start, stop in stretches(dusty | found):
        if stop - start > _LONGEST_BRIDGE_SPECKS * widest_share * band_rows:
            found[start:stop] = False
    return found


def _nearby_highest(trace: FloatArray, reach: int) -> FloatArray:
    padded = np.pad(trace, reach, mode="edge")
    highest: FloatArray = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1).max(1)
    return highest


def _smooth(trace: FloatArray, left_out: BoolArray, scale_rows: float) -> FloatArray:
    """Whittaker's smoother of the third order: least squares with a penalty on third differences.

    The rows that are left out have no weight, so it bridges them.
    """
    bands = np.zeros((len(_THIRD_DIFFERENCE), len(trace)))
    count = len(trace) - len(_THIRD_DIFFERENCE) + 1
    for row, weight in enumerate(_THIRD_DIFFERENCE):
        for distance, other in enumerate(_THIRD_DIFFERENCE[row:]):
            bands[distance, row : row + count] += scale_rows**6 * weight * other
    bands[0] += ~left_out
    return solve_banded(bands, np.where(left_out, 0.0, trace))
