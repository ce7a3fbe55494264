"""Averaging of fast or repeated samples, and the marking of gaps."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from peakwire.processing.blocks import join
from peakwire.processing.signals import Block, FloatArray

MAX_RATE_HZ = 26.0
"""Just above 25, so that a nominal 25 Hz is never halved."""
GAP_STEPS = 1.75
"""On a steady clock. One lost sample makes a step of two."""
IRREGULAR_GAP_STEPS = 5.5
"""A polled instrument may miss a few turns without having lost anything."""
STEADY_JITTER = 0.01
SAME_TIME_STEPS = 1e-3
_RECENT_STEPS = 16


class Sampler:
    """Gives strictly rising times at no more than `MAX_RATE_HZ`, and rows of NaN in each gap."""

    def __init__(self, rate_hz: float, width: int) -> None:
        rate_hz = rate_hz if 0 < rate_hz < math.inf else 1.0
        self._per_bin = math.ceil(rate_hz / MAX_RATE_HZ)
        self.interval_s = self._per_bin / rate_hz
        self.gap_rows = 1
        """How many rows of NaN stand for a gap: enough to push out what later stages hold."""
        self._width = width
        self._open_bin = Block.empty(width)
        self.newest_s = -math.inf
        self._last_s: float | None = None
        self._last_fill = 1.0
        self._steps_s: deque[float] = deque(maxlen=_RECENT_STEPS)
        self.in_gap = True

    @property
    def holds_samples(self) -> bool:
        return len(self._open_bin) > 0

    def push(self, rows: Block) -> Block:
        time_s = np.maximum.accumulate(np.maximum(rows.time_s, self.newest_s))
        self.newest_s = float(time_s[-1])
        rows = join([self._open_bin, Block("", time_s, rows.values, rows.saturated)])
        bins = rows.time_s
        if self._per_bin > 1:
            bins = np.floor(bins / self.interval_s + 0.5 / self._per_bin)
        *starts, last = 0, *(row + 1 for row in (bins[1:] != bins[:-1]).nonzero()[0].tolist())
        self._open_bin = rows[last:]
        return self._close_bins(rows[:last], starts) if starts else rows[:0]

    def skip_to(self, time_s: float) -> Block:
        """Let go of what is held, if silence until `time_s` makes a gap."""
        if time_s - self.newest_s <= self._longest_step_s() + self.interval_s:
            return Block.empty(self._width)
        parts = [Block.empty(self._width)]
        if len(self._open_bin):
            parts.append(self._close_bins(self._open_bin, [0]))
            self._open_bin = Block.empty(self._width)
        if not self.in_gap:
            parts.append(self._gap())
        return join(parts)

    def _close_bins(self, rows: Block, starts: list[int]) -> Block:
        counts = [stop - start for start, stop in pairwise([*starts, len(rows)])]
        if len(starts) < len(rows):
            rows = _average(rows, starts, np.array(counts, np.float64))
        parts = []
        done = 0
        for row, (time_s, count) in enumerate(zip(rows.time_s.tolist(), counts, strict=True)):
            fill = max(count / self._per_bin, 1.0)
            if self._last_s is not None:
                # Samples that share a stamp account for the long step beside them.
                step_s = (time_s - self._last_s) / max(fill, self._last_fill)
                if not self.in_gap and self._is_gap(step_s):
                    parts += [rows[done:row], self._gap()]
                    done = row
                self._steps_s.append(step_s)
            self._last_s, self._last_fill, self.in_gap = time_s, fill, False
        return join([*parts, rows[done:]]) if parts else rows

    def _is_gap(self, step_s: float) -> bool:
        return step_s > GAP_STEPS * self.interval_s and step_s > self._longest_step_s()

    def _longest_step_s(self) -> float:
        steps_s = sorted(self._steps_s)
        if len(steps_s) < _RECENT_STEPS // 4:
            return IRREGULAR_GAP_STEPS * self.interval_s
        short_s, usual_s, long_s = (steps_s[len(steps_s) * quarter // 4] for quarter in (1, 2, 3))
        steady = long_s - short_s <= STEADY_JITTER * usual_s
        return (GAP_STEPS if steady else IRREGULAR_GAP_STEPS) * max(self.interval_s, usual_s)

    def _gap(self) -> Block:
        assert self._last_s is not None
        self.in_gap = True
        time_s = self._last_s + 2 * SAME_TIME_STEPS * self.interval_s
        return Block.missing(np.full(self.gap_rows, time_s), self._width)


def _average(rows: Block, starts: list[int], counts: FloatArray) -> Block:
    valid = ~np.isnan(rows.values)
    if valid.all():
        values = np.add.reduceat(rows.values, starts) / counts[:, None]
    else:
        readings = np.add.reduceat(valid.astype(np.float64), starts)
        values = np.add.reduceat(np.where(valid, rows.values, 0.0), starts)
        values /= np.where(readings > 0, readings, np.nan)
    time_s = np.add.reduceat(rows.time_s, starts) / counts
    return Block("", time_s, values, np.logical_or.reduceat(rows.at_limit, starts))
