"""Work on past runs. It is done in a process of its own, away from the live data."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.config.validation import validate
from peakwire.daemon.offline.analysis import FileAnalysis, analyze_file, reanalyze
from peakwire.daemon.offline.export.tables import write_peaks, write_slices
from peakwire.daemon.store import database
from peakwire.daemon.store.format import SUFFIX
from peakwire.daemon.store.reader import RunFile, StoredResult
from peakwire.daemon.views.numbers import local_time
from peakwire.daemon.views.peak import main_peak_text
from peakwire.daemon.views.report.page import write_report
from peakwire.daemon.views.run import run_view, to_json
from peakwire.daemon.views.stored_tof import stored_tof_views
from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.models import Settings

DOWNLOADS = {
    "file": SUFFIX,
    "report": ".html",
    "peaks.csv": "-peaks.csv",
    "slices.csv": "-slices.csv",
}
"""What each download adds to the run's name."""
_FORM = "The form"


class Changes(Settings):
    result: int | None = None
    """The earlier result whose other settings stay."""
    dndc_ml_g: float | None = None
    limits_s: tuple[tuple[float, float], ...] = ()


def summaries(paths: list[Path]) -> list[dict[str, Any]]:
    return [{"file": path.name, **_summary(path)} for path in paths]


def view(path: Path, index: int | None) -> str:
    """The kept result of that index, the newest by default, as JSON for the page."""
    return _view(path, index, _analysis(path, index))


def reanalyse(path: Path, request: dict[str, Any]) -> str:
    changes = validate(Changes, request, [Document(request, _FORM)])
    layers = _layers(_stored(path, changes.result))
    layers = layers.with_value("peaks.limits_s", [list(pair) for pair in changes.limits_s], _FORM)
    layers = layers.with_value("sample.dndc_ml_g", changes.dndc_ml_g, _FORM)
    return _view(path, None, reanalyze(path, layers))


def write_download(path: Path, index: int | None, part: str, target: Path) -> None:
    if part == "file":
        _copy_whole(path, target)
        return
    found = _analysis(path, index)
    if part == "report":
        write_report(path, found, target)
    elif part == "peaks.csv":
        write_peaks(found.analysis.run.peaks, found.config.sample.name, target)
    else:
        write_slices(found.analysis.slices, target)


def _copy_whole(path: Path, target: Path) -> None:
    """The file alone may lack the rows that are still in SQLite's log."""
    try:
        with closing(database.open_to_read(path)) as original:
            database.copy(original, target)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{path.name}: it cannot be copied: {error}.") from error


def _summary(path: Path) -> dict[str, Any]:
    try:
        with RunFile(path) as run_file:
            results = run_file.results()
            config = run_file.config
            return {
                "sample": str(config.get("sample", {}).get("name", "")),
                "instrument": str(config.get("instrument", "")),
                "started_ts": int(run_file.header.started_ts),
                "outcome": run_file.outcome if run_file.ended else None,
                "main_peak": main_peak_text(results[-1].run.peaks if results else ()),
            }
    except (ValueError, TypeError, AttributeError) as error:
        return {"problem": str(error)}


def _stored(path: Path, index: int | None) -> StoredResult | None:
    with RunFile(path) as run_file:
        results = run_file.results()
    if index is not None and not 0 <= index < max(len(results), 1):
        raise InputError(f"{path.name} has no result {index}.")
    return results[-1 if index is None else index] if results else None


def _layers(stored: StoredResult | None) -> Layers:
    """The method of a kept result."""
    if stored is None:
        return Layers()
    method = {key: stored.config[key] for key in Method.model_fields if key in stored.config}
    # The library's spectra are kept in the run file. Its path leads out of the data folder.
    method["spectral"] = {**method.get("spectral", {}), "library": None}
    sample = Document(method.pop("sample", {}), "The run file").under("sample")
    return Layers(Document(method, "The run file"), sample)


def _analysis(path: Path, index: int | None) -> FileAnalysis:
    """The slices are computed again; the peaks are those on record, whichever version made them."""
    stored = _stored(path, index)
    found = analyze_file(path, _layers(stored))
    return replace(found, analysis=replace(found.analysis, run=stored.run)) if stored else found


def _view(path: Path, index: int | None, found: FileAnalysis) -> str:
    with RunFile(path) as run_file:
        results = run_file.results()
        tof = stored_tof_views(run_file, found.config.tof)
    return to_json(
        {
            **run_view(found.analysis, found.config),
            **summaries([path])[0],
            "dndc_ml_g": found.config.sample.dndc_ml_g,
            "limits_s": found.config.peaks.limits_s,
            "result": max(len(results) - 1, 0) if index is None else index,
            "results": [_describe(number, result) for number, result in enumerate(results, 1)],
            "comparisons": [result.to_dict() for result in tof if result.verdict],
            "spots": [result.to_dict() for result in tof if not result.verdict],
        }
    )


def _describe(number: int, result: StoredResult) -> str:
    dndc_ml_g = result.config.get("sample", {}).get("dndc_ml_g")
    is_manual = result.config.get("peaks", {}).get("limits_s")
    parts = [
        f"Result {number}: {'original' if number == 1 else local_time(result.ts)}",
        f"dn/dc {dndc_ml_g}" if dndc_ml_g else "",
        "manual limits" if is_manual else "automatic limits",
    ]
    return ", ".join(filter(None, parts))
