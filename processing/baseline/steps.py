"""Jumps of a detector's zero, as at an autozero: found, measured and told from peaks."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from peakwire.processing.baseline.features import bridged, least_noise
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import robust_sd, stretches

MAX_STEPS = 8
STEP_SD = 8.0
LONGEST_S = 8.0
"""A detector's filter may spread a step over this long, or over two samples."""
_ABRUPTNESS = 6.0
"""How many times larger a step is than anything that its two sides do."""
_FIT_LENGTHS = 6
_LASTING_LENGTHS = 12
_NEARBY_LENGTHS = 16
_BINS = 64


@dataclass(frozen=True)
class Jump:
    start: int
    """The last row at the old level."""
    length: int
    """In rows, to the first at the new level."""


def find_jumps(trace: FloatArray, rows_per_sample: int, interval_s: float) -> list[Jump]:
    """The largest changes that are over in a few samples, with a smooth trace on both sides."""
    found: list[tuple[float, Jump]] = []
    floor = least_noise(trace)
    length = rows_per_sample
    longest = max(2 * rows_per_sample, LONGEST_S / interval_s)
    while length <= longest and len(trace) > 16 * length:
        rises = trace[length:] - trace[:-length]
        count = len(rises) - 6 * length
        a, b, c, rise, d, e, f = (rises[i * length : i * length + count] for i in range(7))
        size = np.abs(rise - (4 * (c + d) - b - e) / 6)
        sides = np.max(np.abs([a - 2 * b + c, d - 2 * e + f, (c - b) / 2, (e - d) / 2]), axis=0)
        abrupt = size > np.maximum(STEP_SD * max(robust_sd(size), floor), _ABRUPTNESS * sides)
        for row in sorted(np.flatnonzero(abrupt).tolist(), key=lambda row: -size[row])[:64]:
            start = row + 3 * length
            nearby = robust_sd(
                size[max(row - _NEARBY_LENGTHS * length, 0) : row + _NEARBY_LENGTHS * length]
            )
            if size[row] > STEP_SD * nearby and all(
                abs(start - other.start) > 4 * length for _, other in found
            ):
                found.append((size[row], Jump(start, length)))
        length *= 2
    return [jump for _, jump in sorted(found, key=lambda item: -item[0])[:MAX_STEPS]]


def shape_of(jump: Jump, trace: FloatArray) -> FloatArray:
    """From 0 to 1, in the way that the detector's filter took."""
    shape = (np.arange(len(trace)) > jump.start).astype(np.float64)
    rows, moving = _around(jump, len(trace))
    design = _design(shape[rows])
    fitted = np.linalg.lstsq(design[~moving], trace[rows][~moving], rcond=None)[0]
    if fitted[-1]:
        measured = (trace[rows] - design[:, :-1] @ fitted[:-1]) / fitted[-1]
        shape[rows] = np.where(moving, measured.clip(0.0, 1.0), shape[rows])
    return shape


def size_of(jump: Jump, shape: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each column, with its standard error: from a smooth curve through both sides."""
    rows, moving = _around(jump, len(values))
    usable = ~moving & np.isfinite(values[rows]).any(axis=1)
    design, near = _design(shape[rows])[usable], values[rows][usable]
    if len(near) <= design.shape[1]:
        return np.zeros(values.shape[1]), np.zeros(values.shape[1])
    inverse = np.linalg.pinv(design)
    fitted = inverse @ near
    scatter = np.sqrt(((near - design @ fitted) ** 2).sum(axis=0) / (len(near) - design.shape[1]))
    return np.nan_to_num(fitted[-1]), np.nan_to_num(scatter * np.linalg.norm(inverse[-1]))


def _around(jump: Jump, count: int) -> tuple[slice, BoolArray]:
    reach = _FIT_LENGTHS * jump.length + 4
    rows = slice(max(jump.start - reach, 0), min(jump.start + jump.length + reach + 1, count))
    after = np.arange(rows.start, rows.stop) - jump.start
    return rows, (after > -(jump.length // 2)) & (after < 2 * jump.length)


def _design(shape: FloatArray) -> FloatArray:
    return np.column_stack([np.vander(np.linspace(-1, 1, len(shape)), 5), shape])


def lasting(
    trace: FloatArray, hidden: BoolArray, jumps: list[Jump], sizes: list[float]
) -> list[int]:
    """The jumps that explain a change of level from one side of the `hidden` rows to the other.

    The edge of a bubble or of a clipped peak is as abrupt, but the trace comes back from it.
    """
    gaps, hidden = stretches(hidden), hidden.copy()
    for start, stop in gaps:
        hidden[max(start - (stop - start) // 4, 0) : stop + (stop - start) // 4] = True
    for jump in jumps:
        reach = _LASTING_LENGTHS * jump.length
        hidden[max(jump.start - reach, 0) : jump.start + reach] = True
    hidden[0] = hidden[-1] = False
    level, lag = bridged(trace, hidden), len(trace) // _BINS + 1
    drift = float(np.median(trace[lag:] - trace[:-lag])) / lag
    kept: list[int] = []
    for start, stop in stretches(hidden):
        length, reach = stop - start, (stop - start) // 4 + 1
        sides = ((max(start - reach, 0), start), (stop - 1, min(stop + reach, len(level)) - 1))
        slopes = [drift, *((level[b] - level[a]) / (b - a) for a, b in sides if b - a > reach / 2)]
        rise = level[stop - 1] - level[start] - float(np.median(slopes)) * length
        inside = [index for index, jump in enumerate(jumps) if start <= jump.start < stop]
        subsets = [list(c) for count in (0, 1, 2) for c in combinations(inside, count)]
        # Each jump must earn its place, or two that cancel would do as well as none.
        best = min(
            subsets,
            key=lambda chosen: (
                abs(rise - sum(sizes[index] for index in chosen))
                + sum(abs(sizes[index]) for index in chosen) / 3
            ),
        )
        if abs(rise - sum(sizes[index] for index in best)) < abs(rise) / 2:
            kept += best
    return kept
