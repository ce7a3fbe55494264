"""Peaks, slices and raw signals as CSV: UTF-8, commas, decimal points, missing values empty."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.daemon.offline.output import replacing
from peakwire.processing.results import Peak, PeakLimits, Slices
from peakwire.processing.signals import Block, Channel, Stream

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_slices(slices: Slices, path: Path) -> None:
    names = ["time_s", *(name for name in slices if name != "time_s")]
    rows = zip(*(slices.get(name, np.empty(0)) for name in names), strict=True)
    write_table(path, names, rows)


def write_peaks(
    peaks: Sequence[Peak], sample_name: str, path: Path, of_run: Mapping[str, Any] | None = None
) -> None:
    """A row for each peak, with every single-valued field that any of them has, then `of_run`."""
    rows = [{"sample": sample_name, **_flat(peak.to_dict()), **(of_run or {})} for peak in peaks]
    order = ["sample", *PeakLimits.model_fields, *Peak.model_fields, *(of_run or ())]
    used = {"sample", *PeakLimits.model_fields, *(name for row in rows for name in row)}
    names = [name for name in dict.fromkeys(order) if name in used]
    write_table(path, names, ([row.get(name) for name in names] for row in rows))


def write_signals(stream: Stream, blocks: Iterable[Block], path: Path) -> None:
    """One stream as a plain table, which `analyze` reads again."""

    def rows() -> Iterator[list[float]]:
        for block in blocks:
            for time_s, values in zip(block.time_s.tolist(), block.values, strict=True):
                yield [time_s, *values.tolist()]

    write_table(path, ["time_s", *map(_heading, stream.channels)], rows())


def _heading(channel: Channel) -> str:
    named = channel.name.lower().endswith((f"_{channel.unit}", f"({channel.unit})".lower()))
    return channel.name if named or not channel.unit else f"{channel.name} ({channel.unit})"


def _flat(fields: dict[str, Any]) -> dict[str, Any]:
    flat = {name: value for name, value in fields.items() if not isinstance(value, list | dict)}
    return flat | {name: " ".join(fields.get(name, ())) for name in ("flags", "doubtful")}


def write_table(path: Path, names: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, names))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    if isinstance(value, str):
        return _inert(value)
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else str(value).lower()


def _inert(text: str) -> str:
    """Text that no spreadsheet runs, also one that splits the line at semicolons."""
    line = "".join(character if character.isprintable() else " " for character in text)
    parts = line.split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in parts)
