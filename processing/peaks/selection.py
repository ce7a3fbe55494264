"""Which peaks of a whole run are reported, of what kind, and under which number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.baseline.live import STEP_S
from peakwire.processing.mass.cluster import find_shoulders
from peakwire.processing.method import Method
from peakwire.processing.peaks import kinds
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.kinds import RunContext, system_flag
from peakwire.processing.peaks.limits import (
    clear_of_solvent,
    cut_out,
    parted,
    parting_s,
    switched_on,
    with_apex,
    with_heavy_front,
    with_tails,
)
from peakwire.processing.peaks.live import EndedPeak
from peakwire.processing.peaks.search import TALL_SHARE, Found
from peakwire.processing.peaks.shoulders import cut_beside, find_bend
from peakwire.processing.peaks.small import SizeRule
from peakwire.processing.peaks.traces import refraction_signal, score_of, searched_together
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
    has_shoulder: bool = False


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
    marker = _flow_marker(aligned, found, method)
    if method.peaks.limits_s:
        extents = [Extent(start, (start + end) / 2, end) for start, end in method.peaks.limits_s]
        listed = [ListedPeak(_manual(aligned, extent, found, method)) for extent in extents]
        listed += [ListedPeak(marker, kinds.FLOW_MARKER)] if marker else []
        return Listing([replace(peak, peak_id=number) for number, peak in enumerate(listed, 1)])
    listed, small_peaks = _automatic_peaks(aligned, found, method, marker)
    least_width_s = MIN_SAMPLES_PER_WIDTH * slowest_interval_s
    listed = [replace(p, undersampled=_width_s(p.extent) < least_width_s) for p in listed]
    return Listing(_numbered(listed, provisional), small_peaks)


def list_ended_peak(aligned: Aligned, ended: EndedPeak, method: Method) -> list[ListedPeak]:
    """The peak that has just ended, after those before it that its analysis must know of."""
    manual = method.peaks.limits_s
    extent = ended.extent if manual else switched_on(ended.extent, method)
    if extent is None:
        return []
    if ended.is_dip:
        return [ListedPeak(extent, _dip_flag(extent, method, math.inf), ended.peak_id)]
    extent = with_apex(aligned, extent, score_of(aligned, method))
    if not manual:
        if extent.apex_s <= extent.start_s + STEP_S / 2:
            # With the baseline of hindsight it has no summit: it was the foot of the one before.
            return []
        flag = kinds.FLOW_MARKER if _is_near_marker(extent, method) else None
        if flag := flag or system_flag(aligned, extent, method, ended.context):
            return [ListedPeak(extent, flag, ended.peak_id)]
    cluster = [*ended.cluster[:-1], extent]
    apart = [other for other in ended.earlier if other not in cluster]
    *before, extent = apart + (cluster if manual else [parted(aligned, one) for one in cluster])
    extent = extent if manual else with_heavy_front(aligned, extent, before)
    return [*map(ListedPeak, before), ListedPeak(extent, None, ended.peak_id)]


def _width_s(extent: Extent) -> float:
    return extent.width_s or extent.end_s - extent.start_s


def _manual(aligned: Aligned, extent: Extent, found: Found, method: Method) -> Extent:
    score = found.score
    if method.peaks.negative and found.scores:
        together = searched_together(found.scores) or list(found.scores)
        score = np.nansum([np.abs(found.scores[name]) for name in together], axis=0)
    return with_apex(aligned, extent, score)


def _is_near_marker(extent: Extent, method: Method) -> bool:
    if method.column is None or method.column.marker is None:
        return False
    return method.column.marker.is_near(method.column.volume_ml(extent.apex_s, method.flow_ml_min))


def _flow_marker(aligned: Aligned, found: Found, method: Method) -> Extent | None:
    """The tallest peak in its window, or else the deepest dip."""
    if near := [extent for extent in found.peaks if _is_near_marker(extent, method)]:
        return with_apex(aligned, max(near, key=lambda extent: extent.height), found.score)
    near = [extent for extent in found.dips if _is_near_marker(extent, method)]
    return max(near, key=lambda extent: extent.height, default=None)


def _automatic_peaks(
    aligned: Aligned, found: Found, method: Method, marker: Extent | None
) -> tuple[list[ListedPeak], int]:
    if not len(aligned):
        return [], 0
    prominent = sorted(found.peaks, key=lambda extent: -extent.prominence)[:MAX_PEAKS]
    extents = [with_apex(aligned, extent, found.score) for extent in prominent]
    listed = _with_kinds(aligned, sorted(extents, key=lambda e: e.apex_s), found, method, marker)
    samples = [p.extent for p in listed if not p.system_flag and switched_on(p.extent, method)]
    rule = SizeRule(aligned, found, method, samples)
    listed, small_peaks = _absorb_minor(listed, rule)
    small_peaks += len(found.peaks) - len(extents)
    apart = _part_neighbours(aligned, listed)
    listed = []
    for peak in apart:
        others = [other.extent for other in apart if other is not peak] + found.dips
        if not peak.system_flag:
            extent = with_tails(aligned.time_s, found.score, peak.extent, others)
            extent = with_heavy_front(aligned, extent, others)
            for other in apart:
                if other.system_flag == kinds.SOLVENT and other.extent.start_s == extent.end_s:
                    extent = clear_of_solvent(aligned.time_s, found.score, extent, other.extent)
            peak = replace(peak, extent=extent)
        listed.append(peak)
    listed += _negative_peaks(aligned, found, method, rule, marker)
    listed = _with_lone_peaks(aligned, listed, found, method)
    listed = [replace(p, extent=on) for p in listed if (on := switched_on(p.extent, method))]
    listed.sort(key=lambda peak: peak.extent.apex_s)
    return _with_shoulders(aligned, listed, found, method), small_peaks


def _with_kinds(
    aligned: Aligned, extents: list[Extent], found: Found, method: Method, marker: Extent | None
) -> list[ListedPeak]:
    dips = [
        (dip, kinds.dip_depth(aligned, dip.start_s, dip.end_s, method))
        for dip in found.dips
        if kinds.ends_the_separation(dip, extents)
    ]
    listed: list[ListedPeak] = []
    for extent in extents:
        earlier = [peak.extent for peak in listed if peak.system_flag != kinds.INJECTION]
        context = RunContext(
            max((depth for dip, depth in dips if dip.apex_s < extent.apex_s), default=0.0),
            is_first=not any(other.height > 0.1 * extent.height for other in earlier),
            run_s=float(aligned.time_s[-1]),
        )
        flag = (
            kinds.FLOW_MARKER if extent == marker else system_flag(aligned, extent, method, context)
        )
        listed.append(ListedPeak(extent, flag))
    return listed


def _dip_flag(
    dip: Extent, method: Method, run_s: float, otherwise: str = kinds.SOLVENT
) -> str | None:
    return kinds.flag_by_time(dip, method, run_s) or (None if method.peaks.negative else otherwise)


def _negative_peaks(
    aligned: Aligned, found: Found, method: Method, rule: SizeRule, marker: Extent | None
) -> list[ListedPeak]:
    """RI's dips are the solvent. Elsewhere only a deep one is more than an uneven baseline."""
    in_ri = found.dips if refraction_signal(found.scores) == "ri" else []
    beside_sample = found.dips if rule.tallest else []
    dips = sorted(found.dips + found.negative_peaks, key=lambda dip: -dip.prominence)[:MAX_PEAKS]
    tallest = max([rule.tallest, *(dip.height for dip in dips)])
    listed = []
    for dip in dips:
        is_expected = dip in in_ri or method.peaks.negative
        if dip == marker:
            listed.append(ListedPeak(dip, kinds.FLOW_MARKER))
        elif (
            dip.prominence >= (method.peaks.least_fraction if is_expected else TALL_SHARE) * tallest
        ):
            otherwise = kinds.SOLVENT if dip in in_ri or dip in beside_sample else kinds.NEGATIVE
            listed.append(ListedPeak(dip, _dip_flag(dip, method, aligned.time_s[-1], otherwise)))
    return listed


def _with_lone_peaks(
    aligned: Aligned, listed: list[ListedPeak], found: Found, method: Method
) -> list[ListedPeak]:
    """A concentration signal's peak on the foot of another signal's is cut out of it."""
    listed, together = list(listed), searched_together(found.scores)
    added: list[Extent] = []
    for name, extent in found.lone_peaks:
        extent = with_apex(aligned, extent, found.scores[name])
        host = next((peak for peak in listed if peak.extent.holds(extent.apex_s)), None)
        if host:
            if name not in together or host.system_flag or host.extent in added:
                continue
            rest = cut_out(aligned.time_s, host.extent, found.score, extent, found.scores[name])
            listed[listed.index(host)] = replace(host, extent=rest)
        known = [peak.extent for peak in listed]
        start_s = max([extent.start_s, *(k.end_s for k in known if k.start_s < extent.apex_s)])
        end_s = min([extent.end_s, *(k.start_s for k in known if k.end_s > extent.apex_s)])
        if start_s < extent.apex_s < end_s:
            extent = replace(extent, start_s=start_s, end_s=end_s)
            context = RunContext(
                is_first=not added,
                seen_only_in=None if name in together else name,
                run_s=float(aligned.time_s[-1]),
            )
            added.append(extent)
            listed.append(ListedPeak(extent, system_flag(aligned, extent, method, context)))
    return listed


def _with_shoulders(
    aligned: Aligned, listed: list[ListedPeak], found: Found, method: Method
) -> list[ListedPeak]:
    """Splits a peak where its molar mass steps. With no LS, a bend is flagged or split at."""
    samples = [peak.extent for peak in listed if not peak.system_flag]
    cuts: list[tuple[float, float]] = []
    cuts += find_shoulders(aligned, [(e.start_s, e.end_s) for e in samples], method)
    bent = []
    for extent in [] if aligned.ls else samples:
        if bend := find_bend(aligned.time_s, found.score, extent, method.peaks.threshold_sd):
            if method.peaks.shoulders:
                cuts.append(cut_beside(aligned.time_s, found.score, extent, bend))
            else:
                bent.append(extent)
    listed = [replace(peak, has_shoulder=peak.extent in bent) for peak in listed]
    for cut_s, apex_s in cuts:
        listed = [part for peak in listed for part in _split(peak, cut_s, apex_s)]
    return listed


def _split(peak: ListedPeak, cut_s: float, apex_s: float) -> list[ListedPeak]:
    whole = peak.extent
    if peak.system_flag or not whole.start_s < cut_s < whole.end_s:
        return [peak]
    if apex_s < cut_s < whole.apex_s:
        shoulder = Extent(whole.start_s, apex_s, cut_s, 0.0)
        return [ListedPeak(shoulder), ListedPeak(replace(whole, start_s=cut_s))]
    if whole.apex_s < cut_s < apex_s:
        shoulder = Extent(cut_s, apex_s, whole.end_s, 0.0)
        return [ListedPeak(replace(whole, end_s=cut_s)), ListedPeak(shoulder)]
    return [peak]


def _absorb_minor(listed: list[ListedPeak], rule: SizeRule) -> tuple[list[ListedPeak], int]:
    """A ripple on a peak's flank is part of that peak. The others are counted."""
    kept, dropped = list(listed), 0

    def hosts_of(index: int) -> list[int]:
        beside = [i for i in (index - 1, index + 1) if 0 <= i < len(kept)]
        return [i for i in beside if kept[i].extent.touches(kept[index].extent)]

    def is_minor(index: int) -> bool:
        peak = kept[index]
        if hosts_of(index) and rule.is_unfinished(peak.extent):
            return False
        return peak.system_flag != kinds.FLOW_MARKER and rule.is_small(peak.extent)

    while minor := list(filter(is_minor, range(len(kept)))):
        index = min(minor, key=lambda i: kept[i].extent.prominence)
        ripple, hosts = kept[index].extent, hosts_of(index)
        if hosts and ripple.height > 2 * rule.least:
            host = max(hosts, key=lambda i: kept[i].extent.height)
            extent = kept[host].extent
            start_s, end_s = min(extent.start_s, ripple.start_s), max(extent.end_s, ripple.end_s)
            prominence = max(extent.prominence, extent.height - ripple.height)
            merged = replace(extent, start_s=start_s, end_s=end_s, prominence=prominence)
            kept[host] = replace(kept[host], extent=merged)
        else:
            dropped += not kept[index].system_flag
        del kept[index]
    return kept, dropped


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
