"""What passes between a driver and its device, noted for `peakwire check --record`."""

from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

from peakwire.config.clock import Clock

Kind = Literal["sent", "received", "message", "file"]
MAX_BYTES = 20_000_000


@dataclass(frozen=True)
class Entry:
    time_s: float
    kind: Kind
    data: bytes
    name: str | None = None
    """Of the file that was read, as `offset` is the place in it."""
    offset: int | None = None


class Transcript:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.entries: list[Entry] = []
        self.size_bytes = 0

    @property
    def is_full(self) -> bool:
        return self.size_bytes > MAX_BYTES


RECORDING: ContextVar[Transcript | None] = ContextVar("transcript", default=None)
"""The ports look here, so that other people's drivers are recorded too."""


def note(kind: Kind, data: bytes, name: str | None = None, offset: int | None = None) -> None:
    transcript = RECORDING.get()
    if transcript and data and not transcript.is_full:
        transcript.entries.append(Entry(transcript.clock.now_s(), kind, data, name, offset))
        transcript.size_bytes += len(data)
