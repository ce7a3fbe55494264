"""`peakwire demo`."""

from typing import Annotated

import typer

from peakwire.daemon.cli.commands.run import acquire
from peakwire.daemon.cli.common import options
from peakwire.daemon.cli.common.streams import print_error


def demo(
    scenario: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="A scenario's name, or a YAML file.")
    ] = "bsa",
    speed: options.SpeedOption = None,
    runs: options.RunsOption = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    data: options.DataOption = None,
    brokers: options.BrokerOption = None,
    no_dashboard: options.NoDashboardOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Start simulated instruments, a broker, the daemon and the dashboard."""
    from dataclasses import replace

    from peakwire.config.document import Document
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_site
    from peakwire.daemon.service.demo import Simulation
    from peakwire.daemon.service.reload import Setup
    from peakwire.daemon.system.children import python_child

    layers = with_site(Layers.read(None, sample, sets or ()), data, brokers, no_dashboard)
    arguments = [f"--scenario={scenario}", "--json", "--exit-with-stdin"]
    arguments += [f"--speed={speed}"] if speed else []
    arguments += [f"--runs={runs}"] if runs else []
    with python_child("peakwire.daemon", "simulate", *arguments) as simulators:
        assert simulators.stdout
        ready = simulators.stdout.readline()
        if not ready:
            raise typer.Exit(simulators.wait() or 1)
        simulation = Simulation(simulators, ready, runs)
        config = Document(simulation.config, f"scenario {scenario}")
        acquire(Setup(lambda: replace(layers, config=config)), runs, as_json, simulation.guard)
    if simulation.failure:
        print_error(simulation.failure)
        raise typer.Exit(1)
