"""The public Python API, for notebooks and scripts. See docs/api.md."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.daemon.offline import review
from peakwire.daemon.offline.arrays import Columns, array_source
from peakwire.daemon.offline.choices import Choices
from peakwire.daemon.offline.index import Row, row_of
from peakwire.daemon.offline.kept import Kept, kept_results
from peakwire.daemon.offline.output import check_output, suffix_of
from peakwire.daemon.offline.sources import open_source
from peakwire.daemon.offline.summary import peak_records, replicate_records, summarise
from peakwire.daemon.offline.summary import replicates as find_replicates
from peakwire.processing import results as science
from peakwire.processing.blocks import join_by_stream
from peakwire.processing.errors import InputError
from peakwire.processing.results import RunResult
from peakwire.processing.signals import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    *("Analysis", "InputError", "Peak", "RunResult", "analyze", "calibrate", "kept"),
    *("replicates", "results", "signals", "summary"),
]

PathLike = str | os.PathLike[str]
Settings = Mapping[str, Any]
Stretches = Sequence[tuple[float, float]]


@dataclass(frozen=True, repr=False)
class Analysis(science.Analysis):
    """A run's result, with its tables, baselines and figures."""

    _found: review.Reviewed = field(compare=False)
    _is_of_file: bool = True

    @property
    def table(self) -> list[dict[str, Any]]:
        """A record for each sample peak, with the columns of `peakwire summary` that it fills."""
        records = peak_records([row_of(self._found.opened, self.run)])
        used = {name for one in records for name, value in one.items() if value not in (None, "")}
        return [{name: one[name] for name in one if name in used} for one in records]

    @property
    def baselines(self) -> dict[str, tuple[FloatArray, FloatArray, FloatArray]]:
        """By detector: the times, its signal, and the baseline that was taken from it."""
        time_s, signals = self.aligned.time_s, self.aligned.signals
        levels = {one.detector: one.at(time_s) for one in self.run.baselines}
        return {name: (time_s, signals[name].values + y, y) for name, y in levels.items()}

    @property
    def figure_names(self) -> list[str]:
        from peakwire.daemon.views.run_charts import named_charts

        return list(named_charts(self._found))

    def figure(self, name: str = "chromatogram") -> "Figure":
        """A matplotlib figure, to change or save."""
        from peakwire.daemon.views.figure import drawn
        from peakwire.daemon.views.run_charts import named_charts

        charts = named_charts(self._found)
        if name not in charts:
            raise InputError(f"There is no figure {name!r}, but {', '.join(map(repr, charts))}.")
        with drawn(charts[name]) as figure:
            figure.draw_without_rendering()
        return figure

    def report(self, out: PathLike) -> None:
        """Write the report, as .pdf or .html."""
        from peakwire.daemon.views.report.run import run_document
        from peakwire.daemon.views.report.write import SUFFIXES, write_document

        check_output("out", Path(out), [self._found.source.path])
        suffix_of("out", Path(out), SUFFIXES)
        write_document(run_document(self._found), Path(out))

    def keep(self, reason: str, who: str = "") -> "Analysis":
        """Keep this result with its file, after the earlier ones."""
        if not self._is_of_file:
            raise InputError("A result is kept with its file, and arrays have none.")
        return _public(review.keep(self._found.opened, {}, reason, who))

    def __repr__(self) -> str:
        from peakwire.daemon.views.terminal.tables import run_text

        return run_text(self.run)

    def _repr_html_(self) -> str:
        from peakwire.daemon.views.report.notebook import notebook_html

        return notebook_html(self._found)


def analyze(
    file: PathLike | Columns,
    *,
    config: PathLike | Settings | None = None,
    sample: PathLike | Settings | None = None,
    settings: Settings | None = None,
    peaks: Stretches = (),
    baselines: Stretches = (),
    blank: PathLike | None = None,
) -> Analysis:
    """What `peakwire analyze` does. `settings` maps dotted keys to values, like `--set`."""
    layers = _layers(config, sample, settings, peaks, baselines)
    if blank:
        layers = layers.with_value("baseline.blank", str(Path(blank).absolute()), "blank")
    if isinstance(file, str | os.PathLike):
        return _public(review.analyze_anew(review.open_anew(Path(file), layers)))
    source, first = array_source(file, layers), Kept(number=1)
    opened = review.OpenRun(source, (first,), first, source.config, {}, {})
    return _public(review.analyze_anew(opened), is_of_file=False)


def kept(
    file: PathLike,
    result: int | None = None,
    *,
    config: PathLike | Settings | None = None,
    sample: PathLike | Settings | None = None,
) -> Analysis:
    """A run at its latest kept result, or at the one of that number."""
    layers = _layers(config, sample, None)
    return _public(review.analyze_run(review.open_run(Path(file), layers, result)))


def summary(
    *files: PathLike,
    config: PathLike | Settings | None = None,
    sample: PathLike | Settings | None = None,
    settings: Settings | None = None,
) -> list[dict[str, Any]]:
    """The rows of `peakwire summary`, for files and folders."""
    return peak_records(_rows(files, _layers(config, sample, settings)))


def replicates(
    *files: PathLike,
    as_one: bool = False,
    config: PathLike | Settings | None = None,
    sample: PathLike | Settings | None = None,
    settings: Settings | None = None,
) -> list[dict[str, Any]]:
    """The mean and %RSD of each field of each peak that replicates share."""
    rows = _rows(files, _layers(config, sample, settings))
    return replicate_records(find_replicates(rows, as_one))


def calibrate(
    file: PathLike,
    *,
    config: PathLike | Settings | None = None,
    sample: PathLike | Settings | None = None,
    settings: Settings | None = None,
    peaks: Stretches = (),
) -> dict[str, Any]:
    """What `peakwire calibrate` writes for a standard's run. `analyze` takes it as `config`."""
    from peakwire.daemon.offline.calibration import document
    from peakwire.daemon.offline.calibration.procedures import Request, carry_out

    standard = _layers(None, sample, None).sample
    layers = _layers(config, None, settings, peaks)
    if standard:
        layers = Layers(layers.config, None, (standard, *layers.changes))
    outcome = carry_out(Request([Path(file)], (), False, None, None, None, ()), layers)
    step = document.record_step("standard", [Path(file)], outcome.findings)
    given = document.users_keys(layers, None, Path())
    return document.calibrated(outcome.config, given, outcome.findings, step)


def signals(
    file: PathLike, *, config: PathLike | Settings | None = None, settings: Settings | None = None
) -> dict[str, tuple[FloatArray, FloatArray]]:
    """The raw samples of any readable file: times in seconds and values, by channel name."""
    source = open_source([Path(file)], _layers(config, None, settings))
    streams = {stream.name: stream for stream in source.streams}
    found: dict[str, tuple[FloatArray, FloatArray]] = {}
    for block in join_by_stream(list(source.blocks())):
        for channel, values in zip(streams[block.stream].channels, block.values.T, strict=True):
            name = f"{block.stream}.{channel.name}" if channel.name in found else channel.name
            found[name] = (block.time_s, values)
    return found


def results(run_file: PathLike) -> list[RunResult]:
    """The results on record: a run file's from the daemon first, then each that was kept."""
    if not Path(run_file).exists():
        raise InputError(f"{run_file}: there is no such file.")
    return [one.run for one in kept_results(Path(run_file)) if one.run]


def _public(found: review.Reviewed, is_of_file: bool = True) -> Analysis:
    analysis = found.analysis
    return Analysis(analysis.run, analysis.aligned, lambda: analysis.slices, found, is_of_file)


def _rows(files: Sequence[PathLike], layers: Layers) -> list[Row]:
    if not files:
        return []
    # A new process would run the caller's script again, unless that guards against it.
    rows, problems = summarise(list(map(Path, files)), Choices(layers), cores=1)
    if problems:
        raise InputError(" ".join(f"{path.name}: {why}" for path, why in problems.items()))
    return list(rows.values())


def _layers(
    config: PathLike | Settings | None,
    sample: PathLike | Settings | None,
    settings: Settings | None,
    peaks: Stretches = (),
    baselines: Stretches = (),
) -> Layers:
    paths = (
        Path(one) if one and not isinstance(one, Mapping) else None for one in (config, sample)
    )
    read = Layers.read(next(paths), next(paths))
    layers = Layers(
        Document(dict(config), "config") if isinstance(config, Mapping) else read.config,
        Document({"sample": dict(sample)}, "sample")
        if isinstance(sample, Mapping)
        else read.sample,
    )
    for key, value in (settings or {}).items():
        layers = layers.with_value(key, value, "settings")
    for key, stretches in {"peaks.limits_s": peaks, "baseline.stretches_s": baselines}.items():
        if len(stretches):
            layers = layers.with_value(key, [list(pair) for pair in stretches], "The stretches")
    return layers
