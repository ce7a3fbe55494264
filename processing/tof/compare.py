"""Whether two samples' peaks differ in shape."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from peakwire.processing.tof.paper import NOTE, PaperComparison, paper_comparison, paper_steps
from peakwire.processing.tof.results import Comparison, remarks
from peakwire.processing.tof.settings import TofSettings
from peakwire.processing.tof.shape import (
    Shape,
    Shapes,
    least_p_value,
    locate,
    permutation_p_value,
    spot_shapes,
    spots_needed,
)
from peakwire.processing.tof.spectrum import Group, Spectrum

PAPER_WINDOW_FWHM = (-2.25, 3.0)
_NOTABLE_SHIFT_SD = 4.0
_NOTABLE_SHIFT_FWHM = 0.25


@dataclass(frozen=True)
class Compared:
    """The result, with the curves behind it."""

    result: Comparison
    a: tuple[Shape, ...] = ()
    b: tuple[Shape, ...] = ()
    paper: PaperComparison | None = None


def compare(a: Group, b: Group, settings: TofSettings) -> Compared:
    """A permutation test of spots between the groups, on the gap between cumulative curves."""
    return compare_pairs([a, b], [(0, 1)], settings)[0]


def compare_series(groups: Sequence[Group], settings: TofSettings) -> list[Compared]:
    return compare_pairs(groups, list(itertools.combinations(range(len(groups)), 2)), settings)


def compare_pairs(
    groups: Sequence[Group], pairs: Sequence[tuple[int, int]], settings: TofSettings
) -> list[Compared]:
    assert settings.mz
    peaks = [locate(group.spots, settings.mz, settings.search_da) for group in groups]
    compared = []
    for first, second in pairs:
        a, b = groups[first], groups[second]
        shapes = spot_shapes(a.spots + b.spots, peaks[first] + peaks[second])
        compared.append(_judged(a, b, shapes, settings))
    return compared


def _judged(
    group_a: Group, group_b: Group, shapes: Shapes | None, settings: TofSettings
) -> Compared:
    spots = shapes.spots if shapes else ()
    a = tuple(filter(None, spots[: len(group_a.spots)]))
    b = tuple(filter(None, spots[len(group_a.spots) :]))
    flags = [flag for spot in group_a.spots + group_b.spots for flag in spot.flags]
    fields: dict[str, Any] = {"a": group_a.label, "b": group_b.label, "alpha": settings.alpha}
    fields |= {"spots_a": len(a), "spots_b": len(b), "verdict": "cannot_tell"}
    if not (shapes and a and b):
        return Compared(Comparison(**fields, **remarks(["no_peak", *flags])))
    fields |= _test(a, b, settings.alpha) | _centroids(a, b)
    doubts = {
        "too_few_spots": "spots_needed" in fields,
        "spots_left_out": None in spots,
        "narrow_window": shapes.narrowed,
        "repeated_spot": len({shape.cumulative.tobytes() for shape in a + b}) < len(a + b),
        "mass_shift": _is_shifted(fields, shapes.fwhm_da),
    }
    flags += [flag for flag, applies in doubts.items() if applies]
    paper = _as_published(a, b, shapes.fwhm_da, settings)
    fields |= {"offset_da": tuple(shapes.offset_da), **_paper_fields(paper), **remarks(flags)}
    return Compared(Comparison(**fields), a, b, paper)


def _test(a: Sequence[Shape], b: Sequence[Shape], alpha: float) -> dict[str, Any]:
    curves_a, curves_b = (np.array([shape.cumulative for shape in side]) for side in (a, b))
    mean_a, mean_b = curves_a.mean(axis=0), curves_b.mean(axis=0)
    p_value = permutation_p_value(curves_a, curves_b)
    fields: dict[str, Any] = {
        "p_value": p_value,
        "delta_max": float(np.abs(mean_a - mean_b).max()),
        "cumulative_a": tuple(mean_a),
        "cumulative_b": tuple(mean_b),
    }
    if least_p_value(len(a), len(b)) > alpha:
        return fields | {"spots_needed": spots_needed(alpha)}
    return fields | {"verdict": "different" if p_value <= alpha else "no_difference_found"}


def _centroids(a: Sequence[Shape], b: Sequence[Shape]) -> dict[str, float]:
    sides = [np.array([shape.centroid_mz for shape in side]) for side in (a, b)]
    mean_a, mean_b = (float(side.mean()) for side in sides)
    fields = {
        "centroid_a_mz": mean_a,
        "centroid_b_mz": mean_b,
        "centroid_shift_da": mean_b - mean_a,
    }
    if min(len(a), len(b)) > 1:
        variance = sum(side.var(ddof=1) / len(side) for side in sides)
        fields["centroid_shift_da_sd"] = math.sqrt(variance)
    return fields


def _is_shifted(fields: dict[str, Any], fwhm_da: float) -> bool:
    scatter_da = _NOTABLE_SHIFT_SD * fields.get("centroid_shift_da_sd", 0.0)
    return bool(abs(fields["centroid_shift_da"]) > max(scatter_da, _NOTABLE_SHIFT_FWHM * fwhm_da))


def _mean_spectrum(side: Sequence[Shape]) -> tuple[Spectrum, float]:
    """A side's spectra at one height, on the points and about the centroid of its first."""
    repeats = [one for shape in side for one in shape.repeats]
    first = repeats[0]
    offset_da = first.spectrum.axis - first.peak.centroid
    total = np.zeros_like(offset_da)
    for one in repeats:
        spectrum, peak = one.spectrum, one.peak
        total += (
            np.interp(peak.centroid + offset_da, spectrum.axis, spectrum.intensity) / peak.height
        )
    return Spectrum(first.spectrum.axis, total / len(repeats)), first.peak.centroid


def _as_published(
    a: Sequence[Shape], b: Sequence[Shape], fwhm_da: float, settings: TofSettings
) -> PaperComparison | None:
    below, above = settings.paper_window_da or (side * fwhm_da for side in PAPER_WINDOW_FWHM)
    steps_a, steps_b = (
        paper_steps(spectrum, centroid + below, centroid + above)
        for spectrum, centroid in map(_mean_spectrum, (a, b))
    )
    return paper_comparison(steps_a, steps_b) if steps_a and steps_b else None


def _paper_fields(paper: PaperComparison | None) -> dict[str, Any]:
    if paper is None:
        return {}
    return {
        "paper_delta_max": paper.delta_max,
        "paper_points_a": len(paper.a.cumulative),
        "paper_points_b": len(paper.b.cumulative),
        "paper_critical_05": paper.critical(0.05),
        "paper_critical_01": paper.critical(0.01),
        "paper_critical_001": paper.critical(0.001),
        "paper_note": NOTE,
    }
