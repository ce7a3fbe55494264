"""`peakwire dashboard`."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options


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
    from peakwire.daemon.dashboard.alone import serve_alone

    layers = with_site(Layers.read(config, sets=sets or ()), data, brokers, no_dashboard=False)
    serve_alone(layers, as_json)
