"""The report of one run, with its result on the first page."""

from collections.abc import Sequence
from itertools import groupby

from peakwire.daemon.offline.analysis import FileAnalysis, sample_peaks
from peakwire.daemon.offline.review import OpenRun, Reviewed
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.daemon.views.chart import Section, Table, filled_table, sections
from peakwire.daemon.views.column import calibration_chart
from peakwire.daemon.views.fields import Axis, field_of, legend, peak_tables
from peakwire.daemon.views.numbers import local_time, minutes, number, unit_name, with_unit
from peakwire.daemon.views.peak import SHAPE_TITLE, PeakView, flag_notes, peak_view, run_facts
from peakwire.daemon.views.report.document import Block, Document, Hint, Part, Tiles, Warnings
from peakwire.daemon.views.report.gel import virtual_gel
from peakwire.daemon.views.report.method import method_sections, method_words
from peakwire.daemon.views.run_charts import (
    axis_of,
    baseline_charts,
    chromatogram_chart,
    spectral_charts,
)
from peakwire.daemon.views.settings import change_text, provenance, result_text
from peakwire.daemon.views.stored_tof import stored_tof_views
from peakwire.processing.results import ChannelSummary, RunResult

MOST_DETAILED_PEAKS = 30
_MOST_LISTED_ALIKE = 20


def run_document(found: Reviewed, title: str = "") -> Document:
    axis, run = axis_of(found), found.analysis.run
    views = [peak_view(peak, found.analysis.slices, axis) for peak in sample_peaks(run.peaks)]
    details = [_peak_part(view, n) for n, view in enumerate(views[:MOST_DETAILED_PEAKS], 1)]
    column = found.config.column
    gel = virtual_gel(run.peaks)
    settings = Tiles(method_sections(found))
    parts = [
        Part("", result_blocks(found)),
        Part("Method", [method_words(found), settings, history_table(found.opened)]),
        Part("Baselines", [Tiles(baseline_charts(found))]),
        *details,
        Part("Column", [calibration_chart(column) if column and column.standards else ""]),
        Part("Spectra", [Tiles(spectral_charts(found)), gel or ""]),
        *_tof_parts(found),
        Part("Recorded channels", [_channel_table(run.channels)]),
    ]
    return Document(title or found.config.sample.name or found.source.path.name, parts)


def result_blocks(found: Reviewed) -> list[Block]:
    run, axis = found.analysis.run, axis_of(found)
    peaks = [peak.to_dict() for peak in sample_peaks(run.peaks)]
    tables, (doubts, remarks) = peak_tables(peaks, axis), flag_notes(peaks)
    failed = [f"Check failed. {check.message}" for check in run.checks if not check.passed]
    return [
        Tiles(_headline(found, axis)),
        Warnings([provenance(found.opened)] if found.opened.edited else []),
        chromatogram_chart(found),
        *tables,
        "" if tables else "No sample peak was found.",
        Hint(legend(tables)),
        Warnings([*failed, *doubts, *run.warnings]),
        *map(Hint, remarks),
        _checks_table(run),
    ]


def history_table(opened: OpenRun) -> Table:
    rows = [
        {
            "Result": f"{kept.number}{' (shown)' * (kept.number == opened.base.number)}",
            "When": local_time(kept.ts),
            "Who": kept.who,
            "Why": kept.reason,
            "What changed": f"From result {kept.based_on}. "
            + ("; ".join(map(change_text, kept.changes))[:2000] or "No setting"),
        }
        for kept in opened.results
        if kept.edited
    ]
    return filled_table("Kept results", rows, rows[0] if rows else ())


def _peak_part(view: PeakView, place: int) -> Part:
    """The first page has its shape. Its charts name it, since a page may end before them."""
    lists = [section for section in view.sections if section.title != SHAPE_TITLE]
    charts = [one.model_copy(update={"title": f"{one.title}, peak {place}"}) for one in view.charts]
    return Part(view.title, [Tiles([*lists, *charts])])


def _headline(found: Reviewed, axis: Axis) -> list[Section]:
    source, run = found.source, found.analysis.run
    injected = local_time(source.injected_ts) if source.injected_ts else "The file does not say"
    passed = sum(check.passed for check in run.checks)
    identity = {
        "File": source.path.name,
        "Instrument": found.config.instrument if is_run_file(source.path) else "",
        "Injected": injected,
        "Outcome": "" if run.outcome == "complete" else run.outcome,
        "Status": "Edited" if found.opened.edited else result_text(found.opened.base),
    }
    checks = {"Checks": f"{passed} of {len(run.checks)} passed" if run.checks else ""}
    return sections({"Run": identity, "Result": run_facts(run, axis) | checks})


def _checks_table(run: RunResult) -> Table:
    rows, peaks = [], [peak.to_dict() for peak in run.peaks]
    for check in run.checks:
        field = field_of(check.field, () if check.channel else peaks)
        rows.append(
            {
                "Check": field.heading + (f" in {check.channel}" if check.channel else ""),
                "Peak": check.peak or "",
                "At least": field.number(check.min),
                "At most": field.number(check.max),
                "Found": field.number(check.value) or "none",
                "Verdict": "passed" if check.passed else "FAILED",
            }
        )
    return filled_table("Checks", rows, ("Check", "Peak"))


def _tof_parts(found: FileAnalysis) -> list[Part]:
    if not is_run_file(found.source.path):
        return []
    with RunFile(found.source.path) as run_file:
        results = stored_tof_views(run_file, found.config.tof)
    parts = [
        Part(
            f"TOF: {one.title}",
            [
                f"{one.verdict}. {one.explanation}",
                Warnings(one.warnings),
                Tiles([*one.sections, *one.charts]),
            ],
        )
        for one in results
        if one.verdict
    ]
    spots = [result for result in results if result.cells]
    last_of_each_label = {spot.title: spot for spot in spots}
    charts = [
        chart.model_copy(update={"title": f"{spot.title}: {chart.title}"})
        for spot in last_of_each_label.values()
        for chart in spot.charts
    ]
    listed = filled_table("", [spot.cells for spot in spots], ("Label", "Fraction", "HPLC peak"))
    return [*parts, Part("TOF spots", [listed, Tiles(charts)])]


def _channel_table(channels: Sequence[ChannelSummary]) -> Table:
    rows = []
    for _, alike in groupby(channels, lambda part: (part.name[:3], part.unit, part.samples)):
        group = list(alike)
        if len(group) > _MOST_LISTED_ALIKE:
            name = f"{group[0].name} to {group[-1].name} ({len(group)})"
            largest = max(group, key=lambda part: part.max or 0)
            group = [largest.model_copy(update={"name": name})]
        rows += [
            {
                "Channel": channel.name,
                "Samples": f"{channel.samples:,}",
                "Last sample (min)": minutes(channel.end_s or 0),
                "Largest reading": with_unit(number(channel.max), unit_name(channel.unit)),
            }
            for channel in group
        ]
    return filled_table("", rows, ["Channel"])
