"""The way of one signal of one stream into the slices: resampled, then broadened."""

import math

import numpy as np

from peakwire.processing.align.broaden import Broadener, Kernel
from peakwire.processing.align.resample import Resampler
from peakwire.processing.blocks import join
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
        self._broadened = self._unbroadened = Block.empty(resampler.width)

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
        if start + len(self._broadened) < stop:
            self.catch_up()
            known = min(self.known_s / self._interval_s + 1, furthest)
            if known < stop:
                return None
            self._make(start, math.floor(known))
        return self._broadened[: stop - start]

    def take(self, start: int, stop: int) -> tuple[Block, Block]:
        """These slices, and the same before broadening."""
        self._make(start, stop)
        made, count = (self._broadened, self._unbroadened), stop - start
        self._broadened, self._unbroadened = made[0][count:], made[1][count:]
        return made if len(made[0]) == count else (made[0][:count], made[1][:count])

    def _make(self, start: int, stop: int) -> None:
        first = start + len(self._broadened)
        if first < stop:
            time_s = np.arange(first, stop, dtype=np.float64) * self._interval_s
            new = self.resampler.resample(time_s + self.lead_s)
            self._broadened = join([self._broadened, self._broadener.push(new)])
            self._unbroadened = join([self._unbroadened, new])
