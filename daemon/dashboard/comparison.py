"""Many runs together, as the page shows them: the list, tables, trends and overlays."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from peakwire.daemon.dashboard.downloads import write_chart
from peakwire.daemon.offline.choices import Choices
from peakwire.daemon.offline.export.summary import write_summary
from peakwire.daemon.offline.index import Row, search
from peakwire.daemon.offline.review import analyze_run
from peakwire.daemon.views import sequence
from peakwire.daemon.views.chart import Chart, Curve
from peakwire.daemon.views.fields import FIELDS, Axis, field_of, legend
from peakwire.daemon.views.peak import peak_text
from peakwire.daemon.views.run import overlay_view, spread, to_json

MOST_LISTED = 200
MOST_TABULATED = 500
MOST_OVERLAID = 12
MOST_POINTS = 400
_AS_THEY_ARE = ("file", "sample", "instrument", "injected_ts", "edited", "standard")
_USUAL_TRENDS = (
    ("mw_g_mol", "column_mw_g_mol", "area"),
    ("apex_s",),
    ("plates",),
    ("hmw_percent",),
)
"""Of each group, the first that the runs have."""


def listing(rows: list[Row], problems: Sequence[tuple[str, str]], words: str) -> dict[str, Any]:
    found = sorted(search(rows, words), key=lambda row: -(row["injected_ts"] or 0))
    unread = [
        {"file": file, "problem": problem}
        for file, problem in problems
        if all(word in file.casefold() for word in words.casefold().split())
    ]
    return {
        "runs": [*map(_listed, found[:MOST_LISTED]), *unread[:MOST_LISTED]],
        "found": len(found),
        "more": len(found) > MOST_LISTED,
    }


def summary(rows: list[Row]) -> dict[str, Any]:
    shown = rows[-MOST_TABULATED:]
    table = sequence.summary_table(shown)
    owners = (row for row in shown for _ in row["peaks"])
    lines = [
        {"file": row["file"], "cells": [sequence.file_label(row), row["sample"], *cells[1:]]}
        for row, cells in zip(owners, table.rows, strict=True)
    ]
    empty = [row["file"] for row in shown if not row["peaks"]]
    notes = [
        legend([table]),
        f"No sample peak in {', '.join(empty[:20])}{', …' * (len(empty) > 20)}." * bool(empty),
        _left_out(len(rows), MOST_TABULATED, "A download has them all."),
    ]
    return {
        "headings": ["Run", "Sample", *table.headings[1:]],
        "rows": lines,
        "note": _joined(notes),
    }


def replicates(rows: list[Row], as_one: bool) -> dict[str, Any]:
    shown = rows[-MOST_TABULATED:]
    files = {sequence.file_label(row): row["file"] for row in shown}
    tables = sequence.replicate_tables(shown, as_one)
    how = "Replicates are runs with one sample name. Their peaks are matched by name or retention."
    notes = [legend(tables), how, _left_out(len(rows), MOST_TABULATED, "A download has them all.")]
    return {
        "tables": [
            table.to_dict() | {"rows": [{"file": files.get(r[0]), "cells": r} for r in table.rows]}
            for table in tables
        ],
        "note": _joined(notes if tables else ["These runs hold no replicates.", *notes]),
    }


def trends(rows: list[Row], field: str | None, sample: str | None) -> dict[str, Any]:
    """By default of the most frequent standard, whose drift other samples would hide."""
    counts = Counter(row["sample"] for row in rows if row["sample"])
    standards = Counter(row["sample"] for row in rows if row["standard"])
    if sample is None or (sample and sample not in counts):
        sample = next((name for name, count in standards.most_common(1) if count > 1), "")
    shown = [row for row in rows if sample in ("", row["sample"])]
    # The newest runs, and a spread of the others, tell which fields there are.
    probed = (*shown[-MOST_LISTED:], *shown[spread(len(shown), MOST_LISTED)])
    values = [one for row in probed for one in (row["fields"], *row["peaks"])]
    kinds = {name: value for one in values for name, value in one.items()}
    numeric = [name for name in FIELDS if isinstance(kinds.get(name), int | float)]
    usual = [name for group in _USUAL_TRENDS for name in [n for n in group if n in numeric][:1]]
    drawn = (sequence.trend_chart(shown, name) for name in ([field] if field in numeric else usual))
    return {
        "charts": [_thinned(chart).to_dict() for chart in drawn if chart.traces],
        "fields": [(name, field_of(name, values[:20]).heading) for name in numeric],
        "sample": sample,
        "samples": [pair for pair in counts.most_common(MOST_LISTED) if pair[1] > 1],
        "note": "The main peak of each run. Click a point to open its run."
        if numeric
        else "No peaks.",
    }


def overlay(runs: dict[Path, Row], choices: Choices, count: int) -> str:
    views = [
        overlay_view(analyze_run(choices.open(path))) | {"file": row["file"], "legend": label}
        for (path, row), label in zip(runs.items(), _labels(runs), strict=True)
    ]
    note = _left_out(count, MOST_OVERLAID, "Tick others in the list, or search.")
    return to_json({"runs": views, "note": note if runs else "No run is chosen."})


def write_runs(
    runs: dict[Path, Row], choices: Choices, title: str, as_one: bool, out: Path
) -> None:
    from peakwire.daemon.views.report.sequence import sequence_document
    from peakwire.daemon.views.report.write import write_document

    if out.suffix in (".csv", ".xlsx"):
        write_summary(list(runs.values()), out, as_one)
    else:
        write_document(sequence_document(runs, choices, title, as_one), out)


def write_overlay(
    runs: dict[Path, Row], choices: Choices, key: str, normalised: bool, by_volume: bool, out: Path
) -> None:
    from peakwire.daemon.views.run_charts import overlay_chart, run_traces

    traces = [
        replace(
            run_traces(analyze_run(choices.open(path)), label),
            axis=Axis.of(by_volume, row["flow_ml_min"]),
        )
        for (path, row), label in zip(runs.items(), _labels(runs), strict=True)
    ]
    write_chart(overlay_chart(traces, key, normalised), out)


def _listed(row: Row) -> dict[str, Any]:
    axis = Axis.of(row["volume_axis"], row["flow_ml_min"])
    return {
        **{key: value for key, value in row.items() if key in _AS_THEY_ARE},
        "started_ts": row["injected_ts"],
        "outcome": None if row["outcome"] == "running" else row["outcome"],
        "main_peak": "" if row["main"] is None else peak_text(row["peaks"][row["main"]], axis),
        "peaks": len(row["peaks"]),
        "checks": len(row["checks"]),
        "failed_checks": sum(not check["passed"] for check in row["checks"]),
    }


def _thinned(chart: Chart) -> Chart:
    """Each point is an element of the page. The lowest and highest of each stretch stay."""
    curves = [_extremes(curve) for curve in chart.traces]
    if all(len(curve.y) <= MOST_POINTS for curve in chart.traces if curve.labels):
        return chart.model_copy(update={"traces": curves})
    note = f"{chart.note} Of neighbouring runs, the lowest and the highest are drawn.".strip()
    return chart.model_copy(update={"traces": curves, "note": note})


def _extremes(curve: Curve) -> Curve:
    y, count = curve.y, len(curve.y)
    if count <= MOST_POINTS:
        return curve
    if curve.labels:
        step = math.ceil(2 * count / MOST_POINTS)
        stretches = (range(start, min(start + step, count)) for start in range(0, count, step))
        kept = sorted({pick(one, key=y.__getitem__) for one in stretches for pick in (min, max)})
    else:
        kept = [n for n in range(count) if n in (0, count - 1) or not y[n - 1] == y[n] == y[n + 1]]
    columns = {"x": curve.x, "y": y, "labels": curve.labels}
    thinned = {name: [values[n] for n in kept] for name, values in columns.items() if values}
    return curve.model_copy(update=thinned)


def _labels(runs: dict[Path, Row]) -> list[str]:
    """The sample's name where that tells a run from the others, else the file's."""
    names = [row["sample"] for row in runs.values()]
    return [
        row["sample"] + " (edited)" * row["edited"]
        if row["sample"] and names.count(row["sample"]) == 1
        else sequence.file_label(row)
        for row in runs.values()
    ]


def _left_out(count: int, most: int, advice: str) -> str:
    return f"These are the newest {most} of {count} runs. {advice}" if count > most else ""


def _joined(notes: list[str]) -> str:
    return " ".join(filter(None, notes))
