"""The stages that one signal of one stream goes through on its own clock."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from peakwire.processing.align.despike import Despiker
from peakwire.processing.align.layout import SignalPlan, Source
from peakwire.processing.align.rows import Rows, join
from peakwire.processing.align.sampling import SAME_TIME_STEPS, Sampler
from peakwire.processing.align.units import Converter
from peakwire.processing.signals import Block, FloatArray


class Lane:
    """Converts, averages and despikes samples, and holds them until they are resampled."""

    def __init__(self, plan: SignalPlan, sources: Sequence[Source]) -> None:
        self.plan = plan
        self.stream = sources[0].stream.name
        self._converter = Converter(plan, sources)
        self.width = self._converter.width
        self._sampler = Sampler(sources[0].stream.rate_hz, self.width)
        self.interval_s = self._sampler.interval_s
        self._despiker = Despiker(self.interval_s, self.width, dust=plan.name in ("ls", "ri"))
        self._sampler.gap_rows = self._despiker.reach + 1
        self._tolerance_s = SAME_TIME_STEPS * self.interval_s
        self._waiting: deque[Rows] = deque()
        self._current = Rows.missing(np.array([-math.inf]), self.width)
        self.waiting_values = 0
        self.samples = 0
        self.first_s = math.inf
        self.last_s = -math.inf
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
            self.last_s = max(self.last_s, float(rows.time_s.max()))
            self._hold(self._sampler.push(rows))

    def skip_to(self, time_s: float) -> None:
        self._hold(self._sampler.skip_to(time_s))
        if self._sampler.in_gap and not self._sampler.holds_samples:
            self.known_s = max(self.known_s, time_s - 2 * self._tolerance_s)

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

    def resample(self, time_s: FloatArray) -> Rows:
        """Interpolate linearly at rising times, and forget what came before them."""
        parts = [self._current]
        while self._waiting and parts[-1].time_s[-1] <= time_s[-1] + self._tolerance_s:
            parts.append(self._waiting.popleft())
            self.waiting_values -= parts[-1].values.size
        held = join(parts)
        before = held.time_s.searchsorted(time_s + self._tolerance_s, side="right") - 1
        self._current = held[before[-1] :]
        since_s = time_s - held.time_s[before]
        between = (since_s > self._tolerance_s) & np.isfinite(since_s)
        after = np.minimum(before + between, len(held) - 1)
        share = np.zeros(len(time_s))
        moves = after > before
        share[moves] = since_s[moves] / (held.time_s[after[moves]] - held.time_s[before[moves]])
        values = held.values[before]
        if moves.any():
            values += share[:, None] * (held.values[after] - values)
        return Rows(time_s, values, held.saturated[before] | held.saturated[after])

    def _hold(self, rows: Rows) -> None:
        rows = self._despiker.push(rows)
        if len(rows):
            self._waiting.append(rows)
            self.waiting_values += rows.values.size
            self.known_s = max(self.known_s, float(rows.time_s[-1]) - 2 * self._tolerance_s)
