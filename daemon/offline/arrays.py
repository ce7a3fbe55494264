"""A run that a program holds as arrays."""

from pathlib import Path
from typing import Any, Protocol

import numpy as np

from peakwire.config.cells import quoted
from peakwire.config.loader import Layers
from peakwire.daemon.offline.sources import BLOCK_VALUES, Source, with_library
from peakwire.processing.blocks import interleave
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block, Channel, FloatArray, Stream
from peakwire.processing.units import S_PER_MIN

NAME = "arrays"
_TIMES = {"time_s": 1.0, "time_min": S_PER_MIN}


class Columns(Protocol):
    """A dict, or a pandas DataFrame."""

    def items(self) -> Any: ...


def array_source(columns: Columns, layers: Layers) -> Source:
    """Each channel is a pair of times and values, or values beside a column of times."""
    given = {str(name): values for name, values in columns.items()}
    times = [_numbers(name, given.pop(name)) * _TIMES[name] for name in _TIMES if name in given]
    if not given:
        raise InputError("The arrays hold no channel.")
    groups: dict[bytes, tuple[FloatArray, dict[str, FloatArray]]] = {}
    for name, item in given.items():
        if isinstance(item, tuple) and len(item) == 2:
            time_s, values = _numbers(name, item[0]), _numbers(name, item[1])
        elif times:
            time_s, values = times[0], _numbers(name, item)
        else:
            raise InputError(f"{quoted(name)}: give (time_s, values), or add a column time_s.")
        _check_times(name, time_s, len(values))
        groups.setdefault(time_s.tobytes(), (time_s, {}))[1][name] = values
    streams, blocks = [], []
    for place, (time_s, channels) in enumerate(groups.values(), 1):
        rate_hz = 1 / float(np.median(np.diff(time_s)))
        streams.append(Stream(f"{NAME}{place}", tuple(map(Channel.named, channels)), rate_hz))
        table = np.column_stack(list(channels.values()))
        blocks.append(Block(streams[-1].name, time_s, np.where(np.isfinite(table), table, np.nan)))
    pieces, end_s = interleave(blocks, BLOCK_VALUES), max(float(b.time_s[-1]) for b in blocks)
    config = with_library(layers.resolve())
    return Source(Path(NAME), NAME, config, tuple(streams), pieces.__iter__, end_s)


def _numbers(name: str, values: Any) -> FloatArray:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{quoted(name)}: these are not all numbers.") from error
    if array.ndim != 1:
        raise InputError(f"{quoted(name)}: give one row of numbers, not the shape {array.shape}.")
    return array


def _check_times(name: str, time_s: FloatArray, count: int) -> None:
    if len(time_s) != count:
        raise InputError(f"{quoted(name)}: there are {len(time_s)} times and {count} values.")
    if count < 2 or not np.isfinite(time_s).all() or (np.diff(time_s) <= 0).any():
        raise InputError(f"{quoted(name)}: give two times or more, each later than the last.")
