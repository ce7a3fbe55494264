"""A folder that the vendor's software writes runs to. Each is recorded and published once."""

import asyncio
import fnmatch
import hashlib
import json
import logging
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from peakwire.config.loader import Layers, expand_home
from peakwire.config.schema import WatchSettings
from peakwire.daemon.offline.sources import open_source
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.final import finish
from peakwire.daemon.store import database
from peakwire.daemon.store.folder import lacks_result
from peakwire.daemon.store.format import SUFFIX, block_rows, event_row, meta_row, new_header
from peakwire.daemon.store.state import write_whole
from peakwire.daemon.system.worker import WorkerError
from peakwire.drivers.files.finding import candidates, kind_of_path
from peakwire.processing.errors import InputError

RETRY_S = 60.0
"""A file that could not be read is tried again this often: it may only have been locked."""
MAX_ATTEMPTS = 5
ABANDONED_S = 1800.0
"""A file that says it is unfinished, and is unchanged for this long, is an interrupted run."""

_log = logging.getLogger(__name__)

Signature = list[int]
"""A file's size and time of change; for a run saved as a folder, those of all its files."""


class _Passed(Enum):
    """Why a file gave no run."""

    CHANGED = auto()
    UNFINISHED = auto()
    COMPANION = auto()


class FolderWatch:
    """It polls, because change notifications are unreliable on network shares."""

    def __init__(
        self, settings: WatchSettings, layers: Layers, context: Context, runs: int | None
    ) -> None:
        """After `runs` new runs, if that is given, it stops the daemon."""
        self._runs_left = runs or math.inf
        self._settings = settings
        self._folder = expand_home(settings.folder).absolute()
        self._layers = layers
        self._context = context
        self._ledger_path = context.folder.state / "watched.json"
        self._done: dict[str, Signature] = {}
        self._published: set[str] = set()
        self._due: dict[str, tuple[Signature, float, int]] = {}
        self._unfinished: dict[str, Signature] = {}
        with suppress(OSError, ValueError, LookupError):
            ledger = json.loads(self._ledger_path.read_bytes())
            self._done, self._published = ledger["files"], set(ledger["runs"])

    async def run(self) -> None:
        alarms = self._context.alarms
        await self._context.recovered.wait()
        while True:
            try:
                found = await asyncio.to_thread(lambda: dict(self._scan()))
            except OSError as error:
                alarms.begin("watched_folder", f"{self._folder} cannot be read: {error.strerror}.")
            else:
                alarms.end("watched_folder", f"{self._folder} can be read again.")
                for name in self._settled(found):
                    if not self._context.stopping.is_set():
                        await self._take(name)
            await asyncio.sleep(min(1.0, self._settings.settle_s / 2))

    def _scan(self) -> Iterator[tuple[str, Signature]]:
        for path in candidates(self._folder, but=self._context.folder.path):
            if _matches(path, self._settings.patterns) and not _matches(path, (f"*{SUFFIX}*",)):
                with suppress(OSError):
                    yield path.relative_to(self._folder).as_posix(), _signature(path)

    def _settled(self, found: dict[str, Signature]) -> list[str]:
        now_s = time.monotonic()
        due = {}
        for name, signature in found.items():
            if self._done.get(name) != signature:
                earlier = self._due.get(name)
                unchanged = earlier if earlier and earlier[0] == signature else None
                due[name] = unchanged or (signature, now_s + self._settings.settle_s, 0)
        self._due = due
        return [name for name, (_, due_s, _) in due.items() if due_s <= now_s]

    async def _take(self, name: str) -> None:
        context = self._context
        signature, _, attempts = self._due[name]
        try:
            path = await context.worker.compute(
                _record,
                self._folder / name,
                signature,
                self._layers,
                context.folder.path,
                self._published,
                self._unfinished.get(name) == signature,
            )
        except (InputError, WorkerError, OSError) as error:
            if attempts == 0:
                named = Path(name).name in str(error)
                context.alarms.report(
                    "unreadable_file", str(error) if named else f"{name}: {error}"
                )
            # A full disk is no fault of the file, so that is never given up. Nor does the ledger
            # hear of a failure: the next start may have the setting that the file lacked.
            given_up = attempts + 1 >= MAX_ATTEMPTS and isinstance(error, InputError)
            due_s = math.inf if given_up else time.monotonic() + RETRY_S
            self._due[name] = (signature, due_s, attempts + 1)
            return
        if path is _Passed.UNFINISHED:
            self._unfinished[name] = signature
            self._due[name] = (signature, time.monotonic() + ABANDONED_S, attempts)
        elif path is _Passed.COMPANION:
            _log.info("%s is no run, and was passed over.", name)
            self._due[name] = (signature, math.inf, attempts)
        if isinstance(path, _Passed):
            return
        self._unfinished.pop(name, None)
        self._published.add(_digest_of(path))
        await self._mark_done(name, signature)
        if await asyncio.to_thread(lacks_result, path):
            await finish(context, path)
            self._runs_left -= 1
            if self._runs_left == 0:
                self._context.stopping.set()

    async def _mark_done(self, name: str, signature: Signature) -> None:
        self._done[name] = signature
        ledger = json.dumps({"files": self._done, "runs": sorted(self._published)})
        with suppress(OSError):
            await asyncio.to_thread(write_whole, self._ledger_path, ledger.encode())


def _matches(path: Path, patterns: tuple[str, ...]) -> bool:
    return any(fnmatch.fnmatchcase(path.name.lower(), pattern.lower()) for pattern in patterns)


def _signature(path: Path) -> Signature:
    stats = [file.stat() for file in (path.rglob("*") if path.is_dir() else [path])]
    newest_ns = max((stat.st_mtime_ns for stat in stats), default=0)
    return [len(stats), sum(stat.st_size for stat in stats), newest_ns]


def _digest_of(run_path: Path) -> str:
    return run_path.stem.rpartition("-")[2]


def _record(
    path: Path,
    signature: Signature,
    layers: Layers,
    data_dir: Path,
    published: set[str],
    abandoned: bool,
) -> Path | _Passed:
    """Copy a vendor's file into a run file, unless it changed while it was being read.

    The name comes from the samples, so a file that is saved again or renamed is the same run.
    """
    kind = kind_of_path(path, layers.only("files").files)
    if kind == "companion":
        return _Passed.COMPANION
    if kind == "unfinished" and not abandoned:
        return _Passed.UNFINISHED
    source = open_source([path], layers)
    if _signature(path) != signature:
        return _Passed.CHANGED
    if not (source.finished or abandoned):
        return _Passed.UNFINISHED
    digest = hashlib.sha256()
    for block in source.blocks():
        digest.update(block.time_s.tobytes() + block.values.tobytes())
    run_id = f"{source.run_id}-{digest.hexdigest()[:12]}"
    run_path = data_dir / f"{run_id}{SUFFIX}"
    if _digest_of(run_path) not in published and not run_path.exists():
        config = source.config_as_recorded()
        rows = [
            *new_header(run_id, "file", config, source.streams, source.injected_ts).rows(),
            *block_rows(source.blocks()),
            *(event_row(0.0, "warning", {"message": text}) for text in source.warnings),
            meta_row("volume_axis", source.volume_axis),
            meta_row("outcome", source.outcome),
        ]
        database.create(run_path, rows)
    return run_path
