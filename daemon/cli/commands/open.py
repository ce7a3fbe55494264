"""`peakwire open`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError


def open_folder(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder of runs.")],
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sheet: options.SheetOption = None,
    sets: options.SetOption = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Review and compare the runs in a folder, in the browser. Its files stay as they are."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.dashboard.folder import Folder
    from peakwire.daemon.dashboard.server import serve_dashboard, serve_until_stopped
    from peakwire.daemon.offline.choices import Choices, samples_by_file

    if not folder.is_dir():
        why = "this is a file. Name its folder" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder}: {why}.")
    layers = Layers.read(config, sample, sets or ())
    choices = Choices(layers, sheet=samples_by_file(sheet) if sheet else None)
    runs = Folder(folder.absolute(), choices, _show_progress)
    # With no display, a browser inside the terminal would take it over.
    has_display = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
    opens_browser = bool(has_display and sys.stderr.isatty() and not no_browser)
    serve_until_stopped(
        serve_dashboard(layers.resolve().dashboard, None, runs), as_json, opens_browser
    )


def _show_progress(done: int, total: int) -> None:
    if total > 1 and (sys.stderr.isatty() or done == total):
        end = "\n" if done == total else "\r"
        print(f"Analysed {done} of {total} files.", end=end, file=sys.stderr, flush=True)
