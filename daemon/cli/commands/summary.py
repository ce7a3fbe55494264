"""`peakwire summary`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError

if TYPE_CHECKING:
    from peakwire.daemon.offline.index import Row

_TABLES, _REPORTS, _FIGURES = (".csv", ".xlsx"), (".pdf", ".html"), (".svg", ".png")


def summary(
    files: options.RunsArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table (.csv, .xlsx) or a short report (.pdf, .html)."),
    ] = None,
    words: options.SearchOption = "",
    as_one: options.ReplicatesOption = False,
    together: options.TogetherOption = False,
    by_substance: Annotated[
        bool, typer.Option("--substances", help="A row for each named component of a peak.")
    ] = False,
    trend: Annotated[
        str, typer.Option(metavar="FIELD", help="Draw this field's trend to --out (.svg, .png).")
    ] = "",
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sheet: options.SheetOption = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
    baselines: options.BaselineOption = None,
    blank: options.BlankOption = None,
    result: options.ResultOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """A row for each sample peak of many runs, at their latest kept results, with replicates."""
    from peakwire.daemon.cli.common.layers import read_choices
    from peakwire.daemon.cli.common.runs import resolved_together
    from peakwire.daemon.cli.common.sequences import find_sequence, sequence_title
    from peakwire.daemon.offline.export.summary import write_summary
    from peakwire.daemon.offline.output import check_output, suffix_of

    if trend and not out:
        raise InputError("--trend draws a figure. Name it, as with --out trend.png.")
    if out:
        check_output("--out", out, [*files, config, sample, sheet, blank])
        suffix_of("--out", out, _FIGURES if trend else (*_TABLES, *_REPORTS))
    choices = read_choices(config, sample, sets, peaks, baselines, blank, sheet, result)
    if together:
        choices, by_substance = resolved_together(files, choices), True
    with find_sequence(files, choices, words, out) as sequence:
        rows = list(sequence.runs.values())
        if out and trend:
            _write_trend(rows, trend, out)
        elif out and out.suffix.lower() in _TABLES:
            write_summary(rows, out, as_one, by_substance)
        elif out:
            sequence.write_report(out, sequence_title(files), as_one, run_pages=False)
        if as_json:
            _print_json(rows, by_substance)
        elif not out:
            from peakwire.daemon.views.terminal.tables import print_sequence

            print_sequence(rows, as_one)


def _write_trend(rows: "list[Row]", name: str, out: Path) -> None:
    from peakwire.daemon.views.figure import write_figure
    from peakwire.daemon.views.sequence import TRENDS, trend_chart

    chart = trend_chart(rows, name)
    if not chart.traces:
        known = ", ".join(field for field in TRENDS if trend_chart(rows, field).traces)
        raise InputError(
            f"--trend {name}: no run has such a number. These have: {known or 'none'}."
        )
    write_figure(chart.model_copy(update={"large": True}), out)


def _print_json(rows: "list[Row]", by_substance: bool) -> None:
    from peakwire.daemon.offline.summary import peak_records

    for record in peak_records(rows, by_substance):
        known = {name: value for name, value in record.items() if value not in (None, "")}
        lists = {name: record[name].split() for name in ("flags", "doubtful")}
        print(json.dumps(known | lists, default=lambda date: date.isoformat()))
