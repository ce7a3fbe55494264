"""Purity and components for each peak of a cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.method import Method
from peakwire.processing.spectral.components import describe
from peakwire.processing.spectral.purity import judge_purity
from peakwire.processing.spectral.resolve import hides_a_mass, library_for, resolve
from peakwire.processing.spectral.results import FLAGS, Component, SpectralResult
from peakwire.processing.spectral.split import Split
from peakwire.processing.spectral.window import Window, cut_window, guide_trace

CLUSTER_MARGIN = 0.5
"""Baseline given to the spectral analysis on each side, as a share of the cluster's width."""
_LEAST_CLARITY = 15.0
Limits = tuple[float, float]

_MOST_PEAKS = 4
_DEEP_VALLEY = 0.15
"""Of the lower of the two peaks."""
_MINOR_HEIGHT = 0.03
"""Of the cluster's tallest peak."""


class Extent(Protocol):
    @property
    def start_s(self) -> float: ...
    @property
    def apex_s(self) -> float: ...
    @property
    def end_s(self) -> float: ...


def clusters(
    aligned: Aligned, samples: Sequence[Extent], system: Sequence[Extent]
) -> Iterator[tuple[range, Aligned, list[Limits]]]:
    """Runs of `samples` that share a limit: their places, their slices and their limits.

    `samples` are in order of their starts. Manual limits that overlap are each on their own.
    """
    apart = [i for i in range(len(samples)) if i == 0 or not _touch(samples[i - 1], samples[i])]
    for first, stop in pairwise([*apart, len(samples)]):
        start_s, end_s = samples[first].start_s, samples[stop - 1].end_s
        margin_s = CLUSTER_MARGIN * (end_s - start_s)
        others = [*samples[:first], *samples[stop:], *system]
        before_s = [min(other.end_s, start_s) for other in others if other.apex_s < start_s]
        after_s = [max(other.start_s, end_s) for other in others if other.apex_s > end_s]
        rows = aligned.between(
            max([start_s - margin_s, *before_s]), min([end_s + margin_s, *after_s])
        )
        yield range(first, stop), rows, [(p.start_s, p.end_s) for p in samples[first:stop]]


def _touch(earlier: Extent, later: Extent) -> bool:
    return abs(earlier.end_s - later.start_s) < 1e-6


def analyse_cluster(
    aligned: Aligned, limits_s: Sequence[Limits], method: Method
) -> list[SpectralResult]:
    """A result for each of the touching peaks. Each component is listed in one of them."""
    has_concentration = aligned.spectra or aligned.uv or aligned.ri
    can_resolve = aligned.spectra or aligned.ls or method.spectral.components
    if not (has_concentration and can_resolve and limits_s and len(aligned)):
        return [SpectralResult() for _ in limits_s]
    return _Cluster(aligned, limits_s, method).results()


def resolved_windows(
    aligned: Aligned, limits_s: Sequence[Limits], method: Method
) -> list[tuple[Window, Split]]:
    """Those of a cluster whose spectra are clear enough to learn from."""
    if not (aligned.spectra and len(aligned)):
        return []
    cluster = _Cluster(aligned, limits_s, method)
    cluster.results()
    return cluster.resolved


@dataclass
class _Peak:
    window: Window | None
    purity: SpectralResult
    components: list[Component]
    flags: set[str]

    @property
    def is_clear(self) -> bool:
        detector = self.window and self.window.concentration
        return bool(detector and detector.clarity > _LEAST_CLARITY)

    def result(self) -> SpectralResult:
        flags = self.flags.union(self.purity.flags, *(part.flags for part in self.components))
        verdict = self.purity.purity
        if len(self.components) > 1 and "components_unsupported" not in flags:
            flags.add("coelution")
            verdict = verdict and "impure"
        ordered = tuple(flag for flag in FLAGS if flag in flags)
        update = {"purity": verdict, "flags": ordered, "components": tuple(self.components)}
        return self.purity.model_copy(update=update)


class _Cluster:
    def __init__(self, aligned: Aligned, limits_s: Sequence[Limits], method: Method) -> None:
        self._aligned, self._limits_s, self._method = aligned, limits_s, method
        self._peaks = []
        self.resolved: list[tuple[Window, Split]] = []
        for index in range(len(limits_s)):
            window = self._window(range(index, index + 1))
            purity = judge_purity(window) if aligned.spectra else SpectralResult()
            self._peaks.append(_Peak(window, purity, [], set()))

    def results(self) -> list[SpectralResult]:
        heights, valleys = peak_heights(self._aligned, self._limits_s)
        count = self._method.spectral.components
        if count is None:
            for group in counted_groups(heights, valleys):
                self._count_and_resolve(group)
        else:
            self._resolve(main_group(heights), count)
        return [peak.result() for peak in self._peaks]

    def _window(self, group: range) -> Window | None:
        """The group with the margin on any side where it has no neighbour."""
        start_s, end_s = self._limits_s[group[0]][0], self._limits_s[group[-1]][1]
        cut = (group.start > 0, group.stop < len(self._limits_s))
        rows = self._aligned.between(start_s if cut[0] else -np.inf, end_s if cut[1] else np.inf)
        window = cut_window(rows, start_s, end_s, len(group), self._method.spectral)
        return window and replace(window, cut=cut)

    def _count_and_resolve(self, group: range) -> None:
        peaks = self._peaks[group.start : group.stop]
        mixed = (
            peak.purity.purity == "impure" or (peak.window and hides_a_mass(peak.window))
            for peak in peaks
        )
        if len(group) > 1 and any(mixed):
            self._resolve(group, None)
            return
        for index in group:
            self._resolve(range(index, index + 1), None)

    def _resolve(self, group: range, count: int | None) -> None:
        peaks = self._peaks[group.start : group.stop]
        window = peaks[0].window if len(group) == 1 else self._window(group)
        own = [peak.window for peak in peaks if peak.window and peak.window.concentration]
        if window is None or window.concentration is None or not own:
            return
        settings = self._method.spectral
        if not any(peak.is_clear or peak.purity.purity == "impure" for peak in peaks):
            if count:
                return
            count = 1
        # Spectra that give no verdict give no count either.
        is_mute = window.spectra and all(peak.purity.purity == "unknown" for peak in peaks)
        if is_mute and count is None and not any(map(hides_a_mass, own)):
            count = 1
        found = resolve(window, own, count, settings)
        resolved = len(found.split.apex_s)
        if window.spectra and not is_mute:
            self.resolved.append((window, found.split))
        if resolved == 1 and not (self._aligned.spectra or settings.components):
            return
        whole = self._aligned.between(window.start_s, window.end_s)
        ends_s = [self._limits_s[index][1] for index in group[:-1]]
        for component in describe(found.split, window, whole, self._method):
            peaks[np.searchsorted(ends_s, component.apex_s)].components.append(component)
        for peak in peaks:
            if settings.known and window.spectra and library_for(window, settings) is None:
                peak.flags.add("library_unusable")
            if count and resolved > found.evident:
                peak.flags.add("components_unsupported")
            if resolved < found.evident and not is_mute:
                peak.flags.add("components_unresolved")


def peak_heights(aligned: Aligned, limits_s: Sequence[Limits]) -> tuple[list[float], list[float]]:
    """The height of each peak, and of each valley between two."""
    guide = guide_trace(aligned)
    assert guide is not None
    rows = np.minimum(aligned.time_s.searchsorted(np.array(limits_s)), len(guide) - 1)
    heights = [max(float(guide[first : last + 1].max()), 1e-150) for first, last in rows]
    valleys = [
        float(guide[before[1] : after[0] + 1].min(initial=guide[before[1]]))
        for before, after in pairwise(rows)
    ]
    return heights, valleys


def counted_groups(heights: Sequence[float], valleys: Sequence[float]) -> list[range]:
    depths = [valley / min(pair) for valley, pair in zip(valleys, pairwise(heights), strict=True)]

    def cut(group: range) -> list[range]:
        if len(group) == 1:
            return [group]
        deepest = min(group[:-1], key=lambda valley: depths[valley])
        if len(group) <= _MOST_PEAKS and depths[deepest] > _DEEP_VALLEY:
            return [group]
        return cut(range(group.start, deepest + 1)) + cut(range(deepest + 1, group.stop))

    return cut(range(len(heights)))


def main_group(heights: Sequence[float]) -> range:
    """The peaks without the minor bumps at either end."""
    major = np.flatnonzero(np.array(heights) >= _MINOR_HEIGHT * max(heights))
    return range(major[0], major[-1] + 1)
