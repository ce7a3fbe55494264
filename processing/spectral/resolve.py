"""The choice of a count and a method for one group of overlapping peaks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from peakwire.processing.spectral.angles import length, unit
from peakwire.processing.spectral.ensemble import resolve_ensemble
from peakwire.processing.spectral.learnt import named_after, resolve_learnt, stretch_for
from peakwire.processing.spectral.library import Library, resolve_known
from peakwire.processing.spectral.moving_window import resolve_moving_window
from peakwire.processing.spectral.purity import judge_purity
from peakwire.processing.spectral.rank import Tolerance, leading_trace
from peakwire.processing.spectral.scattering import (
    joined_detectors,
    mass_step,
    shows_further_species,
)
from peakwire.processing.spectral.settings import MOST_COMPONENTS, SpectralSettings
from peakwire.processing.spectral.split import TWIN_WIDTHS, Split, apex_of, least_squares_unmixing
from peakwire.processing.spectral.window import Window

_BINS_FOR_EACH_COMPONENT = 5
_APEX_MARGIN_WIDTHS = 0.04
_AREA_MARGIN = 0.02
_FLANK_BINS = 2.0
_UNPLACED_MARGIN = np.log(4)
_TRACE_SHARE = 0.1
_UNEXPLAINED_TURN = 0.005


@dataclass(frozen=True)
class Resolution:
    split: Split
    evident: int
    """How many components the signals themselves show."""


def maximum_of(window: Window) -> float:
    assert window.concentration
    return apex_of(window.time_s, leading_trace(window.concentration.scaled) * window.inside)


def whole_peak(window: Window) -> Split:
    """The window as one component."""
    assert window.concentration
    trace = leading_trace(window.concentration.scaled)
    inside = window.inside
    profile = (trace * inside)[None]
    height = max(profile.max(), 1.0)
    width_s = np.abs(profile).sum() / height * window.step_s / np.sqrt(2 * np.pi)
    # A neighbour that lifts the valley also shifts the apex and adds to the area.
    doubt = (np.abs(trace[inside][[0, -1]]).sum() + 2) / height if inside.any() else 1.0
    return Split(
        profiles=profile,
        unmixing=least_squares_unmixing(profile),
        apex_s=np.array([maximum_of(window)]),
        apex_margin_s=np.array([width_s * (_APEX_MARGIN_WIDTHS + doubt / 2)]),
        log_area_margin=np.array([_AREA_MARGIN + doubt / 2]),
    )


def library_for(window: Window, settings: SpectralSettings) -> Library | None:
    return Library.on(settings.known, window.spectra) if settings.known and window.spectra else None


def resolve(
    window: Window, peaks: Sequence[Window], count: int | None, settings: SpectralSettings
) -> Resolution:
    """`peaks` are the window's own maxima, each between its limits."""
    stretch = stretch_for(window, settings.learnt)
    if stretch is None or window.spectra is None:
        return _resolve_alone(window, peaks, count, settings)
    if settings.known:
        alone = _resolve_alone(window, peaks, count, settings)
        if alone.split.names and all(alone.split.names):
            return alone
    is_fitted = settings.method == "ensemble" and count != 1
    split = resolve_learnt(window, stretch) if is_fitted else None
    found = len(split.apex_s) if split else 0
    # Spectra know nothing of the species that only LS tells apart.
    if split and count in (None, found) and not _hides_masses(window, peaks, found):
        return Resolution(
            split if found > 1 else replace(whole_peak(window), names=split.names), found
        )
    alone = _resolve_alone(window, peaks, count, settings)
    return replace(alone, split=named_after(stretch, window.spectra, alone.split))


def _hides_masses(window: Window, peaks: Sequence[Window], count: int) -> bool:
    if len(peaks) == 1:
        return shows_further_species(window, count)
    return len(peaks) + sum(map(hides_a_mass, peaks)) > count


def _resolve_alone(
    window: Window, peaks: Sequence[Window], count: int | None, settings: SpectralSettings
) -> Resolution:
    tolerance = Tolerance.of(window.spectra, len(peaks)) if window.spectra else None
    spectral_count = tolerance.count() if tolerance else 1
    evident = _evident_count(window, peaks, tolerance, spectral_count)
    most = min(MOST_COMPONENTS, max(len(window.time_s) // _BINS_FOR_EACH_COMPONENT, 1))
    wanted = min(count or evident, most)

    library = library_for(window, settings)
    if library:
        shared = Tolerance.of(library.spectra, len(peaks))
        known = resolve_known(window.time_s, library, shared, count)
        # More maxima or masses than entries mean that species share a spectrum.
        least = wanted if count or evident > spectral_count else 1
        if known and len(known.apex_s) >= least and (len(known.apex_s) > 1 or wanted == 1):
            return Resolution(known, max(evident, len(known.apex_s)))
    if settings.method == "moving_window" and window.spectra and wanted > 1:
        split = resolve_moving_window(window.time_s, window.spectra, count)
        return Resolution(library.named(split) if library else split, evident)
    if wanted == 1:
        split = whole_peak(window)
        return Resolution(library.named(split) if library else split, evident)

    fit = cache(lambda size: _fit(window, peaks, min(spectral_count, size), size, library))
    if count or len(peaks) == 1:
        return Resolution(fit(wanted), evident)
    while wanted > len(peaks) and _splits_a_substance(fit(wanted), window, peaks):
        most = wanted = evident = wanted - 1
    # A species can hide under a maximum and share its spectrum with another maximum.
    while wanted < most and _leaves_a_turn(fit(wanted), tolerance):
        if _splits_a_substance(fit(wanted + 1), window, peaks):
            break
        wanted = evident = wanted + 1
    return Resolution(fit(wanted), evident)


def _splits_a_substance(split: Split, window: Window, peaks: Sequence[Window]) -> bool:
    """Whether there are twins, a trace that cannot be placed, or two components in a pure peak.

    Each of several substances adds small faults of its own, and a gradient shifts its spectrum
    along its peak. That raises the rank of a group of maxima.
    """
    if window.spectra is None or any(map(hides_a_mass, peaks)):
        return False
    if np.diff(np.sort(split.apex_s)).min() < TWIN_WIDTHS * np.median(split.widths) * window.step_s:
        return True
    assert split.log_area_margin is not None
    areas = split.profiles.sum(axis=1)
    if ((split.log_area_margin > _UNPLACED_MARGIN) & (areas < _TRACE_SHARE * areas.sum())).any():
        return True
    return any(
        ((peak.start_s <= split.apex_s) & (split.apex_s < peak.end_s)).sum() > 1
        and judge_purity(peak).purity != "impure"
        for peak in peaks
    )


def _fit(
    window: Window,
    peaks: Sequence[Window],
    spectral_count: int,
    count: int,
    library: Library | None,
) -> Split:
    maxima_s = [maximum_of(peak) for peak in peaks]
    detectors = joined_detectors(window, spectral_count, count)
    guess = mass_step(window) if (len(peaks), spectral_count, count) == (1, 1, 2) else None
    if guess is not None and window.uv:
        # More wavelengths of one spectrum add only a precision that the shapes cannot honour.
        detectors[0] = window.uv
    split = resolve_ensemble(window.time_s, detectors, count, maxima_s, guess)
    if library is None:
        return split
    tolerance = Tolerance.of(library.spectra, len(peaks))
    anchors = library.anchors(split, tolerance, min(spectral_count, count))
    if anchors:
        physical = library.entries * library.spectra.noise_sd
        spectra = {place: physical[entry] for place, entry in anchors.items()}
        detectors[0] = library.spectra
        split = resolve_ensemble(window.time_s, detectors, count, maxima_s, guess, spectra)
    return library.named(split)


def _leaves_a_turn(split: Split, tolerance: Tolerance | None) -> bool:
    """Whether the spectrum changes in a way that the profiles cannot explain."""
    if tolerance is None:
        return False
    flank = np.exp(-np.arange(len(tolerance.scaled)) / _FLANK_BINS)
    basis = np.vstack([unit(split.profiles), flank, flank[::-1]]).T
    rest = tolerance.scaled - basis @ np.linalg.lstsq(basis, tolerance.scaled, rcond=None)[0]
    mean_spectrum = unit(tolerance.scaled.sum(axis=0))
    turn = np.linalg.norm(rest - np.outer(rest @ mean_spectrum, mean_spectrum), 2)
    return bool(turn > _UNEXPLAINED_TURN * tolerance.size + 2 * tolerance.artefact(1))


def _evident_count(
    window: Window, peaks: Sequence[Window], tolerance: Tolerance | None, spectral_count: int
) -> int:
    """Each maximum is a component, and so is each spectrum or mass that none of them explains."""
    explained = _explained_rank(window, peaks, tolerance) if tolerance else 1
    unexplained = max(spectral_count - explained, 0)
    if len(peaks) == 1:
        return 1 + unexplained + shows_further_species(window, spectral_count)
    return len(peaks) + max(unexplained, sum(map(hides_a_mass, peaks)))


def _explained_rank(window: Window, peaks: Sequence[Window], tolerance: Tolerance) -> int:
    """Of the spectra at the maxima, and at the valleys where neighbours reach into the window."""
    nearest = [np.abs(window.time_s - maximum_of(peak)).argmin() for peak in peaks]
    tops = tolerance.scaled[nearest]
    tops *= tolerance.size / max(float(np.linalg.norm(tops)), 1.0)
    flanks = tolerance.scaled[[0, -1]][list(window.cut)]
    flanks = _FLANK_BINS * flanks[length(flanks) > tolerance.noise_edge * _FLANK_BINS]
    strengths = np.linalg.svd(np.vstack([tops, flanks]), compute_uv=False)
    return max(int((strengths > max(tolerance.artefact(1) / 2, 3 * tolerance.noise_edge)).sum()), 1)


def hides_a_mass(peak: Window) -> bool:
    """Whether a peak of one spectrum holds two molar masses."""
    if peak.ls is None or (peak.spectra and Tolerance.of(peak.spectra).count() > 1):
        return False
    return shows_further_species(peak, 1)
