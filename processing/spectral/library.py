"""Known spectra: which are present, how much of each, and whether they explain everything."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.spectral.angles import angle_deg, unit
from peakwire.processing.spectral.rank import Tolerance, leading_trace
from peakwire.processing.spectral.settings import FEWEST_WAVELENGTHS, MOST_COMPONENTS, KnownSpectra
from peakwire.processing.spectral.split import Split, apex_of, least_squares_unmixing
from peakwire.processing.spectral.window import Channels

SAME_SPECTRUM_DEG = 2.0
"""How far a substance's spectrum may stray from its entry, from run to run."""
_ENTRY_ERROR = 0.004
"""The part of that, in radians, that looks like any one other entry."""
_UNEXPLAINED = 1.2
_LEAST_AREA_SHARE = 0.002
_DEEPEST_DIP = 0.25
NEAR_ENOUGH_DEG = 6.0
"""How far from its substance's a spectrum may be that a free fit gave."""
_APEX_FLOOR_WIDTHS = 0.02
_AREA_FLOOR = 0.02


@dataclass(frozen=True)
class Library:
    """The entries and a window's spectra, on the wavelengths that they share."""

    names: tuple[str, ...]
    entries: FloatArray
    """Unit vectors, with each wavelength in units of its noise."""
    spectra: Channels

    @classmethod
    def on(cls, known: KnownSpectra, spectra: Channels) -> "Library | None":
        known_nm = known.wavelengths_nm
        if not (known.spectra and known_nm):
            return None
        shared = spectra.columns(
            (spectra.positions >= known_nm[0]) & (spectra.positions <= known_nm[-1])
        )
        if len(shared.positions) < FEWEST_WAVELENGTHS:
            return None
        entries = [np.interp(shared.positions, known_nm, entry) for entry in known.spectra.values()]
        return cls(tuple(known.spectra), unit(np.array(entries) / shared.noise_sd), shared)

    def angles_deg(self, split: Split) -> FloatArray:
        """(component, entry)."""
        return angle_deg((split.unmixing @ self.spectra.scaled)[:, None], self.entries)

    def named(self, split: Split) -> Split:
        """Each component named after the entry that it resembles, if any."""
        names = tuple(
            self.names[row.argmin()] if row.min() < SAME_SPECTRUM_DEG else None
            for row in self.angles_deg(split)
        )
        return replace(split, names=names)

    def anchors(self, split: Split, tolerance: Tolerance, count: int) -> dict[int, int]:
        """For components of a free fit, the entry that each must be.

        A spectrum that is present lies in the space that the window's spectra span, wherever
        the fit has put the component within that space.
        """
        filtered = tolerance.filter(count) @ tolerance.scaled
        _, strengths, axes = (part[:count] for part in np.linalg.svd(filtered, full_matrices=False))
        inside = self.entries @ axes.T
        blur_deg = np.degrees(np.linalg.norm(inside / np.maximum(strengths, 1), axis=1))
        outside_deg = angle_deg(self.entries, inside @ axes)
        present = outside_deg < np.minimum(SAME_SPECTRUM_DEG / 2 + blur_deg / 2, SAME_SPECTRUM_DEG)
        angles = np.where(present, self.angles_deg(split), np.inf)
        anchors = {}
        while angles.min() < NEAR_ENOUGH_DEG:
            component, entry = map(int, np.unravel_index(angles.argmin(), angles.shape))
            anchors[component] = entry
            angles[component] = angles[:, entry] = np.inf
        return anchors


def resolve_known(
    time_s: FloatArray, library: Library, tolerance: Tolerance, count: int | None
) -> Split | None:
    """Least squares on the entries that are present; none if they leave something unexplained."""
    trace = leading_trace(tolerance.scaled)
    along_peak = np.outer(trace, trace)
    counted = min(tolerance.count(), 2)
    filtered = tolerance.filter(counted, _ENTRY_ERROR**2 * along_peak) @ tolerance.scaled
    chosen = _choose(filtered, library.entries, count)
    while True:
        entries = library.entries[chosen]
        profiles = np.linalg.pinv(entries).T @ tolerance.scaled.T
        false = _false_profiles(profiles, entries)
        if not false.any():
            break
        if count or len(chosen) == 1:
            return None
        del chosen[np.where(false, profiles.sum(axis=1), np.inf).argmin()]

    stray = np.radians(SAME_SPECTRUM_DEG) / _UNEXPLAINED
    lenient = tolerance.filter(1, stray**2 * along_peak) @ tolerance.scaled
    if np.linalg.norm(_remainder(lenient, entries), 2) > _UNEXPLAINED:
        return None
    split = _with_ranges(time_s, profiles, entries)
    return replace(split, names=tuple(library.names[entry] for entry in chosen))


def _remainder(spectra: FloatArray, entries: FloatArray) -> FloatArray:
    return spectra - spectra @ np.linalg.pinv(entries) @ entries if len(entries) else spectra


def _choose(filtered: FloatArray, entries: FloatArray, count: int | None) -> list[int]:
    """Stepwise: add the entry that explains most, then see if another serves better for each."""

    def best_addition(others: list[int]) -> tuple[int, float]:
        novel = _remainder(entries, entries[others])
        gains = ((filtered @ novel.T) ** 2).sum(axis=0) / ((novel**2).sum(axis=1) + 1e-10)
        gains[others] = -1
        return int(gains.argmax()), float(gains.max())

    def swapped(chosen: list[int]) -> list[int]:
        for _ in range(2 * len(chosen)):
            chosen = [*chosen[1:], best_addition(chosen[1:])[0]]
        return chosen

    def loss(chosen: list[int], entry: int) -> float:
        rest = [other for other in chosen if other != entry]
        without, with_it = (_remainder(filtered, entries[these]) for these in (rest, chosen))
        return float((without**2).sum() - (with_it**2).sum())

    chosen: list[int] = []
    while len(chosen) < min(MOST_COMPONENTS, len(entries), entries.shape[1] - 1):
        entry, gain = best_addition(chosen)
        if gain < 1 and len(chosen) >= (count or 1):
            break
        chosen = swapped([*chosen, entry])
    while len(chosen) > (count or 1):
        weakest = min(chosen, key=lambda entry: loss(chosen, entry))
        if count is None and loss(chosen, weakest) > 1:
            break
        chosen = swapped([entry for entry in chosen if entry != weakest])
    return chosen


def _false_profiles(profiles: FloatArray, entries: FloatArray) -> BoolArray:
    """An entry that stands in for an artefact or a stranger has no area, or dips below zero."""
    noise = 4 * np.linalg.norm(np.linalg.pinv(entries), axis=0)
    dips = -profiles.min(axis=1) - noise > _DEEPEST_DIP * profiles.max(axis=1)
    areas = profiles.sum(axis=1)
    false: BoolArray = dips | (areas <= _LEAST_AREA_SHARE * np.abs(areas).sum())
    return false


def _with_ranges(time_s: FloatArray, profiles: FloatArray, entries: FloatArray) -> Split:
    """An error in the entries moves a share of the whole peak into or out of each profile."""
    total = profiles.sum(axis=0)
    gains = np.linalg.norm(np.linalg.pinv(entries), axis=0)
    leaks = _ENTRY_ERROR * np.sqrt(np.maximum(gains**2 - 1, 0))[:, None] * total
    apex_s, earlier_s, later_s = (
        np.array([apex_of(time_s, profile) for profile in profiles + sign * leaks])
        for sign in (0, -1, 1)
    )
    heights, areas = profiles.max(axis=1), profiles.sum(axis=1)
    width_s = areas / heights * (time_s[1] - time_s[0]) / np.sqrt(2 * np.pi)
    blur = _APEX_FLOOR_WIDTHS + (leaks.max(axis=1) / 2 + gains) / heights
    return Split(
        profiles=profiles,
        unmixing=least_squares_unmixing(profiles),
        apex_s=apex_s,
        apex_margin_s=np.abs(later_s - earlier_s) / 2 + blur * width_s,
        log_area_margin=_AREA_FLOOR + (leaks.sum(axis=1) + 2 * gains * len(total) ** 0.5) / areas,
    )
