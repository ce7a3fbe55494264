"""Files that appear whole or not at all."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from peakwire.daemon.store.reader import is_run_file
from peakwire.daemon.system.files import replace_file
from peakwire.processing.errors import InputError
from peakwire.processing.units import MS_PER_S

_LONGEST_NAME = 255 - len("..part")
_OTHER_FORMATS = [
    ".csv",
    ".doc",
    ".docx",
    ".eps",
    ".jpeg",
    ".jpg",
    ".json",
    ".png",
    ".pptx",
    ".svg",
    ".tif",
    ".xls",
    ".xlsx",
]


def check_output(option: str, path: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse to write over what the command reads, or over any recorded run."""
    if not path.is_file():
        return
    if any(source and source.exists() and source.samefile(path) for source in inputs):
        raise InputError(f"{option} {path}: that is an input file. Choose another name.")
    if is_run_file(path):
        raise InputError(f"{option} {path}: that is a recorded run. Choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write what is to stand at `path`, so that no importer sees half of it."""
    # Windows gives other reasons for both: "Permission denied" and "Invalid argument".
    if len(path.name) > _LONGEST_NAME:
        raise InputError(f"{path}: cannot be written: its name is too long. Shorten it.")
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder. Name a file.")
    # A device, a pipe or a link must stay what it is.
    direct = path.is_symlink() or (path.exists() and not path.is_file())
    draft = path if direct else path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if not direct:
            replace_file(draft, path)
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(
            f"{path}: cannot be written: a file stands where its folder should be. Choose "
            "another place."
        ) from error
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror or error}. Close it in other programs, "
            "or choose another place."
        ) from error
    finally:
        if not direct:
            with suppress(OSError):
                draft.unlink()


def suffix_of(option: str, path: Path, suffixes: Sequence[str]) -> str:
    """The ending that chooses a file's format.

    Where a web page is the first choice, it goes under any name that promises no other format.
    """
    suffix = path.suffix.lower().replace(".html", ".htm").replace(".htm", ".html")
    if suffixes[0] == ".html" and suffix not in (*suffixes, *_OTHER_FORMATS):
        return ".html"
    if suffix not in suffixes:
        endings = " or ".join(filter(None, (", ".join(suffixes[:-1]), suffixes[-1])))
        raise InputError(f"{option} {path}: end its name in {endings}.")
    return suffix


def local_date(unix_ms: int | None) -> datetime | None:
    with suppress(ValueError, OverflowError, OSError):
        if unix_ms is not None:
            return datetime.fromtimestamp(unix_ms // MS_PER_S).astimezone()
    return None
