"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The rig's configuration.")
]
SampleOption = Annotated[
    Path | None, typer.Option("--sample", metavar="FILE", help="The `sample` section alone.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting, by its dotted key."),
]
DataOption = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", help="Where run files go; peakwire-data by default."),
]
BrokerOption = Annotated[
    list[str] | None,
    typer.Option("--broker", metavar="URL", help="mqtt://host:port; repeat it for a cluster."),
]
NoDashboardOption = Annotated[bool, typer.Option("--no-dashboard", help="Start no dashboard.")]
JsonOption = Annotated[
    bool, typer.Option("--json", help="One JSON object a line on standard output.")
]
SpeedOption = Annotated[
    float | None,
    typer.Option("--speed", min=0.01, max=10_000, help="How many times faster than real time."),
]
RunsOption = Annotated[
    int | None, typer.Option("--runs", min=1, metavar="N", help="Exit after this many runs.")
]
PeakOption = Annotated[
    list[str] | None,
    typer.Option("--peak", metavar="START:END", help="A peak's limits in seconds."),
]
