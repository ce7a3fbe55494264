"""The choice of a count and a method for one group of overlapping peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.spectral.ensemble import resolve_ensemble
from peakwire.processing.spectral.library import Library, resolve_known
from peakwire.processing.spectral.moving_window import resolve_moving_window
from peakwire.processing.spectral.rank import Tolerance, leading_trace
from peakwire.processing.spectral.scattering import joined_detectors, shows_further_species
from peakwire.processing.spectral.settings import MOST_COMPONENTS, SpectralSettings
from peakwire.processing.spectral.split import Split, apex_of
from peakwire.processing.spectral.window import Window

_BINS_FOR_EACH_COMPONENT = 5
_APEX_MARGIN_WIDTHS = 0.04
_AREA_MARGIN = 0.02


@dataclass(frozen=True)
class Resolution:
    split: Split
    evident: int
    """How many components the signals themselves show."""


def maximum_of(window: Window) -> float:
    assert window.concentration
    inside = (window.time_s >= window.start_s) & (window.time_s <= window.end_s)
    return apex_of(window.time_s, leading_trace(window.concentration.scaled) * inside)


def whole_peak(window: Window) -> Split:
    """The window as one component."""
    assert window.concentration
    trace = leading_trace(window.concentration.scaled)
    inside = (window.time_s >= window.start_s) & (window.time_s <= window.end_s)
    profile = (trace * inside)[None]
    height = max(profile.max(), 1.0)
    width_s = np.abs(profile).sum() / height * window.step_s / np.sqrt(2 * np.pi)
    # A neighbour that lifts the valley also shifts the apex and adds to the area.
    doubt = (np.abs(trace[inside][[0, -1]]).sum() + 2) / height if inside.any() else 1.0
    return Split(
        profiles=profile,
        unmixing=np.linalg.pinv(profile.T),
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

    maxima_s = [maximum_of(peak) for peak in peaks]
    detectors = joined_detectors(window, spectral_count, wanted)
    split = resolve_ensemble(window.time_s, detectors, wanted, maxima_s)
    if library is None:
        return Resolution(split, evident)
    anchors = library.anchors(split, shared, min(spectral_count, wanted))
    if anchors:
        physical = library.entries * library.spectra.noise_sd
        spectra = {place: physical[entry] for place, entry in anchors.items()}
        detectors[0] = library.spectra
        split = resolve_ensemble(window.time_s, detectors, wanted, maxima_s, spectra)
    return Resolution(library.named(split), evident)


def _evident_count(
    window: Window, peaks: Sequence[Window], tolerance: Tolerance | None, spectral_count: int
) -> int:
    if len(peaks) == 1:
        return spectral_count + shows_further_species(window, spectral_count)
    hidden = sum(map(hides_a_mass, peaks))
    if tolerance is None:
        return len(peaks) + hidden
    # Maxima that share a spectrum add nothing to the rank, yet each is a component.
    nearest = [np.abs(window.time_s - maximum_of(peak)).argmin() for peak in peaks]
    tops = tolerance.scaled[nearest]
    tops *= tolerance.size / np.linalg.norm(tops)
    distinct = (np.linalg.svd(tops, compute_uv=False) > tolerance.artefact(1) / 2).sum()
    return len(peaks) + max(spectral_count - int(distinct), hidden, 0)


def hides_a_mass(peak: Window) -> bool:
    """Whether a peak of one spectrum holds two molar masses."""
    if peak.ls is None or (peak.spectra and Tolerance.of(peak.spectra).count() > 1):
        return False
    return shows_further_species(peak, 1)
