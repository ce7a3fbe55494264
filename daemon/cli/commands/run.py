"""`peakwire run`."""

from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peakwire.daemon.cli.common import options

if TYPE_CHECKING:
    from peakwire.daemon.service.context import Context
    from peakwire.daemon.service.reload import Setup


def run(
    config: Annotated[Path, typer.Argument(help="The rig's configuration.")],
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    data: options.DataOption = None,
    brokers: options.BrokerOption = None,
    runs: options.RunsOption = None,
    no_dashboard: options.NoDashboardOption = False,
    as_json: options.JsonOption = False,
    log: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Also keep what is printed, with the time, in this file."
        ),
    ] = None,
) -> None:
    """Run the daemon until Ctrl-C."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_site
    from peakwire.daemon.service.reload import Setup
    from peakwire.daemon.views.terminal.view import logged_to

    def read() -> Layers:
        return with_site(Layers.read(config, sample, sets or ()), data, brokers, no_dashboard)

    with logged_to(log):
        acquire(Setup(read, [config, sample] if sample else [config]), runs, as_json)


def acquire(
    setup: "Setup",
    runs: int | None,
    as_json: bool,
    *guards: Callable[["Context"], Coroutine[Any, Any, None]],
) -> None:
    """Each of `guards` runs beside the daemon, and may stop it."""
    from peakwire.daemon.cli.common.launch import launch
    from peakwire.daemon.service.acquisition import Acquisition
    from peakwire.daemon.system.tasks import running

    async def work(context: "Context") -> None:
        async with running(*(guard(context) for guard in guards)):
            await Acquisition(context, setup, runs).run()

    launch(setup.config, work, as_json)
