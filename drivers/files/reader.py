"""Any data file as a `Recording`. The content decides the format, not the name."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.config.cells import quoted
from peakwire.config.files import FileSettings
from peakwire.config.loader import merge
from peakwire.config.text import open_binary, read_lines
from peakwire.drivers.files.astra import exports as astra_exports
from peakwire.drivers.files.astra.database import GZIP_MAGIC, SQLITE_MAGIC
from peakwire.drivers.files.astra.experiment import read_experiment
from peakwire.drivers.files.tables.builder import Builder, named_apart, unused_name
from peakwire.drivers.files.tables.layout import starts_with_number, take_head
from peakwire.drivers.files.tables.limits import MAX_FILE_BYTES, MAX_FOLDER_ENTRIES, check_shape
from peakwire.drivers.files.tables.plain import read_plain
from peakwire.drivers.files.vendors import (
    agilent,
    andi,
    chemstation,
    chromeleon,
    empower,
    labsolutions,
    omnisec,
    unicorn,
)
from peakwire.drivers.files.vendors.fields import cells_of
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block, Recording, Stream

TextReader = Callable[[Builder, Iterable[str]], None]

# Those with the surest markers come first.
_TEXT_FORMATS: tuple[tuple[str, Callable[[Sequence[str]], bool], TextReader], ...] = (
    ("labsolutions", labsolutions.recognises, labsolutions.read),
    ("chromeleon", chromeleon.recognises, chromeleon.read),
    ("omnisec", omnisec.recognises, omnisec.read),
    ("astra-graph", astra_exports.is_graph, astra_exports.read_graph),
    ("astra-data-set", astra_exports.is_data_set, astra_exports.read_data_set),
    ("unicorn", unicorn.recognises, unicorn.read),
    ("empower", empower.recognises, empower.read),
    ("chemstation", chemstation.recognises, chemstation.read),
)
_FIXED_LAYOUTS = {"labsolutions": "LabSolutions", "unicorn": "UNICORN", "empower": "Empower"}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive, such as an Excel workbook or an OpenLab or UNICORN result",
    b"\xd0\xcf\x11\xe0": "a compound document, such as an Excel workbook or a Shimadzu .lcd",
    b"\x89HDF": "an HDF5 or netCDF-4 file",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"<?xml": "an XML document",
}


def read_recording(
    path: Path, settings: FileSettings | None = None, flow_ml_min: float | None = None
) -> Recording:
    """A file or an Agilent folder. `flow_ml_min` turns a volume axis into time."""
    builder = Builder(path, settings or FileSettings(), flow_ml_min)
    try:
        format_name = _read_folder(builder) if path.is_dir() else _read_file(builder, path)
        return builder.finish(format_name)
    except OSError as error:
        raise builder.error(f"cannot be read: {error.strerror or error}.") from error
    except InputError as error:
        if builder.fixed_layout_of is None:
            raise
        raise InputError(
            f"{error} It was read as an export of {builder.fixed_layout_of}, in which no column "
            "may be moved or added."
        ) from None


def _read_file(builder: Builder, path: Path) -> str:
    if path.suffix.lower() in (".yaml", ".yml"):
        raise builder.error("these are settings. Give them with --config or --sample.")
    with open_binary(path, MAX_FILE_BYTES) as file:
        magic = file.read(16)
    if magic.startswith((GZIP_MAGIC, SQLITE_MAGIC)):
        read_experiment(builder)
        return "astra"
    if magic.startswith(andi.MAGIC):
        andi.read(builder)
        return "andi"
    if magic.startswith(agilent.MAGIC):
        agilent.read(builder, path)
        return "agilent"
    for start, kind in _FOREIGN.items():
        if magic.startswith(start):
            raise builder.error(f"unsupported format: {kind}. Export the signals as CSV or ANDI.")
    with closing(read_lines(path, MAX_FILE_BYTES, builder.settings.encoding)) as lines:
        head = take_head(lines)
        if head:
            check_shape(str(path), _count_lines(path), len(cells_of(head[-1])))
        format_name, read = _text_format(head, path)
        builder.fixed_layout_of = _FIXED_LAYOUTS.get(format_name)
        read(builder, chain(head, lines))
    return format_name


def _count_lines(path: Path) -> int:
    """Far quicker than parsing, so that a table past the limits is refused at once."""
    count = 0
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            line_end = b"\n" if b"\n" in chunk else b"\r"
            count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(line_end)))
    return count


def _text_format(head: Sequence[str], path: Path) -> tuple[str, TextReader]:
    for name, recognises, read in _TEXT_FORMATS:
        if recognises(head):
            return name, read
    # Exported with no fields, Empower's file is bare numbers, and only its name can tell.
    if path.suffix.lower() == ".arw" and all(map(starts_with_number, head)):
        return "empower", empower.read
    return "table", read_plain


def _read_folder(builder: Builder) -> str:
    entries = sorted(islice(builder.path.iterdir(), MAX_FOLDER_ENTRIES + 1))
    if len(entries) > MAX_FOLDER_ENTRIES:
        raise builder.error(f"past the limit of {MAX_FOLDER_ENTRIES} files. Name a run's folder.")
    files = [path for path in entries if path.is_file()]
    signals = [path for path in files if _is_agilent(builder, path)]
    for path in signals:
        agilent.read(builder, path)
    if signals:
        return "agilent"
    tables = [path for path in files if path.suffix.lower() == ".csv"]
    if builder.path.suffix.lower() == ".d" and len(tables) == 1:
        return _read_file(builder, tables[0])
    names = ", ".join(quoted(path.name) for path in entries[:8]) + ", ..." * (len(entries) > 8)
    raise builder.error(
        f"no readable channel in this folder, which holds {names or 'nothing'}. A folder is read "
        "as one Agilent run, and needs a .ch or .uv file. Name other files one by one."
    )


def _is_agilent(builder: Builder, path: Path) -> bool:
    with path.open("rb") as file:
        magic = file.read(4)
    if not magic.startswith(agilent.MAGIC) and path.suffix.lower() in (".ch", ".uv"):
        builder.warn(f"{quoted(path.name)} is empty, damaged or of an unknown version: left out.")
    return magic.startswith(agilent.MAGIC)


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
    warnings = [text for recording in recordings for text in recording.warnings]
    warnings += _doubts_on_joining(recordings)
    return Recording("+".join(formats), tuple(streams), tuple(blocks), settings, tuple(warnings))


def _doubts_on_joining(recordings: Sequence[Recording]) -> list[str]:
    doubts = []
    signals: Counter[tuple[str, float | None]] = Counter()
    for recording in recordings:
        channels = (channel for stream in recording.streams for channel in stream.channels)
        signals.update({(channel.detector, channel.position) for channel in channels})
    repeated = {name for (name, _), count in signals.items() if count > 1} - {"other"}
    if repeated:
        doubts.append(
            f"Several of the joined files hold the same {' and '.join(sorted(repeated)).upper()} "
            "signal. Join only the detectors of one injection."
        )
    samples = {recording.settings.get("sample", {}).get("name") for recording in recordings}
    if len(samples - {None}) > 1:
        doubts.append("The joined files name different samples. Check that they are one injection.")
    return doubts
