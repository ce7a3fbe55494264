"""Which peaks of a whole run are reported, of what kind, and under which number."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.analysis.assemble import Candidate, with_apex
from peakwire.processing.analysis.survey import Survey
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.kinds import (
    INJECTION_S,
    SOLVENT,
    Context,
    dip_depth_riu,
    system_flag,
)
from peakwire.processing.peaks.valleys import parting_s
from peakwire.processing.peaks.watcher import Sighting

MAX_PEAKS = 500
"""The most prominent are kept."""
_TAIL_STEP_WIDTHS = 1 / 8
_TAIL_FALL = 1.5
_SUNKEN_SD = 2.0
_SUNKEN_TAIL_FRACTION = 0.001


def manual_peaks(survey: Survey, method: Method) -> list[Candidate]:
    extents = [Extent(start, (start + end) / 2, end) for start, end in method.peaks.limits_s]
    return [
        Candidate(with_apex(survey.aligned, extent, survey.score), peak_id=peak_id)
        for peak_id, extent in enumerate(extents, 1)
    ]


def automatic_peaks(survey: Survey, method: Method) -> list[Candidate]:
    aligned = survey.aligned
    prominent = sorted(survey.peaks, key=lambda extent: -extent.prominence)[:MAX_PEAKS]
    dips = [
        (dip, dip_depth_riu(aligned, dip.start_s, dip.end_s, method))
        for dip in survey.dips
        if dip.apex_s > 3 * INJECTION_S
    ]
    candidates = []
    for extent in prominent:
        context = Context(
            max((depth for dip, depth in dips if dip.apex_s < extent.apex_s), default=0.0),
            is_first=not any(
                other.apex_s < extent.apex_s and other.height > 0.1 * extent.height
                for other in prominent
            ),
        )
        extent = with_apex(aligned, extent, survey.score)
        candidates.append(Candidate(extent, system_flag(aligned, extent, method, context)))
    samples = [c.extent.height for c in candidates if not c.system_flag]
    least = method.peaks.min_height_fraction * max(samples, default=0.0)
    deepest = max((dip.height for dip in survey.dips), default=0.0)
    least_dip = max(least, method.peaks.min_height_fraction * deepest)
    candidates = _absorb_minor(sorted(candidates, key=lambda c: c.extent.apex_s), least)
    candidates = _with_tails(survey, _part_neighbours(aligned, candidates))
    candidates += [Candidate(dip, SOLVENT) for dip in survey.dips if dip.prominence >= least_dip]
    for extent in survey.ls_peaks:
        context = Context(is_first=extent is survey.ls_peaks[0], ls_only=True)
        candidates.append(Candidate(extent, system_flag(aligned, extent, method, context)))
    return sorted(candidates, key=lambda candidate: candidate.extent.apex_s)


def _absorb_minor(candidates: list[Candidate], least: float) -> list[Candidate]:
    """A ripple on a peak's flank is part of that peak; one on the baseline is dropped."""
    kept = list(candidates)
    while minor := [i for i, c in enumerate(kept) if c.extent.prominence < least]:
        index = min(minor, key=lambda i: kept[i].extent.prominence)
        ripple = kept.pop(index).extent
        hosts = [
            i
            for i in (index - 1, index)
            if 0 <= i < len(kept) and kept[i].extent.touches(ripple) and ripple.height > 2 * least
        ]
        if hosts:
            host = max(hosts, key=lambda i: kept[i].extent.height)
            extent = kept[host].extent
            start_s, end_s = min(extent.start_s, ripple.start_s), max(extent.end_s, ripple.end_s)
            prominence = max(extent.prominence, extent.height - ripple.height)
            merged = replace(extent, start_s=start_s, end_s=end_s, prominence=prominence)
            kept[host] = replace(kept[host], extent=merged)
    return kept


def _part_neighbours(aligned: Aligned, candidates: list[Candidate]) -> list[Candidate]:
    parted = list(candidates)
    for index in range(1, len(parted)):
        left, right = parted[index - 1 : index + 1]
        if left.extent.touches(right.extent) and not (left.system_flag or right.system_flag):
            at_s = parting_s(aligned, left.extent.end_s)
            if left.extent.apex_s < at_s < right.extent.apex_s:
                parted[index - 1] = replace(left, extent=replace(left.extent, end_s=at_s))
                parted[index] = replace(right, extent=replace(right.extent, start_s=at_s))
    return parted


def _with_tails(survey: Survey, candidates: list[Candidate]) -> list[Candidate]:
    """A tail that still falls steeply belongs to its peak: Mz and Rg live in the front."""
    widened = []
    for candidate in candidates:
        extent, time_s = candidate.extent, survey.aligned.time_s
        others = [c.extent for c in candidates if c is not candidate] + survey.dips
        before_s = max([time_s[0], *(o.end_s for o in others if o.apex_s < extent.apex_s)])
        after_s = min([time_s[-1], *(o.start_s for o in others if o.apex_s > extent.apex_s)])
        step_s = _TAIL_STEP_WIDTHS * extent.width_s
        if step_s > 0 and not candidate.system_flag:
            first_s, last_s = (before_s + extent.start_s) / 2, (after_s + extent.end_s) / 2
            start_s = _follow_tail(survey, extent.start_s, -step_s, first_s)
            end_s = _follow_tail(survey, extent.end_s, step_s, last_s)
            start_s = min(start_s, max(first_s, _under_the_noise(survey, extent, start_s)))
            end_s = max(end_s, min(last_s, _under_the_noise(survey, extent, end_s)))
            extent = replace(extent, start_s=start_s, end_s=end_s)
        widened.append(replace(candidate, extent=extent))
    return widened


def _follow_tail(survey: Survey, limit_s: float, step_s: float, bound_s: float) -> float:
    while (bound_s - limit_s) / step_s > 1:
        here, beyond = np.interp([limit_s, limit_s + step_s], survey.aligned.time_s, survey.score)
        if not here > max(1.0, _TAIL_FALL * beyond):
            break
        limit_s += step_s
    return limit_s


def _under_the_noise(survey: Survey, extent: Extent, limit_s: float) -> float:
    """Where a tail that sinks into the noise at `limit_s` would end, if it is a Gaussian's."""
    level = np.interp(limit_s, survey.aligned.time_s, survey.score)
    if not level < _SUNKEN_SD < extent.height / 2:
        return limit_s
    reach = math.sqrt(-math.log(_SUNKEN_TAIL_FRACTION) / math.log(extent.height))
    return extent.apex_s + reach * (limit_s - extent.apex_s)


def numbered(candidates: Sequence[Candidate], seen_live: Sequence[Sighting]) -> list[Candidate]:
    """A peak takes the id of the provisional peak that held its apex; new ones follow on."""
    unused = list(seen_live)
    ids: dict[int, int] = {}
    for index in np.argsort([-c.extent.height for c in candidates], kind="stable").tolist():
        extent = candidates[index].extent
        same = [
            sighting
            for sighting in unused
            if sighting.extent.start_s <= extent.apex_s <= sighting.extent.end_s
            or extent.start_s <= sighting.extent.apex_s <= extent.end_s
        ]
        if same:
            nearest = min(same, key=lambda sighting: abs(sighting.extent.apex_s - extent.apex_s))
            ids[index] = nearest.peak_id
            unused = [sighting for sighting in unused if sighting is not nearest]
    new = [index for index in range(len(candidates)) if index not in ids]
    ids |= {index: peak_id for peak_id, index in enumerate(new, len(seen_live) + 1)}
    return [replace(candidate, peak_id=ids[index]) for index, candidate in enumerate(candidates)]
