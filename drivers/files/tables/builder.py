"""The steps that every format shares on the way to a `Recording`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakwire.config.cells import quoted
from peakwire.config.files import FileSettings
from peakwire.drivers.files.tables import dates, limits
from peakwire.drivers.files.tables.headings import (
    MILLILITRES,
    SECONDS,
    Axis,
    Column,
    column_of,
    folded,
    printable,
)
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block, Channel, FloatArray, Recording, Stream

IGNORE = "ignore"
_NOMINAL_FLOW_ML_MIN = 1.0
_JITTER_SAMPLES = 3
_LARGEST_READING = 1e30
_BASELINE_END = 0.005


class Builder:
    """Collects a file's streams, constants and warnings."""

    def __init__(self, path: Path, settings: FileSettings, flow_ml_min: float | None) -> None:
        self.path = path
        self.settings = settings
        self.constants: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.injected_ts: int | None = None
        self.finished = True
        self.vendor_peaks_s: list[tuple[float, float]] = []
        self.vendor_baseline_s: list[tuple[float, float]] = []
        self._volume_axis = False
        self.fixed_layout_of: str | None = None
        """The program that wrote the file, if its columns are known by their places alone."""
        self._flow_ml_min = flow_ml_min
        self._mapping = {folded(label): name for label, name in settings.columns.items()}
        self._mapped: set[str] = set()
        self._streams: list[Stream] = []
        self._blocks: list[Block] = []
        self._left_out: list[str] = []

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {problem}")

    def truncated(self, evidence: str) -> InputError:
        return self.error(f"truncated or damaged: {evidence}. Copy or export the file again.")

    def warn(self, problem: str) -> None:
        self.warnings.append(f"{self.path.name}: {problem}")

    def name_sample(self, name: str) -> None:
        if name := "".join(filter(str.isprintable, name)).strip()[:200]:
            self.constants.setdefault("sample", {})["name"] = name

    def date_injection(
        self,
        text: str,
        time: dates.TimeOfDay | None = None,
        beside: Iterable[str] = (),
        order: str | None = None,
    ) -> None:
        """Keep the time of injection. Other dates `beside` it may tell the order of its parts."""
        text = text[:200]
        if time is None and (match := dates.TIME.search(text)):
            time = dates.TimeOfDay.of(match)
        days = dates.possible_days(text, order or self.settings.date_order, beside)
        if time is None or self.injected_ts is not None:
            return
        if len(days) == 1:
            self.injected_ts = time.unix_ms(days.pop())
        elif days:
            self.warn(
                f"in {quoted(text)} the day or the month may come first, so the time of injection "
                "is left out. Set files.date_order to dmy or mdy."
            )

    def state_flow(self, flow_ml_min: float) -> None:
        if 1e-6 < flow_ml_min < 1e6:
            self.constants["flow_ml_min"] = flow_ml_min

    def mapped_name(self, *labels: str) -> str | None:
        """What `files.columns` says of a column that goes by any of these labels."""
        for label in map(folded, labels):
            if label in self._mapping:
                self._mapped.add(label)
                return self._mapping[label]
        return None

    def seconds(self, values: FloatArray, axis: Axis) -> FloatArray:
        unit = axis.unit or self.settings.time_unit
        if unit is None:
            raise self.error(
                "the time axis names no unit. Head it time_s or time_min, or set files.time_unit "
                "to s or min."
            )
        self._volume_axis |= unit in MILLILITRES
        scale = SECONDS.get(unit) or MILLILITRES[unit] * 60 / self.flow_ml_min()
        with np.errstate(over="ignore"):
            return values * scale

    def flow_ml_min(self) -> float:
        if not (self._flow_ml_min or self.constants.get("flow_ml_min")):
            self.constants["flow_ml_min"] = _NOMINAL_FLOW_ML_MIN
            self.warn(
                "the axis is a volume and the file states no flow rate, so times assume "
                f"{_NOMINAL_FLOW_ML_MIN:g} mL/min. Set flow_ml_min for true times."
            )
        return self._flow_ml_min or float(self.constants["flow_ml_min"])

    def chosen(self, column: Column) -> Column | None:
        """The column as `files.columns` would have it; `None` if it is not to be read."""
        name = self.mapped_name(column.label, column.channel.name)
        if name is None:
            if column.status:
                self._left_out.append(printable(column.label))
            return None if column.status else column
        return None if folded(name) == IGNORE else replace(column_of(name), status=False)

    def add_trace(self, column: Column, time_s: FloatArray, values: FloatArray) -> None:
        self.add_columns(column.channel.name, [column], time_s, values[:, np.newaxis])

    def add_columns(
        self, name: str, columns: Sequence[Column], time_s: FloatArray, values: FloatArray
    ) -> None:
        """Add those columns that are to be read. `values` has one for each of `columns`."""
        chosen = {i: kept for i, column in enumerate(columns) if (kept := self.chosen(column))}
        self.add_stream(name, chosen, time_s, values)

    def add_stream(
        self,
        name: str,
        columns: dict[int, Column],
        time_s: FloatArray,
        values: FloatArray,
        lines: NDArray[np.int64] | None = None,
    ) -> None:
        """Add columns, given by their index in `values`, which is changed in place."""
        columns = {i: column for i, column in columns.items() if self._clean(column, values[:, i])}
        if not columns:
            return
        held = sum(block.values.size for block in self._blocks)
        limits.check_shape(str(self.path), len(time_s) + held // len(columns), len(columns))
        if len(self._streams) >= limits.MAX_STREAMS:
            raise self.error(f"past the limit of {limits.MAX_STREAMS} traces. Export fewer.")
        values = _select(values, list(columns))
        order = self._time_order(time_s, lines)
        time_s, values = np.ascontiguousarray(time_s[order]), values[order]
        # A stream's name becomes a level of an MQTT topic.
        name = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-_")[:50] or "signal"
        name = unused_name(name, {stream.name for stream in self._streams})
        channels = self._named_apart([column.channel for column in columns.values()])
        self._streams.append(Stream(name, channels, self._rate_hz(time_s)))
        self._blocks.append(Block(name, time_s, values))

    def _clean(self, column: Column, readings: FloatArray) -> bool:
        """Bring readings to the channel's unit, and tell whether there are any."""
        valid = np.abs(readings) < _LARGEST_READING
        count = np.count_nonzero(valid)
        if count < len(readings):
            readings[~valid] = np.nan
            self.warn(
                f"{quoted(column.channel.name)} lacks {len(readings) - count} of its "
                f"{len(readings)} readings."
            )
        if column.scale != 1:
            readings *= column.scale
        return bool(count)

    def _time_order(
        self, time_s: FloatArray, lines: NDArray[np.int64] | None
    ) -> slice | NDArray[np.intp]:
        def refuse(row: np.intp, problem: str) -> InputError:
            if lines is None:
                return self.error(f"sample {row + 1}: {problem}")
            return self.error(problem, int(lines[row]))

        if not (plausible := np.abs(time_s) <= limits.MAX_TIME_S).all():
            raise refuse(
                plausible.argmin(),
                f"the time is missing or past the limit of {limits.MAX_TIME_S:,.0f} s. Give "
                "each row its time since the injection.",
            )
        steps = np.diff(time_s)
        if not steps.any():
            raise self.error("a signal needs samples at two times or more. Export the whole run.")
        if (steps >= 0).all():
            return slice(None)
        if (steps <= 0).all():
            return slice(None, None, -1)
        behind_s = np.maximum.accumulate(time_s) - time_s
        jumps = behind_s > _JITTER_SAMPLES * np.median(steps[steps > 0])
        if jumps.any():
            raise refuse(
                jumps.argmax(), "the time goes backwards. Keep one run in a file, sorted by time."
            )
        self.warn(
            f"{np.count_nonzero(behind_s)} samples were out of order and were sorted by time."
        )
        return np.argsort(time_s, kind="stable")

    def _rate_hz(self, time_s: FloatArray) -> float:
        rate_hz = sampling_rate_hz(time_s)
        if (time_s[-1] - time_s[0]) * rate_hz > limits.MAX_ROWS:
            raise self.error(
                f"its times span more than the limit of {limits.MAX_ROWS:,} sampling intervals. "
                "Check the first and last of them."
            )
        return rate_hz

    def _named_apart(self, channels: list[Channel]) -> tuple[Channel, ...]:
        taken = {channel.name for stream in self._streams for channel in stream.channels}
        return named_apart(channels, taken)

    def _drop_dead_uv(self) -> None:
        """A flat UV column that could be taken for a live one: a detector that was switched off."""
        flat, live_nm = [], set()
        for stream, block in zip(self._streams, self._blocks, strict=True):
            varies = np.fmax.reduce(block.values) > np.fmin.reduce(block.values)
            for channel, alive in zip(stream.channels, varies, strict=True):
                if channel.detector == "uv" and alive:
                    live_nm.add(channel.position)
                elif channel.detector == "uv":
                    flat.append(channel)
        dead = [channel for channel in flat if live_nm and channel.position in {None, *live_nm}]
        if not dead:
            return
        self.warn(f"left out, as flat beside a live UV: {', '.join(c.name for c in dead[:12])}.")
        pairs, self._streams, self._blocks = zip(self._streams, self._blocks, strict=True), [], []
        for stream, block in pairs:
            if kept := [i for i, channel in enumerate(stream.channels) if channel not in dead]:
                channels = tuple(stream.channels[i] for i in kept)
                self._streams.append(replace(stream, channels=channels))
                self._blocks.append(replace(block, values=_select(block.values, kept)))

    def finish(self, format_name: str) -> Recording:
        self._drop_dead_uv()
        left_out = ", ".join(map(quoted, self._left_out[:12]))
        if not self._streams:
            found = f", only {left_out}" if left_out else ""
            raise self.error(
                f"holds no detector signal{found}. Export the detector's raw data, or name a "
                "channel in files.columns."
            )
        if left_out:
            self.warn(f"left out, as no detector's signal: {left_out}.")
        for label in self._mapping.keys() - self._mapped:
            self.warn(f"files.columns names {quoted(label)}, which this file does not have.")
        return Recording(
            format_name,
            tuple(self._streams),
            tuple(self._blocks),
            self.constants,
            tuple(dict.fromkeys(self.warnings)),
            injected_ts=self.injected_ts,
            finished=self.finished,
            volume_axis=self._volume_axis,
            vendor_peaks_s=_stretches(self.vendor_peaks_s),
            vendor_baseline_s=_stretches(self.vendor_baseline_s),
        )

    def offer_baseline(self, start_s: float, end_s: float) -> None:
        """A vendor's straight baseline, as a short stretch just inside each of its ends."""
        width_s = _BASELINE_END * (end_s - start_s)
        self.vendor_baseline_s = [(start_s, start_s + width_s), (end_s - width_s, end_s)]


def sampling_rate_hz(time_s: FloatArray) -> float:
    steps = np.diff(time_s)
    # Rounded stamps make single steps uneven, so the mean is taken, without the gaps.
    usual = steps[steps <= 2.5 * np.median(steps[steps > 0])]
    return 1 / max(float(usual.mean()), 1e-9)


def _stretches(pairs: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    return tuple(sorted((a, b) for a, b in pairs if -limits.MAX_TIME_S < a < b < limits.MAX_TIME_S))


def unused_name(name: str, taken: set[str]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}-{count}"
    return candidate


def named_apart(channels: Sequence[Channel], taken: set[str]) -> tuple[Channel, ...]:
    """The channels under names that are not in `taken`, to which they are added."""
    renamed = []
    for channel in channels:
        renamed.append(replace(channel, name=unused_name(channel.name, taken)))
        taken.add(renamed[-1].name)
    return tuple(renamed)


def _select(values: FloatArray, columns: list[int]) -> FloatArray:
    """With no copy where the columns are neighbours."""
    first, last = columns[0], columns[-1]
    neighbours = columns == list(range(first, last + 1))
    return values[:, first : last + 1] if neighbours else values[:, columns]
