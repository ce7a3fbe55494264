"""The public Python API, for notebooks and scripts. See docs/api.md."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file
from peakwire.daemon.offline.sources import open_source
from peakwire.daemon.store.reader import RunFile
from peakwire.processing.blocks import join_by_stream
from peakwire.processing.errors import InputError
from peakwire.processing.results import Analysis, Peak, RunResult
from peakwire.processing.signals import FloatArray

__all__ = ["Analysis", "InputError", "Peak", "RunResult", "analyze", "results", "signals"]

PathLike = str | os.PathLike[str]


def analyze(
    file: PathLike,
    *,
    config: PathLike | None = None,
    sample: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    peaks: Sequence[tuple[float, float]] = (),
) -> Analysis:
    """What `peakwire analyze` does. `settings` maps dotted keys to values, like `--set`."""
    layers = _layers(config, sample, settings)
    if peaks:
        layers = layers.with_value("peaks.limits_s", [list(limits) for limits in peaks], "peaks")
    return analyze_file(Path(file), layers).analysis


def signals(
    file: PathLike, *, config: PathLike | None = None, settings: Mapping[str, Any] | None = None
) -> dict[str, tuple[FloatArray, FloatArray]]:
    """The raw samples of any readable file: times in seconds and values, by channel name."""
    source = open_source([Path(file)], _layers(config, None, settings))
    streams = {stream.name: stream for stream in source.streams}
    found: dict[str, tuple[FloatArray, FloatArray]] = {}
    for block in join_by_stream(list(source.blocks())):
        for channel, values in zip(streams[block.stream].channels, block.values.T, strict=True):
            name = f"{block.stream}.{channel.name}" if channel.name in found else channel.name
            found[name] = (block.time_s, values)
    return found


def results(run_file: PathLike) -> list[RunResult]:
    """The results kept in a run file: the daemon's first, then each later analysis."""
    with RunFile(Path(run_file)) as opened:
        return [stored.run for stored in opened.results()]


def _layers(
    config: PathLike | None, sample: PathLike | None, settings: Mapping[str, Any] | None
) -> Layers:
    layers = Layers.read(Path(config) if config else None, Path(sample) if sample else None)
    for key, value in (settings or {}).items():
        layers = layers.with_value(key, value, "settings")
    return layers
