"""`peakwire init`: a commented configuration to start from."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def init(
    kind: Annotated[
        str | None, typer.Argument(help="The kind of rig. Leave it out to see the kinds.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Never overwritten.")] = Path(
        "peakwire.yaml"
    ),
) -> None:
    """Write a commented configuration for a kind of rig."""
    from peakwire.config.examples import example_kinds, example_text
    from peakwire.processing.errors import InputError

    kinds = example_kinds()
    listing = "\n".join(f"  {name:<20} {summary}" for name, summary in kinds.items())
    if kind is None:
        print(f"Kinds of rig:\n{listing}")
        if not sys.stdin.isatty():
            print("Write one with: peakwire init KIND")
            return
        kind = typer.prompt("Which one", default="dataq")
    if kind.lower() not in kinds:
        raise InputError(f"there is no kind of rig called {kind!r}. The kinds are:\n{listing}")
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(example_text(kind.lower()))
    except FileExistsError:
        raise InputError(f"{out} exists already. Name another file with --out.") from None
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    print(f"Wrote {out}. Edit it, then: peakwire check {out}")
