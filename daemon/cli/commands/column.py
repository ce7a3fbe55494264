"""`peakwire column`."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError

HEADING = "Written by `peakwire column`."
VOID = "void"
_MASS = re.compile(r"((?:0|[1-9]\d*)(?:\.\d+)?(?:e\d+)?)(k?)(?:da?)?", re.IGNORECASE)
_MASS_RANGE_G_MOL = (50, 1e9)


def column(
    out: Annotated[Path, typer.Option(metavar="CONFIG", help="The configuration to write.")],
    files: Annotated[list[Path] | None, typer.Argument(help="Runs of narrow standards.")] = None,
    masses: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Each file's masses in g/mol, such as void,66k+12.4k,6500. By default the one in "
            "its sample's name.",
        ),
    ] = None,
    points: Annotated[
        list[str] | None,
        typer.Option("--point", metavar="ML:MASS", help="A standard by its volume; repeat it."),
    ] = None,
    from_ls: Annotated[
        bool, typer.Option("--from-ls", help="Take the masses from the runs' light scattering.")
    ] = False,
    degree: Annotated[
        int | None, typer.Option(min=1, max=7, help="By default the one that foretells best.")
    ] = None,
    void: Annotated[float | None, typer.Option(metavar="ML", help="The void volume.")] = None,
    total: Annotated[float | None, typer.Option(metavar="ML", help="The bed's volume.")] = None,
    marker: Annotated[
        float | None, typer.Option(metavar="ML", help="About where the flow marker elutes.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="OUT.svg", help="Draw the curve, as SVG or PNG.")
    ] = None,
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Fit molar mass to elution volume, and write it as the `column` section."""
    from peakwire.config.loader import Layers
    from peakwire.daemon.offline.calibration import document
    from peakwire.daemon.offline.choices import runs_in
    from peakwire.daemon.offline.column import Injection, Request, calibrate_column
    from peakwire.daemon.offline.output import check_output
    from peakwire.daemon.views.terminal import column as view
    from peakwire.daemon.views.terminal.tables import new_console, plain
    from peakwire.processing.column.settings import ColumnStandard

    layers = Layers.read(config, sample, sets or ())
    files = runs_in(files or [], layers)
    if not files and not points:
        raise InputError("Give runs of standards, or their volumes and masses with --point.")
    if masses and from_ls:
        raise InputError("--from-ls measures the masses. Leave out --masses.")
    for flag, volume_ml in (("--void", void), ("--total", total), ("--marker", marker)):
        if volume_ml is not None and not 0 < volume_ml < 1e6:
            raise InputError(f"{flag} {volume_ml:g}: give a volume in mL, above zero.")
    check_output("--out", out, [*files, sample])
    if plot:
        check_output("--plot", plot, [*files, config, sample, out])
    injections = [
        Injection(path, is_void=True) if entry == VOID else Injection(path, _masses(entry))
        for path, entry in zip(files, _entries(masses, len(files)), strict=True)
    ]
    typed = [ColumnStandard(volume_ml=ml, mass_g_mol=m) for ml, m in map(_point, points or ())]
    request = Request(injections, typed, from_ls, degree, void, total, marker)
    outcome = calibrate_column(request, layers)
    if plot:
        from peakwire.daemon.views.column import calibration_chart
        from peakwire.daemon.views.figure import write_figure

        write_figure(calibration_chart(outcome.calibration), plot)
    data = document.users_keys(layers, config, out)
    data |= {"flow_ml_min": outcome.flow_ml_min} if outcome.flow_ml_min else {}
    data["column"] = outcome.calibration.model_dump(mode="json", exclude_defaults=True)
    backup = document.write_config(data, out, config, HEADING)

    if as_json:
        print(json.dumps({"out": str(out), **view.curve_facts(outcome)}))
    kept = f" The earlier file is kept as {backup.name}." if backup else ""
    new_console(stderr=as_json).print(view.curve_summary(outcome), plain(f"Wrote {out}.{kept}"))


def _entries(masses: str | None, count: int) -> list[str]:
    if masses is None:
        return [""] * count
    entries = re.split(r"[\s,;]+", re.sub(r"\s*\+\s*", "+", masses.strip().lower()))
    if len(entries) != count:
        raise InputError(
            f"--masses has {len(entries)} entries for {count} files. Give one for each, in their "
            "order, with no separator of thousands. Join the masses of one run with +."
        )
    return entries


def _masses(entry: str) -> tuple[float, ...]:
    return tuple(_mass_g_mol("--masses", text) for text in entry.split("+")) if entry else ()


def _mass_g_mol(flag: str, text: str) -> float:
    match = _MASS.fullmatch(text.strip())
    mass = float(match[1]) * (1e3 if match[2] else 1) if match else 0.0
    if not _MASS_RANGE_G_MOL[0] <= mass <= _MASS_RANGE_G_MOL[1]:
        raise InputError(f"{flag}: {text!r} is no molar mass in g/mol, such as 12400 or 12.4k.")
    return mass


def _point(text: str) -> tuple[float, float]:
    volume, _, mass = text.partition(":")
    if not re.fullmatch(r"\d{1,6}(\.\d+)?", volume.strip()) or not float(volume):
        raise InputError(f"--point {text}: write ML:MASS, such as 10.38:66k.")
    return float(volume), _mass_g_mol("--point", mass)
