"""New run files, made afterwards of the signal that was kept or of a damaged file."""

import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from peakwire.config.clock import now_ts
from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file
from peakwire.daemon.offline.sources import with_named_library
from peakwire.daemon.store import database
from peakwire.daemon.store.between_runs import recordings_since, signal_from
from peakwire.daemon.store.folder import new_run_id
from peakwire.daemon.store.format import (
    SUFFIX,
    Header,
    Row,
    block_rows,
    event_row,
    meta_row,
    result_row,
)
from peakwire.daemon.store.reader import RunFile
from peakwire.daemon.store.salvage import salvaged_rows
from peakwire.processing.errors import InputError
from peakwire.processing.results import RunResult
from peakwire.processing.signals import Block

GAP_PERIODS = 5


def parse_time(text: str) -> float:
    """Unix time in ms. A bare time of day is the last such moment. The zone is local by default."""
    now = datetime.now()
    with suppress(ValueError, OverflowError, OSError):
        if ":" in text[:3]:
            moment = datetime.fromisoformat(f"{now.date()}T{'0' * (text.index(':') == 1)}{text}")
            moment -= timedelta(days=moment.timestamp() > now.timestamp())
            return 1000 * moment.timestamp()
        if ":" in text:
            return 1000 * datetime.fromisoformat(text).timestamp()
    raise InputError(f"--at {text}: write a time such as 14:03:20 or 2026-03-09T14:03:20.")


def is_damaged(path: Path) -> bool:
    """Raises `InputError` where the fault is not in the file's content."""
    try:
        with RunFile(path) as run_file:
            for _ in (*run_file.results(), *run_file.events()):
                pass
            for _ in run_file.blocks():
                pass
        with closing(database.open_to_read(path)) as connection:
            return bool(connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok")
    except sqlite3.DatabaseError as error:
        return not isinstance(error, sqlite3.OperationalError)
    except InputError as error:
        if error.__cause__ is None:
            raise
        return True


def missed_run(data_dir: Path, injected_ts: float, layers: Layers) -> tuple[Path, RunResult]:
    """It lasts for `run.length_s`, or until the next run that the daemon saw."""
    recordings = recordings_since(data_dir, injected_ts)
    headers = [header for header in recordings.values() if header.device_key is None]
    if not headers:
        raise InputError(f"{data_dir}: no signal is kept from that time on. See run.keep_signal_h.")
    # Only a stretch between runs has the configured sample, and not one from the queue.
    idle = [header for header in headers if header.injected_ts is None]
    like = idle[0] if idle else headers[0].with_sample({})
    run_id = new_run_id(like.config["instrument"], injected_ts / 1000)
    header = replace(like, run_id=run_id, trigger="command", started_ts=now_ts())
    header = replace(header, injected_ts=round(injected_ts), zero_ts=injected_ts)
    note = "This run was made afterwards, so its times count from the moment that was given."
    return _from_kept_signal(data_dir, recordings, _with_layers(header, layers), note)


def completed_run(path: Path, layers: Layers) -> tuple[Path, RunResult]:
    with RunFile(path) as run_file:
        header, outcome, end_s = run_file.header, run_file.outcome, run_file.length_s()
    if outcome == "complete":
        raise InputError(f"{path}: this run is complete and its file is whole.")
    if header.zero_ts is None:
        raise InputError(
            f"{path}: no signal is kept beside an imported run, or an older release's."
        )
    recordings = recordings_since(path.parent, header.zero_ts)
    header = _with_layers(replace(header, run_id=f"{header.run_id}-whole"), layers)
    note = f"This run was {outcome} at {end_s:.0f} s. The rest is from the signal that was kept."
    return _from_kept_signal(path.parent, recordings, header, note, end_s)


def salvaged_run(path: Path, like: Path | None, layers: Layers) -> tuple[Path, RunResult]:
    stand_in = None
    if like:
        with RunFile(like) as run_file:
            stand_in = run_file.header
    header, rows = salvaged_rows(path, f"{path.stem}-salvaged", stand_in)
    return _write(path.parent, _with_layers(header, layers), rows)


def _with_layers(header: Header, layers: Layers) -> Header:
    config = layers.resolve(stored=Document(header.config, header.run_id))
    return replace(header, config=with_named_library(config, layers).without_secrets())


def _from_kept_signal(
    data_dir: Path, recordings: dict[Path, Header], header: Header, note: str, known_s: float = 0.0
) -> tuple[Path, RunResult]:
    start_ts, run = header.zero_ts, header.config["run"]
    assert start_ts is not None
    later_s = [
        (other.zero_ts - start_ts) / 1000 * header.config["clock_speed"]
        for other in recordings.values()
        if other.zero_ts is not None and other.injected_ts is not None
    ]
    length_s = min([run["length_s"], *(s for s in later_s if s > run["inject_holdoff_s"])])
    blocks = signal_from(recordings, header.streams, start_ts, length_s)
    end_s = max((float(block.time_s[-1]) for block in blocks), default=0.0)
    slack_s = GAP_PERIODS / min(stream.rate_hz for stream in header.streams) if blocks else 0.0
    if end_s <= known_s + slack_s:
        raise InputError(f"{data_dir}: no signal is kept from that time. See run.keep_signal_h.")
    rates_hz = {stream.name: stream.rate_hz for stream in header.streams}
    rows = [*block_rows(blocks), event_row(0.0, "warning", {"message": note})]
    rows += [row for block in blocks for row in _gaps(block, GAP_PERIODS / rates_hz[block.stream])]
    rows.append(meta_row("outcome", "complete" if end_s > length_s - slack_s else "interrupted"))
    return _write(data_dir, header, rows)


def _gaps(block: Block, longest_step_s: float) -> list[Row]:
    rows = []
    for start_s, end_s in zip([0.0, *block.time_s.tolist()], block.time_s.tolist(), strict=False):
        if end_s - start_s > longest_step_s:
            gap = {"stream": block.stream, "start_s": start_s, "end_s": end_s}
            message = f"{block.stream} has no samples from {start_s:.0f} to {end_s:.0f} s."
            rows += [
                event_row(end_s, "gap", gap),
                event_row(end_s, "warning", {"message": message}),
            ]
    return rows


def _write(folder: Path, header: Header, rows: list[Row]) -> tuple[Path, RunResult]:
    path = folder / f"{header.run_id}{SUFFIX}"
    if path.exists():
        raise InputError(f"{path} is there already. Move it away to make it again.")
    try:
        database.create(path, [*header.rows(), *rows])
        result = analyze_file(path, Layers()).analysis.run
        database.append(path, [result_row(now_ts(), header.config, result.to_dict())])
    except (sqlite3.Error, InputError) as error:
        database.remove(path)
        raise InputError(f"{path.name} cannot be made: {error}") from error
    return path, result
