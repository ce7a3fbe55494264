"""`peakwire report`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.daemon.cli.common import options

if TYPE_CHECKING:
    from peakwire.daemon.offline.choices import Choices

_FIGURES = (".svg", ".png")


def report(
    files: options.RunsArgument,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A report (.pdf, .html), or a figure (.svg, .png).")
    ],
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sheet: options.SheetOption = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
    baselines: options.BaselineOption = None,
    blank: options.BlankOption = None,
    result: options.ResultOption = None,
    words: options.SearchOption = "",
    as_one: options.ReplicatesOption = False,
    together: options.TogetherOption = False,
    title: Annotated[str, typer.Option(metavar="TEXT", help="In place of the name.")] = "",
) -> None:
    """Write the latest kept result of a run, or of a whole sequence, as a report."""
    from peakwire.daemon.cli.common.layers import read_choices
    from peakwire.daemon.cli.common.runs import resolved_together
    from peakwire.daemon.cli.common.sequences import find_sequence, sequence_title
    from peakwire.daemon.offline.output import check_output, suffix_of
    from peakwire.drivers.files.finding import is_run_folder

    check_output("--out", out, [*files, config, sample, sheet, blank])
    is_figure = suffix_of("--out", out, (".html", ".pdf", *_FIGURES)) in _FIGURES
    choices = read_choices(config, sample, sets, peaks, baselines, blank, sheet, result)
    if together:
        choices = resolved_together(files, choices)
    if len(files) == 1 and (not files[0].is_dir() or is_run_folder(files[0])):
        _report_run(files[0], choices, out, title, is_figure)
        print(f"Wrote {out}", file=sys.stderr)
        return
    with find_sequence(files, choices, words, out) as sequence:
        if is_figure:
            from peakwire.daemon.views.figure import write_figure
            from peakwire.daemon.views.report.sequence import overlay_of

            write_figure(overlay_of(sequence.runs, choices), out)
        else:
            sequence.write_report(out, title or sequence_title(files), as_one, run_pages=True)


def _report_run(path: Path, choices: "Choices", out: Path, title: str, is_figure: bool) -> None:
    from peakwire.daemon.offline.review import analyze_run
    from peakwire.daemon.views.numbers import printable
    from peakwire.daemon.views.report.run import run_document
    from peakwire.daemon.views.report.write import write_document
    from peakwire.daemon.views.run_charts import named_charts
    from peakwire.daemon.views.settings import provenance

    found = analyze_run(choices.open(path))
    if is_figure:
        from peakwire.daemon.views.figure import write_figure

        write_figure(named_charts(found)["chromatogram"], out)
    else:
        write_document(run_document(found, title), out)
    print(printable(provenance(found.opened)), file=sys.stderr)
