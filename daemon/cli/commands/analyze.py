"""`peakwire analyze`."""

import json
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from peakwire.daemon.cli.common import options
from peakwire.daemon.offline.startup import importing
from peakwire.processing.errors import InputError

if TYPE_CHECKING:
    from peakwire.daemon.offline.analysis import FileAnalysis
    from peakwire.daemon.offline.choices import Choices
    from peakwire.processing.results import RunResult


class _Shown(NamedTuple):
    run: "RunResult"
    flow_ml_min: float | None
    """Of a run that is shown against volume."""
    note: str = ""


def analyze(
    files: options.RunsArgument,
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sheet: options.SheetOption = None,
    sets: options.SetOption = None,
    peaks: options.PeakOption = None,
    baselines: options.BaselineOption = None,
    blank: options.BlankOption = None,
    slices: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write the slices as a table.")
    ] = None,
    join: Annotated[
        bool, typer.Option("--join", help="The files are the detectors of one run.")
    ] = False,
    together: options.TogetherOption = False,
    library: Annotated[
        Path | None,
        typer.Option("--save-library", metavar="OUT.csv", help="Write the spectra of --together."),
    ] = None,
    keep: Annotated[
        str | None, typer.Option(metavar="REASON", help="Keep the result after the earlier ones.")
    ] = None,
    who: Annotated[
        str, typer.Option(metavar="NAME", help="Who keeps it; your login name by default.")
    ] = "",
    as_json: options.JsonOption = False,
) -> None:
    """Analyse recorded runs at full speed, with no broker."""
    with importing():
        from peakwire.daemon.cli.common.layers import read_choices
        from peakwire.daemon.cli.common.runs import each_run, resolved_together
        from peakwire.daemon.offline.choices import runs_in
        from peakwire.daemon.offline.output import check_output

    choices = read_choices(config, sample, sets, peaks, baselines, blank, sheet)
    paths = runs_in(files, choices.layers)
    if slices and len(paths) > 1 and not join:
        raise InputError("--slices holds one run. Give one file, or use `peakwire export`.")
    for option, out in {"--slices": slices, "--save-library": library}.items():
        if out:
            check_output(option, out, [*paths, config, sample, sheet, blank])
    if (library and not together) or (together and join):
        raise InputError("--together takes several runs, so no --join. --save-library takes it.")
    if keep is not None and (join or not keep.strip() or Path(keep[:200]).is_file()):
        raise InputError('--keep takes a reason, as in --keep "dn/dc corrected", and no --join.')
    if together:
        choices = resolved_together(paths, choices, library)
    work = partial(_analysed, choices, slices, paths[1:] if join else [])
    if keep:
        work = partial(_kept, choices, slices, keep, who)
    for shown in each_run(work, paths[:1] if join else paths):
        _print(shown, as_json)


def _analysed(choices: "Choices", slices: Path | None, others: list[Path], path: Path) -> _Shown:
    from peakwire.daemon.offline.analysis import FileAnalysis, analyze_source
    from peakwire.daemon.offline.kept import kept_results
    from peakwire.daemon.offline.review import edited_source
    from peakwire.daemon.offline.sources import open_source

    source = open_source([path, *others], choices.layers_of(path))
    source = edited_source(source, choices.edits(source))
    shown = _shown(FileAnalysis(source, analyze_source(source)), slices)
    with suppress(InputError):
        if (latest := kept_results(path)[-1]).edited:
            note = f"{path.name} also has the edited result {latest.number}, which `report` shows."
            return shown._replace(note=note)
    return shown


def _kept(choices: "Choices", slices: Path | None, reason: str, who: str, path: Path) -> _Shown:
    from peakwire.daemon.offline.review import keep, open_anew

    opened = open_anew(path, choices.layers_of(path))
    found = keep(opened, choices.edits(opened.source), reason, who)
    note = f"{path.name}: kept as result {found.opened.base.number}."
    return _shown(found, slices)._replace(note=note)


def _shown(found: "FileAnalysis", slices: Path | None) -> _Shown:
    if slices:
        from peakwire.daemon.offline.export.tables import write_slices

        write_slices(found.analysis.slices, slices)
    flow_ml_min = found.config.flow_ml_min if found.source.volume_axis else None
    return _Shown(found.analysis.run, flow_ml_min)


def _print(shown: _Shown, as_json: bool) -> None:
    if as_json:
        print(json.dumps(shown.run.to_dict()), flush=True)
    else:
        from peakwire.daemon.views.fields import Axis
        from peakwire.daemon.views.terminal.tables import print_run

        print_run(shown.run, Axis.of(True, shown.flow_ml_min))
    if shown.note:
        print(shown.note, file=sys.stderr)
