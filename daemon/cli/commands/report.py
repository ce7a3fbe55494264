"""`peakwire report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options


def report(
    file: Annotated[Path, typer.Argument(help="A run file, a table or a vendor's file.")],
    out: Annotated[Path, typer.Option(metavar="RUN.html", help="The page to write.")],
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
) -> None:
    """Write a run as one self-contained page that prints well."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_peaks
    from peakwire.daemon.offline.analysis import analyze_file
    from peakwire.daemon.offline.output import check_output
    from peakwire.daemon.views.report.page import write_report

    check_output("--out", out, [file, config, sample])
    layers = with_peaks(Layers.read(config, sample, sets or ()), peaks)
    write_report(file, analyze_file(file, layers), out)
    print(f"Wrote {out}", file=sys.stderr)
