"""Excel workbooks as lines of tab-separated text, so that every reader of tables takes them."""

import io
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from peakwire.config.cells import quoted
from peakwire.config.text import open_binary, read_bytes
from peakwire.processing.errors import InputError

ZIP_MAGIC = b"PK\x03\x04"
COMPOUND_MAGIC = b"\xd0\xcf\x11\xe0"
MAX_BYTES = 64 * 2**20
MAX_SECONDS = 60

_log = logging.getLogger(__name__)


def is_packed(path: Path) -> bool:
    """Whether a file has the container of an .xlsx or an .xls."""
    with open_binary(path, sys.maxsize) as file:
        return file.read(4) in (ZIP_MAGIC, COMPOUND_MAGIC)


def read_worksheet(
    path: Path,
    fits: Callable[[Iterator[str]], bool],
    name: str | None = None,
    warn: Callable[[str], None] | None = None,
    limit_chars: int = sys.maxsize,
) -> Iterator[str]:
    """The lines of the sheet of that name, or else of the first whose lines `fits` accepts."""
    sheets = _sheets(path)
    titles = ", ".join(map(quoted, list(sheets)[:8])) or "none"
    if name is not None:
        chosen = [title for title in sheets if title.casefold() == name.casefold()]
        if not chosen:
            raise InputError(f"{path}: files.sheet names {quoted(name)}; its sheets are {titles}.")
    else:
        chosen = [title for title, text in sheets.items() if fits(_lines(text))] or [*sheets][:1]
    if not chosen:
        raise InputError(f"{path}: the workbook is empty. Check that it is the right file.")
    if len(chosen) > 1:
        problem = f"of its sheets {titles}, only {quoted(chosen[0])} was read."
        if warn:
            warn(problem)
        else:
            _log.warning("%s: %s", path, problem)
    if len(sheets[chosen[0]]) > limit_chars:
        raise InputError(f"{path}: too large: past the limit of {limit_chars:,} characters.")
    return _lines(sheets[chosen[0]])


def _lines(text: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(text))


def _sheets(path: Path) -> dict[str, bytes]:
    import subprocess

    from peakwire.config import workbook_process as child

    data = read_bytes(path, MAX_BYTES)
    if data.startswith(ZIP_MAGIC):
        _check_members(path)
    too_large = InputError(
        f"{path}: too large or damaged: past the limit of {child.MAX_CELLS:,} cells, counting the "
        f"empty ones between them, or of {MAX_SECONDS} s to read. Save the table as CSV."
    )
    try:
        done = subprocess.run(
            [sys.executable, "-P", child.__file__],
            input=data,
            capture_output=True,
            timeout=MAX_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise too_large from None
    if done.returncode == child.DAMAGED:
        raise InputError(
            f"{path}: truncated, damaged or locked by a password, or no Excel workbook. Save it "
            "again as .xlsx or CSV."
        )
    if done.returncode == 1:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{path}: the reader of workbooks does not start: {reason}")
    if done.returncode:
        raise too_large
    parts = (part.partition(b"\n") for part in done.stdout.split(child.NEXT_SHEET.encode())[1:])
    return {title.decode(): text for title, _, text in parts}


def _check_members(path: Path) -> None:
    """The library takes a sheet that fails its checksum for a shorter one."""
    from peakwire.config.archive import check_size, open_archive, unpacked

    with open_archive(path) as archive:
        check_size(archive, archive.namelist(), path)
        for name in archive.namelist():
            for _ in unpacked(archive, name):
                pass
