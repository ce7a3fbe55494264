"""A ring buffer of rows."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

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
