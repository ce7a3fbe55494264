"""Which format a file or a folder has, and the function that reads it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from peakwire.config.cells import quoted
from peakwire.config.text import open_binary, read_bytes, read_lines
from peakwire.config.workbook import COMPOUND_MAGIC, ZIP_MAGIC, read_worksheet
from peakwire.drivers.files import foreign
from peakwire.drivers.files.astra import exports as astra_exports
from peakwire.drivers.files.astra.database import GZIP_MAGIC, SQLITE_MAGIC
from peakwire.drivers.files.astra.experiment import read_experiment
from peakwire.drivers.files.tables import limits, plain
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.layout import starts_with_number, take_head
from peakwire.drivers.files.vendors import (
    agilent,
    andi,
    chemstation,
    chromeleon,
    duoflow,
    empower,
    ezchrom,
    labsolutions,
    malvern,
    ngc,
    omnisec,
    openlab,
    unicorn,
    wingpc,
)
from peakwire.drivers.files.vendors.fields import cells_of
from peakwire.processing.errors import InputError

TextReader = Callable[[Builder, Iterable[str]], None]

# Those with the surest markers come first.
_TEXT_FORMATS: tuple[tuple[str, Callable[[Sequence[str]], bool], TextReader], ...] = (
    ("labsolutions", labsolutions.recognises, labsolutions.read),
    ("chromeleon", chromeleon.recognises, chromeleon.read),
    ("omnisec", omnisec.recognises, omnisec.read),
    ("wingpc", wingpc.recognises, wingpc.read),
    ("duoflow", duoflow.recognises, duoflow.read),
    ("ezchrom", ezchrom.recognises, ezchrom.read),
    ("ngc", ngc.recognises, ngc.read),
    ("astra-graph", astra_exports.is_graph, astra_exports.read_graph),
    ("astra-data-set", astra_exports.is_data_set, astra_exports.read_data_set),
    ("unicorn", unicorn.recognises, unicorn.read),
    ("empower", empower.recognises, empower.read),
    ("chemstation", chemstation.recognises, chemstation.read),
)
_FIXED_LAYOUTS = {"labsolutions": "LabSolutions", "unicorn": "UNICORN", "empower": "Empower"}
_FIXED_LAYOUTS |= {"wingpc": "WinGPC", "ezchrom": "EZChrom"}


class NoRunError(InputError):
    """A file of a kind that lies beside runs and never is one, such as a report."""


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[], None]
    sure: bool = True
    """False for text that is only tried as a plain table, for want of anything better."""


def identify(builder: Builder) -> Format:
    """Reads no more of a text or a binary file than its head. Raises for what is not read."""
    return _of_folder(builder) if builder.path.is_dir() else _of_file(builder, builder.path)


def _refuse(builder: Builder, kind: str | None) -> None:
    if kind:
        raise builder.error(f"unsupported format: {kind}")


def _of_file(builder: Builder, path: Path) -> Format:
    with open_binary(path, 2**63) as file:
        magic = file.read(16)
    if kind := foreign.companion(path, magic):
        raise NoRunError(f"{path}: {kind}")
    if magic.startswith((GZIP_MAGIC, SQLITE_MAGIC)):
        return Format("astra", partial(read_experiment, builder))
    if magic.startswith(andi.MAGIC):
        return Format("andi", partial(andi.read, builder))
    if magic.startswith(agilent.MAGIC):
        return Format("agilent", partial(_read_agilent, builder, [path]))
    if magic.startswith(malvern.MAGIC):
        return Format("omnisec-binary", partial(malvern.read, builder))
    _refuse(builder, foreign.of_binary(path, magic))
    if magic.startswith(ZIP_MAGIC):
        from peakwire.config.archive import open_archive

        with open_archive(path) as archive:
            names = archive.namelist()
        if openlab.MANIFEST in names:
            return Format("openlab", partial(openlab.read, builder))
        _refuse(builder, foreign.of_archive(names))
    elif magic.startswith(COMPOUND_MAGIC):
        _refuse(builder, foreign.of_compound(path, read_bytes(path, limits.MAX_UNPACKED_BYTES)))
    else:
        return _of_text(builder, path, magic)
    return _of_workbook(builder, path)


def _of_text(builder: Builder, path: Path, magic: bytes) -> Format:
    def read_all() -> None:
        if head:
            limits.check_shape(str(path), _count_lines(path), len(cells_of(head[-1])))
        with closing(open_lines()) as lines:
            read(builder, lines)

    open_lines = partial(read_lines, path, limits.MAX_FILE_BYTES, builder.settings.encoding)
    with closing(open_lines()) as lines:
        head = list(islice(lines, 3))
        _refuse(builder, foreign.of_text(head))
        if kind := foreign.of_report(head):
            raise NoRunError(f"{path}: unsupported format: {kind}")
        head = take_head(chain(head, lines))
    name, read = _text_format(head, path)
    if name == "table" and chemstation.is_signal(builder, magic, head):
        name, read = "chemstation", partial(chemstation.read_signal, name=path.stem)
    builder.fixed_layout_of = _FIXED_LAYOUTS.get(name)
    return Format(name, read_all, name != "table" or plain.recognises(head, builder.settings))


def _of_workbook(builder: Builder, path: Path) -> Format:
    def fits(lines: Iterator[str]) -> bool:
        head = take_head(lines)
        return _text_format(head, path)[0] != "table" or plain.recognises(head, builder.settings)

    def warn(problem: str) -> None:
        builder.warn(f"{problem} Set files.sheet for another.")

    lines = read_worksheet(path, fits, builder.settings.sheet, warn)
    head = take_head(lines)
    name, read = _text_format(head, path)
    builder.fixed_layout_of = _FIXED_LAYOUTS.get(name)
    return Format(name, partial(read, builder, chain(head, lines)), fits(iter(head)))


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
    return "table", plain.read_plain


def _of_folder(builder: Builder) -> Format:
    limit = limits.MAX_FOLDER_ENTRIES
    entries = sorted(islice(builder.path.iterdir(), limit + 1))
    if len(entries) > limit:
        raise builder.error(f"past the limit of {limit} files. Name a run's folder.")
    files = [path for path in entries if path.is_file()]
    if signals := [path for path in files if _is_agilent(builder, path)]:
        return Format("agilent", partial(_read_agilent, builder, signals))
    tables = [path for path in files if path.suffix.lower() == ".csv"]
    if builder.path.suffix.lower() == ".d" and len(tables) == 1:
        return _of_file(builder, tables[0])
    _refuse(builder, foreign.of_folder(builder.path, [path.name for path in entries]))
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
    # OpenLab's traces of the pump and the oven have a signal's header over other data.
    return magic.startswith(agilent.MAGIC) and path.suffix.lower() != ".it"


def _read_agilent(builder: Builder, paths: Sequence[Path]) -> None:
    manifest, counts = builder.path / openlab.MANIFEST, {}
    if manifest.is_file():
        counts = openlab.read_manifest(builder, read_bytes(manifest, openlab.MAX_MANIFEST_BYTES))
    for path in paths:
        data = read_bytes(path, limits.MAX_UNPACKED_BYTES)
        agilent.read(builder, path.name, data, counts.get(path.stem))
