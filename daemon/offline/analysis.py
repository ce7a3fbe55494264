"""The final analysis of a file: the same for the daemon, `analyze` and notebooks."""

import sqlite3
from dataclasses import dataclass, replace
from pathlib import Path

from peakwire.config.clock import now_ts
from peakwire.config.loader import Layers
from peakwire.config.schema import Config
from peakwire.daemon.offline.sources import Source, open_source
from peakwire.daemon.store import database
from peakwire.daemon.store.format import result_row
from peakwire.daemon.store.reader import RunFile
from peakwire.processing.analysis.run import analyze
from peakwire.processing.errors import InputError
from peakwire.processing.results import Analysis


@dataclass(frozen=True)
class FileAnalysis:
    source: Source
    analysis: Analysis

    @property
    def config(self) -> Config:
        return self.source.config


def analyze_source(source: Source) -> Analysis:
    found = analyze(
        source.config, source.streams, source.blocks(), source.run_id, source.provisional
    )
    warnings = (*source.warnings, *found.run.warnings)
    run = found.run.model_copy(update={"outcome": source.outcome, "warnings": warnings})
    return replace(found, run=run)


def analyze_file(path: Path, layers: Layers) -> FileAnalysis:
    source = open_source([path], layers)
    return FileAnalysis(source, analyze_source(source))


def reanalyze(run_path: Path, layers: Layers) -> FileAnalysis:
    """Analyse a run file again, and keep the result in it after the earlier ones."""
    with RunFile(run_path) as run_file:
        if not run_file.results():
            raise InputError(f"{run_path.name}: the daemon has not finished this run yet.")
    found = analyze_file(run_path, layers)
    row = result_row(now_ts(), found.config.without_secrets(), found.analysis.run.to_dict())
    try:
        database.append(run_path, [row])
    except sqlite3.Error as error:
        raise InputError(f"{run_path.name}: the new result cannot be kept: {error}.") from error
    return found
