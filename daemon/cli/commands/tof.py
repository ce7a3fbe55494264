"""`peakwire tof`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.daemon.cli.common import options

if TYPE_CHECKING:
    from rich.console import RenderableType

    from peakwire.daemon.offline.tof.sources import SpotReader
    from peakwire.processing.models import Result

SPOT_HELP = "A spectrum file, a folder of repeats, or RUN.peakwire#LABEL."
MzOption = Annotated[float | None, typer.Option("--mz", metavar="MZ", help="The peak's m/z.")]


def compare(
    a: Annotated[list[str] | None, typer.Option("--a", metavar="SPOT", help=SPOT_HELP)] = None,
    b: Annotated[
        list[str] | None, typer.Option("--b", metavar="SPOT", help="A spot of the other sample.")
    ] = None,
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SPOT", help="A sample's spot, or a run file: all pairs."),
    ] = None,
    mz: MzOption = None,
    alpha: Annotated[
        float | None, typer.Option(help="The rate of false alarms; 0.05 by default.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Draw the curves.")] = None,
    config: options.ConfigOption = None,
    sets: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Test whether a peak's shape differs between samples. Repeat an option for each spot."""
    from peakwire.daemon.offline.output import suffix_of
    from peakwire.daemon.offline.tof.files import compare_files
    from peakwire.daemon.views.terminal.tof import comparison_text

    if plot:
        suffix_of("--plot", plot, (".html", ".pdf"))
    reader = _reader(config, sets, mz=mz, alpha=alpha)
    comparisons = compare_files(reader, a or (), b or (), series or ())
    if plot:
        from peakwire.daemon.views.report.tof import comparisons_document
        from peakwire.daemon.views.report.write import write_document

        write_document(comparisons_document(comparisons), plot)
    results = [compared.result for compared in comparisons]
    _show(results, comparison_text(results), as_json)


def measure(
    spots: Annotated[list[str], typer.Argument(metavar="SPOT...", help=SPOT_HELP)],
    mz: MzOption = None,
    config: options.ConfigOption = None,
    sets: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Give a peak's centroid, width, signal to noise, skewness and modifier units."""
    from peakwire.daemon.offline.tof.files import measure_files
    from peakwire.daemon.views.terminal.tof import measures_text

    results = measure_files(_reader(config, sets, mz=mz), spots)
    _show(results, measures_text(results), as_json)


def calibrate(
    spot: Annotated[str, typer.Argument(metavar="SPOT", help=SPOT_HELP)],
    known: Annotated[list[float], typer.Option(metavar="MZ", help="Repeat it for each ion.")],
    config: options.ConfigOption = None,
    sets: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Fit m/z to flight time on known masses."""
    from peakwire.daemon.offline.tof.files import calibrate_file
    from peakwire.daemon.views.terminal.tof import calibration_text

    fit = calibrate_file(_reader(config, sets), spot, known)
    _show([fit], calibration_text(fit), as_json)


def _reader(config: Path | None, sets: list[str] | None, **flags: float | None) -> "SpotReader":
    from peakwire.config.loader import Layers
    from peakwire.daemon.offline.tof.sources import SpotReader

    layers = Layers.read(config, None, sets or ())
    for name, value in flags.items():
        if value is not None:
            layers = layers.with_value(f"tof.{name}", value, f"--{name}")
    return SpotReader(layers)


def _show(results: Sequence["Result"], text: "RenderableType", as_json: bool) -> None:
    from peakwire.daemon.views.terminal.tables import new_console

    if not as_json:
        new_console().print(text)
        return
    for result in results:
        print(json.dumps(result.to_dict()))
