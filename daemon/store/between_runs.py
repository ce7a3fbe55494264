"""The signal that belongs to no run, kept for a while so that a run can be made of it later."""

import os
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from peakwire.daemon.store import database
from peakwire.daemon.store.folder import STATE_FOLDER
from peakwire.daemon.store.format import SUFFIX, Header, block_rows
from peakwire.daemon.store.reader import RunFile
from peakwire.processing.blocks import between, join, join_by_stream
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block, Stream

MAX_BYTES = 1024**3
LEAST_FREE_BYTES = 256 * 1024**2
"""The last room on the disk is left to the runs."""
_FOLDER = f"{STATE_FOLDER}/signal"
_SUFFIX = ".signal"
_MTIME_STEP_S = 2.0
"""FAT keeps a file's time of change no finer than this."""


class SignalLog:
    """Files in the format of a run file, one for each header. Use it from one thread."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / _FOLDER
        self._header: Header | None = None
        self._database: sqlite3.Connection | None = None

    def append(self, header: Header, blocks: Sequence[Block], keep_s: float) -> None:
        """What the disk does not take is dropped."""
        try:
            if header is not self._header:
                self.close()
                self._folder.mkdir(exist_ok=True)
                self._forget_older_than(keep_s)
            if shutil.disk_usage(self._folder).free < LEAST_FREE_BYTES:
                self.close()
                return
            if self._database is None:
                path = self._folder / f"{time.time_ns()}{_SUFFIX}"
                database.create(path, header.rows())
                self._header, self._database = header, database.open_to_write(path)
            database.insert(self._database, block_rows(join_by_stream(blocks)))
            database.checkpoint(self._database)
        except (OSError, sqlite3.Error):
            self.close()

    def close(self) -> None:
        if self._database is not None:
            database.close(self._database)
        self._header = self._database = None

    def _forget_older_than(self, keep_s: float) -> None:
        kept_bytes = 0
        for draft in self._folder.glob(f"*{database.DRAFT_SUFFIX}"):
            database.remove(draft)
        for path in sorted(self._folder.glob(f"*{_SUFFIX}"), reverse=True):
            with suppress(OSError):
                status = path.stat()
                kept_bytes += status.st_size
                if kept_bytes > MAX_BYTES or status.st_mtime < time.time() - keep_s:
                    database.remove(path)


def recordings_since(data_dir: Path, start_ts: float) -> dict[Path, Header]:
    """The runs, and stretches between them, that may have samples from then on; oldest first."""
    found = {}
    for path in [*data_dir.glob(f"*{SUFFIX}"), *(data_dir / _FOLDER).glob(f"*{_SUFFIX}")]:
        with suppress(OSError, InputError):
            is_open = os.path.exists(f"{path}-wal")  # noqa: PTH110
            if is_open or path.stat().st_mtime + _MTIME_STEP_S >= start_ts / 1000:
                with RunFile(path) as run_file:
                    if run_file.header.zero_ts is not None:
                        found[path] = run_file.header
    return dict(sorted(found.items(), key=lambda item: item[1].started_ts))


def signal_from(
    recordings: dict[Path, Header], streams: Sequence[Stream], start_ts: float, length_s: float
) -> list[Block]:
    """A block for each of `streams` that was recorded, with times that count from `start_ts`."""
    blocks: dict[str, Block] = {}
    for path, header in recordings.items():
        known = {stream.name: stream.channels for stream in header.streams}
        rates_hz = {s.name: s.rate_hz for s in streams if known.get(s.name) == s.channels}
        for block in join_by_stream(list(_blocks_within(path, header, start_ts, length_s))):
            if block.stream not in rates_hz:
                continue
            earlier = blocks.get(block.stream)
            period_s = 1 / rates_hz[block.stream]
            blocks[block.stream] = block if earlier is None else _merged(earlier, block, period_s)
    return list(blocks.values())


def _blocks_within(path: Path, header: Header, start_ts: float, length_s: float) -> Iterator[Block]:
    assert header.zero_ts is not None
    start_s = (start_ts - header.zero_ts) / 1000 * header.config["clock_speed"]
    if start_s + length_s <= 0:
        return
    with suppress(InputError), RunFile(path) as run_file:
        for block in run_file.blocks():
            if len(part := between(block, start_s, start_s + length_s)):
                yield replace(part, time_s=part.time_s - start_s)


def _merged(first: Block, second: Block, period_s: float) -> Block:
    """Both in order of time. A sample near a run's edge is in two files, and is taken once."""
    before, after = (first.time_s.searchsorted(second.time_s + s * period_s / 4) for s in (-1, 1))
    both = join([first, second])
    rows = np.flatnonzero(np.concatenate([np.ones(len(first), bool), before == after]))
    rows = rows[both.time_s[rows].argsort(kind="stable")]
    saturated = None if both.saturated is None else both.saturated[rows]
    return Block(both.stream, both.time_s[rows], both.values[rows], saturated)
