"""`peakwire export`."""

import json
import sys
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peakwire.daemon.cli.common import options

if TYPE_CHECKING:
    from peakwire.daemon.offline.choices import Choices
    from peakwire.daemon.offline.export.run import Names


class Format(StrEnum):
    CSV = "csv"
    ANDI = "andi"
    SVG = "svg"
    PNG = "png"


def export(
    files: options.RunsArgument,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder to write to.", show_default=True)
    ] = Path("peakwire-export"),
    formats: Annotated[
        list[Format] | None,
        typer.Option("--format", case_sensitive=False, help="Repeatable; csv and andi by default."),
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", metavar="NAME", help="Write this channel as ANDI; repeatable."),
    ] = None,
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
    """Write each run's latest kept result: tables as CSV, ANDI netCDF, and figures."""
    from peakwire.daemon.cli.common.layers import read_choices
    from peakwire.daemon.cli.common.runs import each_run
    from peakwire.daemon.offline.choices import runs_in
    from peakwire.daemon.offline.export.run import Names

    choices = read_choices(config, sample, sets, peaks, baselines, blank, sheet, result)
    paths = runs_in(files, choices.layers)
    wanted = formats or [Format.CSV, Format.ANDI]
    work = partial(_export, choices, wanted, channels or [], Names(out, paths))
    for listing in each_run(work, paths):
        if as_json:
            print(json.dumps(listing))
        else:
            print(*listing["files"], sep="\n", flush=True)
            print(f"{listing['run_id']}: {listing['provenance']}", file=sys.stderr)
            sys.stderr.writelines(f"warning: {warning}\n" for warning in listing["warnings"])


def _export(
    choices: "Choices", formats: list[Format], channels: list[str], all_names: "Names", path: Path
) -> dict[str, Any]:
    from peakwire.daemon.offline.export import run
    from peakwire.daemon.offline.review import analyze_run
    from peakwire.daemon.views.numbers import printable
    from peakwire.daemon.views.settings import provenance

    found, new_path = analyze_run(choices.open(path)), all_names.of(path)
    run.check_channels(found.source, channels)
    written: list[Path] = []
    if Format.CSV in formats:
        written += run.export_tables(found, new_path)
    if Format.ANDI in formats:
        written += run.export_andi(found, channels, new_path)
    if kinds := [kind for kind in (Format.SVG, Format.PNG) if kind in formats]:
        from peakwire.daemon.views.figure import write_figure
        from peakwire.daemon.views.run_charts import named_charts

        for name, chart in named_charts(found).items():
            for kind in kinds:
                written.append(new_path(name, f".{kind}"))
                write_figure(chart, written[-1])
    return {
        "run_id": found.source.run_id,
        "files": list(map(str, written)),
        "warnings": found.analysis.run.warnings,
        "result": found.opened.base.number,
        "edited": found.opened.edited,
        "provenance": printable(provenance(found.opened)),
    }
