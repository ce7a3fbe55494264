"""`peakwire analyze`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.daemon.cli.common.streams import BAD_INPUT, print_error
from peakwire.processing.errors import InputError


def analyze(
    files: Annotated[list[Path], typer.Argument(help="Run files, tables or vendors' files.")],
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
    slices: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write the slices as a table.")
    ] = None,
    join: Annotated[
        bool, typer.Option("--join", help="The files are the detectors of one run.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Analyse recorded runs at full speed, with no broker."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_peaks
    from peakwire.daemon.offline.analysis import analyze_source
    from peakwire.daemon.offline.export.tables import write_slices
    from peakwire.daemon.offline.output import check_output
    from peakwire.daemon.offline.sources import open_source

    layers = with_peaks(Layers.read(config, sample, sets or ()), peaks)
    runs = [files] if join else [[file] for file in files]
    if slices and len(runs) > 1:
        raise InputError("--slices holds one run. Give one file, or use `peakwire export`.")
    if slices:
        check_output("--slices", slices, [*files, config, sample])
    failed = False
    for paths in runs:
        try:
            analysis = analyze_source(open_source(paths, layers))
            if slices:
                write_slices(analysis.slices, slices)
        except InputError as error:
            failed = True
            print_error(error, paths)
            continue
        if as_json:
            print(json.dumps(analysis.run.to_dict()), flush=True)
        else:
            from peakwire.daemon.views.terminal.tables import print_run

            print_run(analysis.run)
    if failed:
        raise typer.Exit(BAD_INPUT)
