"""What the sample peaks of a run say together."""

from collections.abc import Sequence

from peakwire.processing.mass.results import MassResult
from peakwire.processing.method import Method


def compare_peaks(results: Sequence[MassResult], method: Method) -> list[MassResult]:
    total = sum(result.mass_ug or 0 for result in results)
    return [
        r.model_copy(update={"mass_fraction": r.mass_ug / total}) if r.mass_ug else r
        for r in results
    ]
