"""The container of an ASTRA experiment: gzip around SQLite, with arrays in blobs."""

import gzip
import math
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from peakwire.config.text import open_binary
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.limits import MAX_UNPACKED_BYTES
from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray

GZIP_MAGIC = b"\x1f\x8b"
SQLITE_MAGIC = b"SQLite format 3\0"
Row = dict[str, Any]

_MAX_TABLE_ROWS = 1000
_MAX_QUERY_STEPS = 5_000_000
_BLOB_HEADER = struct.Struct("<4I")
_NOT_ASTRA = "not an ASTRA experiment. If it is a packed table, unpack it first."


class Database:
    """Reads plain tables only: a view or a computed column is a program, and may never end."""

    def __init__(self, connection: sqlite3.Connection, builder: Builder) -> None:
        self._connection = connection
        self._builder = builder
        self._bytes_left = 2 * MAX_UNPACKED_BYTES
        query = "SELECT name FROM pragma_table_list WHERE type = 'table' AND schema = 'main'"
        self._tables = {name for (name,) in connection.execute(query)}

    def has(self, table: str) -> bool:
        return table in self._tables

    def rows(self, table: str) -> list[Row]:
        if not self.has(table) or not table.isidentifier():
            return []
        query = "SELECT name FROM pragma_table_xinfo(?) WHERE hidden = 0"
        names = [name for (name,) in self._connection.execute(query, (table,))]
        names = [name for name in names if name.isidentifier()] or ["rowid"]
        listed = ", ".join(f"[{name}]" for name in names)
        rows = []
        for values in self._connection.execute(f"SELECT {listed} FROM [{table}]"):
            self._spend(sum(len(value) for value in values if isinstance(value, bytes | str)))
            rows.append(dict(zip(names, values, strict=True)))
            if len(rows) > _MAX_TABLE_ROWS:
                raise self._builder.error(f"{table} is past the limit of {_MAX_TABLE_ROWS} rows.")
        return rows

    def first(self, table: str) -> Row:
        return next(iter(self.rows(table)), {})

    def payload(self, row: Row, column: str) -> bytes:
        blob = row.get(column)
        if not isinstance(blob, bytes) or not blob:
            return b""
        damaged = self._builder.truncated(f"the array {column} does not match its header")
        if len(blob) < _BLOB_HEADER.size:
            raise damaged
        _, packed_bytes, size, _ = _BLOB_HEADER.unpack_from(blob)
        self._spend(size)
        data = blob[_BLOB_HEADER.size :]
        if packed_bytes:
            unpacker = zlib.decompressobj()
            data = unpacker.decompress(data, size + 1)
            if not unpacker.eof:
                raise damaged
        if len(data) != size:
            raise damaged
        return data

    def floats(self, row: Row, column: str, count: int | None = None) -> FloatArray:
        """The array in a blob. Only a known `count` tells float32 from float64."""
        data = self.payload(row, column)
        width = len(data) / count if count else 8
        if width not in (4, 8) or len(data) % width:
            raise self._builder.truncated(f"the array {column} has the wrong length")
        with np.errstate(invalid="ignore"):
            return np.frombuffer(data, f"<f{width:.0f}").astype(np.float64)

    def _spend(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0 or size > MAX_UNPACKED_BYTES:
            raise _too_large(self._builder)


def number(row: Row, column: str) -> float:
    """Zero where there is none, as ASTRA itself writes."""
    value = row.get(column)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else 0.0


def text(row: Row, column: str) -> str:
    value = row.get(column)
    return value.strip() if isinstance(value, str) else ""


def is_experiment(path: Path) -> bool:
    """As against a packed table, or another program's database."""
    with path.open("rb") as file:
        head = file.read(2**16)
    if head.startswith(SQLITE_MAGIC):
        return path.suffix.lower().startswith(".afe")
    try:
        return zlib.decompressobj(wbits=31).decompress(head, len(SQLITE_MAGIC)) == SQLITE_MAGIC
    except zlib.error:
        return False


@contextmanager
def open_database(builder: Builder) -> Iterator[Database]:
    try:
        with closing(sqlite3.connect(":memory:")) as connection:
            connection.deserialize(_image(builder))
            connection.text_factory = lambda data: data.decode("utf-8", errors="replace")
            connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_UNPACKED_BYTES)
            connection.set_progress_handler(lambda: 1, _MAX_QUERY_STEPS)
            connection.execute("PRAGMA trusted_schema = OFF")
            connection.execute("PRAGMA cell_size_check = ON")
            database = Database(connection, builder)
            if not (database.has("WVectorData") or database.has("WMatrixData")):
                raise builder.error(_NOT_ASTRA)
            yield database
    except (sqlite3.Error, zlib.error, EOFError, UnicodeDecodeError, MemoryError) as error:
        raise builder.truncated(f"the ASTRA experiment does not open ({error})") from error


def _image(builder: Builder) -> bytearray:
    with open_binary(builder.path, MAX_UNPACKED_BYTES) as file:
        packed = file.read(2) == GZIP_MAGIC
        file.seek(0)
        if not packed:
            builder.warn("it was unpacked, so it has no checksum to show that it is whole.")
        try:
            image = _read_image(gzip.GzipFile(fileobj=file) if packed else file, builder)
        except gzip.BadGzipFile as error:
            raise builder.truncated(f"it does not unpack ({error})") from error
    # A database in memory cannot have a write-ahead log.
    image[18:20] = b"\x01\x01"
    return image


def _read_image(file: BinaryIO | gzip.GzipFile, builder: Builder) -> bytearray:
    image = bytearray(file.read(len(SQLITE_MAGIC)))
    if image != SQLITE_MAGIC:
        raise builder.error(_NOT_ASTRA)
    while chunk := file.read(2**20):
        image += chunk
        if len(image) > MAX_UNPACKED_BYTES:
            raise _too_large(builder)
    page_bytes, pages = int.from_bytes(image[16:18]), int.from_bytes(image[28:32])
    if len(image) < page_bytes * pages:
        raise builder.truncated("the database is shorter than its header says")
    return image


def _too_large(builder: Builder) -> InputError:
    return builder.error(
        f"too large: it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes. Export "
        "its signals from ASTRA as CSV."
    )
