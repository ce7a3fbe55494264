"""Removal of dust spikes and glitches.

A sample is compared with cubics through its neighbours at several distances. It is a spike if it
stands far above the noise, the cubics agree with each other, and neither side leads up to it.
The top of a real peak fails the last two tests, however narrow it is beside the filter's window.
"""

import numpy as np

from peakwire.processing.blocks import join
from peakwire.processing.signals import Block, FloatArray
from peakwire.processing.statistics import mean_of_finite

THRESHOLD_SD = 5.0
AGREEMENT = 4.0
"""A spike is this many times larger than the disagreement among the cubics."""
_DUST_ABRUPTNESS = (0.4, np.inf)
_GLITCH_ABRUPTNESS = (0.7, 2.0)
"""A spike's height above a straight line from each side, relative to that above the cubic."""
_DUST_DISTANCES = (1, 2, 3, 4, 5)
_DUST_STRIDE_S = 0.3
_SLOWEST_DUST_INTERVAL_S = 1.5
_NOISE_ROWS = 32
_TRIMMED_SHARE = 0.75
_TRIMMED_MEAN_SD = 0.515
"""The mean of the smallest three quarters of a normal variable's absolute values."""


class Despiker:
    """With `dust`, spikes of up to about a second go; otherwise only single samples."""

    def __init__(self, interval_s: float, width: int, dust: bool) -> None:
        stride = max(1, round(_DUST_STRIDE_S / interval_s))
        if dust and interval_s <= _SLOWEST_DUST_INTERVAL_S:
            self._distances = stride * np.array(_DUST_DISTANCES)
            self._abruptness = _DUST_ABRUPTNESS
        else:
            self._distances = np.array([1])
            self._abruptness = _GLITCH_ABRUPTNESS
        self.reach = 2 * int(self._distances[-1])
        """The rows needed on each side of a sample."""
        self._first_neighbours = self.reach + np.outer([-2, -1, 1, 2], self._distances)[:, :, None]
        self._held = Block.missing(np.full(self.reach, -np.inf), width)
        self._misfits = np.empty((_NOISE_ROWS * int(self._distances[0]), width))
        self._misfit_count = 0
        self._noise_sd = np.full(width, np.nan)
        self.spikes = 0
        """How many readings it has replaced."""

    @property
    def unjudged(self) -> Block:
        """The rows that it holds back until their later neighbours have come."""
        return self._held[self.reach :]

    def push(self, rows: Block) -> Block:
        if not len(rows):
            return rows
        window = join([self._held, rows])
        self._held = window[-2 * self.reach :]
        if len(window) <= 2 * self.reach:
            return rows[:0]
        ready = window[self.reach : -self.reach]
        return Block("", ready.time_s, self._clean(window.values), ready.saturated)

    def _clean(self, window: FloatArray) -> FloatArray:
        own = window[self.reach : -self.reach]
        neighbours = self._first_neighbours + np.arange(len(own))
        far_left, left, right, far_right = window.take(neighbours, axis=0)
        cubics = (4 * (left + right) - far_left - far_right) / 6
        expected = _middle(cubics)
        excess = own - expected
        size = np.abs(excess)
        suspect = size > THRESHOLD_SD * self._noise_before(size)
        row, column = suspect.nonzero()
        if not len(row):
            return own
        disagreement = _middle(np.abs(cubics[:, row, column] - expected[row, column]))
        spike = size[row, column] > AGREEMENT * disagreement
        centre = row + self.reach
        far = self._distances[len(self._distances) // 2 :, None]
        for side in (-far, far):
            line = _middle(2 * window[centre + side, column] - window[centre + 2 * side, column])
            abruptness = (window[centre, column] - line) / excess[row, column]
            spike &= (abruptness > self._abruptness[0]) & (abruptness < self._abruptness[1])
        self.spikes += int(spike.sum())
        cleaned = own.copy()
        cleaned[row[spike], column[spike]] = expected[row[spike], column[spike]]
        return cleaned

    def _noise_before(self, misfits: FloatArray) -> FloatArray:
        """For each row, the noise of the last whole segment. Segments are fixed by row count."""
        noise_sd = np.empty_like(misfits)
        done = 0
        while done < len(misfits):
            part = misfits[done : done + len(self._misfits) - self._misfit_count]
            noise_sd[done : done + len(part)] = self._noise_sd
            self._misfits[self._misfit_count : self._misfit_count + len(part)] = part
            self._misfit_count += len(part)
            done += len(part)
            if self._misfit_count == len(self._misfits):
                kept = np.sort(self._misfits, axis=0)[: int(_TRIMMED_SHARE * len(self._misfits))]
                measured = mean_of_finite(kept, axis=0) / _TRIMMED_MEAN_SD
                self._noise_sd = np.where(np.isnan(measured), self._noise_sd, measured)
                self._misfit_count = 0
        return noise_sd


def _middle(values: FloatArray) -> FloatArray:
    """The median along the first axis, whose length is odd."""
    middle: FloatArray = (
        values[0] if len(values) == 1 else np.sort(values, axis=0)[len(values) // 2]
    )
    return middle
