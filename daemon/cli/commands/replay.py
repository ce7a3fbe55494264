"""`peakwire replay`."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options


def replay(
    files: Annotated[
        list[Path],
        typer.Argument(help="A recorded run, or the files of its detectors, or their folder."),
    ],
    speed: options.SpeedOption = None,
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
    baselines: options.BaselineOption = None,
    blank: options.BlankOption = None,
    data: options.DataOption = None,
    brokers: options.BrokerOption = None,
    no_dashboard: options.NoDashboardOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Play a recorded run through the daemon, then exit."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.launch import launch
    from peakwire.daemon.cli.common.layers import with_baseline, with_peaks, with_site
    from peakwire.daemon.offline.choices import runs_in
    from peakwire.daemon.offline.sources import open_source
    from peakwire.daemon.service.replay import replay as play

    layers = with_peaks(Layers.read(config, sample, sets or ()), peaks)
    layers = with_site(with_baseline(layers, baselines, blank), data, brokers, no_dashboard)
    files = runs_in(files, layers)
    source = open_source(files, layers.with_value("clock_speed", speed or 1.0, "--speed"))
    launch(source.config_as_recorded(), lambda context: play(context, source), as_json)
