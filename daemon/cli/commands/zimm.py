"""`peakwire zimm`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.daemon.cli.common.streams import BAD_INPUT, print_error
from peakwire.processing.errors import InputError

if TYPE_CHECKING:
    from peakwire.config.loader import Layers
    from peakwire.processing.mass.batch.analysis import BatchAnalysis

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def zimm(
    files: Annotated[list[Path], typer.Argument(help="Tables, Brookhaven exports, or folders.")],
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.html",
            help="Also .pdf, .svg or .png. By default NAME-zimm.html here, and none with --json.",
        ),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Mw, Rg, A2 and dn/dc from a series of concentrations, with its Zimm plot."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.offline.output import suffix_of
    from peakwire.daemon.views.terminal.batch import print_batch

    layers = Layers.read(config, sample, sets or ())
    files = [one for path in files for one in (_series_in(path) if path.is_dir() else [path])]
    if plot and len(files) > 1:
        raise InputError("--plot holds one series. Give one file, or leave --plot out.")
    if plot:
        suffix_of("--plot", plot, (".html", ".pdf", ".svg", ".png"))
    failed = False
    for path in files:
        try:
            analysis = _analyse(path, layers)
            if as_json:
                print(json.dumps(analysis.result.to_dict()), flush=True)
            else:
                print_batch(analysis.result)
            if plot or not as_json:
                _write_plot(analysis, plot or Path(f"{path.stem}-zimm.html"))
        except InputError as error:
            failed = True
            print_error(error, [path])
    if failed:
        raise typer.Exit(BAD_INPUT)


def _series_in(folder: Path) -> list[Path]:
    """Every table, so that one that cannot be read is named and not passed over."""
    from peakwire.drivers.files.finding import candidates

    tables = [path for path in candidates(folder) if path.suffix.lower() in _TABLES]
    if not tables:
        raise InputError(f"{folder}: the folder holds no table ({', '.join(_TABLES)}).")
    return tables


def _analyse(path: Path, layers: "Layers") -> "BatchAnalysis":
    from peakwire.config.document import Document
    from peakwire.config.loader import merge
    from peakwire.drivers.files.batch import read_batch
    from peakwire.processing.mass.batch.analysis import analyse_batch

    batch = read_batch(path, layers.only("files").files)
    constants = merge({"sample": {"name": path.stem[:200]}}, batch.settings)
    method = layers.resolve(constants=Document(constants, str(path)))
    return analyse_batch(batch, method)


def _write_plot(analysis: "BatchAnalysis", path: Path) -> None:
    from peakwire.daemon.views.report.write import write_document
    from peakwire.daemon.views.report.zimm import zimm_chart, zimm_document

    if path.suffix.lower() in (".svg", ".png"):
        from peakwire.daemon.views.figure import write_figure

        write_figure(zimm_chart(analysis), path)
    else:
        write_document(zimm_document(analysis), path)
    print(f"The plot is in {path}.", file=sys.stderr)
