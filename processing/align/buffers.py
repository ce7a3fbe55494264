"""Where slices are held: the newest in a ring, or those of a whole run."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from peakwire.processing.signals import Block

Scalar = TypeVar("Scalar", np.float64, np.bool_)


class Ring(Generic[Scalar]):
    """Keeps the newest `capacity` rows."""

    def __init__(self, capacity: int, width: int, dtype: type[Scalar]) -> None:
        self._rows: NDArray[Scalar] = np.empty((capacity, width), dtype)
        self._written = 0

    def __len__(self) -> int:
        return min(self._written, len(self._rows))

    def append(self, row: NDArray[Scalar]) -> None:
        self._rows[self._written % len(self._rows)] = row
        self._written += 1

    def newest(self, count: int) -> NDArray[Scalar]:
        """A copy of up to `count` rows, oldest first."""
        first = self._written - min(count, len(self))
        return self._rows[np.arange(first, self._written) % len(self._rows)]


class RunBuffer:
    """Collects a whole run. It grows in place, so a long run is never held twice."""

    def __init__(self, width: int) -> None:
        self._held = Block("", np.empty(0), np.empty((0, width)), np.empty((0, width), bool))
        self._count = 0

    def append(self, rows: Block) -> None:
        new = slice(self._count, self._count + len(rows))
        if new.stop > len(self._held):
            self._resize(new.stop + new.stop // 8)
        held = self._held
        held.time_s[new], held.values[new], held.at_limit[new] = (
            rows.time_s,
            rows.values,
            rows.at_limit,
        )
        self._count = new.stop

    def close(self) -> Block:
        self._resize(self._count)
        return self._held

    def _resize(self, count: int) -> None:
        for array in (self._held.time_s, self._held.values, self._held.at_limit):
            array.resize((count, *array.shape[1:]), refcheck=False)
