"""Every export of one run, in one folder."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from peakwire.config.cells import quoted
from peakwire.config.schema import Config
from peakwire.daemon.offline.analysis import sample_peaks
from peakwire.daemon.offline.export.andi import Chromatogram, write_andi
from peakwire.daemon.offline.export.tables import write_peaks, write_signals, write_slices
from peakwire.daemon.offline.index import row_of
from peakwire.daemon.offline.output import local_date
from peakwire.daemon.offline.review import Reviewed
from peakwire.daemon.offline.sources import Source, plain_name
from peakwire.daemon.offline.summary import run_record
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.processing.errors import InputError
from peakwire.processing.signals import LASER_MONITOR, Stream

_OF_THE_RUN = (
    *("injected", "hmw_percent", "main_percent", "lmw_percent", "checks"),
    *("result", "edited", "edited_by", "edited_at", "reason"),
)
_MAX_WAVELENGTHS = 8
"""A stream with more is a spectrum, of which one wavelength is exported by default."""


NewPath = Callable[[str, str], Path]
"""Takes what a file holds and its suffix."""


class Names:
    """Paths in a folder that differ from each other and from the inputs, in any letter case."""

    def __init__(self, folder: Path, inputs: Sequence[Path]) -> None:
        self._folder = folder
        beside = {
            parent
            for parent in {path.parent for path in inputs}
            if parent.resolve() == folder.resolve()
        }
        self._inputs = {path.name.casefold() for path in inputs if path.parent in beside}
        self._stems: dict[Path, str] = {}
        taken: set[str] = set()
        for path in dict.fromkeys(inputs):
            self._stems[path] = _unused(plain_name(_run_id(path)), "", taken)

    def of(self, run: Path) -> NewPath:
        taken = set(self._inputs)

        def new(part: str, suffix: str) -> Path:
            name = re.sub(r"[^A-Za-z0-9_.]+", "-", part).strip("-.")[:60]
            return self._folder / _unused(f"{self._stems[run]}.{name}", suffix, taken)

        return new


def export_tables(found: Reviewed, new_path: NewPath) -> Iterator[Path]:
    source, run = found.source, found.analysis.run
    path = new_path("peaks", ".csv")
    record = run_record(row_of(found.opened, run))
    of_run = {name: record[name] for name in _OF_THE_RUN if record.get(name) not in (None, "")}
    write_peaks(run.peaks, found.config.sample.name, path, of_run)
    yield path
    path = new_path("slices", ".csv")
    write_slices(found.analysis.slices, path)
    yield path
    for stream in source.streams:
        path = new_path("signals" if len(source.streams) == 1 else f"signals-{stream.name}", ".csv")
        write_signals(stream, (b for b in source.blocks() if b.stream == stream.name), path)
        yield path


def export_andi(found: Reviewed, wanted: Sequence[str], new_path: NewPath) -> Iterator[Path]:
    """A file for each channel in `wanted`, or for each detector signal if that is empty."""
    source, config, base = found.source, found.config, found.opened.base
    peaks, injected = sample_peaks(found.analysis.run.peaks), local_date(source.injected_ts)
    comment = f"Result {base.number}, edited. {base.reason}"[:255] if found.opened.edited else ""
    for stream in source.streams:
        for trace in _chromatograms(source, stream, _columns(stream, wanted, config)):
            path = new_path(trace.channel.name, ".cdf")
            write_andi(trace, peaks, config.sample.name, injected, path, comment)
            yield path


def check_channels(source: Source, wanted: Sequence[str]) -> None:
    known = [channel.name for stream in source.streams for channel in stream.channels]
    for name in wanted:
        if name not in known:
            some = ", ".join(map(quoted, known[:12])) + ", ..." * (len(known) > 12)
            raise InputError(f"--channel {quoted(name)}: the run has no such channel, but {some}.")


def _run_id(path: Path) -> str:
    with suppress(InputError):
        if is_run_file(path):
            with RunFile(path) as run_file:
                return run_file.run_id
    return path.stem


def _unused(stem: str, suffix: str, taken: set[str]) -> str:
    names = (f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name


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
