"""`peakwire run`."""

from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peakwire.daemon.cli.common import options

if TYPE_CHECKING:
    from peakwire.config.loader import Layers
    from peakwire.daemon.service.context import Context


def run(
    config: Annotated[Path, typer.Argument(help="The rig's configuration.")],
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    data: options.DataOption = None,
    brokers: options.BrokerOption = None,
    runs: options.RunsOption = None,
    no_dashboard: options.NoDashboardOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Run the daemon until Ctrl-C."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_site

    layers = with_site(Layers.read(config, sample, sets or ()), data, brokers, no_dashboard)
    acquire(layers, runs, as_json)


def acquire(
    layers: "Layers",
    runs: int | None,
    as_json: bool,
    *guards: Callable[["Context"], Coroutine[Any, Any, None]],
) -> None:
    """Each of `guards` runs beside the daemon, and may stop it."""
    from peakwire.daemon.cli.common.launch import launch
    from peakwire.daemon.offline.sources import with_library
    from peakwire.daemon.service.acquisition import Acquisition
    from peakwire.daemon.system.tasks import running
    from peakwire.drivers.registry import settings_type
    from peakwire.processing.errors import InputError

    config = layers.resolve(device_settings=settings_type)
    if not config.devices and not config.watch:
        raise InputError(
            f"{layers.config.origin if layers.config else 'the configuration'}: there is nothing "
            "to read. Add `devices` or `watch`; `peakwire init` writes examples."
        )

    async def work(context: "Context") -> None:
        async with running(*(guard(context) for guard in guards)):
            await Acquisition(context, layers, runs).run()

    launch(with_library(config), work, as_json)
