"""Each new .D folder as a run, followed while ChemStation writes it."""

import hashlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from peakwire.config.clock import Clock
from peakwire.drivers.chemstation import codec
from peakwire.drivers.chemstation.folders import (
    LONGEST_BURST_S,
    DataFolder,
    Memory,
    SpectraFile,
    Taken,
)
from peakwire.drivers.contract import DeviceError, Event, Notice, RunBegan, RunBlock, RunEnded
from peakwire.drivers.files.tables.builder import sampling_rate_hz
from peakwire.drivers.growing import open_shared, read_at, status_of
from peakwire.drivers.outlet import Outlet
from peakwire.drivers.threaded import ThreadedDriver
from peakwire.drivers.transcript import note
from peakwire.processing.blocks import pieces
from peakwire.processing.models import Settings
from peakwire.processing.signals import Block, Channel, FloatArray, Stream

_POLL_S = 0.25
_SHORTEST_POLL_REAL_S = 0.02
_LISTING_SHARE = 0.1
"""Of the time, at most, goes in listing folders, however many there are."""
_READ_BYTES = 131_072
_BLOCK_VALUES = 50_000
_RATE_KNOWN_S = 15.0
"""Some detectors store their first 10 s at twice the rate of the rest."""
_GAP_PERIODS = 20


class ChemStationSettings(Settings):
    folder: str = Field(min_length=1)
    """Where the .D folders appear, directly or in the folders of sequences."""
    file: str = Field("*.uv", min_length=1)
    """Which file of a .D folder to follow, if two detectors store spectra."""
    abort_after_s: float = Field(180.0, ge=1, le=86_400)
    """A file that has no footer and has not grown for this long is an aborted run."""


@dataclass
class _Run:
    key: str
    file: SpectraFile
    header: codec.Header
    offset: int
    grew_s: float
    start_s: float = math.inf
    """The injection was no later than this."""
    time_s: list[float] = field(default_factory=list)
    held: list[FloatArray] = field(default_factory=list)
    stream: Stream | None = None
    """Set once the run has been announced."""
    has_grown: bool = False
    is_caught_up: bool = False
    is_complete: bool = False


class ChemStationDriver(ThreadedDriver[ChemStationSettings]):
    """The run in hand outlives a lost share, and goes on from where it was."""

    settings_type = ChemStationSettings
    begins_runs = True

    def __init__(self, name: str, settings: ChemStationSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._outlet = Outlet((), clock)
        self._memory: Memory | None = None
        self._run: _Run | None = None
        self._new: list[SpectraFile] = []
        self._appeared_s: dict[Path, float] = {}
        self._longest_pause_s = 0.0

    @property
    def streams(self) -> tuple[Stream, ...]:
        return ()

    @property
    def is_following(self) -> bool:
        return self._run is not None

    def open(self) -> str:
        root = Path(self.settings.folder).expanduser()
        if self._memory is None:
            state = self.state_dir and self.state_dir / f"chemstation-{self.name}.json"
            self._memory = Memory(root, state)
            self._folder = DataFolder(root, self.settings.file, self._memory)
        self._list("absent", is_watching=False)
        if self._run:
            self._run.grew_s = self.clock.now_s()
        return f"ChemStation's files in {root}"

    def release(self) -> None:
        """No file stays open between two looks."""

    def acknowledge(self, key: str) -> None:
        if self._memory:
            self._memory.store(key)

    def read(self) -> Iterator[Event]:
        poll_s = max(_SHORTEST_POLL_REAL_S, self.clock.real_s(_POLL_S))
        while True:
            if time.monotonic() >= self._next_listing_s:
                self._list("unplugged", is_watching=True)
            yield from self._troubles()
            self._run = self._run or self._next_run()
            if self._run:
                yield from self._advance(self._run)
            is_behind = self._run and not self._run.is_caught_up
            self.pause(_SHORTEST_POLL_REAL_S if is_behind else poll_s)

    def _list(self, cause: str, is_watching: bool) -> None:
        started_s, root = time.monotonic(), self._folder.root
        try:
            self._new = self._folder.new_files()
            # A share that is no longer mounted leaves an empty folder behind.
            if self._run and not self._new and not any(root.iterdir()):
                raise FileNotFoundError(0, "it is empty")
        except OSError as error:
            raise DeviceError(cause, f"Cannot list {root}: {error.strerror}.") from None
        now_s = self.clock.now_s() if is_watching else math.inf
        self._appeared_s = {one.path: self._appeared_s.get(one.path, now_s) for one in self._new}
        self._next_listing_s = started_s + (time.monotonic() - started_s) / _LISTING_SHARE

    def _troubles(self) -> Iterator[Notice]:
        assert self._memory
        while self._folder.notices:
            yield from self._outlet.notice(self._folder.notices.pop(0))
        if trouble := self._memory.trouble:
            self._memory.trouble = None
            yield Notice("disk", trouble)

    def _next_run(self) -> _Run | None:
        for file in self._new:
            if header := file.header:
                key = hashlib.sha256(f"{file.path}{header.fingerprint}".encode()).hexdigest()[:16]
                start_s = self._appeared_s[file.path]
                return _Run(key, file, header, header.first_record, self.clock.now_s(), start_s)
        return None

    def _advance(self, run: _Run) -> Iterator[Event]:
        data = self._more_bytes(run)
        spectra = codec.decode(data, run.header)
        was_caught_up = run.is_caught_up
        run.is_caught_up = len(data) < _READ_BYTES or not spectra.used_bytes
        run.offset += spectra.used_bytes
        if spectra.time_ms and was_caught_up:
            run.has_grown = True
            self._longest_pause_s = max(self._longest_pause_s, self.clock.now_s() - run.grew_s)
        yield from self._keep(run, spectra)
        has_all = run.file.is_closed and run.offset == run.header.footer
        run.is_complete = spectra.at_footer or has_all
        is_over = run.is_complete or (run.is_caught_up and self._is_abandoned(run))
        if run.stream is None and run.time_s:
            yield from self._announce(run, is_over)
        if run.stream and run.held:
            block = Block(self.name, np.array(run.time_s[-len(run.held) :]), np.array(run.held))
            run.held = []
            for piece in pieces(block, _BLOCK_VALUES):
                self.wait_for_room()
                yield RunBlock(run.key, piece)
        if is_over:
            yield from self._end(run)

    def _more_bytes(self, run: _Run) -> bytes:
        """Nothing while the file is out of reach: the next listing says why, or where it went."""
        same = [one for one in self._new if self._is_file_of(one, run)]
        for path in dict.fromkeys([run.file.path, *(one.path for one in same)]):
            try:
                with open_shared(path) as opened:
                    header = codec.Header.parse(head := opened.read(codec.HEAD_BYTES))
                    data, status = read_at(opened, run.offset, _READ_BYTES), status_of(opened)
            except (OSError, codec.Unreadable):
                continue
            if header and header.fingerprint == run.header.fingerprint:
                if header != run.header or not run.time_s:
                    note("file", head[: header.first_record], _short_name(path), 0)
                note("file", data, _short_name(path), run.offset)
                run.header = header
                run.file = SpectraFile(path, header, status.st_size, status.st_mtime)
                return data
        return b""

    def _is_file_of(self, file: SpectraFile, run: _Run) -> bool:
        return (
            file.header is not None
            and file.header.fingerprint == run.header.fingerprint
            and (file.path == run.file.path or not run.file.path.exists())
        )

    def _keep(self, run: _Run, spectra: codec.Spectra) -> Iterator[Notice]:
        dropped = spectra.damaged
        for time_ms, values in zip(spectra.time_ms, spectra.values, strict=True):
            # By way of minutes, as the file reader goes, so that the two agree to the last bit.
            time_s = 60.0 * (time_ms / 60_000)
            if time_s > 86_400 or (run.time_s and time_s < run.time_s[-1]):
                dropped += 1
                continue
            run.time_s.append(time_s)
            run.held.append(values)
            run.grew_s = self.clock.now_s()
        if dropped:
            message = f"Spectra in {run.file.path} are damaged, or on other wavelengths."
            yield from self._outlet.notice(Notice("garbage", f"{message} They are left out."))

    def _is_abandoned(self, run: _Run) -> bool:
        quiet_s = self.clock.now_s() - run.grew_s
        allowed_s = self.settings.abort_after_s
        if any(one.header and not self._is_file_of(one, run) for one in self._new):
            allowed_s = min(allowed_s, LONGEST_BURST_S)
        return quiet_s > max(allowed_s, 2 * min(self._longest_pause_s, allowed_s))

    def _announce(self, run: _Run, is_over: bool) -> Iterator[Event]:
        """The newest spectrum tells the time of the injection best just after it was written."""
        if not (run.is_caught_up or is_over):
            return
        start_s = self.clock.now_s() - run.time_s[-1]
        if run.has_grown or run.start_s < math.inf:
            run.start_s = min(run.start_s, start_s)
        elif is_over:
            run.start_s = start_s - max(0.0, time.time() - run.file.modified_s) * self.clock.speed
        has_rate = run.time_s[-1] - run.time_s[0] >= _RATE_KNOWN_S
        if not (is_over or (has_rate and run.start_s < math.inf)):
            return
        names = [f"uv_{nm:g}_{run.header.unit}" for nm in run.header.wavelengths_nm]
        latest = np.array(run.time_s[-max(2, len(run.time_s) // 5) :])
        run.stream = Stream(
            self.name, tuple(map(Channel.named, names)), _rate_hz(latest), late=True
        )
        name = run.header.sample_name or run.file.path.parent.stem
        source = str(run.file.path)
        yield RunBegan(run.key, run.start_s, (run.stream,), name, source, run.header.injected_ts)

    def _end(self, run: _Run) -> Iterator[Event]:
        assert self._memory
        file = run.file
        taken = Taken(
            path=str(file.path),
            fingerprint=run.header.fingerprint,
            size_bytes=run.offset if run.is_complete else file.size_bytes,
            modified_s=file.modified_s,
            complete=run.is_complete,
        )
        self._memory.note(run.key, taken)
        self._run, self._next_listing_s = None, 0.0
        if not run.stream:
            return
        time_s = np.array(run.time_s)
        stream = replace(run.stream, rate_hz=_rate_hz(time_s))
        if np.diff(time_s).max(initial=0) > _GAP_PERIODS / stream.rate_hz:
            message = f"{file.path} has spectra only at times. Let the method store all spectra."
            yield Notice("lost_samples", message)
        outcome: Literal["complete", "aborted"] = "complete" if run.is_complete else "aborted"
        yield RunEnded(run.key, run.time_s[-1], outcome, (stream,))


def _short_name(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


def _rate_hz(time_s: FloatArray) -> float:
    return sampling_rate_hz(time_s) if time_s[-1] > time_s[0] else 1.0
