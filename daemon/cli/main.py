"""The `peakwire` program."""

import importlib
import pkgutil
import sys

import typer

from peakwire.daemon.cli import commands
from peakwire.processing.errors import InputError

BAD_INPUT = 2


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Live molar mass, dn/dc and spectral purity from HPLC detectors, over MQTT.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    try:
        build_app()(prog_name="peakwire")
    except InputError as error:
        print(f"peakwire: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
