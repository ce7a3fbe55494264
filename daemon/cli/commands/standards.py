"""`peakwire standards`."""

import json
import math
import re
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError

HEADING = "Written by `peakwire standards`."


def standards(
    files: Annotated[list[Path], typer.Argument(help="Runs of known amounts.")],
    amounts: Annotated[
        list[str],
        typer.Option("--amounts", metavar="NAME=LIST", help="An analyte's amount in each file."),
    ],
    out: Annotated[Path, typer.Option(metavar="CONFIG", help="The configuration to write.")],
    windows: Annotated[
        list[str] | None,
        typer.Option(
            "--window",
            metavar="NAME=START:END",
            help="When it elutes, in seconds. By default as in peaks.named, or the largest peak.",
        ),
    ] = None,
    unit: Annotated[str, typer.Option(help="Of the amounts, such as mg/mL.")] = "",
    fit: Annotated[str | None, typer.Option(metavar="line|through_zero|quadratic")] = None,
    weighting: Annotated[str, typer.Option(metavar="none|1/x|1/x2")] = "none",
    config: options.ConfigOption = None,
    sets: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Fit area to amount for each analyte, and write the curves to `peaks.named`."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.offline.calibration import document
    from peakwire.daemon.offline.choices import runs_in
    from peakwire.daemon.offline.output import check_output
    from peakwire.daemon.offline.standards import fit_standards
    from peakwire.daemon.views.terminal import column as view
    from peakwire.daemon.views.terminal.tables import new_console, plain

    layers = Layers.read(config, None, sets or ())
    files = runs_in(files, layers)
    check_output("--out", out, files)
    example = f"one amount for each of the {len(files)} files, such as caffeine=0.5,1,2"
    known = dict(_numbers("--amounts", text, r"[\s,;]+", len(files), example) for text in amounts)
    example = "NAME=START:END in seconds, such as caffeine=120:140"
    limits = dict(_numbers("--window", text, ":", 2, example) for text in windows or ())
    windows_s = {name: (start_s, end_s) for name, (start_s, end_s) in limits.items()}
    curve = {"unit": unit, "fit": fit, "weighting": weighting}
    named = fit_standards(files, known, windows_s, curve, layers)
    data = document.users_keys(layers, config, out)
    written = [peak.model_dump(mode="json", exclude_defaults=True) for peak in named]
    data["peaks"] = data.get("peaks", {}) | {"named": written}
    backup = document.write_config(data, out, config, HEADING)

    fitted = [peak for peak in named if peak.name in known]
    if as_json:
        print(json.dumps({"out": str(out), "curves": [view.amount_facts(p) for p in fitted]}))
    kept = f" The earlier file is kept as {backup.name}." if backup else ""
    summaries = [view.amount_summary(peak, files) for peak in fitted]
    new_console(stderr=as_json).print(*summaries, plain(f"Wrote {out}.{kept}"))


def _numbers(
    flag: str, text: str, separator: str, count: int, example: str
) -> tuple[str, list[float]]:
    name, _, listed = text.rpartition("=")
    try:
        numbers = [float(number) for number in re.split(separator, listed.strip())]
    except ValueError:
        numbers = []
    if not name.strip() or len(numbers) != count or not all(0 <= n < math.inf for n in numbers):
        raise InputError(f"{flag} {text}: write {example}.")
    return name.strip(), numbers
