"""The thread that writes one run file, whatever happens to the disk."""

import os
import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import ClassVar

from peakwire.daemon.store import database
from peakwire.daemon.store.folder import DataFolder
from peakwire.daemon.store.format import Header, Row, block_rows, event_row, size_bytes
from peakwire.processing.blocks import join_by_stream
from peakwire.processing.signals import Block

COMMIT_S = 0.25
COMMITS_PER_CHECKPOINT = 4
MAX_HELD_BYTES = 256 * 1024 * 1024
"""How much all runs together keep in memory while no disk takes it."""


class RunWriter:
    """`on_trouble` is called from the thread with what is wrong, and with None once it is over."""

    _held_bytes: ClassVar[dict[str, int]] = {}

    def __init__(
        self, folder: DataFolder, header: Header, on_trouble: Callable[[str | None], None]
    ) -> None:
        self.closed: Future[Path] = Future()
        """Where the file is, once everything is in it."""
        self._folder = folder
        self._header = header
        self._on_trouble = on_trouble
        self._path = folder.run_path(header.run_id)
        self._database: sqlite3.Connection | None = None
        self._lock = threading.Lock()
        self._arrived: list[Block | Row] = []
        self._held: list[Row] = []
        self._closing = threading.Event()
        self._trouble: str | None = None
        self._dropped = False
        self._commits = 0
        threading.Thread(target=self._write_until_closed, name="run-writer", daemon=True).start()

    def add(self, item: Block | Row) -> None:
        with self._lock:
            self._arrived.append(item)

    def close(self) -> None:
        self._closing.set()

    def _write_until_closed(self) -> None:
        pause = threading.Event()
        while True:
            closing = self._closing.is_set()
            self._collect()
            if self._store() and closing:
                break
            (pause if closing else self._closing).wait(COMMIT_S)
        assert self._database
        database.close(self._database)
        self._held_bytes.pop(self._header.run_id, None)
        path = self._folder.bring_back(self._path)
        if path.parent == self._folder.path:
            self._report(None)
        if self.closed.set_running_or_notify_cancel():
            self.closed.set_result(path)

    def _collect(self) -> None:
        with self._lock:
            arrived, self._arrived = self._arrived, []
        blocks = join_by_stream([item for item in arrived if isinstance(item, Block)])
        rows = [item for item in arrived if not isinstance(item, Block)]
        if sum(self._held_bytes.copy().values()) < MAX_HELD_BYTES:
            rows = [*block_rows(blocks), *rows]
        elif blocks and not self._dropped:
            self._dropped = True
            message = "Samples were lost: no disk took them, and memory for them ran out."
            rows.append(event_row(float(blocks[0].time_s[0]), "warning", {"message": message}))
        self._held += rows
        run_id = self._header.run_id
        self._held_bytes[run_id] = self._held_bytes.get(run_id, 0) + size_bytes(rows)

    def _store(self) -> bool:
        try:
            self._commit()
        except (OSError, sqlite3.Error) as error:
            problem = f"{self._folder.path} cannot be written ({error})."
        else:
            if self._path.parent == self._folder.path:
                self._report(None)
            return True
        try:
            self._move_to_spare()
            self._commit()
        except (OSError, sqlite3.Error):
            self._report(f"{problem} The run is held in memory: make room, and do not stop.")
            return False
        self._report(f"{problem} The run goes on in {self._path}.")
        return True

    def _commit(self) -> None:
        if self._database is None:
            database.create(self._path, self._header.rows())
            self._database = database.open_to_write(self._path)
        # Writing to a file that has been deleted, or whose drive is gone, can succeed.
        self._path.stat()
        database.insert(self._database, self._held)
        self._held = []
        self._held_bytes[self._header.run_id] = 0
        self._commits += 1
        if self._commits % COMMITS_PER_CHECKPOINT == 0:
            database.checkpoint(self._database)

    def _move_to_spare(self) -> None:
        if self._path.parent == self._folder.spare:
            return
        spare = self._folder.spare / self._path.name
        if self._database is None:
            database.create(spare, self._header.rows())
        else:
            spare = self._rescue(self._database, spare)
        moved = database.open_to_write(spare)
        if self._database is not None:
            self._database.close()
        self._database, self._path = moved, spare

    def _rescue(self, original: sqlite3.Connection, spare: Path) -> Path:
        """Copy the run so far. If its drive has taken that away, begin a file for the rest."""
        try:
            database.copy(original, spare)
        except sqlite3.Error:
            # Unlike Path.exists, this does not raise on a drive that fails.
            if os.path.exists(self._path):  # noqa: PTH110
                raise
            # Its own name keeps it from replacing the first part when the drive is back.
            spare = spare.with_stem(f"{spare.stem}-rest")
            message = f"The start of this run is in {self._path}, whose drive was lost."
            warning = event_row(0.0, "warning", {"message": message})
            database.create(spare, [*self._header.rows(), warning])
        return spare

    def _report(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._on_trouble(trouble)
