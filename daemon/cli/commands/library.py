"""`peakwire library`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError


def library(
    runs: Annotated[list[Path], typer.Argument(help="Runs of pure substances, or their folder.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The library to write, as CSV.")],
    config: options.ConfigOption = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Learn a library of spectra from the pure peaks of earlier runs."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_peaks
    from peakwire.daemon.offline.analysis import analyze_file
    from peakwire.daemon.offline.choices import runs_in
    from peakwire.daemon.offline.output import check_output, replacing
    from peakwire.daemon.views.terminal.tables import new_console, plain
    from peakwire.drivers.files.library import write_library
    from peakwire.processing.spectral.learn import build_library, pure_spectra

    layers = with_peaks(Layers.read(config, None, sets or ()), peaks)
    # The configuration may name the very library that is about to be written.
    for key in ("spectral.library", "spectral.known", "spectral.components"):
        layers = layers.with_value(key, None, "peakwire library")
    runs = runs_in(runs, layers)
    check_output("--out", out, [*runs, config])
    console = new_console(stderr=True)
    spectra = []
    for run in runs:
        found = analyze_file(run, layers)
        name = found.config.sample.name or run.stem
        pure = pure_spectra(name, found.analysis, found.config.spectral)
        spectra += pure
        if not pure:
            console.print(plain(f"{run}: no peak with a pure spectrum; left out."))
        if as_json:
            print(json.dumps({"run_id": found.source.run_id, "spectra": [s.name for s in pure]}))
    if not spectra:
        raise InputError(
            f"{out}: not written, as no run has a pure peak. Give diode-array runs of single "
            "substances, or mark a pure part of a peak with --peak."
        )
    known, notes = build_library(spectra)
    with replacing(out) as draft:
        write_library(known, draft)
    for line in (*notes, f"Wrote {out}: {', '.join(known.spectra)}."):
        console.print(plain(line))
