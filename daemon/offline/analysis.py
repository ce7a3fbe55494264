"""The final analysis of a file: the same for the daemon, `analyze` and notebooks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from peakwire.config.document import Document
from peakwire.config.loader import Layers, expand_home
from peakwire.config.schema import Config
from peakwire.daemon.offline.sources import Source, open_source
from peakwire.processing.analysis.run import analyze
from peakwire.processing.baseline.blank import Blank
from peakwire.processing.errors import InputError
from peakwire.processing.results import Analysis, Peak


@dataclass(frozen=True)
class FileAnalysis:
    source: Source
    analysis: Analysis

    @property
    def config(self) -> Config:
        return self.source.config


def analyze_source(source: Source) -> Analysis:
    config, blank = source.config, read_blank(source.config, source.path.parent)
    found = analyze(
        config, source.streams, source.blocks(), source.run_id, source.provisional, blank
    )
    warnings = (*source.warnings, *found.run.warnings)
    known = {"outcome": source.outcome, "injected_ts": source.injected_ts, "warnings": warnings}
    return replace(found, run=found.run.model_copy(update=known))


def read_blank(config: Config, beside: Path | None = None) -> Blank | None:
    """A blank that is no longer where it was is sought `beside` the run, by its name."""
    if not config.baseline.blank:
        return None
    path = expand_home(config.baseline.blank)
    if beside and not path.exists() and (moved := beside / PureWindowsPath(path).name).exists():
        path = moved
    reading = config.model_dump(include={"files", "flow_ml_min"}, exclude_none=True)
    try:
        source = open_source([path], Layers(Document(reading, "The run's settings")))
    except InputError as error:
        raise InputError(f"The blank: {error}") from None
    return Blank.of(config, source.streams, source.blocks())


def sample_peaks(peaks: Iterable[Peak]) -> list[Peak]:
    """In order of elution."""
    return sorted((peak for peak in peaks if peak.kind == "sample"), key=lambda peak: peak.apex_s)


def peak_size(peak: Peak) -> float:
    """Largest for a run's main peak."""
    area_mau_s = sum(part.area_mau_s or 0 for part in peak.components)
    amounts = (peak.mass_ug, peak.ri_area_riu_ml, peak.uv_area_au_ml, area_mau_s, peak.area)
    return next(filter(None, amounts), 0.0)


def analyze_file(path: Path, layers: Layers) -> FileAnalysis:
    source = open_source([path], layers)
    return FileAnalysis(source, analyze_source(source))
