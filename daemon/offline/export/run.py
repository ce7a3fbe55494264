"""Every export of one run, in one folder."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from peakwire.config.cells import quoted
from peakwire.config.schema import Config
from peakwire.daemon.offline.analysis import FileAnalysis
from peakwire.daemon.offline.export.andi import Chromatogram, write_andi
from peakwire.daemon.offline.export.tables import write_peaks, write_signals, write_slices
from peakwire.daemon.offline.sources import Source, plain_name
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.processing.errors import InputError
from peakwire.processing.signals import LASER_MONITOR, Stream

_MAX_WAVELENGTHS = 8
"""A stream with more is a spectrum, of which one wavelength is exported by default."""


class Names:
    """Paths in a folder that differ from each other, also where letter case is ignored."""

    def __init__(self, folder: Path, inputs: Sequence[Path]) -> None:
        self._folder = folder
        self._taken = {str(path.resolve()).lower() for path in inputs}

    def new(self, run_id: str, part: str, suffix: str) -> Path:
        stem = f"{plain_name(run_id)}.{re.sub(r'[^A-Za-z0-9_.]+', '-', part).strip('-.')[:60]}"
        path, count = self._folder / f"{stem}{suffix}", 1
        while str(path.resolve()).lower() in self._taken:
            count += 1
            path = self._folder / f"{stem}-{count}{suffix}"
        self._taken.add(str(path.resolve()).lower())
        return path


def export_tables(found: FileAnalysis, names: Names) -> Iterator[Path]:
    source = found.source
    path = names.new(source.run_id, "peaks", ".csv")
    write_peaks(found.analysis.run.peaks, found.config.sample.name, path)
    yield path
    path = names.new(source.run_id, "slices", ".csv")
    write_slices(found.analysis.slices, path)
    yield path
    for stream in source.streams:
        part = "signals" if len(source.streams) == 1 else f"signals-{stream.name}"
        path = names.new(source.run_id, part, ".csv")
        write_signals(stream, (b for b in source.blocks() if b.stream == stream.name), path)
        yield path


def export_andi(
    found: FileAnalysis, injected: datetime, wanted: Sequence[str], names: Names
) -> Iterator[Path]:
    """A file for each channel in `wanted`, or for each detector signal if that is empty."""
    source, config = found.source, found.config
    peaks = [peak for peak in found.analysis.run.peaks if peak.kind == "sample"]
    for stream in source.streams:
        columns = _columns(stream, wanted, config)
        for trace in _chromatograms(source, stream, columns):
            path = names.new(source.run_id, trace.channel.name, ".cdf")
            write_andi(trace, peaks, config.sample.name, injected, path)
            yield path


def check_channels(source: Source, wanted: Sequence[str]) -> None:
    known = [channel.name for stream in source.streams for channel in stream.channels]
    for name in wanted:
        if name not in known:
            some = ", ".join(map(quoted, known[:12])) + ", ..." * (len(known) > 12)
            raise InputError(f"--channel {quoted(name)}: the run has no such channel, but {some}.")


def injection_time(path: Path) -> datetime:
    """As a run file records it. For other files, when they were last written."""
    if not is_run_file(path):
        return datetime.fromtimestamp(path.stat().st_mtime).astimezone()
    with RunFile(path) as run_file:
        return datetime.fromtimestamp(run_file.header.started_ts / 1000).astimezone()


def _columns(stream: Stream, wanted: Sequence[str], config: Config) -> list[int]:
    channels = dict(enumerate(stream.channels))
    if wanted:
        return [column for column, channel in channels.items() if channel.name in wanted]
    distances_nm = {
        column: abs(channel.position - config.detectors.uv.wavelength_nm)
        for column, channel in channels.items()
        if channel.detector == "uv" and channel.position
    }
    spare = sorted(distances_nm, key=distances_nm.__getitem__)[1:]
    skipped = set(spare) if len(distances_nm) > _MAX_WAVELENGTHS else set()
    return [i for i, one in channels.items() if i not in skipped and one.name != LASER_MONITOR]


def _chromatograms(source: Source, stream: Stream, columns: list[int]) -> Iterator[Chromatogram]:
    blocks = (block for block in source.blocks() if block.stream == stream.name and len(block))
    parts = [np.column_stack([block.time_s, block.values[:, columns]]) for block in blocks]
    if not parts:
        return
    table = np.concatenate(parts)
    for index, column in enumerate(columns, 1):
        channel = stream.channels[column]
        yield Chromatogram(channel, table[:, 0], table[:, index], source.config.delay_s(channel))
