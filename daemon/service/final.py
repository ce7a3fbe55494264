"""The final result of a recorded run: computed from its file, published, then kept in it."""

import asyncio
import logging
import sqlite3
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from peakwire.config.clock import now_ts
from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.live import peak_message
from peakwire.daemon.service.run import Run, run_message
from peakwire.daemon.store import database
from peakwire.daemon.store.format import Header, meta_row, result_row
from peakwire.daemon.store.reader import RunFile
from peakwire.daemon.system.worker import WorkerError, release_memory
from peakwire.processing.errors import InputError
from peakwire.processing.results import Outcome, RunResult

log = logging.getLogger(__name__)


def follow(
    context: Context, run: Run, before_closing: Callable[[str], Awaitable[None]] | None = None
) -> asyncio.Task[None]:
    """See a new run through to its final result, which comes after those of earlier runs."""
    earlier = set(context.finishing)
    context.runs[run.run_id] = run
    for alarm in context.alarms.active.values():
        run.record_alarm(alarm)

    async def complete() -> None:
        with _alarm_on_failure(context, run.run_id):
            path = await run.recorded(before_closing)
            await asyncio.to_thread(release_memory)
            if earlier:
                await asyncio.wait(earlier)
            await finalize(path, context)
        del context.runs[run.run_id]

    return context.see_through(complete())


async def finish(context: Context, path: Path) -> None:
    """Give a run that is recorded already its result."""

    async def complete() -> None:
        with _alarm_on_failure(context, path.stem):
            await finalize(path, context)

    await asyncio.shield(context.see_through(complete()))


async def recover(context: Context, left_over: list[Path]) -> None:
    with suppress(Exception):
        await context.worker.warm_up()
    for path in left_over:
        log.info("Finishing %s, which the last daemon left.", path.name)
        await finish(context, path)
    context.recovered.set()


@contextmanager
def _alarm_on_failure(context: Context, run_id: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        message = f"The run could not be finished ({error!r}). The next start tries again."
        context.alarms.report("analysis_failed", message, run_id=run_id)


async def finalize(path: Path, context: Context) -> None:
    """A crash at any point leaves the file without a result, and the next start does this again."""
    try:
        header, outcome = await asyncio.to_thread(_read_head, path)
    except InputError as error:
        context.alarms.report("disk", str(error))
        return
    result, drifts = await _analyse(path, header, outcome, context)
    for drift in drifts:
        context.alarms.report("calibration_drift", drift, run_id=header.run_id)
    for peak in result.peaks:
        context.publisher.publish("peak", peak_message(header, peak))
    context.publisher.publish_run(run_message(header, result))
    await context.publisher.outbox.saved()
    rows = [meta_row("outcome", outcome), result_row(now_ts(), header.config, result.to_dict())]
    try:
        await asyncio.to_thread(database.append, path, rows)
    except sqlite3.Error as error:
        message = f"The result could not be added to {path} ({error}). Its samples are safe."
        context.alarms.report("disk", message, run_id=header.run_id)
    with suppress(WorkerError):
        await context.worker.compute(release_memory)


async def _analyse(
    path: Path, header: Header, outcome: Outcome, context: Context
) -> tuple[RunResult, list[str]]:
    for _ in range(2):
        try:
            return await context.worker.compute(_result_and_drifts, path)
        except (WorkerError, InputError) as error:
            problem = f"The final analysis failed ({error}). The samples are safe in {path.name}."
    context.alarms.report("analysis_failed", problem, run_id=header.run_id)
    return RunResult(run_id=header.run_id, outcome=outcome, warnings=(problem,)), []


def _read_head(path: Path) -> tuple[Header, Outcome]:
    with RunFile(path) as run_file:
        return run_file.header, run_file.outcome


def _result_and_drifts(path: Path) -> tuple[RunResult, list[str]]:
    found = analyze_file(path, Layers())
    if not found.config.sample.standard:
        return found.analysis.run, []
    # It brings in most of scipy, which the daemon's own process has no use for.
    from peakwire.processing.calibration.drift import check_standard

    return found.analysis.run, list(check_standard(found.analysis, found.config))
