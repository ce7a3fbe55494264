"""One signal of one stream, from raw readings to the slices' times."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from peakwire.processing.align.despike import Despiker
from peakwire.processing.align.layout import SignalPlan, Source
from peakwire.processing.align.sampling import SAME_TIME_STEPS, Sampler
from peakwire.processing.blocks import join
from peakwire.processing.detectors import kind_of
from peakwire.processing.signals import LASER_MONITOR, Block, FloatArray
from peakwire.processing.units import LARGEST_READING

MIN_MONITOR_V = 0.01
"""Until the monitor has read more than this, it counts as not connected."""
LASER_OFF_SHARE = 0.2


class Resampler:
    """Converts, averages and despikes samples, and holds them until they are resampled."""

    def __init__(self, plan: SignalPlan, sources: Sequence[Source]) -> None:
        self.plan = plan
        self.stream = sources[0].stream.name
        self._converter = _Converter(plan, sources)
        self.width = self._converter.width
        self._sampler = Sampler(sources[0].stream.rate_hz, self.width)
        self.interval_s = self._sampler.interval_s
        dust = kind_of(plan.name).despiking == "dust"
        self._despiker = Despiker(self.interval_s, self.width, dust)
        self._sampler.gap_rows = self._despiker.reach + 1
        self._tolerance_s = SAME_TIME_STEPS * self.interval_s
        self._waiting: deque[Block] = deque()
        self._current = Block.missing(np.array([-math.inf]), self.width)
        self.waiting_values = 0
        self.kept: list[Block] | None = None
        """If this is set to a list, it gathers the despiked samples."""
        self.samples = 0
        self.first_s = math.inf
        self.known_s = -math.inf
        """The signal can be resampled at any time before this."""

    @property
    def look_ahead_s(self) -> float:
        """The despiker's reach, a sample to close a bin, and one to interpolate towards."""
        return (self._despiker.reach + 2) * self.interval_s

    def push(self, block: Block) -> None:
        rows = self._converter.convert(block)
        if len(rows):
            self.samples += len(rows)
            self.first_s = min(self.first_s, float(rows.time_s[0]))
            self._hold(self._sampler.push(rows))

    def skip_to(self, time_s: float) -> None:
        self._hold(self._sampler.skip_to(time_s))
        if self._sampler.in_gap and not self._sampler.holds_samples:
            self.known_s = max(self.known_s, time_s - 2 * self._tolerance_s)

    @property
    def last_s(self) -> float:
        return self._sampler.newest_s

    @property
    def seen_s(self) -> float:
        """The time of the last row that resampling has passed."""
        return float(self._current.time_s[0])

    @property
    def resumes_s(self) -> float:
        """The time of the next row, if there is one yet."""
        if len(self._current) > 1:
            return float(self._current.time_s[1])
        return float(self._waiting[0].time_s[0]) if self._waiting else math.inf

    @property
    def spikes(self) -> int:
        return self._despiker.spikes

    def resample(self, time_s: FloatArray) -> Block:
        """Interpolate linearly at rising times, and forget what came before them."""
        held = self._held_until(time_s[-1])
        before = self._rows_before(held, time_s)
        self._current = held[before[-1] :]
        return self._interpolated(held, before, time_s)

    def foresee(self, time_s: FloatArray) -> Block | None:
        """What `resample` will give unless `spikes` grows; None if the samples have not come."""
        judged = self._held_until(time_s[-1])
        self._current = judged[int(self._rows_before(judged, time_s[:1])[0]) :]
        held = join([self._current, self._despiker.unjudged])
        if held.time_s[-1] - 2 * self._tolerance_s < time_s[-1]:
            return None
        return self._interpolated(held, self._rows_before(held, time_s), time_s)

    def _held_until(self, time_s: float) -> Block:
        parts = [self._current]
        while self._waiting and parts[-1].time_s[-1] <= time_s + self._tolerance_s:
            parts.append(self._waiting.popleft())
            self.waiting_values -= parts[-1].values.size
        return join(parts)

    def _rows_before(self, held: Block, time_s: FloatArray) -> NDArray[np.intp]:
        return held.time_s.searchsorted(time_s + self._tolerance_s, side="right") - 1

    def _interpolated(self, held: Block, before: NDArray[np.intp], time_s: FloatArray) -> Block:
        before_s = held.time_s.take(before)
        since_s = time_s - before_s
        moves = (since_s > self._tolerance_s) & (since_s < math.inf) & (time_s < held.time_s[-1])
        after = before + moves
        values = held.values.take(before, axis=0)
        if np.count_nonzero(moves):
            share = np.subtract(
                held.time_s.take(after), before_s, out=np.zeros(len(after)), where=moves
            )
            np.divide(since_s, share, out=share, where=moves)
            values += share[:, None] * (held.values.take(after, axis=0) - values)
        if held.saturated is None:
            return Block("", time_s, values)
        return Block("", time_s, values, held.saturated[before] | held.saturated[after])

    def _hold(self, rows: Block) -> None:
        rows = self._despiker.push(rows)
        if len(rows):
            self._waiting.append(rows)
            if self.kept is not None:
                self.kept.append(rows)
            self.waiting_values += rows.values.size
            self.known_s = max(self.known_s, float(rows.time_s[-1]) - 2 * self._tolerance_s)


class _Converter:
    """A block's columns in physical units."""

    def __init__(self, plan: SignalPlan, sources: Sequence[Source]) -> None:
        self._columns = np.array([source.column for source in sources])
        self._scales = np.array([source.scale for source in sources])
        self._summed = plan.summed_at is not None
        names = [channel.name for channel in sources[0].stream.channels]
        monitored = plan.name == "ls" and LASER_MONITOR in names
        self._monitor_column = names.index(LASER_MONITOR) if monitored else None
        self._first_monitor_v: float | None = None
        self.width = 1 if self._summed else len(sources)

    def convert(self, block: Block) -> Block:
        values = block.values.take(self._columns, axis=1).astype(np.float64, copy=False)
        values[np.abs(values) > LARGEST_READING] = np.nan
        values *= self._scales
        if self._monitor_column is not None:
            values /= self._laser_power(block.values[:, self._monitor_column])[:, None]
        saturated = None if block.saturated is None else block.saturated.take(self._columns, axis=1)
        if self._summed:
            values = values.sum(axis=1, keepdims=True)
            saturated = None if saturated is None else np.any(saturated, axis=1)[:, None]
        rows = Block("", block.time_s.astype(np.float64), values, saturated)
        timed = np.isfinite(rows.time_s)
        return rows if np.count_nonzero(timed) == len(timed) else rows[timed]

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
