"""A row of the validation table, and the command line that it is measured through."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path

from typer.testing import CliRunner

from peakwire.daemon.cli.main import build_app

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"


@dataclass(frozen=True)
class Check:
    what: str
    reference: str
    result: str
    target: str
    met: bool | None
    """None for a comparison that has no target."""


def relative_error(value: float | None, reference: float) -> float:
    return math.inf if value is None else value / reference - 1


def beside(what: str, value: float | None, reference: float) -> Check:
    error = relative_error(value, reference)
    result = "missing" if value is None else f"{number(value)} ({error:+.2%})"
    return Check(what, number(reference), result, "none", None)


def within(what: str, value: float | None, reference: float, tolerance: float) -> Check:
    met = abs(relative_error(value, reference)) <= tolerance
    return replace(beside(what, value, reference), target=f"{100 * tolerance:g}%", met=met)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def peakwire(*arguments: object) -> dict:
    """The last object that a command prints. It runs in this process, to save the start-up."""
    done = CliRunner().invoke(build_app(), [*map(str, arguments), "--json"], catch_exceptions=False)
    if done.exit_code:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def sample_peaks(run: dict) -> list[dict]:
    return [peak for peak in run["peaks"] if peak["kind"] == "sample"]


def peak_at(run: dict, apex_s: float) -> dict:
    """The sample peak that covers this time; empty if there is none."""
    covering = [peak for peak in sample_peaks(run) if peak["start_s"] <= apex_s <= peak["end_s"]]
    return covering[0] if covering else {}
