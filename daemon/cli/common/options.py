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
RunsArgument = Annotated[
    list[Path],
    typer.Argument(metavar="FILE_OR_FOLDER...", help="Run files, tables or vendors' files."),
]
PeakOption = Annotated[
    list[str] | None,
    typer.Option(
        "--peak",
        metavar="START:END",
        help="A peak's limits: 288:354 in seconds, 4.8:5.9min or 9.6:11.8mL; or `vendor`.",
    ),
]
BaselineOption = Annotated[
    list[str] | None,
    typer.Option(
        "--baseline", metavar="START:END", help="A stretch that is baseline, written like --peak."
    ),
]
BlankOption = Annotated[
    Path | None, typer.Option("--blank", metavar="FILE", help="A blank run to subtract.")
]
SheetOption = Annotated[
    Path | None,
    typer.Option("--sheet", metavar="FILE", help="A sample sheet with a column `file`."),
]
ResultOption = Annotated[
    int | None,
    typer.Option("--result", metavar="N", help="This kept result, not the latest; 1 is the first."),
]
SearchOption = Annotated[
    str,
    typer.Option("--search", metavar="WORDS", help="Only runs with these: sample, date, `failed`."),
]
ReplicatesOption = Annotated[
    bool, typer.Option("--replicates", help="All the runs are replicates, whatever their names.")
]
TogetherOption = Annotated[
    bool, typer.Option("--together", help="Resolve the runs with one set of spectra.")
]
