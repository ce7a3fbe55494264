"""`peakwire export`."""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.daemon.cli.common.streams import BAD_INPUT, print_error
from peakwire.processing.errors import InputError


class Format(StrEnum):
    CSV = "csv"
    ANDI = "andi"


def export(
    files: Annotated[list[Path], typer.Argument(help="Run files, tables or vendors' files.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder to write to.", show_default=True)
    ] = Path("peakwire-export"),
    only: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="Write one format, not both."),
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", metavar="NAME", help="Write this channel as ANDI; repeatable."),
    ] = None,
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write peaks, slices and raw signals as CSV, and chromatograms as ANDI netCDF."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_peaks
    from peakwire.daemon.offline.analysis import analyze_file
    from peakwire.daemon.offline.export import run

    layers = with_peaks(Layers.read(config, sample, sets or ()), peaks)
    names = run.Names(out, files)
    failed = False
    for file in files:
        written: list[Path] = []
        try:
            found = analyze_file(file, layers)
            run.check_channels(found.source, channels or ())
            if only != Format.ANDI:
                written += run.export_tables(found, names)
            if only != Format.CSV:
                written += run.export_andi(found, run.injection_time(file), channels or (), names)
        except InputError as error:
            failed = True
            print_error(error, [file])
            continue
        paths, warnings = list(map(str, written)), found.analysis.run.warnings
        if as_json:
            print(json.dumps({"run_id": found.source.run_id, "files": paths, "warnings": warnings}))
        else:
            print(*paths, sep="\n")
            sys.stderr.writelines(f"warning: {warning}\n" for warning in warnings)
    if failed:
        raise typer.Exit(BAD_INPUT)
