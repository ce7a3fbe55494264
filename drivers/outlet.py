"""The last step of every driver: stamps that ascend, and notices that do not repeat."""

from collections.abc import Iterator, Sequence

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.contract import Event, Notice
from peakwire.drivers.timebase import Ascending
from peakwire.processing.signals import Block, Stream

_QUIET_S = 60.0


def listed(names: Sequence[str]) -> str:
    """A few names in full, or the ends of a long list."""
    if len(names) <= 4:
        return ", ".join(names)
    return f"{len(names)} channels from {names[0]} to {names[-1]}"


class Outlet:
    """Lives as long as its driver, so that it also holds across reconnections."""

    def __init__(self, streams: Sequence[Stream], clock: Clock) -> None:
        self._channels = {stream.name: stream.channels for stream in streams}
        self._clock = clock
        self._ascending = Ascending()
        self._last_seen_s: dict[str, float] = {}

    def block(self, block: Block) -> Iterator[Event]:
        kept = self._ascending.keep(block)
        if kept is None:
            return
        if kept.saturated is None or not np.count_nonzero(kept.saturated):
            yield Block(kept.stream, kept.time_s, kept.values)
            return
        yield kept
        if self._is_news("saturated"):
            columns = np.flatnonzero(kept.saturated.any(axis=0))
            names = [self._channels[kept.stream][column].name for column in columns]
            yield Notice(
                "saturated",
                f"At the limit of the range: {listed(names)}. Widen the range or inject less.",
            )

    def notice(self, notice: Notice | None) -> Iterator[Notice]:
        if notice and self._is_news(notice.cause):
            yield notice

    def _is_news(self, cause: str) -> bool:
        """A fault is told once, and again only after it has been away for a minute."""
        now_s = self._clock.now_s()
        last_s = self._last_seen_s.get(cause, -np.inf)
        self._last_seen_s[cause] = now_s
        return now_s - last_s > _QUIET_S
