"""What the daemon asks of a driver."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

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


Event = Block | Injection | Notice | Trace


class Driver(ABC, Generic[SettingsT]):
    """Built without I/O; then `connect`, `events` and `close`, again after each failure."""

    settings_type: ClassVar[type[Settings]]
    """The model of this driver's keys under `devices.<name>`."""

    def __init__(self, name: str, settings: SettingsT, clock: Clock) -> None:
        self.name = name
        self.settings = settings
        self.clock = clock

    @property
    @abstractmethod
    def streams(self) -> tuple[Stream, ...]:
        """Known from the settings alone, so that a device can join in mid-run.

        A stream is named after the device: `<name>` or `<name>-<part>`.
        """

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
