"""The masses of a run's sample peaks, each in the setting of its neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

from peakwire.processing.aligned import Aligned
from peakwire.processing.mass.peak import analyse_mass
from peakwire.processing.mass.results import MassResult
from peakwire.processing.method import Method

Limits = tuple[float, float]


class Shoulder(NamedTuple):
    cut_s: float
    """Where the molar mass steps."""
    apex_s: float


def find_shoulders(aligned: Aligned, limits: Sequence[Limits], method: Method) -> list[Shoulder]:
    """Species of another molar mass that have no valley to part them from a peak."""
    return []


def analyse_masses(aligned: Aligned, limits: Sequence[Limits], method: Method) -> list[MassResult]:
    """A result for each of `limits`, which are in order of elution."""
    return [analyse_mass(aligned, start_s, end_s, method) for start_s, end_s in limits]
