"""The final result of a recorded run: computed from its file, published, then kept in it."""

import asyncio
import sqlite3
from dataclasses import dataclass
from pathlib import Path

from peakwire.config.clock import now_ts
from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file
from peakwire.daemon.service.runs.announce import peak_message, run_message
from peakwire.daemon.service.runs.services import Services
from peakwire.daemon.store import database
from peakwire.daemon.store.format import Header, meta_row, result_row
from peakwire.daemon.store.reader import RunFile
from peakwire.daemon.system.worker import WorkerError
from peakwire.processing.errors import InputError
from peakwire.processing.results import Outcome, RunResult


@dataclass(frozen=True)
class _Findings:
    result: RunResult
    drifts: tuple[str, ...] = ()


async def finalize(path: Path, services: Services) -> None:
    """A crash at any point leaves the file without a result, and the next start does this again."""
    try:
        header, outcome = await asyncio.to_thread(_read_head, path)
    except InputError as error:
        services.alarms.report("disk", str(error))
        return
    findings = await _analyse(path, header, outcome, services)
    result = findings.result
    for drift in findings.drifts:
        services.alarms.report("calibration_drift", drift, run_id=header.run_id)
    for peak in result.peaks:
        services.publisher.publish("peak", peak_message(header, peak))
    services.publisher.publish_run(run_message(header, result))
    await services.publisher.outbox.saved()
    rows = [meta_row("outcome", outcome), result_row(now_ts(), header.config, result.to_dict())]
    try:
        await asyncio.to_thread(database.append, path, rows)
    except sqlite3.Error as error:
        message = f"The result could not be added to {path} ({error}). Its samples are safe."
        services.alarms.report("disk", message, run_id=header.run_id)


async def _analyse(path: Path, header: Header, outcome: Outcome, services: Services) -> _Findings:
    for _ in range(2):
        try:
            return await services.worker.compute(_findings, path)
        except (WorkerError, InputError) as error:
            problem = f"The final analysis failed ({error}). The samples are safe in {path.name}."
    services.alarms.report("analysis_failed", problem, run_id=header.run_id)
    return _Findings(RunResult(run_id=header.run_id, outcome=outcome, warnings=(problem,)))


def _read_head(path: Path) -> tuple[Header, Outcome]:
    with RunFile(path) as run_file:
        return run_file.header, run_file.outcome


def _findings(path: Path) -> _Findings:
    found = analyze_file(path, Layers())
    if not found.config.sample.standard:
        return _Findings(found.analysis.run)
    # It brings in most of scipy, which the daemon's own process has no use for.
    from peakwire.processing.calibration.drift import check_standard

    return _Findings(found.analysis.run, tuple(check_standard(found.analysis, found.config)))
