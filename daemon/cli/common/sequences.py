"""What `report` and `summary` do with many runs."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import typer

from peakwire.daemon.cli.common.progress import show_progress
from peakwire.daemon.cli.common.streams import BAD_INPUT, print_error
from peakwire.daemon.offline.choices import Choices
from peakwire.daemon.offline.index import Row, search
from peakwire.daemon.offline.output import check_output
from peakwire.daemon.offline.summary import summarise
from peakwire.daemon.views.numbers import printable
from peakwire.processing.errors import InputError


@dataclass(frozen=True)
class FoundSequence:
    runs: dict[Path, Row]
    problems: dict[Path, str]
    choices: Choices

    def write_report(self, out: Path, title: str, as_one: bool, run_pages: bool) -> None:
        from peakwire.daemon.views.report.sequence import sequence_document
        from peakwire.daemon.views.report.write import write_document

        notes = [f"{path.name} is left out: {why}" for path, why in self.problems.items()]
        arguments = self.runs, self.choices, title, as_one, notes, run_pages, show_progress
        write_document(sequence_document(*arguments), out)


@contextmanager
def find_sequence(
    files: Sequence[Path], choices: Choices, words: str, out: Path | None
) -> Iterator[FoundSequence]:
    """After the work on the runs that gave a result, the command fails if others did not."""
    runs, problems = summarise(files, choices, show_progress)
    for path, why in problems.items():
        print_error(why, [path])
    if not runs:
        raise typer.Exit(BAD_INPUT)
    if out:
        check_output("--out", out, [*runs, *problems])
    matching = {row["file"] for row in search(runs.values(), words)}
    if not matching:
        raise InputError(f"--search {words}: none of the {len(runs)} runs matches.")
    runs = {path: row for path, row in runs.items() if row["file"] in matching}
    yield FoundSequence(runs, problems, choices)
    for row in runs.values():
        if row["edited"]:
            how = "changed by options" if row["unkept"] else f"edited by {row['who'] or 'hand'}"
            _say(f"{row['file']}: result {row['result']}, {how}. {row['reason']}")
        if not row["peaks"]:
            _say(f"{row['file']}: no sample peak.")
    if out:
        _say(f"Wrote {out}")
    if problems:
        raise typer.Exit(BAD_INPUT)


def sequence_title(files: Sequence[Path]) -> str:
    first = files[0].resolve()
    return f"Sequence {(first if len(files) == 1 and first.is_dir() else first.parent).name}"


def _say(text: str) -> None:
    print(printable(text).strip(), file=sys.stderr)
