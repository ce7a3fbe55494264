"""The way of one signal of one stream into the slices: resampled, then broadened."""

import math

import numpy as np

from peakwire.processing.align.broaden import Broadener, Kernel
from peakwire.processing.align.resample import Resampler
from peakwire.processing.blocks import join
from peakwire.processing.detectors import kind_of
from peakwire.processing.signals import Block

_MOST_PENDING_ROWS = 64


class Route:
    """Slices are numbered from injection, and are asked for in order."""

    def __init__(
        self, resampler: Resampler, kernel: Kernel, delay_s: float, interval_s: float
    ) -> None:
        self.resampler = resampler
        self.lead_s = delay_s + kernel.ahead * interval_s
        """From a slice's time to that of the newest sample in it."""
        self.pending: list[Block] = []
        """Blocks that no slice waits for yet."""
        self._pending_rows = 0
        self._interval_s = interval_s
        self._broadener = Broadener(kernel, resampler.width)
        self._keeps_unbroadened = kind_of(resampler.plan.name).has_ceiling
        self._broadened = self._unbroadened = Block.empty(resampler.width)
        self._first = 0
        """The number of the first slice in both."""

    @property
    def known_s(self) -> float:
        return self.resampler.known_s - self.lead_s

    def push(self, block: Block) -> None:
        self.pending.append(block)
        self._pending_rows += len(block)
        if self._pending_rows > _MOST_PENDING_ROWS:
            self.catch_up()

    def catch_up(self) -> None:
        if self.pending:
            self.resampler.push(join(self.pending))
            self.pending.clear()
            self._pending_rows = 0

    def peek(self, start: int, stop: int, furthest: int) -> Block | None:
        """These slices, if their samples have come. Those up to `furthest` are made with them."""
        if self._made_until(start) < stop:
            self.catch_up()
            known = min(self.known_s / self._interval_s + 1, furthest)
            if known < stop:
                return None
            self._make(start, math.floor(known))
        return self._broadened[start - self._first : stop - self._first]

    def take(self, start: int, stop: int) -> tuple[Block, Block | None]:
        """These slices and, if the signal can clip, the same before broadening."""
        if self._made_until(start) < stop:
            self._make(start, stop)
        rows = slice(start - self._first, stop - self._first)
        return self._broadened[rows], self._unbroadened[rows] if self._keeps_unbroadened else None

    def _made_until(self, start: int) -> int:
        return max(start, self._first + len(self._broadened)) if len(self._broadened) else start

    def _make(self, start: int, stop: int) -> None:
        first = self._made_until(start)
        time_s = np.arange(first, stop, dtype=np.float64) * self._interval_s
        unbroadened = self.resampler.resample(time_s + self.lead_s)
        broadened = self._broadener.push(unbroadened)
        if first > start:
            broadened = join([self._broadened[start - first :], broadened])
            unbroadened = join([self._unbroadened[start - first :], unbroadened])
        self._first, self._broadened, self._unbroadened = start, broadened, unbroadened
