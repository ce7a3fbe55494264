"""The report of a run file's latest result."""

from pathlib import Path

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import FileAnalysis
from peakwire.daemon.offline.review import Reviewed, open_run
from peakwire.daemon.views.report.html import page
from peakwire.daemon.views.report.run import run_document


def write_report(source: Path, found: FileAnalysis, out: Path) -> None:
    reviewed = Reviewed(found.source, found.analysis, open_run(source, Layers()))
    out.write_text(page(run_document(reviewed)), encoding="utf-8", errors="replace")
