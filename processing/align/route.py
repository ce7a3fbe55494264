"""The way of one signal of one stream into the slices: resampled, then broadened."""

import math

import numpy as np

from peakwire.processing.align.broaden import Broadener, Kernel
from peakwire.processing.align.resample import Resampler
from peakwire.processing.blocks import join
from peakwire.processing.signals import Block, FloatArray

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
        self.spans: list[slice] = []
        """Its columns in the aligned rows and, if the signal can clip, those before broadening."""
        self._made: list[Block] = []
        """Slices from `_first` up to `_stop`: broadened, and before that."""
        self._first, self._stop = 0, -math.inf
        self._is_broadened = len(kernel.weights) > 1
        self._spikes_foreseen: int | None = None
        """If `_made` was foreseen: the resampler's count of spikes, for as long as it holds."""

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

    def has(self, start: int, stop: int, furthest: int) -> bool:
        """Whether these slices' samples have come. Those up to `furthest` are made with them."""
        if self._spikes_foreseen is not None:
            self._forget()
        if self._stop < stop:
            self.catch_up()
            known = min(self.known_s / self._interval_s + 1, furthest)
            if known < stop:
                return False
            self._make(start, math.floor(known))
        return True

    def foresee(self, start: int, stop: int) -> bool:
        """Makes these slices from samples that wait only for the verdict on spikes, if they can be.

        Broadening could not be taken back, but the last detector needs none.
        """
        if self._is_broadened or self._stop > start:
            return False
        if (made := self.resampler.foresee(self._times_s(start, stop))) is None:
            return False
        self._first, self._stop, self._made = start, stop, [made, made]
        self._spikes_foreseen = self.resampler.spikes
        return True

    def fill(self, rows: Block, start: int, stop: int) -> None:
        """Writes these slices into its columns of `rows`."""
        if self._spikes_foreseen not in (None, self.resampler.spikes):
            self._forget()
        if self._stop < stop:
            self._make(start, stop)
        wanted = slice(start - self._first, stop - self._first)
        for span, made in zip(self.spans, self._made, strict=False):
            rows.values[:, span] = made.values[wanted]
            if made.saturated is not None:
                rows.at_limit[:, span] = made.saturated[wanted]

    def _make(self, start: int, stop: int) -> None:
        first = int(max(start, self._stop))
        unbroadened = self.resampler.resample(self._times_s(first, stop))
        made = [self._broadener.push(unbroadened), unbroadened]
        if first > start:
            kept = [earlier[start - first :] for earlier in self._made]
            made = [join(pair) for pair in zip(kept, made, strict=True)]
        self._first, self._stop, self._made = start, stop, made
        self._spikes_foreseen = None

    def _forget(self) -> None:
        self._stop, self._spikes_foreseen = -math.inf, None

    def _times_s(self, start: int, stop: int) -> FloatArray:
        return np.arange(start, stop, dtype=np.float64) * self._interval_s + self.lead_s
