"""Raw signals, as drivers and file readers yield them."""

import re
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from peakwire.processing.detectors import DETECTORS

FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]
Detector = str
"""A key of `DETECTORS`, or `other`."""

LASER_MONITOR = "laser_monitor_v"
"""LS is divided by a channel of this name, where its stream has one."""

_COLUMN_NAME = re.compile(r"([a-z]+)(?:_(\d+(?:\.\d+)?))?_([a-z_]+)")


@dataclass(frozen=True)
class Channel:
    """One column of a stream."""

    name: str
    detector: Detector = "other"
    unit: str = ""
    """One of its kind's `channel_units`; free text for `other`; empty when unknown."""
    position: float | None = None
    """The angle in degrees (LS) or the wavelength in nm (UV)."""

    @classmethod
    def named(cls, name: str) -> Self:
        """The channel that `<detector>[_<angle or nm>]_<unit>` stands for, else an `other`."""
        match = _COLUMN_NAME.fullmatch(name.lower())
        kind = DETECTORS.get(match[1]) if match else None
        if match is None or kind is None or match[3] not in kind.channel_units:
            return cls(name)
        position = float(match[2]) if match[2] else None
        return cls(match[0], kind.name, match[3], position)


@dataclass(frozen=True)
class Stream:
    """Channels that share their time stamps. They may belong to several detectors."""

    name: str
    channels: tuple[Channel, ...]
    rate_hz: float
    """Nominal; the time stamps have the last word."""
    late: bool = False
    """Its samples may come minutes after their time. Other live results do not wait for it."""


@dataclass(frozen=True)
class Block:
    """Consecutive samples of a stream, or slices. Lost samples show as a step in `time_s`."""

    stream: str
    """Empty once the samples have left their stream."""
    time_s: FloatArray
    """Never decreasing. On the injected clock from a driver; from injection in a run."""
    values: FloatArray
    """A row for each time and a column for each channel; NaN where a reading is invalid."""
    saturated: BoolArray | None = None
    """Like `values`: true where the reading is at the limit of the device."""

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | BoolArray) -> "Block":
        saturated = None if self.saturated is None else self.saturated[rows]
        return Block(self.stream, self.time_s[rows], self.values[rows], saturated)

    def rows(self, start: int, stop: int) -> "Block":
        return self[start:stop]

    @property
    def at_limit(self) -> BoolArray:
        """`saturated`, also where nothing is."""
        return np.zeros(self.values.shape, bool) if self.saturated is None else self.saturated

    @classmethod
    def missing(cls, time_s: FloatArray, width: int) -> Self:
        return cls("", time_s, np.full((len(time_s), width), np.nan))

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls.missing(np.empty(0), width)


@dataclass(frozen=True)
class Recording:
    """A whole run as read from a file: one block for each stream, in the same order."""

    format: str
    streams: tuple[Stream, ...]
    blocks: tuple[Block, ...]
    settings: dict[str, Any] = field(default_factory=dict)
    """The constants that the file carries, shaped like the configuration."""
    warnings: tuple[str, ...] = ()
    injected_ts: int | None = None
    """Unix ms, where the file says."""
    finished: bool = True
    """False when the file says that it is still being written."""
    volume_axis: bool = False
    """It was recorded against volume, and is shown in mL."""
    vendor_peaks_s: tuple[tuple[float, float], ...] = ()
    """The peak limits that the vendor's software was left with."""
    vendor_baseline_s: tuple[tuple[float, float], ...] = ()
    """The stretches that its baselines were drawn through."""
