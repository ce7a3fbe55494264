"""Telling runs from the other files in a folder, without reading them whole."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal

from peakwire.config.files import FileSettings
from peakwire.config.text import read_lines
from peakwire.drivers.files.astra.database import is_experiment
from peakwire.drivers.files.formats import NoRunError, identify
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.limits import MAX_FILE_BYTES
from peakwire.drivers.files.vendors import agilent, openlab
from peakwire.processing.errors import InputError

MAX_DEPTH = 4
_TEMPORARY = re.compile(r"[~.].*|.*\.(tmp|part|crdownload)", re.IGNORECASE)
_SLICES = re.compile(r'[\s"]*molar mass:', re.IGNORECASE)

Kind = Literal["run", "unfinished", "companion", "unread"]


def kind_of_path(path: Path, settings: FileSettings | None = None) -> Kind:
    """A `companion` lies beside runs and surely is none. What is `unread` may be a lost run."""
    builder = Builder(path, settings or FileSettings(), None)
    try:
        if (path.is_file() or path.is_dir()) and agilent.is_unfinished(path):
            return "unfinished"
        found = identify(builder)
        if found.name.startswith("astra-") and _repeats_an_experiment(builder):
            return "companion"
        return "run" if found.sure and (found.name != "astra" or is_experiment(path)) else "unread"
    except NoRunError:
        return "companion"
    except (InputError, OSError):
        return "unread"


def _repeats_an_experiment(builder: Builder) -> bool:
    """An export of ASTRA's slices, or one that lies beside its experiment."""
    path = builder.path
    if path.with_suffix(".afe8").exists():
        return True
    with closing(read_lines(path, MAX_FILE_BYTES, builder.settings.encoding)) as lines:
        return any(map(_SLICES.match, lines))


def is_run(path: Path, settings: FileSettings | None = None) -> bool:
    """Whether a path looks like a run that is read. Reading it may still show damage."""
    if path.is_dir() and not is_run_folder(path):
        return False
    return kind_of_path(path, settings) in ("run", "unfinished")


def is_run_folder(path: Path) -> bool:
    """A folder that a vendor's program writes for one run."""
    return path.suffix.lower() in (".d", ".raw") or (path / openlab.MANIFEST).is_file()


def candidates(folder: Path, but: Path | None = None, depth: int = 0) -> Iterator[Path]:
    """Files and run folders, by name. Only a failure to list `folder` itself raises."""
    for path in sorted(folder.iterdir()):
        if path == but or _TEMPORARY.fullmatch(path.name):
            continue
        with suppress(OSError):
            if path.is_file() or (path.is_dir() and is_run_folder(path)):
                yield path
            elif path.is_dir() and depth < MAX_DEPTH:
                yield from candidates(path, but, depth + 1)


def list_runs(
    folder: Path,
    also: Callable[[Path], bool] | None = None,
    settings: FileSettings | None = None,
) -> list[Path]:
    """The runs in and below a folder, and the files that `also` accepts."""
    try:
        paths = [folder] if is_run_folder(folder) else list(candidates(folder))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror or error}.") from error
    return [path for path in paths if (also and also(path)) or is_run(path, settings)]
