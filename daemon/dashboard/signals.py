"""The raw signals of one instrument, cut down to what the page shows."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from statistics import median
from typing import Any

from peakwire.daemon.dashboard.history import Series
from peakwire.daemon.mqtt.messages import BlockMessage, ChannelMeta, MetaMessage
from peakwire.daemon.views.numbers import unit_name
from peakwire.daemon.views.run import MAP_WAVELENGTHS, for_display, signal_style, spread
from peakwire.processing.detectors import DETECTORS, OTHER, DetectorKind, kind_of

MONITOR_POINTS = 600
MONITOR_STEP_S = 1.0
_FEWEST_WAVELENGTHS = 5
_BLANK_ROWS = 9


class RawSeries:
    """Raw channels on the first detector's time axis, less their level at the start of the run."""

    def __init__(self, most_rows: int, most_columns: int) -> None:
        self.series = Series(most_rows, most_columns)
        self.channels: dict[str, ChannelMeta] = {}
        """By the name of the column that each fills. They belong to one stream."""
        self._blanks: dict[str, float] = {}

    def clear(self) -> None:
        self.series.clear()
        self._blanks = {}

    def extend(self, stream: str, block: BlockMessage) -> None:
        first = next(iter(self.channels.values()), None)
        if first is None or first.stream != stream:
            return
        time_s = [time_s - first.delay_s for time_s in block.time_s]
        rows = list(self.series.wanted_rows(time_s))
        columns = {
            name: self._zeroed(channel, block.columns[channel.name], rows)
            for name, channel in self.channels.items()
            if channel.name in block.columns
        }
        self.series.extend([time_s[row] for row in rows], columns)

    def _zeroed(
        self, channel: ChannelMeta, values: Sequence[float | None], rows: Sequence[int]
    ) -> list[float | None]:
        if channel.name not in self._blanks:
            first = [value for value in values if value is not None][:_BLANK_ROWS]
            if first:
                self._blanks[channel.name] = median(first)
        zero = self._blanks.get(channel.name, 0.0)
        return _shown([values[row] for row in rows], kind_of(channel.detector), channel.unit, zero)


def map_channels(meta: MetaMessage) -> dict[str, ChannelMeta]:
    """Some of the diode array's channels, by wavelength."""
    found = [
        channel
        for channel in meta.channels
        if channel.detector == "uv" and channel.position and channel.unit in DETECTORS["uv"].units
    ]
    widest = [stream for stream, _ in Counter(channel.stream for channel in found).most_common(1)]
    found = [channel for channel in found if channel.stream in widest]
    if len(found) < _FEWEST_WAVELENGTHS:
        return {}
    return {f"{one.position:g}": one for one in found[spread(len(found), MAP_WAVELENGTHS)]}


class Monitor:
    """The last ten minutes of one channel, across the start and the end of runs."""

    def __init__(self, channel: ChannelMeta) -> None:
        self.channel = channel
        self._points: deque[tuple[float, float | None]] = deque(maxlen=MONITOR_POINTS)
        self._run_id: str | None = None
        self._offset_s = 0.0
        self._newest_s = -math.inf

    def extend(self, block: BlockMessage) -> None:
        # Time starts anew with each run.
        if self._points and (block.run_id != self._run_id or block.time_s[0] < self._newest_s):
            self._offset_s = self._points[-1][0] + MONITOR_STEP_S - block.time_s[0]
        self._run_id, self._newest_s = block.run_id, block.time_s[-1]
        values = block.columns.get(self.channel.name, ())
        for time_s, value in zip(block.time_s, values, strict=False):
            now_s = time_s + self._offset_s
            if not self._points or now_s >= self._points[-1][0] + 0.99 * MONITOR_STEP_S:
                self._points.append((now_s, value))

    def view(self) -> dict[str, Any]:
        unit = unit_name(self.channel.unit)
        name = signal_style(self.channel.detector, self.channel.position)["name"]
        return {
            "title": name,
            "y_title": f"{name} ({unit})",
            "time_s": for_display(time_s for time_s, _ in self._points),
            "values": for_display(value for _, value in self._points),
        }


def main_channels(meta: MetaMessage) -> dict[str, ChannelMeta]:
    """The channel that stands for each kind of detector; one of unknown kind only if alone."""
    chosen: dict[str, ChannelMeta] = {}
    for kind in DETECTORS.values():
        wanted = (kind.name == "uv" and meta.uv_wavelength_nm) or kind.usual_position or 0
        if found := [channel for channel in meta.channels if channel.detector == kind.name]:
            chosen[kind.name] = min(found, key=lambda one: abs((one.position or 0) - wanted))
    return {OTHER.name: meta.channels[0]} if meta.channels and not chosen else chosen


def slice_signals(block: BlockMessage) -> dict[str, list[float | None]]:
    """The signals among the slices' columns, by their kinds' names and in the units shown."""
    return {
        kind.name: _shown(block.columns[field], kind, field.removeprefix(f"{kind.name}_"))
        for kind in DETECTORS.values()
        if (field := kind.slice_field or "") in block.columns
    }


def _shown(
    values: Sequence[float | None], kind: DetectorKind, unit: str, zero: float = 0.0
) -> list[float | None]:
    factor = kind.units[unit] * kind.display_factor if unit in kind.units else 1.0
    return [None if value is None else (value - zero) * factor for value in values]
