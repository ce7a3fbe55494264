"""Subtracting a blank run: the same method with no sample, such as a gradient alone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from peakwire.processing.align.aligner import Aligner, Columns
from peakwire.processing.align.dust import dust_in
from peakwire.processing.aligned import SignalName
from peakwire.processing.detectors import kind_of
from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.signals import Block, FloatArray, Stream

BLANK_WIDTH_S = 18.0
"""Stands for a band's width where there is none, so that a blank's dust makes no peak."""
_SAME_POSITION = 0.5
_COVERED_SHARE = 0.98
_ROWS_PER_PASS = 1024


@dataclass(frozen=True)
class Blank:
    """A blank's aligned signals, without gaps. Past its ends they stay level."""

    time_s: FloatArray
    values: FloatArray
    columns: dict[SignalName, Columns]

    @classmethod
    def of(cls, method: Method, streams: Sequence[Stream], blocks: Iterable[Block]) -> Self:
        run = Aligner(method, streams).collect(blocks)
        rows, columns = run.rows, {signal.name: signal for signal in run.columns}
        if len(rows) < 2 or not np.isfinite(rows.values).any():
            raise InputError("The blank holds no readings. Give another as baseline.blank.")
        if "ls" in columns:
            ls = run.unbroadened["ls"]
            dust = dust_in(ls, BLANK_WIDTH_S / ls.interval_s)
            rows.values[:, columns["ls"].span] -= ls.broadened(dust)
        for column in rows.values.T:
            known = np.isfinite(column)
            if known.any() and not known.all():
                column[:] = np.interp(rows.time_s, rows.time_s[known], column[known])
        return cls(rows.time_s, rows.values, columns)

    def subtract(self, rows: Block, columns: Sequence[Columns]) -> Block:
        """Changes `rows` in place. A channel that the blank lacks is left as it is."""
        place = np.interp(rows.time_s, self.time_s, np.arange(len(self.time_s)))
        before = np.minimum(place.astype(np.intp), len(self.time_s) - 2)
        for signal in columns:
            ours, theirs = self._pairs(signal)
            for start in range(0, len(rows), _ROWS_PER_PASS):
                part = slice(start, start + _ROWS_PER_PASS)
                low, high = (self.values[before[part, None] + step, theirs] for step in (0, 1))
                rows.values[part, ours] -= low + (place - before)[part, None] * (high - low)
        return rows

    def warnings(self, columns: Sequence[Columns], end_s: float) -> list[str]:
        warnings = [
            f"The blank lacks {kind_of(signal.name).label} channels of this run, or has them in "
            "another unit, so nothing was subtracted from those."
            for signal in columns
            if len(self._pairs(signal)[0]) < len(signal.positions)
        ]
        if self.time_s[-1] < _COVERED_SHARE * end_s:
            warnings.append(
                f"The blank ends at {self.time_s[-1]:.0f} s, before this run does. "
                "Its last level was subtracted from the rest."
            )
        return warnings

    def _pairs(self, signal: Columns) -> tuple[np.ndarray, np.ndarray]:
        """The run's columns that the blank has too, and the blank's own for them."""
        own = self.columns.get(signal.name)
        if own is None or own.absolute != signal.absolute:
            return np.empty(0, np.intp), np.empty(0, np.intp)
        apart = np.abs(np.nan_to_num(signal.positions)[:, None] - np.nan_to_num(own.positions))
        nearest = apart.argmin(axis=1)
        if np.array_equal(signal.positions, own.positions, equal_nan=True):
            nearest = np.arange(len(nearest))
        theirs = own.span.start + nearest
        ours = np.flatnonzero(
            (apart.min(axis=1) <= _SAME_POSITION) & np.isfinite(self.values[0, theirs])
        )
        return signal.span.start + ours, theirs[ours]
