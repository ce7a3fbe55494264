"""The review of one run. It is done in a process of its own, away from the live data."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.daemon.dashboard import constants
from peakwire.daemon.dashboard.downloads import write_chart
from peakwire.daemon.offline.choices import Choices
from peakwire.daemon.offline.export.summary import write_summary
from peakwire.daemon.offline.export.tables import write_peaks, write_slices
from peakwire.daemon.offline.index import row_of
from peakwire.daemon.offline.review import (
    Edits,
    OpenRun,
    Reviewed,
    analyze_run,
    keep,
    user_name,
)
from peakwire.daemon.offline.summary import run_record
from peakwire.daemon.store import database
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.daemon.views.chart import Details, charts, sections
from peakwire.daemon.views.numbers import kg_mol, local_time, number, with_unit
from peakwire.daemon.views.peak import main_peak_text
from peakwire.daemon.views.peak_charts import angular_fit
from peakwire.daemon.views.report.run import run_document
from peakwire.daemon.views.report.write import write_document
from peakwire.daemon.views.run import channels_view, run_view, to_json
from peakwire.daemon.views.run_charts import axis_of, chromatogram_chart
from peakwire.daemon.views.settings import change_text, result_text
from peakwire.daemon.views.stored_tof import stored_tof_views
from peakwire.processing.errors import InputError
from peakwire.processing.mass.slices import slice_fit
from peakwire.processing.units import MG_PER_G

DOWNLOADS = {
    "file": "",
    "report": ".html",
    "report.pdf": ".pdf",
    **{name: f"-{name}" for name in ("peaks.csv", "peaks.xlsx", "slices.csv")},
    **{name: f"-{name}" for name in ("chromatogram.svg", "chromatogram.png")},
}
"""What each download adds to the run's name."""


@dataclass(frozen=True)
class Run:
    path: Path
    folder: Path
    choices: Choices
    index: int | None = None
    """Of a kept result, from 0; the newest by default."""

    def open(self) -> OpenRun:
        number = None if self.index is None else self.index + 1
        return replace(self.choices, result=number).open(self.path)


@dataclass
class _Held:
    """The run under review stays in memory, so that an edit costs only its analysis."""

    opened: OpenRun
    edits: Edits
    found: Reviewed


_held: dict[tuple[Path, int], _Held] = {}


def view(run: Run) -> str:
    """A kept result, as JSON for the page."""
    return _whole_view(run, analyze_run(run.open().in_memory()))


def preview(run: Run, edits: Edits) -> str:
    return to_json(_analysis_view(run, _edited(run, edits)))


def keep_view(run: Run, edits: Edits, reason: str, who: str) -> str:
    return _whole_view(run, keep(run.open().in_memory(), edits, reason, who))


def slice_view(run: Run, edits: Edits, time_s: float) -> str:
    found = _edited(run, edits)
    aligned, axis = found.analysis.aligned, axis_of(found)
    if not len(aligned):
        raise InputError("The run has no slices.")
    row = int(np.abs(aligned.time_s - time_s).argmin())
    values = {name: float(column[row]) for name, column in found.analysis.slices.items()}
    fit = slice_fit(aligned, time_s, found.config)
    facts = {
        "Molar mass": kg_mol(values.get("m_g_mol")),
        "Rg": with_unit(number(values.get("rg_nm"), digits=3), "nm"),
        "Protein": kg_mol(values.get("protein_mass_g_mol")),
        "Mass by the column": kg_mol(values.get("column_m_g_mol")),
        "Concentration": with_unit(number(values.get("c_g_ml"), scale=MG_PER_G), "mg/mL"),
        "Angular fit": "too little scattering" if aligned.ls and not fit else "",
    }
    figures = [angular_fit(fit).model_copy(update={"title": "Slice's angular fit"})] if fit else []
    title = f"Slice at {axis.text(aligned.time_s[row])} {axis.unit}"
    details = Details(title=title, sections=sections({"Values": facts}), charts=charts(figures))
    return to_json(details.to_dict())


def write_download(run: Run, part: str, target: Path) -> None:
    if part == "file":
        _copy_whole(run.path, target)
        return
    found = analyze_run(run.open())
    if part.startswith("report"):
        write_document(run_document(found), target)
    elif part.startswith("chromatogram"):
        write_chart(chromatogram_chart(found), target)
    elif part == "peaks.xlsx":
        write_summary([row_of(found.opened, found.analysis.run)], target)
    elif part == "peaks.csv":
        record = run_record(row_of(found.opened, found.analysis.run))
        of_run = {name: record[name] for name in ("result", "edited", "edited_by", "reason")}
        write_peaks(found.analysis.run.peaks, found.config.sample.name, target, of_run)
    else:
        write_slices(found.analysis.slices, target)


def _copy_whole(path: Path, target: Path) -> None:
    """A run file alone may lack the rows that are still in SQLite's log."""
    if path.is_dir():
        raise InputError(f"{path.name} is a folder. Copy it from {path.parent}.")
    try:
        if not is_run_file(path):
            shutil.copyfile(path, target)
            return
        with closing(database.open_to_read(path)) as original:
            database.copy(original, target)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{path.name}: it cannot be copied: {error}.") from error


def _hold(found: Reviewed) -> _Held:
    _held.clear()
    key = (found.source.path, found.opened.base.number - 1)
    return _held.setdefault(key, _Held(found.opened, {}, found))


def _edited(run: Run, edits: Edits) -> Reviewed:
    held = None if run.index is None else _held.get((run.path, run.index))
    held = held or _hold(analyze_run(run.open().in_memory()))
    if edits != held.edits:
        held.found, held.edits = analyze_run(held.opened, edits), edits
    return held.found


def _analysis_view(run: Run, found: Reviewed) -> dict[str, Any]:
    """All that an edit can change."""
    return {
        **run_view(found),
        **channels_view(found),
        "sample": found.config.sample.name,
        "dndc_ml_g": found.config.sample.dndc_ml_g,
        "main_peak": main_peak_text(found.analysis.run.peaks),
        "changes": [change_text(change) for change in found.opened.unkept],
    }


def _whole_view(run: Run, found: Reviewed) -> str:
    _hold(found)
    source, base, aligned = found.source, found.opened.base, found.analysis.aligned
    angles_deg = aligned.ls.positions if aligned.ls else np.empty(0)
    edits = {key: value for key, value in base.edits.items() if constants.is_editable(key)}
    return to_json(
        {
            **_analysis_view(run, found),
            **_from_run_file(found),
            "file": _name(run, source.path),
            "injected_ts": source.injected_ts,
            "limits_s": found.config.peaks.limits_s,
            "vendor_limits_s": source.vendor_peaks_s,
            "vendor_baseline_s": source.vendor_baseline_s,
            "angles_deg": angles_deg[np.isfinite(angles_deg)].tolist(),
            "constants": constants.constants_of(aligned),
            "settings": _with_blank_named(run, constants.settings_of(found.config, aligned)),
            "result": base.number - 1,
            "results": [
                f"Result {one.number}: {local_time(one.ts) if one.edited else 'original'}"
                for one in found.opened.results
            ],
            "edited": base.edited,
            "record": result_text(base) if base.edited else "",
            "kept_changes": [change_text(change) for change in base.changes],
            "reason": base.reason,
            "edits": _with_blank_named(run, edits),
            "user": user_name(),
        }
    )


def _from_run_file(found: Reviewed) -> dict[str, Any]:
    if not is_run_file(found.source.path):
        return {"outcome": found.analysis.run.outcome, "comparisons": [], "spots": []}
    with RunFile(found.source.path) as run_file:
        tof = stored_tof_views(run_file, found.config.tof)
        return {
            "instrument": found.config.instrument,
            "started_ts": run_file.header.started_ts,
            "outcome": run_file.outcome if run_file.ended else None,
            "comparisons": [result.to_dict() for result in tof if result.verdict],
            "spots": [result.to_dict() for result in tof if not result.verdict],
        }


def _name(run: Run, path: Path) -> str:
    path, folder = path.absolute(), run.folder.absolute()
    return path.relative_to(folder).as_posix() if folder in path.parents else path.name


def _with_blank_named(run: Run, settings: dict[str, Any]) -> dict[str, Any]:
    blank = settings.get(constants.BLANK)
    return {**settings, constants.BLANK: _name(run, Path(blank))} if blank else settings
