"""`peakwire check`: connect to each device and say how it is doing."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options


def check(
    config: Annotated[Path, typer.Argument(help="The rig's configuration.")],
    seconds: Annotated[float, typer.Option(min=0.1, max=300, help="How long to listen.")] = 10.0,
    dark: Annotated[
        bool, typer.Option("--dark", help="With the light blocked: measure an STS's dark_counts.")
    ] = False,
    record: Annotated[
        bool, typer.Option("--record", help="Save each device's raw conversation, without secrets.")
    ] = False,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where --record saves.")] = Path(),
    sets: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Report each device's identity, rate, noise and level, with advice. Stop the daemon first."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.views.terminal.checkup import check_devices, measure_dark
    from peakwire.drivers.registry import settings_type

    resolved = Layers.read(config, None, sets or ()).resolve(device_settings=settings_type)
    work = measure_dark if dark else check_devices
    all_well = work(resolved, config, seconds, as_json, out if record else None)
    if not all_well:
        raise typer.Exit(1)
