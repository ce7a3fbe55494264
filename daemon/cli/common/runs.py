"""Working through the runs of a command, past those that fail."""

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import typer

from peakwire.daemon.cli.common.progress import clear_progress, show_progress
from peakwire.daemon.cli.common.streams import BAD_INPUT, print_error
from peakwire.daemon.offline.choices import Choices, runs_in
from peakwire.daemon.offline.parallel import each
from peakwire.processing.errors import InputError

Done = TypeVar("Done")


def each_run(work: Callable[[Path], Done], paths: Sequence[Path]) -> Iterator[Done]:
    """On all cores. If a run fails, the command does so after the last."""
    failed = False
    show_progress(0, len(paths))
    for done, (path, outcome) in enumerate(each(work, paths), 1):
        clear_progress()
        if isinstance(outcome, InputError):
            failed = True
            print_error(outcome, [path])
        else:
            yield outcome
        show_progress(done, len(paths))
    if failed:
        raise typer.Exit(BAD_INPUT)


def resolved_together(
    files: Sequence[Path], choices: Choices, library: Path | None = None
) -> Choices:
    """The choices with which each run uses the spectra that all of them show."""
    from peakwire.daemon.offline.together import learn_together

    found = learn_together(runs_in(files, choices.layers), choices, show_progress)
    print(*found.notes, sep="\n", file=sys.stderr)
    if library:
        found.save_library(library)
    return found.choices
