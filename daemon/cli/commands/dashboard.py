"""`peakwire dashboard`."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError


def dashboard(
    brokers: options.BrokerOption = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder of run files to show as past runs.")
    ] = None,
    config: options.ConfigOption = None,
    sets: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Serve the dashboard alone, for every instrument on a broker."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_site
    from peakwire.daemon.dashboard.server import serve_dashboard, serve_until_stopped

    settings = with_site(Layers.read(config, sets=sets or ()), data, brokers, False).resolve()
    if not settings.mqtt.brokers:
        raise InputError("Name the broker to follow, as with --broker mqtt://127.0.0.1:1883.")
    data_dir = Path(settings.data_dir) if "data_dir" in settings.model_fields_set else None
    if data_dir and not data_dir.is_dir():
        raise InputError(f"{data_dir}: there is no such folder. Name the folder of the run files.")
    serve_until_stopped(serve_dashboard(settings.dashboard, settings.mqtt, data_dir), as_json)
