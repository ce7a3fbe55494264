"""Which peaks of a whole run are reported, of what kind, and under which number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.kinds import (
    INJECTION_S,
    SOLVENT,
    RunContext,
    dip_depth_riu,
    system_flag,
)
from peakwire.processing.peaks.limits import parted, parting_s, with_apex, with_tails
from peakwire.processing.peaks.live import EndedPeak
from peakwire.processing.peaks.search import Found
from peakwire.processing.peaks.traces import score_of
from peakwire.processing.results import PeakLimits

MIN_SAMPLES_PER_WIDTH = 4.5
"""At half height. With fewer, interpolation lowers a peak by more than 2%."""
MAX_PEAKS = 500
"""The most prominent are kept."""


@dataclass(frozen=True)
class ListedPeak:
    """A peak whose limits and kind are settled."""

    extent: Extent
    system_flag: str | None = None
    peak_id: int = 0
    undersampled: bool = False


@dataclass(frozen=True)
class Listing:
    peaks: list[ListedPeak]
    small_peaks: int | None = None
    """How many were left out for their size."""


def list_peaks(
    aligned: Aligned,
    found: Found,
    method: Method,
    provisional: Sequence[PeakLimits],
    slowest_interval_s: float,
) -> Listing:
    if not method.peaks.limits_s:
        least_width_s = MIN_SAMPLES_PER_WIDTH * slowest_interval_s
        listed = [
            replace(peak, undersampled=0 < peak.extent.width_s < least_width_s)
            for peak in _automatic_peaks(aligned, found, method)
        ]
        return Listing(_numbered(listed, provisional))
    extents = [Extent(start, (start + end) / 2, end) for start, end in method.peaks.limits_s]
    return Listing(
        [
            ListedPeak(with_apex(aligned, extent, found.score), peak_id=peak_id)
            for peak_id, extent in enumerate(extents, 1)
        ]
    )


def list_ended_peak(aligned: Aligned, ended: EndedPeak, method: Method) -> list[ListedPeak]:
    """The peak that has just ended, after those before it that its analysis must know of."""
    if ended.is_dip:
        return [ListedPeak(ended.extent, SOLVENT, ended.peak_id)]
    extent, manual = (
        with_apex(aligned, ended.extent, score_of(aligned, method)),
        method.peaks.limits_s,
    )
    if not manual and (flag := system_flag(aligned, extent, method, ended.context)):
        return [ListedPeak(extent, flag, ended.peak_id)]
    cluster = [*ended.cluster[:-1], extent]
    apart = [other for other in ended.earlier if other not in cluster]
    *before, extent = apart + (cluster if manual else [parted(aligned, one) for one in cluster])
    return [*map(ListedPeak, before), ListedPeak(extent, None, ended.peak_id)]


def _automatic_peaks(aligned: Aligned, found: Found, method: Method) -> list[ListedPeak]:
    prominent = sorted(found.peaks, key=lambda extent: -extent.prominence)[:MAX_PEAKS]
    dips = [
        (dip, dip_depth_riu(aligned, dip.start_s, dip.end_s, method))
        for dip in found.dips
        if dip.apex_s > 3 * INJECTION_S
    ]
    listed = []
    for extent in prominent:
        context = RunContext(
            max((depth for dip, depth in dips if dip.apex_s < extent.apex_s), default=0.0),
            is_first=not any(
                other.apex_s < extent.apex_s and other.height > 0.1 * extent.height
                for other in prominent
            ),
        )
        extent = with_apex(aligned, extent, found.score)
        listed.append(ListedPeak(extent, system_flag(aligned, extent, method, context)))
    samples = [c.extent.height for c in listed if not c.system_flag]
    least = method.peaks.min_height_fraction * max(samples, default=0.0)
    deepest = max((dip.height for dip in found.dips), default=0.0)
    least_dip = max(least, method.peaks.min_height_fraction * deepest)
    listed = _absorb_minor(sorted(listed, key=lambda c: c.extent.apex_s), least)
    apart = _part_neighbours(aligned, listed)
    listed = []
    for peak in apart:
        others = [other.extent for other in apart if other is not peak] + found.dips
        if not peak.system_flag:
            peak = replace(
                peak, extent=with_tails(aligned.time_s, found.score, peak.extent, others)
            )
        listed.append(peak)
    listed += [ListedPeak(dip, SOLVENT) for dip in found.dips if dip.prominence >= least_dip]
    for extent in found.auxiliary_peaks:
        context = RunContext(is_first=extent is found.auxiliary_peaks[0], auxiliary_only=True)
        listed.append(ListedPeak(extent, system_flag(aligned, extent, method, context)))
    return sorted(listed, key=lambda peak: peak.extent.apex_s)


def _absorb_minor(listed: list[ListedPeak], least: float) -> list[ListedPeak]:
    """A ripple on a peak's flank is part of that peak; one on the baseline is dropped."""
    kept = list(listed)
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


def _part_neighbours(aligned: Aligned, listed: list[ListedPeak]) -> list[ListedPeak]:
    parted = list(listed)
    for index in range(1, len(parted)):
        left, right = parted[index - 1 : index + 1]
        if left.extent.touches(right.extent) and not (left.system_flag or right.system_flag):
            at_s = parting_s(aligned, left.extent.end_s)
            if left.extent.apex_s < at_s < right.extent.apex_s:
                parted[index - 1] = replace(left, extent=replace(left.extent, end_s=at_s))
                parted[index] = replace(right, extent=replace(right.extent, start_s=at_s))
    return parted


def _numbered(listed: Sequence[ListedPeak], provisional: Sequence[PeakLimits]) -> list[ListedPeak]:
    """A peak takes the id of the provisional peak that held its apex; new ones follow on."""
    unused = list(provisional)
    ids: dict[int, int] = {}
    for index in np.argsort([-c.extent.height for c in listed], kind="stable").tolist():
        extent = listed[index].extent
        same = [
            peak
            for peak in unused
            if peak.start_s <= extent.apex_s <= peak.end_s
            or extent.start_s <= peak.apex_s <= extent.end_s
        ]
        if same:
            nearest = min(same, key=lambda peak: abs(peak.apex_s - extent.apex_s))
            ids[index] = nearest.peak_id
            unused = [peak for peak in unused if peak is not nearest]
    new = [index for index in range(len(listed)) if index not in ids]
    last_id = max((peak.peak_id for peak in provisional), default=0)
    ids |= {index: peak_id for peak_id, index in enumerate(new, last_id + 1)}
    return [replace(peak, peak_id=ids[index]) for index, peak in enumerate(listed)]
