"""Which .D folders hold a run that has not been taken yet."""

import contextlib
import fnmatch
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from peakwire.drivers.chemstation.codec import HEAD_BYTES, Header, Unreadable
from peakwire.drivers.contract import Notice
from peakwire.drivers.growing import open_shared, status_of

MAX_DEPTH = 4
LONGEST_BURST_S = 45.0
_REMEMBERED_RUNS = 500
_LONGEST_RUN_S = 2 * 86_400
_ALWAYS_LOOKED_AT = 8
"""A folder's own time does not change when a file in it grows or is written over."""


@dataclass(frozen=True)
class SpectraFile:
    path: Path
    header: Header | None
    size_bytes: int
    modified_s: float
    """Unix time, by the clock of the computer that holds the file."""

    @property
    def is_closed(self) -> bool:
        return bool(self.header and self.header.is_closed(self.size_bytes))


def look_at(path: Path) -> SpectraFile:
    with open_shared(path) as file:
        status = status_of(file)
        return SpectraFile(
            path, Header.parse(file.read(HEAD_BYTES)), status.st_size, status.st_mtime
        )


class Taken(BaseModel):
    path: str
    fingerprint: str
    size_bytes: int
    modified_s: float
    complete: bool


class _Kept(BaseModel):
    folder: str
    horizon_s: float
    """What was last written at or before this time is history."""
    runs: list[Taken] = []


class Memory:
    """The runs that were taken. Only those that the daemon has stored outlast a restart."""

    def __init__(self, folder: Path, file: Path | None) -> None:
        self._folder, self._file = folder, file
        self._lock = threading.Lock()
        self._unstored: dict[str, Taken] = {}
        self._kept: _Kept | None = None
        self.trouble: str | None = None
        try:
            kept = _Kept.model_validate_json(file.read_bytes()) if file else None
            self._kept = kept if kept and kept.folder == str(folder) else None
        except FileNotFoundError:
            pass
        except (OSError, ValueError):
            self.trouble = f"{file} is damaged. Runs that ended before now are left to analyze."

    @property
    def horizon_s(self) -> float | None:
        return self._kept.horizon_s if self._kept else None

    def begin(self, horizon_s: float) -> None:
        with self._lock:
            self._kept = _Kept(folder=str(self._folder), horizon_s=horizon_s)
            self._save()

    def note(self, key: str, run: Taken) -> None:
        with self._lock:
            self._unstored[key] = run

    def store(self, key: str) -> None:
        with self._lock:
            if self._kept and key in self._unstored:
                self._kept.runs.append(self._unstored.pop(key))
                while len(self._kept.runs) > _REMEMBERED_RUNS:
                    forgotten_s = self._kept.runs.pop(0).modified_s
                    self._kept.horizon_s = max(self._kept.horizon_s, forgotten_s + 60)
                self._save()

    def has_taken(self, file: SpectraFile) -> bool:
        """Also under another name, or as a copy. A run that was given up and then grew has not."""
        with self._lock:
            runs = [*self._unstored.values(), *(self._kept.runs if self._kept else ())]
        return any(
            file.header is not None
            and run.fingerprint == file.header.fingerprint
            and file.size_bytes >= run.size_bytes
            and (run.complete or file.size_bytes == run.size_bytes)
            and (
                run.path == str(file.path)
                or not Path(run.path).exists()
                or _modified_s(Path(run.path)) == file.modified_s
            )
            for run in runs
        )

    def _save(self) -> None:
        if not (self._file and self._kept):
            return
        draft = self._file.with_suffix(".new")
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(self._kept.model_dump_json(), encoding="utf-8")
            draft.replace(self._file)
        except OSError as error:
            self.trouble = (
                f"{self._file} cannot be written ({error.strerror}). "
                "After a restart, a run may be taken twice."
            )


def _modified_s(path: Path) -> float | None:
    with contextlib.suppress(OSError):
        return path.stat().st_mtime
    return None


class DataFolder:
    def __init__(self, root: Path, pattern: str, memory: Memory) -> None:
        self.root = root
        self._pattern = pattern.lower()
        self._memory = memory
        self._settled: dict[Path, float] = {}
        """Folders with nothing to take, and their times when that was found."""
        self._idle_bytes: dict[Path, int] = {}
        """The size of each unfinished file from before the horizon. Its run may be going on."""
        self._told: set[Path] = set()
        self._first_listing: set[Path] | None = None
        self.notices: list[Notice] = []

    def new_files(self) -> list[SpectraFile]:
        """Oldest first. Raises `OSError` if the root cannot be listed."""
        folders = sorted(_run_folders(self.root, MAX_DEPTH), key=lambda entry: entry[1])
        if self._first_listing is None:
            self._first_listing = {folder for folder, _ in folders}
        recent = {folder for folder, _ in folders[-_ALWAYS_LOOKED_AT:]}
        if self._memory.horizon_s is None:
            times_s = [file.modified_s for one in recent if (file := self._spectra_in(one))]
            # An empty folder may be a share that is not mounted yet, with years of runs on it.
            self._memory.begin(max(times_s, default=time.time() - _LONGEST_RUN_S))
        horizon_s = self._memory.horizon_s or 0.0
        new = []
        for folder, changed_s in folders:
            is_settled = self._settled.get(folder) == changed_s
            if folder not in recent and (is_settled or changed_s < horizon_s - _LONGEST_RUN_S):
                continue
            file = self._spectra_in(folder)
            if file and self._is_new(file, horizon_s):
                new.append(file)
                self._settled.pop(folder, None)
            elif file or folder in self._told:
                self._settled[folder] = changed_s
            elif folder != folders[-1][0]:
                self._tell_of_no_spectra(folder, changed_s)
        return sorted(new, key=lambda file: (file.modified_s, file.path))

    def _is_new(self, file: SpectraFile, horizon_s: float) -> bool:
        if file.modified_s <= horizon_s:
            if file.is_closed:
                return False
            was_just_written = abs(time.time() - file.modified_s) < LONGEST_BURST_S
            idle_bytes = self._idle_bytes.setdefault(
                file.path, -1 if was_just_written else file.size_bytes
            )
            if idle_bytes == file.size_bytes:
                return False
        return not self._memory.has_taken(file)

    def _spectra_in(self, folder: Path) -> SpectraFile | None:
        try:
            names = self._matching(folder)
            return look_at(folder / names[0]) if names else None
        except Unreadable as reason:
            self._tell(folder, "unsupported", f"{folder / names[0]} is passed over: {reason}.")
        except PermissionError:
            if folder not in self._told:
                message = f"{folder} is not open to reading. It is tried again until it is."
                self.notices.append(Notice("refused", message))
        except OSError:
            pass  # It is being renamed, or the share has just gone.
        return None

    def _matching(self, folder: Path) -> list[str]:
        names = [one.name for one in folder.iterdir()]
        matching = [name for name in names if fnmatch.fnmatchcase(name.lower(), self._pattern)]
        # A fluorescence detector writes a .uv file too.
        return sorted(matching, key=lambda name: (not name.lower().startswith("dad"), name.lower()))

    def _tell_of_no_spectra(self, folder: Path, changed_s: float) -> None:
        """Only once a later folder is there, and only of those that came while we watched."""
        with contextlib.suppress(OSError):
            if not self._matching(folder):
                self._settled[folder] = changed_s
                has_signals = any(one.suffix.lower() == ".ch" for one in folder.iterdir())
                if has_signals and folder not in (self._first_listing or ()):
                    message = f"{folder} has no spectra. Let the method store all spectra."
                    self._tell(folder, "no_spectra", message)

    def _tell(self, folder: Path, cause: str, message: str) -> None:
        if folder not in self._told:
            self._told.add(folder)
            self.notices.append(Notice(cause, message))


def _run_folders(root: Path, depth: int) -> Iterator[tuple[Path, float]]:
    """Each .D folder and when it last changed. A sequence has a folder of its own."""
    with os.scandir(root) as listing:
        entries = list(listing)
    for entry in entries:
        with contextlib.suppress(OSError):
            name = entry.name.lower()
            if name.endswith(".d") and entry.is_dir():
                yield Path(entry.path), entry.stat().st_mtime
            elif depth > 1 and not name.endswith(".m") and entry.is_dir():
                yield from _run_folders(Path(entry.path), depth - 1)
