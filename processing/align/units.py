"""The first stage: a block's columns in physical units."""

from collections.abc import Sequence

import numpy as np

from peakwire.processing.align.layout import SignalPlan, Source
from peakwire.processing.align.rows import Rows
from peakwire.processing.signals import LASER_MONITOR, Block, BoolArray, FloatArray

MIN_MONITOR_V = 0.01
"""Until the monitor has read more than this, it counts as not connected."""
LASER_OFF_SHARE = 0.2
LARGEST_READING = 1e30
"""Larger numbers are the codes that instruments write for no reading."""


class Converter:
    def __init__(self, plan: SignalPlan, sources: Sequence[Source]) -> None:
        self._columns = np.array([source.column for source in sources])
        self._scales = np.array([source.scale for source in sources])
        self._summed = plan.summed_at is not None
        names = [channel.name for channel in sources[0].stream.channels]
        monitored = plan.name == "ls" and LASER_MONITOR in names
        self._monitor_column = names.index(LASER_MONITOR) if monitored else None
        self._first_monitor_v: float | None = None
        self.width = 1 if self._summed else len(sources)

    def convert(self, block: Block) -> Rows:
        values = block.values.take(self._columns, axis=1).astype(np.float64, copy=False)
        values[np.abs(values) > LARGEST_READING] = np.nan
        values *= self._scales
        if self._monitor_column is not None:
            values /= self._laser_power(block.values[:, self._monitor_column])[:, None]
        if block.saturated is None:
            saturated: BoolArray = np.zeros(values.shape, bool)
        else:
            saturated = block.saturated.take(self._columns, axis=1)
        if self._summed:
            values = values.sum(axis=1, keepdims=True)
            saturated = np.logical_or.reduce(saturated, axis=1, keepdims=True)
        rows = Rows(block.time_s.astype(np.float64), values, saturated)
        timed = np.isfinite(rows.time_s)
        return rows if timed.all() else rows[timed]

    def _laser_power(self, monitor_v: FloatArray) -> FloatArray:
        """Relative to the first reading, which unlike the mean is known live."""
        power = np.ones(len(monitor_v))
        first = 0
        if self._first_monitor_v is None:
            lit = np.flatnonzero((monitor_v > MIN_MONITOR_V) & (monitor_v < LARGEST_READING))
            if not len(lit):
                return power
            first = int(lit[0])
            self._first_monitor_v = float(monitor_v[first])
        power[first:] = monitor_v[first:] / self._first_monitor_v
        return np.where((power > LASER_OFF_SHARE) & np.isfinite(power), power, np.nan)
