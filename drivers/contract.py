"""What the daemon asks of a driver."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, TypeVar

from peakwire.config.clock import Clock
from peakwire.processing.models import Settings
from peakwire.processing.signals import Block, FloatArray, Stream

SettingsT = TypeVar("SettingsT", bound=Settings)


class DeviceError(Exception):
    """The device cannot go on. The daemon raises an alarm, closes it and connects again."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause
        """A short name such as `absent`, `silent`, `unplugged`, `garbage` or `overflow`."""


@dataclass(frozen=True)
class Injection:
    """The inject contact closed, at this time on the clock."""

    time_s: float
    count: int | None = None
    """The device's own counter, if it has one. It counts bounces too, and may start again."""


@dataclass(frozen=True)
class Unwatched:
    """The inject contact is in sight again, after a stretch in which a pulse could pass unseen."""

    start_s: float
    end_s: float
    closures: int | None = None
    """How often it closed meanwhile, bounces included, if the device's counter tells."""


@dataclass(frozen=True)
class Notice:
    """Something is wrong, but the samples go on. The daemon raises an alarm."""

    cause: str
    message: str


@dataclass(frozen=True)
class Trace:
    """One oscilloscope record, fetched at `time_s` on the clock."""

    time_s: float
    start_s: float
    """The time of the first point after the trigger."""
    step_s: float
    volts: FloatArray
    shots: int = 1
    clipped: bool = False


@dataclass(frozen=True)
class StreamsFound:
    """The device's `streams` are now these. Only its data could tell them."""

    streams: tuple[Stream, ...]


@dataclass(frozen=True)
class RunBegan:
    """A device that keeps its own runs has begun one. Its runs never interleave."""

    key: str
    time_s: float
    """The injection, on the clock. It errs late, and after an outage it lies far back."""
    streams: tuple[Stream, ...]
    sample_name: str
    source: str
    injected_ts: int | None = None


@dataclass(frozen=True)
class RunBlock:
    key: str
    block: Block
    """Its times are seconds from the run's injection."""


@dataclass(frozen=True)
class RunEnded:
    key: str
    length_s: float
    outcome: Literal["complete", "aborted"]
    streams: tuple[Stream, ...]
    """Those of `RunBegan`, with the rates that the whole run showed."""


RunEvent = RunBegan | RunBlock | RunEnded
Event = Block | Injection | Unwatched | Notice | Trace | StreamsFound | RunEvent


class Driver(ABC, Generic[SettingsT]):
    """Built without I/O; then `connect`, `events` and `close`, again after each failure."""

    settings_type: ClassVar[type[Settings]]
    """The model of this driver's keys under `devices.<name>`."""
    begins_runs: ClassVar[bool] = False
    """Whether it yields `RunEvent`s. Its streams then come with each run."""
    state_dir: Path | None = None
    """Where it may keep a small file across restarts. The daemon sets it before `connect`."""

    def __init__(self, name: str, settings: SettingsT, clock: Clock) -> None:
        self.name = name
        self.settings = settings
        self.clock = clock

    @property
    @abstractmethod
    def streams(self) -> tuple[Stream, ...]:
        """From the settings, so that a device can join in mid-run; else empty until `StreamsFound`.

        A stream is named after the device: `<name>` or `<name>-<part>`.
        """

    @property
    def sees_injections(self) -> bool:
        """Whether an injection can be missed while this device is away."""
        return self.begins_runs

    def acknowledge(self, key: str) -> None:
        """The run is stored. Until it is told so, a driver yields it again after a restart."""

    @abstractmethod
    async def connect(self) -> str:
        """Open and set up the device and return its identity, or raise `DeviceError`."""

    @abstractmethod
    def events(self) -> AsyncGenerator[Event, None]:
        """Yield until cancelled. Raise `DeviceError` on silence or a stream not to be trusted."""

    @abstractmethod
    async def close(self) -> None:
        """Release the device quickly, in whatever state it is."""


AnyDriver = Driver[Any]
