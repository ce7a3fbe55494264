"""Timed rows, as they pass from stage to stage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray


@dataclass(frozen=True)
class Rows:
    time_s: FloatArray
    values: FloatArray
    saturated: BoolArray

    @classmethod
    def missing(cls, time_s: FloatArray, width: int) -> "Rows":
        shape = (len(time_s), width)
        return cls(time_s, np.full(shape, np.nan), np.zeros(shape, bool))

    @classmethod
    def empty(cls, width: int) -> "Rows":
        return cls.missing(np.empty(0), width)

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | BoolArray) -> "Rows":
        return Rows(self.time_s[rows], self.values[rows], self.saturated[rows])


def join(parts: Sequence[Rows]) -> Rows:
    filled = [part for part in parts if len(part)]
    if len(filled) < 2:
        return filled[0] if filled else parts[0]
    return Rows(
        np.concatenate([part.time_s for part in filled]),
        np.concatenate([part.values for part in filled]),
        np.concatenate([part.saturated for part in filled]),
    )


def mean_of_finite(values: FloatArray, axis: int) -> FloatArray:
    """Like `numpy.nanmean`, but quicker, and silent where nothing is finite."""
    valid = np.isfinite(values)
    if values.size and valid.all():
        return np.asarray(values.sum(axis) / values.shape[axis])
    count = valid.sum(axis)
    total = np.where(valid, values, 0.0).sum(axis)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


class RowStore:
    """Collects a whole run. It grows in place, so a long run is never held twice."""

    def __init__(self, width: int) -> None:
        self._store = Rows.empty(width)
        self._count = 0

    def append(self, rows: Rows) -> None:
        stop = self._count + len(rows)
        if stop > len(self._store):
            self._resize(stop + stop // 8)
        self._store.time_s[self._count : stop] = rows.time_s
        self._store.values[self._count : stop] = rows.values
        self._store.saturated[self._count : stop] = rows.saturated
        self._count = stop

    def close(self) -> Rows:
        self._resize(self._count)
        return self._store

    def _resize(self, count: int) -> None:
        for array in (self._store.time_s, self._store.values, self._store.saturated):
            array.resize((count, *array.shape[1:]), refcheck=False)
