"""A baseline in few enough points to publish."""

import numpy as np

from peakwire.processing.aligned import Signal, SignalName
from peakwire.processing.baseline.results import DetectorBaseline
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import stretches

MAX_POINTS = 80
MAX_STRETCHES = 40
_MISS_SD = 0.2
"""The polyline follows the baseline to within this share of the noise, if its points suffice."""


def drawn(
    name: SignalName,
    signal: Signal,
    time_s: FloatArray,
    levels: FloatArray,
    used: BoolArray,
    manual: bool,
) -> DetectorBaseline:
    """`levels` are what was subtracted from each slice."""
    unit = np.fmax(signal.noise_sd[0], 1e-9 * np.nan_to_num(np.abs(levels)).max() + 1e-300)
    corners = _corners(np.nan_to_num(levels / unit))
    longest = sorted(stretches(used), key=lambda rows: rows[0] - rows[1])[:MAX_STRETCHES]
    times_s = time_s.round(3)
    return DetectorBaseline(
        detector=name,
        manual=manual,
        time_s=tuple(times_s[corners].tolist()),
        positions=_known(signal.positions),
        levels=tuple(map(_known, levels[corners].T)),
        stretches_s=tuple((times_s[start], times_s[stop - 1]) for start, stop in sorted(longest)),
        steps_s=signal.steps_s,
    )


def _known(values: FloatArray) -> tuple[float, ...]:
    return tuple(values.tolist()) if np.isfinite(values).all() else ()


def _corners(levels: FloatArray) -> list[int]:
    """By splitting the polyline at its worst miss, again and again."""

    def worst(start: int, stop: int) -> tuple[float, int, int, int]:
        chord = np.linspace(levels[start], levels[stop], stop - start + 1)
        misses = np.abs(levels[start : stop + 1] - chord).max(axis=1)
        return float(misses.max()), start, start + int(misses.argmax()), stop

    pieces = [worst(0, len(levels) - 1)]
    while len(pieces) + 1 < MAX_POINTS and (piece := max(pieces))[0] > _MISS_SD:
        pieces.remove(piece)
        pieces += [worst(piece[1], piece[2]), worst(piece[2], piece[3])]
    return sorted({0, *(piece[3] for piece in pieces)})
