"""The report of a sequence: replicates first, then all its runs and peaks, then each run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from peakwire.daemon.offline.choices import Choices
from peakwire.daemon.offline.index import Row, checks_verdict
from peakwire.daemon.offline.parallel import Progress, each
from peakwire.daemon.offline.review import analyze_run
from peakwire.daemon.views.chart import Chart, Section, sections
from peakwire.daemon.views.fields import legend
from peakwire.daemon.views.numbers import local_time
from peakwire.daemon.views.report.document import Block, Document, Hint, Part, Tiles, Warnings
from peakwire.daemon.views.report.method import method_sections, method_words
from peakwire.daemon.views.report.run import history_table, result_blocks
from peakwire.daemon.views.run_charts import RunTraces, overlay_chart, run_traces
from peakwire.daemon.views.sequence import (
    file_label,
    replicate_tables,
    runs_table,
    substances_table,
    summary_table,
    trend_chart,
)
from peakwire.processing.errors import InputError

MOST_RUN_PAGES = 200
MOST_OVERLAID = 18
_TRENDS_OF_A_STANDARD = ("mw_g_mol", "column_mw_g_mol", "apex_s", "plates")
_RUNS_FOR_A_TREND = 2


@dataclass(frozen=True)
class _RunPage:
    title: str
    blocks: list[Block]
    settings: list[Section]
    traces: RunTraces

    def without(self, shared: Sequence[Section]) -> Part:
        own = Tiles([section for section in self.settings if section not in shared])
        return Part(self.title, [*self.blocks, own], new_page=True)


def sequence_document(
    runs: Mapping[Path, Row],
    choices: Choices,
    title: str,
    as_one: bool = False,
    problems: Sequence[str] = (),
    run_pages: bool = True,
    progress: Progress | None = None,
    cores: int | None = None,
) -> Document:
    """`as_one` takes all the runs for replicates, whatever their names."""
    rows, notes = list(runs.values()), list(problems)
    paged = list(runs.items()) if run_pages and len(rows) <= MOST_RUN_PAGES else []
    pages: list[_RunPage] = []
    for (_, row), outcome in each(partial(_run_page, choices), paged, progress, cores):
        if isinstance(outcome, InputError):
            notes.append(f"{row['file']}: {outcome}")
        else:
            pages.append(outcome)
    traces = [page.traces for page in pages]
    first = pages[0].settings if len(pages) > 1 else []
    shared = [one for one in first if all(one in page.settings for page in pages)]
    replicates, peaks = replicate_tables(rows, as_one), summary_table(rows)
    overlay = overlay_chart(traces) if 1 < len(traces) <= MOST_OVERLAID else ""
    unpaged = f"Over {MOST_RUN_PAGES} runs get no page each." if run_pages and not paged else ""
    parts = [
        Part("", [*_headline(rows), Warnings(notes), Hint(unpaged)]),
        Part("Replicates", [*replicates, Hint(legend(replicates))]),
        Part(
            "All runs",
            [peaks, Hint(legend([peaks])), substances_table(rows), overlay, runs_table(rows)],
        ),
        *_trends(rows),
        Part("Settings of all runs", [Tiles(shared)]),
        *(page.without(shared) for page in pages),
    ]
    return Document(title, parts)


def overlay_of(runs: Mapping[Path, Row], choices: Choices) -> Chart:
    if len(runs) > MOST_OVERLAID:
        raise InputError(f"An overlay holds up to {MOST_OVERLAID} runs, not {len(runs)}.")
    found = ((analyze_run(choices.open(path)), row) for path, row in runs.items())
    return overlay_chart([run_traces(one, file_label(row)) for one, row in found])


def _run_page(choices: Choices, run: tuple[Path, Row]) -> _RunPage:
    """At the result that the tables show, even if another has been kept since."""
    path, row = run
    found = analyze_run(replace(choices, result=row["result"]).open(path))
    return _RunPage(
        f"{row['file']}: {row['sample']}" if row["sample"] else row["file"],
        [*result_blocks(found), history_table(found.opened), method_words(found)],
        method_sections(found),
        run_traces(found, file_label(row)),
    )


def _headline(rows: Sequence[Row]) -> list[Section]:
    times = [row["injected_ts"] for row in rows if row["injected_ts"]]

    def listed(files: list[str]) -> str:
        return ", ".join(files) if len(files) <= 8 else f"{len(files)} runs"

    doubted = [row for row in rows if any(peak.get("doubtful") for peak in row["peaks"])]
    facts = {
        "Runs": str(len(rows)),
        "Injected": f"{local_time(min(times))} to {local_time(max(times))}" if times else "",
        "Edited": listed([row["file"] for row in rows if row["edited"]]),
        "Failed a check": listed([row["file"] for row in rows if checks_verdict(row) == "failed"]),
        "With values in doubt": listed([row["file"] for row in doubted]),
        "With no sample peak": listed([row["file"] for row in rows if not row["peaks"]]),
    }
    return sections({"": facts})


def _trends(rows: Sequence[Row]) -> list[Part]:
    standards: dict[str, list[Row]] = {}
    for row in rows:
        if row["standard"]:
            standards.setdefault(row["sample"] or "the standard", []).append(row)
    return [
        Part(f"Trends of {name}", [Tiles([chart for chart in charts if chart.traces])])
        for name, group in standards.items()
        if len(group) >= _RUNS_FOR_A_TREND
        for charts in [[trend_chart(group, field) for field in _TRENDS_OF_A_STANDARD]]
    ]
