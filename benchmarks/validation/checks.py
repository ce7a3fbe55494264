"""A row of the validation table, and the command line that it is measured through."""

from dataclasses import dataclass, replace
from pathlib import Path

from tests.support.figures import relative_error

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


def beside(what: str, value: float | None, reference: float) -> Check:
    error = relative_error(value, reference)
    result = "missing" if value is None else f"{number(value)} ({error:+.2%})"
    return Check(what, number(reference), result, "none", None)


def within(what: str, value: float | None, reference: float, tolerance: float) -> Check:
    met = abs(relative_error(value, reference)) <= tolerance
    return replace(beside(what, value, reference), target=f"{100 * tolerance:g}%", met=met)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
