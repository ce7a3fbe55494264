"""The latest result of many runs, as light rows that are worked out once and remembered."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypedDict

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_source, peak_size, sample_peaks
from peakwire.daemon.offline.choices import Choices, runs_in_folder
from peakwire.daemon.offline.kept import home, side_folders
from peakwire.daemon.offline.output import local_date
from peakwire.daemon.offline.parallel import Progress, each
from peakwire.daemon.offline.review import OpenRun
from peakwire.daemon.store.reader import is_run_file
from peakwire.processing.errors import InputError
from peakwire.processing.results import Peak, RunResult

OF_A_SUBSTANCE = ("name", "apex_s", "area_mau_s", "area_low_mau_s", "area_high_mau_s")
_LISTS_OF_A_PEAK = ("flags", "doubtful")
_PACKAGE = Path(__file__).parents[2]


class Row(TypedDict):
    """A run at one result. It is plain data, fit for JSON."""

    file: str
    run_id: str
    sample: str
    instrument: str
    injected_ts: int | None
    outcome: str
    result: int
    edited: bool
    """A person kept this result, or options have changed one that is on record."""
    who: str
    reason: str
    kept_ts: int | None
    unkept: bool
    standard: bool
    settings: dict[str, Any]
    """The sample's."""
    flow_ml_min: float | None
    volume_axis: bool
    fields: dict[str, Any]
    """The run's own single values, such as `hmw_percent`."""
    checks: list[dict[str, Any]]
    warnings: list[str]
    main: int | None
    """The main peak's place in `peaks`."""
    peaks: list[dict[str, Any]]
    """The sample peaks in order of elution: their single values, `flags`, `doubtful`, and as
    `substances` their components that have a name."""


def row_of(opened: OpenRun, run: RunResult) -> Row:
    source, base, fields = opened.source, opened.base, run.to_dict()
    sample, peaks = source.config.sample, sample_peaks(run.peaks)
    ranks = [(peak.peak_id == run.main_peak_id, peak_size(peak)) for peak in peaks]
    unkept = bool(base.run and opened.unkept)
    return Row(
        file=source.path.name,
        run_id=run.run_id,
        sample=sample.name,
        instrument=source.config.instrument if is_run_file(source.path) else "",
        injected_ts=source.injected_ts,
        outcome=run.outcome,
        result=base.number,
        edited=opened.edited,
        who=base.who,
        reason=base.reason,
        kept_ts=base.ts if base.edited else None,
        unkept=unkept,
        standard=sample.standard,
        settings=sample.model_dump(mode="json", exclude_none=True, exclude={"sequence"})
        | {"sequence_mass_g_mol": sample.monomer_mass()},
        flow_ml_min=source.config.flow_ml_min,
        volume_axis=source.volume_axis,
        fields=_single_values(fields),
        checks=fields.get("checks", []),
        warnings=fields["warnings"],
        main=ranks.index(max(ranks)) if peaks else None,
        peaks=[
            _single_values(peak.to_dict()) | {"peak_number": number, "substances": _named(peak)}
            for number, peak in enumerate(peaks, 1)
        ],
    )


def in_order_of_injection(rows: Iterable[Row]) -> list[Row]:
    """Runs of unknown time follow, as they came."""
    return sorted(rows, key=lambda row: (row["injected_ts"] is None, row["injected_ts"] or 0))


def checks_verdict(row: Row) -> str:
    if not row["checks"]:
        return ""
    return "passed" if all(check["passed"] for check in row["checks"]) else "failed"


def search(rows: Iterable[Row], text: str) -> list[Row]:
    """The runs that every word is found in: names, date, sample sheet, `failed`, `edited`..."""
    words = text.casefold().split()
    if not words:
        return list(rows)
    described = ((row, _words_of(row).casefold()) for row in rows)
    return [row for row, known in described if all(word in known for word in words)]


class Index:
    """The runs of a folder. `refresh` may run in one thread while others call `runs`."""

    def __init__(
        self,
        folder: Path,
        chosen: Layers | Choices | None = None,
        find: Callable[[Path, Callable[[Path], bool]], list[Path]] | None = None,
        recorded_only: bool = False,
    ) -> None:
        """With `recorded_only`, a run that has no result yet is listed but not analysed."""
        self.folder = folder
        choices = chosen if isinstance(chosen, Choices) else Choices(chosen or Layers())
        self._find = find or partial(runs_in_folder, layers=choices.layers)
        self._cache = RowCache(choices, recorded_only)
        self._paths: dict[str, Path] = {}
        self.skipped: list[tuple[str, str]] = []
        """Each file that looks like a run but gives no result, and why."""

    def refresh(self, progress: Progress | None = None) -> None:
        """Look at the folder, and analyse what is new or has changed."""
        self._cache.load(self.folder)
        paths = self._find(self.folder, self._cache.knows)
        start = len(self.folder.parts)
        self._paths = {"/".join(path.parts[start:]) or path.name: path for path in paths}
        self._cache.forget_others(self.folder, paths)
        self._cache.update(paths, progress)
        outcomes = ((name, self._cache.get(path)) for name, path in self._paths.items())
        self.skipped = [(name, why) for name, why in outcomes if isinstance(why, str)]

    def runs(self) -> list[Row]:
        """Those that are done, by name. `file` is the path from the folder."""
        outcomes = ((name, self._cache.get(path)) for name, path in self._paths.items())
        return [{**row, "file": name} for name, row in outcomes if isinstance(row, dict)]

    def path_of(self, file: str) -> Path | None:
        """A name is only compared with those in the folder, never joined to a path."""
        return self._paths.get(file)


class RowCache:
    """Rows by file, in a database in the user's home. Without one, all is merely slower."""

    def __init__(self, choices: Choices, recorded_only: bool = False) -> None:
        self._work = partial(_row, choices, recorded_only)
        self._key = f"{_settings_key(choices)} {recorded_only}"
        self._entries: dict[str, tuple[str, Row | str]] = {}
        self._loaded: set[Path] = set()

    def get(self, path: Path) -> Row | str | None:
        """A row, or why there is none."""
        entry = self._entries.get(_name(path))
        return entry[1] if entry else None

    def knows(self, path: Path) -> bool:
        return isinstance(self.get(path), dict) or is_run_file(path)

    def load(self, place: Path) -> None:
        """What is remembered of a file, or of all in a folder."""
        if place in self._loaded:
            return
        self._loaded.add(place)
        query = "SELECT path, stamp, row FROM runs WHERE settings = ? AND path >= ? AND path < ?"
        start = os.fsencode(_name(place))
        with _database() as database, suppress(sqlite3.Error, ValueError):
            for path, stamp, row in database.execute(query, (self._key, start, start + b"\xff")):
                self._entries[os.fsdecode(path)] = stamp, json.loads(row)

    def update(
        self, paths: Sequence[Path], progress: Progress | None, cores: int | None = None
    ) -> None:
        sides = {folder: _side_stamps(folder) for folder in {path.parent for path in paths}}
        stamps = {path: f"{_stamp(path)} {sides[path.parent].get(path.name)}" for path in paths}
        stale = [p for p in stamps if self._entries.get(_name(p), ("",))[0] != stamps[p]]
        if not stale:
            return
        with _database() as database:
            for path, found in each(self._work, stale, progress, cores):
                row = str(found) if isinstance(found, InputError) else found
                self._entries[_name(path)] = stamps[path], row
                # A fault may pass, as when another program has the file locked.
                if not isinstance(row, str):
                    values = (self._key, os.fsencode(_name(path)), stamps[path], json.dumps(row))
                    with suppress(sqlite3.Error):
                        database.execute("REPLACE INTO runs VALUES (?, ?, ?, ?)", values)

    def forget_others(self, folder: Path, paths: Iterable[Path]) -> None:
        inside, present = _name(folder) + os.sep, set(map(_name, paths))
        gone = [name for name in self._entries if name.startswith(inside) and name not in present]
        if not gone:
            return
        with _database() as database, suppress(sqlite3.Error):
            for name in gone:
                del self._entries[name]
                values = (self._key, os.fsencode(name))
                database.execute("DELETE FROM runs WHERE settings = ? AND path = ?", values)


def _row(choices: Choices, recorded_only: bool, path: Path) -> Row:
    opened = choices.open(path)
    if recorded_only and not opened.recorded:
        empty = RunResult(run_id=opened.source.run_id, outcome=opened.source.outcome)
        return {**row_of(opened, empty), "outcome": "running"}
    return row_of(opened, opened.recorded or analyze_source(opened.source).run)


def _named(peak: Peak) -> list[dict[str, Any]]:
    return [part.model_dump(include=set(OF_A_SUBSTANCE)) for part in peak.components if part.name]


def _single_values(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in fields.items()
        if name in _LISTS_OF_A_PEAK or not isinstance(value, list | dict)
    }


def _words_of(row: Row) -> str:
    failed = (check["field"] for check in row["checks"] if not check["passed"])
    marks = {"edited": row["edited"], "standard": row["standard"]}
    marks["doubtful"] = any(peak.get("doubtful") for peak in row["peaks"])
    date = local_date(row["injected_ts"])
    words = [row["file"], row["sample"], row["instrument"], row["who"], checks_verdict(row)]
    words += [*failed, *(mark for mark, holds in marks.items() if holds)]
    words += [row["settings"].get("vial", ""), *row["settings"].get("extra", {}).values()]
    return " ".join([*words, f"{date:%Y-%m-%d %H:%M:%S}" if date else ""])


def _name(path: Path) -> str:
    return str(path.absolute())


def _stamp(path: Path) -> list[tuple[int, int]]:
    """Numbers that change when the run does. While a run file is written, only its log grows."""
    stamps = []
    parts = sorted(path.rglob("*")) if path.is_dir() else (path, f"{path}-wal")
    for part in parts:
        with suppress(OSError):
            status = os.stat(part)  # noqa: PTH116 - pathlib is slow on thousands of files
            stamps += [(status.st_size, status.st_mtime_ns)] if status.st_size else []
    return stamps


def _side_stamps(folder: Path) -> dict[str, list[tuple[int, int]]]:
    stamps: dict[str, list[tuple[int, int]]] = {}
    for side in side_folders(folder):
        for results in side.glob("*"):
            stamps.setdefault(results.name, []).extend(_stamp(results))
    return stamps


def _settings_key(choices: Choices) -> str:
    given = choices.layers.merged()
    sections = [given.get(key) for key in ("spectral", "baseline")]
    named = [
        one.get(key) for one in sections if isinstance(one, dict) for key in ("library", "blank")
    ]
    stamps = [_stamp(Path(name)) for name in named if name and isinstance(name, str)]
    everything = (given, bool(choices.layers.sample), replace(choices, layers=Layers()), stamps)
    return f"{_code_stamp()} {hashlib.sha256(ascii(everything).encode()).hexdigest()[:20]}"


@cache
def _code_stamp() -> str:
    """Results change with the code, also between releases."""
    folders = ("processing", "drivers/files", "config", "daemon/offline")
    files = [file for folder in folders for file in sorted((_PACKAGE / folder).rglob("*.py"))]
    return hashlib.sha256(repr(list(map(_stamp, files))).encode()).hexdigest()[:12]


@contextmanager
def _database() -> Iterator[sqlite3.Connection]:
    path = home() / "index.sqlite"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        database = _connect(path)
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorname", "") in ("SQLITE_NOTADB", "SQLITE_CORRUPT"):
            with suppress(OSError):
                path.unlink()
        database = _connect(":memory:")
    with closing(database):
        yield database


def _connect(path: Path | str) -> sqlite3.Connection:
    database = sqlite3.connect(path, isolation_level=None)
    try:
        database.executescript(
            "PRAGMA synchronous = OFF; CREATE TABLE IF NOT EXISTS runs "
            "(settings TEXT, path BLOB, stamp TEXT, row TEXT, PRIMARY KEY (settings, path))"
        )
        stamp = _code_stamp()
        database.execute(
            "DELETE FROM runs WHERE settings < ? OR settings > ?", (stamp, f"{stamp}~")
        )
    except sqlite3.Error:
        database.close()
        raise
    return database
