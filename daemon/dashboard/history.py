"""What the dashboard remembers. Each store has a fixed size, however long it is fed."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from peakwire.daemon.views.run import for_display, to_json


class Cursor(NamedTuple):
    """How much of a series a browser has."""

    generation: int = -1
    rows: int = 0


class Series:
    """Columns against time. When it is full, every second row goes, and the step doubles."""

    def __init__(self, most_rows: int, most_columns: int) -> None:
        self._most_rows = most_rows
        self._most_columns = most_columns
        self._generation = 0
        self._step_s = 0.0
        self._time_s = array("d")
        self._columns: dict[str, array[float]] = {}

    @property
    def cursor(self) -> Cursor:
        return Cursor(self._generation, len(self._time_s))

    def __contains__(self, column: object) -> bool:
        return column in self._columns

    def clear(self) -> None:
        self._generation += 1
        self._step_s = 0.0
        self._time_s = array("d")
        self._columns = {}

    def extend(
        self, time_s: Sequence[float], columns: Mapping[str, Sequence[float | None]]
    ) -> None:
        for name in columns:
            if name not in self._columns and len(self._columns) < self._most_columns:
                self._columns[name] = array("d", [math.nan]) * len(self._time_s)
                self._generation += 1
        for row in self.wanted_rows(time_s):
            self._time_s.append(time_s[row])
            for name, kept in self._columns.items():
                value = columns[name][row] if name in columns else None
                kept.append(math.nan if value is None else value)
            if len(self._time_s) >= self._most_rows:
                self._thin()

    def wanted_rows(self, time_s: Sequence[float]) -> Iterator[int]:
        """Those that lie a step apart, and a step after all that is kept."""
        last_s = -math.inf
        for row, now_s in enumerate(time_s):
            if self._time_s:
                last_s = max(last_s, self._time_s[-1])
            if last_s + 0.99 * self._step_s < now_s < math.inf:
                last_s = now_s
                yield row

    def since(self, cursor: Cursor) -> dict[str, Any]:
        """The rows after `cursor`, or all of them if those before it have changed."""
        replace = cursor.generation != self._generation
        start = 0 if replace else cursor.rows
        columns = {"time_s": self._time_s, **self._columns}
        return {
            "replace": replace,
            "columns": {name: for_display(kept[start:]) for name, kept in columns.items()},
        }

    def _thin(self) -> None:
        self._generation += 1
        self._time_s = self._time_s[::2]
        self._columns = {name: kept[::2] for name, kept in self._columns.items()}
        self._step_s = (self._time_s[-1] - self._time_s[0]) / (len(self._time_s) - 1)


class Recent:
    """The newest objects, as JSON. A repeated key replaces the earlier object."""

    def __init__(self, most_items: int, most_bytes: int) -> None:
        self._most_items = most_items
        self._most_bytes = most_bytes
        self._texts: dict[object, str] = {}

    def __len__(self) -> int:
        return len(self._texts)

    def put(self, key: object, data: object) -> None:
        self._texts.pop(key, None)
        self._texts[key] = to_json(data)
        size = sum(map(len, self._texts.values()))
        while len(self._texts) > self._most_items or size > self._most_bytes:
            size -= len(self._texts.pop(next(iter(self._texts))))

    def clear(self) -> None:
        self._texts.clear()

    def json(self) -> str:
        return "[" + ",".join(self._texts.values()) + "]"
