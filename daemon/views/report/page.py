"""The report of one run. Its text and tables need no script; its plots need no network."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from peakwire.daemon.offline.analysis import FileAnalysis
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.daemon.views.chart import Details
from peakwire.daemon.views.numbers import (
    local_time,
    minutes,
    number,
    unit_name,
    with_unit,
)
from peakwire.daemon.views.peak import PeakView, peak_view
from peakwire.daemon.views.report.gel import virtual_gel
from peakwire.daemon.views.report.markup import (
    Markup,
    facts,
    figure,
    hint,
    joined,
    notes,
    section,
    table,
    tag,
    tiles,
)
from peakwire.daemon.views.report.method import Rows, calibration_rows, method_rows
from peakwire.daemon.views.report.scripts import write_page
from peakwire.daemon.views.run import run_view
from peakwire.daemon.views.stored_tof import stored_tof_views
from peakwire.daemon.views.tof import TofView
from peakwire.processing.results import ChannelSummary, RunResult

_MOST_LISTED_ALIKE = 20


def write_report(source: Path, found: FileAnalysis, out: Path) -> None:
    _Report(source, found).write(out)


class _Report:
    def __init__(self, source: Path, found: FileAnalysis) -> None:
        self._source = source
        self._config = found.config
        self._run = found.analysis.run
        self._view = run_view(found.analysis, found.config)
        self._started = ""
        self._tof: list[TofView] = []
        if is_run_file(source):
            with RunFile(source) as run_file:
                self._started = local_time(run_file.header.started_ts)
                self._tof = stored_tof_views(run_file, found.config.tof)

    def write(self, out: Path) -> None:
        title = self._config.sample.name or self._source.name
        peaks = [peak_view(peak) for peak in self._run.peaks if peak.kind == "sample"]
        body = [
            self._identity(),
            section("Warnings", _warnings(self._run, peaks)),
            section("Chromatogram", tag("div", id="chromatogram", class_="plot tall")),
            section("Results", _peak_table(peaks), _system_peaks(self._run)),
            *(self._peak(peak) for peak in peaks),
            self._spectra(),
            *(self._tof_result(result) for result in self._tof if result.verdict),
            self._spots(),
            section("Method", _settings(method_rows(self._config))),
            section("Calibration", _settings(calibration_rows(self._config))),
            section("Channels", _channel_table(self._run.channels)),
        ]
        write_page(title, body, out, self._view)

    def _identity(self) -> Markup:
        rows = {
            "File": self._source.name,
            "Instrument": self._started and self._config.instrument,
            "Injected": self._started,
            "Outcome": self._run.outcome,
        }
        return facts(rows.items())

    def _peak(self, peak: PeakView) -> Markup:
        warnings = notes(f"{flag.name}: {flag.meaning}" for flag in peak.flags if flag.warns)
        remarks = (hint(f"{flag.name}: {flag.meaning}") for flag in peak.flags if not flag.warns)
        return section(peak.title, warnings, *remarks, self._details(peak))

    def _tof_result(self, result: TofView) -> Markup:
        verdict = tag("p", tag("b", f"{result.verdict}. "), result.explanation)
        return section(
            f"TOF: {result.title}", verdict, notes(result.warnings), self._details(result)
        )

    def _spots(self) -> Markup:
        spots = [result for result in self._tof if result.cells]
        if not spots:
            return Markup()
        last_of_each_label = {spot.title: spot for spot in spots}
        figures = (
            figure(chart.model_copy(update={"title": f"{spot.title}: {chart.title}"}))
            for spot in last_of_each_label.values()
            for chart in spot.charts
        )
        listed = _filled_table([spot.cells for spot in spots])
        return section("TOF spots", listed, tiles(*figures))

    def _details(self, details: Details) -> Markup:
        lists = [tag("div", tag("h3", part.title), facts(part.rows)) for part in details.sections]
        return tiles(*lists, *map(figure, details.charts))

    def _spectra(self) -> Markup:
        parts = []
        if len(self._view["map"].get("time_s", ())) > 1:
            parts.append(section("Diode array", tag("div", id="map", class_="plot tall")))
        if gel := virtual_gel(self._run.peaks):
            parts.append(section("Components", figure(gel)))
        return joined(parts)


def _doubts(peak: PeakView) -> list[str]:
    return [flag.name for flag in peak.flags if flag.warns]


def _warnings(run: RunResult, peaks: Sequence[PeakView]) -> Markup:
    ids_by_flag = defaultdict(list)
    for peak in peaks:
        for name in _doubts(peak):
            ids_by_flag[name].append(str(peak.peak_id))
    flagged = [f"Peak {', '.join(ids)}: {name}." for name, ids in ids_by_flag.items()]
    return notes([*run.warnings, *flagged]) if run.warnings or flagged else hint("None.")


def _peak_table(peaks: Sequence[PeakView]) -> Markup:
    if not peaks:
        return hint("No sample peak was found.")
    rows = [
        {"Peak": f"{peak.peak_id}{' ⚠' if _doubts(peak) else ''}", **peak.cells} for peak in peaks
    ]
    words = "± is one standard deviation from noise, without the errors of calibration and dn/dc."
    return joined([_filled_table(rows), hint(words)])


def _system_peaks(run: RunResult) -> Markup:
    apexes = [minutes(peak.apex_s) for peak in run.peaks if peak.kind == "system"]
    words = f"Solvent or system peaks, numbered in brackets, are at {', '.join(apexes)} min."
    return hint(words if apexes else "")


def _filled_table(rows: Sequence[dict[str, str]]) -> Markup:
    """Without the columns that are empty in every row."""
    used = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    return table(used, ([row[heading] or "–" for heading in used] for row in rows), "peaks")


def _settings(groups: dict[str, Rows]) -> Markup:
    lists = (tag("div", tag("h3", title), facts(rows)) for title, rows in groups.items())
    return tag("div", *lists, class_="tiles settings")


def _channel_table(channels: Sequence[ChannelSummary]) -> Markup:
    rows = []
    for _, alike in groupby(channels, lambda part: (part.name[:3], part.unit, part.samples)):
        group = list(alike)
        if len(group) > _MOST_LISTED_ALIKE:
            name = f"{group[0].name} to {group[-1].name} ({len(group)})"
            largest = max(group, key=lambda part: part.max or 0)
            group = [largest.model_copy(update={"name": name})]
        rows += [_channel_row(channel) for channel in group]
    return table(["Channel", "Samples", "Last sample (min)", "Largest reading"], rows)


def _channel_row(channel: ChannelSummary) -> list[str]:
    largest = with_unit(number(channel.max), unit_name(channel.unit))
    return [channel.name, f"{channel.samples:,}", minutes(channel.end_s or 0), largest]
