"""Peaks whose top a detector cut off, where no driver or file says so."""

import numpy as np

from peakwire.processing.align.broaden import Unbroadened
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import stretches

_FLAT_SHARE = 0.003
_NOISIEST_SHARE = 0.003
_FEWEST_SAMPLES = 6
_DROP_SHARES = (0.05, 0.1)


def clipped_rows(unbroadened: Unbroadened, sign: float) -> BoolArray:
    """For each row after broadening, and each column. `sign` is the way that the sample goes."""
    columns = [
        _flat_tops(sign * column, unbroadened.rows_per_sample) for column in unbroadened.values.T
    ]
    marked = np.pad(np.column_stack(columns), ((unbroadened.kernel.ahead, 0), (0, 0)))
    return marked[: len(unbroadened.values)]


def _flat_tops(trace: FloatArray, rows_per_sample: int) -> BoolArray:
    marked = np.zeros(len(trace), bool)
    known = trace[np.isfinite(trace)]
    if len(known) < _FEWEST_SAMPLES:
        return marked
    height = known.max() - np.median(known)
    if not np.median(np.abs(np.diff(known))) < _NOISIEST_SHARE * height:
        return marked
    drop = (known.max() - trace) / height
    for start, stop in stretches(drop <= _FLAT_SHARE):
        length = stop - start
        flanks = (drop[start::-1], drop[stop - 1 :])
        marked[start:stop] = length >= _FEWEST_SAMPLES * rows_per_sample and all(
            _is_corner(flank[: length + 1], rows_per_sample) for flank in flanks
        )
    return marked


def _is_corner(drop: FloatArray, rows_per_sample: int) -> bool:
    """A true top or plateau rounds off, and a held output falls in one step. A cut is straight."""
    if len(drop) <= 3 * rows_per_sample or not drop.max() > _DROP_SHARES[1]:
        return False
    near, far = np.interp(_DROP_SHARES, np.maximum.accumulate(drop), np.arange(len(drop)))
    # The first sample past the top is left out, since resampling rounds the corner there.
    second, third = drop[2 * rows_per_sample], drop[3 * rows_per_sample]
    if not (third > 1.1 * second and 2 * near < len(drop)):
        return False
    corner = rows_per_sample * max(2 - second / (third - second), 0.0)
    return bool(far - corner > 1.45 * (near - corner))
