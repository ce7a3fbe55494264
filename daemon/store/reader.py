"""Reading a run file, also one that is still being written or whose daemon was killed."""

import io
import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from peakwire.daemon.store import database
from peakwire.daemon.store.format import (
    APPLICATION_ID,
    LEARNT_EVENT,
    SAMPLE_EVENT,
    SUFFIX,
    UNPUBLISHED,
    VERSION,
    Header,
    decode_block,
)
from peakwire.processing.errors import InputError
from peakwire.processing.results import Outcome, RunResult
from peakwire.processing.signals import Block, Stream

MAX_VALUE_BYTES = 256 * 1024 * 1024
_TABLES = {"meta", "blocks", "events", "results"}


@dataclass(frozen=True)
class StoredEvent:
    time_s: float
    kind: str
    details: dict[str, Any]
    array: NDArray[Any] | None = None


@dataclass(frozen=True)
class StoredResult:
    ts: int
    """When the analysis was made, as Unix time in ms."""
    config: dict[str, Any]
    run: RunResult


def is_run_file(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(72)
    except OSError:
        return False
    marked = head.startswith(b"SQLite format 3\0") and head[68:] == APPLICATION_ID.to_bytes(4)
    return marked or path.suffix.lower() == SUFFIX


class RunFile:
    """A run file, open for reading. Use it as a context manager."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        with self._as_input_error():
            self._database = self._open()
        try:
            with self._as_input_error():
                self._check_format()
                rows = self._database.execute("SELECT key, value FROM meta")
                meta = {key: json.loads(value) for key, value in rows}
                self.header = Header.from_meta(meta)
                for correction in list(self.events(SAMPLE_EVENT)):
                    self.header = self.header.with_sample(correction.details["sample"])
                for learnt in list(self.events(LEARNT_EVENT)):
                    self.header = self.header.with_learnt(learnt.details)
        except InputError:
            self._database.close()
            raise
        self.ended = "outcome" in meta
        """False while the run goes on, and after a crash until the daemon starts again."""
        self.outcome: Outcome = meta.get("outcome", "interrupted")
        self.volume_axis = bool(meta.get("volume_axis"))
        """It was imported from a file that is recorded against volume."""
        self.unpublished_revision: int | None = meta.get(UNPUBLISHED)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    @property
    def run_id(self) -> str:
        return self.header.run_id

    @property
    def injected_ts(self) -> int | None:
        return self.header.injected_ts

    @property
    def config(self) -> dict[str, Any]:
        """The whole configuration of the run, less its secrets."""
        return self.header.config

    @property
    def streams(self) -> tuple[Stream, ...]:
        return self.header.streams

    def blocks(self) -> Iterator[Block]:
        """The raw samples, in the order of their arrival."""
        streams = {stream.name: stream for stream in self.streams}
        query = "SELECT stream, time_s, samples, saturated, crc32 FROM blocks ORDER BY id"
        with self._as_input_error():
            for name, *arrays in self._database.execute(query):
                yield decode_block(streams[name], *arrays)

    def length_s(self) -> float:
        """The time of the last sample."""
        query = "SELECT time_s, max(id) FROM blocks WHERE length(time_s) > 0 GROUP BY stream"
        with self._as_input_error():
            lasts = [np.frombuffer(row[0], "<f8")[-1] for row in self._database.execute(query)]
        return float(max(lasts, default=0.0))

    def events(self, kind: str | None = None) -> Iterator[StoredEvent]:
        query = (
            "SELECT time_s, kind, details, array FROM events "
            "WHERE :kind IS NULL OR kind = :kind ORDER BY id"
        )
        with self._as_input_error():
            for time_s, found, details, packed in self._database.execute(query, {"kind": kind}):
                array = np.load(io.BytesIO(packed), allow_pickle=False) if packed else None
                yield StoredEvent(time_s, found, json.loads(details), array)

    def result_count(self) -> int:
        with self._as_input_error():
            return int(self._database.execute("SELECT count(*) FROM results").fetchone()[0])

    def has_result(self) -> bool:
        return self.result_count() > 0

    def results(self) -> list[StoredResult]:
        """The daemon's final result, then each later analysis that was kept."""
        query = "SELECT ts, config, result FROM results ORDER BY id"
        with self._as_input_error():
            return [
                StoredResult(ts, json.loads(config), RunResult.model_validate_json(result))
                for ts, config, result in self._database.execute(query)
            ]

    def _open(self) -> sqlite3.Connection:
        if not self.path.is_file():
            raise InputError(f"{self.path}: there is no such file.")
        connection = database.open_to_read(self.path)
        try:
            connection.execute("PRAGMA user_version")
        except sqlite3.DatabaseError as error:
            connection.close()
            log = Path(f"{self.path}-wal")
            if not isinstance(error, sqlite3.OperationalError) or log.exists():
                raise
            # In a read-only folder SQLite cannot make its side files, and here it needs none.
            connection = database.open_to_read(self.path, immutable=True)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_VALUE_BYTES)
        return connection

    def _check_format(self) -> None:
        execute = self._database.execute
        if execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise ValueError("it is empty, or another program's")
        version = execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise InputError(
                f"{self.path}: format {version} is newer than this peakwire's ({VERSION}). Upgrade."
            )
        tables = {name for (name,) in execute("SELECT name FROM sqlite_master WHERE type='table'")}
        if not tables >= _TABLES:
            raise ValueError("a table is missing")

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, ValueError, LookupError, TypeError, EOFError) as error:
            raise InputError(
                f"{self.path}: not a whole run file ({error}). Copy it again, with its -wal file "
                "if it has one, to a folder that can be written; or salvage it with "
                "`peakwire recover`."
            ) from error
