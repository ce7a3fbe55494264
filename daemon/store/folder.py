"""The data folder, which one daemon owns at a time."""

import hashlib
import secrets
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

from peakwire.config.loader import expand_home
from peakwire.daemon.store import database
from peakwire.daemon.store.format import SUFFIX
from peakwire.daemon.store.reader import RunFile
from peakwire.daemon.store.state import StateFile
from peakwire.processing.errors import InputError

STATE_FOLDER = ".peakwire-state"
_DAMAGED = (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_READONLY)


class DataFolder:
    def __init__(self, path: Path, spare: Path) -> None:
        self.path = expand_home(path).absolute()
        self.state = self.path / STATE_FOLDER
        """The daemon's own files: undelivered results, the sample queue, files already read."""
        owner = hashlib.sha256(bytes(self.path.resolve())).hexdigest()[:12]
        self.spare = expand_home(spare) / owner
        """Where runs go while the folder cannot be written."""

    def __enter__(self) -> Self:
        try:
            self.state.mkdir(parents=True, exist_ok=True)
            self._lock = _locked(self.state / "lock")
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                problem = "another peakwire is using this data folder. Stop it, or"
            else:
                problem = f"runs cannot be recorded here ({error}). Make room, or"
            raise InputError(f"{self.path}: {problem} choose another with --data.") from error
        for draft in self.path.glob(f"*{SUFFIX}{database.DRAFT_SUFFIX}"):
            database.remove(draft)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def run_path(self, run_id: str) -> Path:
        return self.path / f"{run_id}{SUFFIX}"

    def find_run(self, run_id: str) -> Path:
        for folder in (self.spare, self.path):
            with suppress(OSError):
                for path in folder.glob(f"*{SUFFIX}"):
                    if path.stem == run_id:
                        return path
        raise InputError(f"run_id: there is no run {run_id} in {self.path}.")

    def state_file(self, name: str) -> StateFile:
        return StateFile(self.state / name, self.spare / name)

    def bring_back(self, path: Path) -> Path:
        """Move a run from the spare folder to this one if that works, and say where it is."""
        if path.parent != self.spare:
            return path
        home = self.path / path.name
        try:
            with closing(database.open_to_read(path)) as rescued:
                database.copy(rescued, home)
        except (OSError, sqlite3.Error):
            return path
        with suppress(OSError):
            database.remove(path)
        return home

    def unfinished_runs(self) -> list[Path]:
        """The run files that a stopped daemon left without a final result."""
        paths = {path.name: path for path in self.path.glob(f"*{SUFFIX}")}
        # A spare folder that may not be entered must not keep the daemon from starting.
        with suppress(OSError):
            paths |= {path.name: self.bring_back(path) for path in self.spare.glob(f"*{SUFFIX}")}
        return [path for _, path in sorted(paths.items()) if lacks_result(path)]


def _locked(path: Path) -> sqlite3.Connection:
    """SQLite's lock works on every system, and ends with the process."""
    lock = sqlite3.connect(path, timeout=1)
    try:
        lock.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; PRAGMA user_version = 1; COMMIT;"
        )
    except sqlite3.Error as error:
        lock.close()
        # A file that another daemon holds is busy, whatever is in it.
        if error.sqlite_errorcode not in _DAMAGED or not path.stat().st_size:
            raise
        path.write_bytes(b"")
        return _locked(path)
    return lock


def new_run_id(instrument: str, at_s: float | None = None) -> str:
    # The random part keeps ids apart when the system clock is set back.
    moment = time.strftime("%Y%m%d-%H%M%S", time.localtime(at_s))
    return f"{instrument}-{moment}-{secrets.token_hex(3)}"


def finished_before(folder: Path, started_ts: int, count: int) -> list[Path]:
    """The last runs that began earlier and have their result, oldest first."""
    found = []
    for path in folder.glob(f"*{SUFFIX}"):
        with suppress(InputError), RunFile(path) as run_file:
            if run_file.header.started_ts < started_ts and run_file.has_result():
                found.append((run_file.header.started_ts, path))
    return [path for _, path in sorted(found)[-count:]]


def lacks_result(path: Path) -> bool:
    try:
        with RunFile(path) as run_file:
            return not run_file.has_result() or run_file.unpublished_revision is not None
    except InputError:
        return False
