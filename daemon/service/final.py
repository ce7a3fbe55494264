"""The final result of a recorded run: computed from its file, published, then kept in it."""

import asyncio
import logging
import sqlite3
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakwire.config.clock import now_ts
from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import FileAnalysis, analyze_file
from peakwire.daemon.offline.review import keep, open_run
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.live import peak_message
from peakwire.daemon.service.run import Run, run_message
from peakwire.daemon.service.samples import Details
from peakwire.daemon.store import database
from peakwire.daemon.store.folder import finished_before
from peakwire.daemon.store.format import (
    LEARNT_EVENT,
    SAMPLE_EVENT,
    UNPUBLISHED,
    Header,
    event_row,
    meta_row,
    result_row,
)
from peakwire.daemon.store.reader import RunFile
from peakwire.daemon.system.worker import WorkerError, release_memory
from peakwire.processing.errors import InputError
from peakwire.processing.results import Outcome, RunResult
from peakwire.processing.sample import Sample

_IDENTITY = ("name", "uncertain")

log = logging.getLogger(__name__)


def follow(
    context: Context, run: Run, before_closing: Callable[[str], Awaitable[None]] | None = None
) -> asyncio.Task[None]:
    """See a new run through to its final result, which comes after those of runs ended earlier."""
    earlier = dict(context.finishing)
    context.runs[run.run_id] = run
    for alarm in context.alarms.active.values():
        run.record_alarm(alarm)

    async def complete() -> None:
        try:
            path = await run.recorded(before_closing)
            await asyncio.to_thread(release_memory)
            for run_id, task in earlier.items():
                if run_id not in context.runs or context.runs[run_id].ended:
                    await asyncio.wait([task])
            await finalize(path, context)
        finally:
            del context.runs[run.run_id]

    return context.see_through(run.run_id, complete)


async def finish(context: Context, path: Path) -> None:
    """Give a run that is recorded already its result."""
    await asyncio.shield(context.see_through(path.stem, lambda: finalize(path, context)))


def correct_sample(
    context: Context, run_id: str, change: Callable[[Details], Details], note: dict[str, str]
) -> None:
    """Give a run the sample that `change` makes of its present one. `note` says who and why."""

    def correction(old: Details) -> dict[str, Any]:
        new = change(old)
        is_other = old | {"uncertain": None} != new | {"uncertain": None}
        return {"sample": new, "is_other": is_other, "ts": now_ts(), **note}

    def add_to_file() -> Path:
        path = context.folder.find_run(run_id)
        with RunFile(path) as run_file:
            event = event_row(0.0, SAMPLE_EVENT, correction(run_file.header.sample))
            owed = meta_row(UNPUBLISHED, run_file.result_count())
        database.append(path, [event, owed])
        return path

    async def after_its_end() -> None:
        try:
            path = await asyncio.to_thread(add_to_file)
        except (InputError, sqlite3.Error) as error:
            message = f"The sample of {run_id} could not be corrected: {error}"
            context.alarms.report("disk", message, run_id=run_id)
        else:
            await finalize(path, context)

    if (run := context.runs.get(run_id)) and not run.ended:
        run.assign(correction(run.header.sample))
    else:
        context.see_through(run_id, after_its_end)


async def recover(context: Context, left_over: list[Path]) -> None:
    with suppress(Exception):
        await context.worker.warm_up()
    for path in left_over:
        log.info("Finishing %s, which the last daemon left.", path.name)
        await finish(context, path)
    context.recovered.set()


@dataclass(frozen=True)
class _Findings:
    result: RunResult
    config: dict[str, Any] | None = None
    """What the result is to be stored with, unless the file has it already."""
    drifts: tuple[str, ...] = ()


async def finalize(path: Path, context: Context) -> None:
    """A crash at any point leaves the file owing its result, and the next start does this again."""
    try:
        header, outcome, revision = await asyncio.to_thread(_read_head, path)
    except InputError as error:
        context.alarms.report("disk", str(error))
        return
    findings = await _analyse(path, header, outcome, revision, context)
    _publish(header, findings, revision, context)
    is_safe = await context.publisher.outbox.saved()
    rows = [meta_row("outcome", outcome), meta_row(UNPUBLISHED, None if is_safe else revision)]
    if findings.config:
        rows.append(result_row(now_ts(), findings.config, findings.result.to_dict()))
    try:
        await asyncio.to_thread(database.append, path, rows)
    except sqlite3.Error as error:
        message = f"The result could not be added to {path} ({error}). Its samples are safe."
        context.alarms.report("disk", message, run_id=header.run_id)
    with suppress(WorkerError):
        await context.worker.compute(release_memory)


def _publish(header: Header, findings: _Findings, revision: int, context: Context) -> None:
    result, alarms, run_id = findings.result, context.alarms, header.run_id
    for drift in findings.drifts:
        alarms.report("calibration_drift", drift, run_id=run_id)
    failed = " ".join(check.message for check in result.checks if not check.passed)
    if failed:
        # Each run that fails has an alarm of its own.
        alarms.active.pop(("check_failed", None), None)
        alarms.begin("check_failed", failed, run_id=run_id)
    elif result.checks and not revision:
        alarms.end("check_failed", f"The run {run_id} has passed its checks.")
    edition = f"/{revision}" if revision else ""
    for peak in result.peaks:
        context.publisher.publish("peak", peak_message(header, peak, edition))
    if revision and run_id != context.last_run_id:
        context.publisher.publish("run", run_message(header, result, revision))
    else:
        context.last_run_id = run_id
        context.publisher.publish_run(run_message(header, result, revision))


async def _analyse(
    path: Path, header: Header, outcome: Outcome, revision: int, context: Context
) -> _Findings:
    for _ in range(2):
        try:
            return await context.worker.compute(_findings, path, revision)
        except (WorkerError, InputError) as error:
            problem = f"The final analysis failed ({error}). The samples are safe in {path.name}."
    context.alarms.report("analysis_failed", problem, run_id=header.run_id)
    result = RunResult(run_id=header.run_id, outcome=outcome, warnings=(problem,))
    return _Findings(result, header.config)


def _read_head(path: Path) -> tuple[Header, Outcome, int]:
    with RunFile(path) as run_file:
        return run_file.header, run_file.outcome, run_file.unpublished_revision or 0


def _findings(path: Path, revision: int) -> _Findings:
    _learn(path)
    with RunFile(path) as run_file:
        results, config = run_file.results(), run_file.config
        corrections = [event.details for event in run_file.events(SAMPLE_EVENT)]
    for stored in results[revision:]:
        # The file has this result already, if only its delivery was left.
        if all(stored.config["sample"].get(k) == config["sample"].get(k) for k in _IDENTITY):
            return _Findings(stored.run)
    found = _corrected(path, corrections[-1]) if revision else analyze_file(path, Layers())
    drifts: tuple[str, ...] = ()
    if found.config.sample.standard:
        # It brings in most of scipy, which the daemon's own process has no use for.
        from peakwire.processing.calibration.drift import check_standard

        drifts = tuple(check_standard(found.analysis, found.config))
    return _Findings(found.analysis.run, None if revision else config, drifts)


def _learn(path: Path) -> None:
    """Once, and into the run's file, which then repeats the result without the other runs."""
    with RunFile(path) as run_file:
        header, has_result = run_file.header, run_file.has_result()
    spectral = header.config.get("spectral", {})
    if has_result or not spectral.get("learn_runs") or spectral.get("learnt"):
        return
    from peakwire.daemon.offline.together import learn_from

    earlier = finished_before(path.parent, header.started_ts, spectral["learn_runs"])
    if learnt := learn_from(path, earlier):
        with suppress(sqlite3.Error):
            database.append(path, [event_row(0.0, LEARNT_EVENT, learnt)])


def _corrected(path: Path, correction: dict[str, Any]) -> FileAnalysis:
    """A further result in the file, which keeps the limits and baselines that people have set."""
    keys = Sample.model_fields if correction["is_other"] else ["uncertain"]
    edits = {f"sample.{key}": correction["sample"].get(key) for key in keys}
    usual = "The sample was corrected." if correction["is_other"] else "The sample was confirmed."
    reason = correction.get("reason") or correction["sample"].get("uncertain") or usual
    return keep(open_run(path, Layers()), edits, reason, correction.get("who") or "peakwire")
