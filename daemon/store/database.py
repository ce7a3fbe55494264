"""Creating, extending and closing run files so that a kill at any moment leaves them whole."""

import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

from peakwire.daemon.store.format import SCHEMA, Row
from peakwire.daemon.system.files import replace_file

DRAFT_SUFFIX = ".draft"
_SIDE_FILES = ("-wal", "-shm", "-journal")


def create(path: Path, rows: Iterable[Row]) -> None:
    """Make a run file, which gets its name only once it holds `rows`."""
    draft = _fresh_draft(path)
    with closing(sqlite3.connect(draft)) as database:
        database.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {SCHEMA}")
        insert(database, rows)
        # A crash while changing modes under the final name would leave a journal to roll back.
        database.execute("PRAGMA journal_mode = WAL")
    _put_in_place(draft, path)


def copy(original: sqlite3.Connection, target: Path) -> None:
    """Copy all that a run file has committed, replacing `target`."""
    draft = _fresh_draft(target)
    try:
        with closing(sqlite3.connect(draft)) as copied:
            original.backup(copied)
        _put_in_place(draft, target)
    finally:
        remove(draft)


def remove(path: Path) -> None:
    for suffix in (*_SIDE_FILES, ""):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def open_to_read(path: Path, immutable: bool = False) -> sqlite3.Connection:
    option = "immutable=1" if immutable else "mode=ro"
    return sqlite3.connect(_uri(path, option), uri=True, check_same_thread=False)


def open_to_write(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(_uri(path, "mode=rw"), uri=True)
    try:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
    except sqlite3.Error:
        database.close()
        raise
    return database


def insert(database: sqlite3.Connection, rows: Iterable[Row]) -> None:
    with database:
        for statement, values in rows:
            database.execute(statement, values)


def checkpoint(database: sqlite3.Connection) -> None:
    """Move the log into the file, so that a copy made without the log lacks little."""
    with suppress(sqlite3.Error):
        database.execute("PRAGMA wal_checkpoint(PASSIVE)")


def close(database: sqlite3.Connection) -> None:
    """Leave one file, which can be copied alone and read from a read-only folder."""
    # Both fail harmlessly while someone else is reading; the rows are committed already.
    with suppress(sqlite3.Error):
        database.executescript(
            "PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA journal_mode = OFF;"
        )
    database.close()


def append(path: Path, rows: Iterable[Row]) -> None:
    database = open_to_write(path)
    try:
        insert(database, rows)
    finally:
        close(database)


def _uri(path: Path, option: str) -> str:
    # SQLite wants a network share as file:////server/share.
    uri = path.absolute().as_uri()
    return f"{uri if uri.startswith('file:///') else uri.replace('//', '////', 1)}?{option}"


def _fresh_draft(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(f"{path}{DRAFT_SUFFIX}")
    remove(draft)
    return draft


def _put_in_place(draft: Path, path: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    # The log of a file that is replaced must not be applied to its successor.
    for suffix in _SIDE_FILES:
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    replace_file(draft, path)
