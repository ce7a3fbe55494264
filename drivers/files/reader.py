"""Any data file as a `Recording`. The content decides the format, never the name."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from peakwire.config.files import FileSettings
from peakwire.config.loader import merge
from peakwire.config.text import open_binary, read_lines
from peakwire.drivers.files.astra.database import GZIP_MAGIC, SQLITE_MAGIC
from peakwire.drivers.files.astra.experiment import read_experiment
from peakwire.drivers.files.builder import Builder, named_apart, unused_name
from peakwire.drivers.files.limits import MAX_FILE_BYTES
from peakwire.drivers.files.table import read_plain
from peakwire.processing.signals import Block, Recording, Stream


def read_recording(
    path: Path, settings: FileSettings | None = None, flow_ml_min: float | None = None
) -> Recording:
    """`flow_ml_min`, where the user gave one, turns a volume axis into time."""
    builder = Builder(path, settings or FileSettings(), flow_ml_min)
    with open_binary(path, MAX_FILE_BYTES) as file:
        head = file.read(16)
    if head.startswith((GZIP_MAGIC, SQLITE_MAGIC)):
        read_experiment(builder)
        return builder.finish("astra")
    with closing(read_lines(path, MAX_FILE_BYTES, builder.settings.encoding)) as lines:
        read_plain(builder, lines)
    return builder.finish("table")


def join_recordings(recordings: Sequence[Recording]) -> Recording:
    """The files of one injection as one run. Where constants differ, the first file's hold."""
    streams: list[Stream] = []
    blocks: list[Block] = []
    settings: dict[str, Any] = {}
    taken: set[str] = set()
    for recording in recordings:
        settings = merge(recording.settings, settings)
        for stream, block in zip(recording.streams, recording.blocks, strict=True):
            name = unused_name(stream.name, {known.name for known in streams})
            streams.append(Stream(name, named_apart(stream.channels, taken), stream.rate_hz))
            blocks.append(Block(name, block.time_s, block.values, block.saturated))
    formats = dict.fromkeys(recording.format for recording in recordings)
    warnings = dict.fromkeys(text for recording in recordings for text in recording.warnings)
    return Recording("+".join(formats), tuple(streams), tuple(blocks), settings, tuple(warnings))
