"""Results that a person kept: in the run file, or in a side folder for any other file."""

import hashlib
import json
import os
import sqlite3
import stat
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from peakwire.config.loader import expand_home
from peakwire.daemon.offline.output import replacing
from peakwire.daemon.store import database
from peakwire.daemon.store.format import result_row
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.models import Result
from peakwire.processing.results import RunResult

SIDE_FOLDER = ".peakwire-results"
SPECTRA_KEYS = ("spectral.known.", "spectral.learnt.")
"""Under these stand thousands of numbers, which nobody reads."""
_REVIEW_KEY = "review"
"""In a run file, what a person did stands beside the result, where older readers ignore it."""
_SETTINGS_OF_A_RESULT = (*Method.model_fields, "files")


class Change(Result):
    key: str
    before: Any = None
    after: Any = None


class Kept(Result):
    number: int
    """1 is the daemon's result, or the automatic one of a file from elsewhere."""
    ts: int | None = None
    who: str = ""
    reason: str = ""
    based_on: int | None = None
    changes: tuple[Change, ...] = ()
    """From the result that it is based on."""
    edits: dict[str, Any] = Field(default_factory=dict)
    """By dotted key, with those of the results that it is based on."""
    given: dict[str, Any] = Field(default_factory=dict)
    """The options that the run was opened with, by dotted key."""
    samples_digest: str = ""
    """Of a file from elsewhere, whose name may later be given to another run."""
    config: dict[str, Any] = Field(default_factory=dict)
    run: RunResult | None = None
    """Left out for an automatic result, which is worked out when it is wanted."""

    @property
    def edited(self) -> bool:
        return self.number > 1


def home() -> Path:
    return expand_home(os.environ.get("PEAKWIRE_HOME") or "~/.peakwire")


def side_folders(folder: Path) -> tuple[Path, Path]:
    """Beside the files, and in the user's home for a folder that cannot be written."""
    folder = folder.resolve()
    digest = hashlib.sha256(os.fsencode(os.path.normcase(folder))).hexdigest()[:16]
    return folder / SIDE_FOLDER, home() / "results" / digest


def side_folder(folder: Path) -> Path:
    """Where the next result of a file in `folder` goes."""
    beside, at_home = side_folders(folder)
    # An administrator may write anywhere, but an archive was made read-only on purpose.
    is_writable = os.access(folder, os.W_OK) and folder.stat().st_mode & stat.S_IWUSR
    return beside if is_writable else at_home


def kept_results(path: Path) -> list[Kept]:
    """All the results of a run, the original first."""
    if is_run_file(path):
        return _in_run_file(path) or [Kept(number=1)]
    kept = [_read(file) for file in _side_files(path) if file.stat().st_size]
    return [Kept(number=1), *sorted(kept, key=lambda one: one.number)]


def append(path: Path, kept: Kept) -> Kept:
    """Keep a result after the earlier ones. It comes back with its number."""
    if is_run_file(path):
        return _append_to_run_file(path, kept)
    number = max((int(file.stem) for file in _side_files(path)), default=1) + 1
    try:
        target = _reserve(side_folder(path.parent) / path.name, number)
    except PermissionError:
        target = _reserve(side_folders(path.parent)[1] / path.name, number)
    kept = kept.model_copy(update={"number": int(target.stem)})
    with replacing(target) as draft, draft.open("w", encoding="utf-8") as file:
        json.dump({**kept.to_dict(), "edits": kept.edits, "given": kept.given}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    return kept


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """By dotted key."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        is_section = isinstance(value, Mapping) and value
        flat |= flattened(value, f"{prefix}{key}.") if is_section else {f"{prefix}{key}": value}
    return flat


def settings_of_result(config: Mapping[str, Any]) -> dict[str, Any]:
    """What a result depends on, by dotted key, as JSON would give it back."""
    sections = {key: config[key] for key in _SETTINGS_OF_A_RESULT if key in config}
    return flattened(json.loads(json.dumps(sections)))


def changes_between(before: Mapping[str, Any], after: Mapping[str, Any]) -> tuple[Change, ...]:
    old, new = (_with_spectra_in_brief(settings_of_result(config)) for config in (before, after))
    return tuple(
        Change(key=key, before=old.get(key), after=new.get(key))
        for key in {**old, **new}
        if old.get(key) != new.get(key) and {} not in (old.get(key), new.get(key))
    )


def _with_spectra_in_brief(settings: dict[str, Any]) -> dict[str, Any]:
    brief = {key: value for key, value in settings.items() if not key.startswith(SPECTRA_KEYS)}
    for prefix in SPECTRA_KEYS:
        if spectra := {key: value for key, value in settings.items() if key.startswith(prefix)}:
            digest = hashlib.sha256(json.dumps(spectra, sort_keys=True).encode()).hexdigest()
            brief[prefix.rstrip(".")] = f"set {digest[:8]}"
    return brief


def _in_run_file(path: Path) -> list[Kept]:
    with RunFile(path) as run_file:
        stored = run_file.results()
    kept: list[Kept] = []
    for number, result in enumerate(stored, 1):
        config = dict(result.config)
        review = config.pop(_REVIEW_KEY, None)
        if review is None and kept:
            review = {"changes": changes_between(kept[-1].config, config), "based_on": number - 1}
        known = {"number": number, "ts": result.ts, "config": config, "run": result.run}
        try:
            kept.append(Kept.model_validate({**(review or {}), **known}))
        except (ValidationError, TypeError) as error:
            raise InputError(f"{path}: the record of result {number} is damaged.") from error
    return kept


def _append_to_run_file(path: Path, kept: Kept) -> Kept:
    assert kept.ts and kept.run
    with RunFile(path) as run_file:
        if not run_file.has_result():
            raise InputError(f"{path.name}: the daemon has not finished this run yet.")
    review = kept.model_dump(mode="json", exclude={"number", "ts", "config", "run"})
    row = result_row(kept.ts, {**kept.config, _REVIEW_KEY: review}, kept.run.to_dict())
    try:
        database.append(path, [row])
    except sqlite3.Error as error:
        raise InputError(f"{path.name}: the new result cannot be kept: {error}.") from error
    return next(one for one in reversed(_in_run_file(path)) if one.ts == kept.ts)


def _side_files(path: Path) -> Iterator[Path]:
    for folder in side_folders(path.parent):
        yield from (file for file in (folder / path.name).glob("*.json") if file.stem.isdecimal())


def _reserve(folder: Path, number: int) -> Path:
    """An empty file claims the number, so that two people never write over each other."""
    folder.mkdir(parents=True, exist_ok=True)
    while True:
        with suppress(FileExistsError):
            (folder / f"{number}.json").touch(exist_ok=False)
            return folder / f"{number}.json"
        number += 1


def _read(file: Path) -> Kept:
    try:
        return Kept.model_validate_json(file.read_bytes())
    except (OSError, ValidationError) as error:
        raise InputError(f"{file}: this kept result is damaged. Restore or remove it.") from error
