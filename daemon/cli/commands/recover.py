"""`peakwire recover`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError


def recover(
    path: Annotated[
        Path, typer.Argument(help="A damaged or unfinished run file; with --at, a data folder.")
    ],
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The missed injection: 14:03:20, or 2026-03-09T14:03:20."
        ),
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN", help="A whole run of the rig, if the file's settings are lost."
        ),
    ] = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Make a new run file: of a missed injection, of a run that a crash cut short, or of what is
    left in a damaged file. No file is changed.
    """
    from peakwire.config.loader import Layers
    from peakwire.daemon.service import recovery
    from peakwire.daemon.views.terminal.tables import new_console, plain, print_run

    layers = Layers.read(None, sample, sets or ())
    if path.is_dir() != (at is not None):
        raise InputError(f"{path}: give a run file, or a data folder with --at TIME.")
    if at is not None:
        made, result = recovery.missed_run(path, recovery.parse_time(at), layers)
    elif recovery.is_damaged(path):
        made, result = recovery.salvaged_run(path, like, layers)
    else:
        made, result = recovery.completed_run(path, layers)
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        print_run(result)
    new_console(stderr=as_json).print(plain(f"Wrote {made}"))
