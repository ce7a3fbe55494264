"""`peakwire calibrate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError


def calibrate(
    files: Annotated[list[Path], typer.Argument(help="The run of a standard, or of several.")],
    out: Annotated[Path, typer.Option(metavar="CONFIG", help="The configuration to write.")],
    config: options.ConfigOption = None,
    samples: Annotated[
        list[Path] | None,
        typer.Option("--sample", metavar="FILE", help="The standard's details; one for each run."),
    ] = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
    baselines: options.BaselineOption = None,
    top: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="Use this much of the peak's height; 1 is all."),
    ] = None,
    toluene: Annotated[
        float | None,
        typer.Option(metavar="PER_CM", help="The file is toluene, of this Rayleigh ratio."),
    ] = None,
    cell_factor: Annotated[
        float | None,
        typer.Option(metavar="X", help="The LS cell's response in toluene over that in solvent."),
    ] = None,
    salt: Annotated[
        list[float] | None,
        typer.Option(metavar="MG_ML", help="The file has a salt plateau of this strength; repeat."),
    ] = None,
    join: Annotated[
        bool, typer.Option("--join", help="The files are the detectors of one run.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Find volumes, broadening, normalisation and constants from one run of a standard."""
    _check_range("--top", top, 0.05, 1, "0.5 for the top half")
    _check_range("--toluene", toluene, 1e-6, 5e-4, "1.19e-5, in 1/cm")
    _check_range("--cell-factor", cell_factor, 0.1, 10, "0.895")
    for concentration in salt or ():
        _check_range("--salt", concentration, 1e-6, 500, "0.5, and leave out the solvent")

    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_baseline, with_peaks
    from peakwire.daemon.offline.calibration import document
    from peakwire.daemon.offline.calibration.procedures import Request, carry_out
    from peakwire.daemon.offline.choices import runs_in
    from peakwire.daemon.offline.output import check_output
    from peakwire.daemon.views.terminal.calibration import summary
    from peakwire.daemon.views.terminal.tables import new_console, plain

    layers = Layers.read(config, samples[0] if samples else None, sets or ())
    edited = with_baseline(with_peaks(layers, peaks), baselines, None)
    files = runs_in(files, edited)
    check_output("--out", out, [*files, *(samples or ())])
    request = Request(files, samples or (), join, top, toluene, cell_factor, salt or ())
    outcome = carry_out(request, edited)
    step = document.record_step(request.procedure, files, outcome.findings)
    given = document.users_keys(layers, config, out)
    data = document.calibrated(outcome.config, given, outcome.findings, step)
    backup = document.write_config(data, out, config)

    if as_json:
        print(json.dumps({"out": str(out), **step.model_dump(mode="json", exclude_none=True)}))
    kept = f" The earlier file is kept as {backup.name}." if backup else ""
    new_console(stderr=as_json).print(summary(outcome), plain(f"Wrote {out}.{kept}"))


def _check_range(flag: str, value: float | None, low: float, high: float, example: str) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{flag} {value:g}: give {low:g} to {high:g}, such as {example}.")
