"""The `peakwire` program."""

import sys
from typing import Annotated

import typer

from peakwire.daemon.cli.commands import tof
from peakwire.daemon.cli.commands.analyze import analyze
from peakwire.daemon.cli.commands.calibrate import calibrate
from peakwire.daemon.cli.commands.check import check
from peakwire.daemon.cli.commands.column import column
from peakwire.daemon.cli.commands.ctl import ctl
from peakwire.daemon.cli.commands.dashboard import dashboard
from peakwire.daemon.cli.commands.demo import demo
from peakwire.daemon.cli.commands.export import export
from peakwire.daemon.cli.commands.init import init
from peakwire.daemon.cli.commands.library import library
from peakwire.daemon.cli.commands.open import open_folder
from peakwire.daemon.cli.commands.recover import recover
from peakwire.daemon.cli.commands.replay import replay
from peakwire.daemon.cli.commands.report import report
from peakwire.daemon.cli.commands.run import run
from peakwire.daemon.cli.commands.simulate import simulate
from peakwire.daemon.cli.commands.standards import standards
from peakwire.daemon.cli.commands.summary import summary
from peakwire.daemon.cli.commands.zimm import zimm
from peakwire.daemon.cli.common.streams import BAD_INPUT, accept_any_text, print_error
from peakwire.daemon.offline.startup import prepare_libraries
from peakwire.processing.errors import InputError

# In the order in which a user meets them. Each is called like its module.
_COMMANDS = (
    (demo, "Try it all on simulated instruments."),
    (init, "Write a configuration for your rig."),
    (simulate, "Serve simulated instruments alone."),
    (check, "Test each device of a configuration."),
    (run, "Run the daemon."),
    (ctl, "Steer a running daemon."),
    (calibrate, "Find the rig's constants from a standard."),
    (column, "Calibrate a column's molar masses on standards."),
    (standards, "Fit amounts to areas, from external standards."),
    (analyze, "Analyse recorded runs."),
    (open_folder, "Review and compare a folder of runs in the browser."),
    (summary, "Put many runs in one table, with their replicates."),
    (report, "Write a run or a sequence as PDF or as a web page."),
    (export, "Write runs as CSV, ANDI netCDF and figures."),
    (replay, "Play a recorded run through the daemon."),
    (recover, "Make a run of a missed injection, or of a damaged file."),
    (dashboard, "Serve the dashboard alone."),
    (library, "Learn a library of spectra from pure peaks."),
    (zimm, "Fit a series of concentrations."),
)
_TOF_COMMANDS = (
    (tof.measure, "Measure a peak."),
    (tof.compare, "Test whether a peak's shape differs between samples."),
    (tof.calibrate, "Fit m/z to flight time on known masses."),
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"peakwire {version('peakwire')}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Live molar mass, dn/dc and spectral purity from HPLC detectors, over MQTT."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_program,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    tof_app = typer.Typer(
        help="Measure and compare time-of-flight peaks.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for command, words in _COMMANDS:
        app.command(command.__module__.rpartition(".")[2], short_help=words)(command)
    for tof_command, words in _TOF_COMMANDS:
        tof_app.command(short_help=words)(tof_command)
    app.add_typer(tof_app, name="tof")
    return app


def main() -> None:
    accept_any_text()
    prepare_libraries()
    try:
        build_app()(prog_name="peakwire")
    except InputError as error:
        print_error(error)
        sys.exit(BAD_INPUT)
    except OSError as error:
        # Such as a folder that may not be entered, a name that is too long, or a full disk.
        place = f"{error.filename}: " if error.filename else ""
        print_error(f"{place}{error.strerror or error}.")
        sys.exit(BAD_INPUT)
