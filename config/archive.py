"""Zip archives, within limits on what they unpack to."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from peakwire.config.text import read_bytes
from peakwire.processing.errors import InputError

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_MEMBERS = 2000


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """Damage that shows while it is open becomes an `InputError`. Inner archives stay packed."""
    data = read_bytes(path, MAX_UNPACKED_BYTES)
    # Counted before the directory is parsed, which takes memory for each entry.
    if data.count(b"PK\x01\x02") > MAX_MEMBERS:
        raise InputError(f"{path}: past the limit of {MAX_MEMBERS:,} files in an archive.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
        OverflowError,
    ) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: truncated, damaged or locked: the zip archive or Excel workbook does not "
            "unpack. Copy or export it again."
        ) from error


def check_size(archive: zipfile.ZipFile, names: list[str], path: Path) -> None:
    if sum(archive.getinfo(name).file_size for name in names) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: too large: it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} "
            "bytes. Export the signals as CSV."
        )


def unpacked(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A member in pieces, so that one that understates its size stops there."""
    # Python's other decompressors cannot be stopped at a size.
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile(name)
    with archive.open(name) as member:
        yield from iter(lambda: member.read(2**20), b"")
