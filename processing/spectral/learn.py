"""A library of spectra from the pure peaks of earlier runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.errors import InputError
from peakwire.processing.results import Analysis, Peak
from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.angles import angle_deg
from peakwire.processing.spectral.library import SAME_SPECTRUM_DEG
from peakwire.processing.spectral.rank import leading_trace
from peakwire.processing.spectral.settings import (
    FEWEST_WAVELENGTHS,
    MOST_KNOWN_SPECTRA,
    KnownSpectra,
    SpectralSettings,
)
from peakwire.processing.spectral.window import cut_window

_LEAST_SHARE_OF_TALLEST = 0.05


@dataclass(frozen=True)
class PureSpectrum:
    name: str
    wavelengths_nm: FloatArray
    summed: FloatArray
    """Weighted by the peak's height, so that adding two of them favours the stronger."""


def pure_spectra(name: str, analysis: Analysis, settings: SpectralSettings) -> list[PureSpectrum]:
    """Tallest first. That one takes `name`, and the others add their apex to it."""
    found = sorted(_measured(analysis, settings), key=lambda entry: -entry[0])
    spectra = []
    for height, peak, wavelengths_nm, summed in found:
        if peak.purity == "no_impurity_detected" and height > _LEAST_SHARE_OF_TALLEST * found[0][0]:
            label = name if peak is found[0][1] else f"{name} at {peak.apex_s:.0f} s"
            spectra.append(PureSpectrum(label, wavelengths_nm, summed))
    return spectra


def _measured(
    analysis: Analysis, settings: SpectralSettings
) -> Iterator[tuple[float, Peak, FloatArray, FloatArray]]:
    for peak in (peak for peak in analysis.run.peaks if peak.kind == "sample"):
        rows = analysis.aligned.between(peak.start_s, peak.end_s)
        window = cut_window(rows, peak.start_s, peak.end_s, 1, settings)
        if window and window.spectra:
            values = window.spectra.values
            trace = leading_trace(values)
            # Regression on the peak's own shape, beside a constant, ignores a baseline offset.
            yield trace.max(), peak, window.spectra.positions, (trace - trace.mean()) @ values


def build_library(spectra: Sequence[PureSpectrum]) -> tuple[KnownSpectra, list[str]]:
    """The library, and a note for each spectrum that was merged or renamed."""
    first_nm = max(spectrum.wavelengths_nm[0] for spectrum in spectra)
    last_nm = min(spectrum.wavelengths_nm[-1] for spectrum in spectra)
    grid_nm = spectra[0].wavelengths_nm
    grid_nm = grid_nm[(grid_nm >= first_nm) & (grid_nm <= last_nm)]
    if len(grid_nm) < FEWEST_WAVELENGTHS:
        raise InputError("The runs share too few wavelengths. Use runs from one detector method.")
    entries: dict[str, FloatArray] = {}
    notes = []
    for spectrum in spectra:
        summed = np.interp(grid_nm, spectrum.wavelengths_nm, spectrum.summed)
        angles = {name: float(angle_deg(entry, summed)) for name, entry in entries.items()}
        nearest = min(angles, key=lambda name: angles[name], default="")
        if angles and angles[nearest] < SAME_SPECTRUM_DEG / 2:
            entries[nearest] = entries[nearest] + summed
            notes.append(
                f"{spectrum.name} has the spectrum of {nearest}, and was averaged with it."
            )
            continue
        name = spectrum.name
        if name in entries:
            name = f"{name} ({len(entries) + 1})"
            notes.append(f"{spectrum.name} has more than one spectrum; this one is {name}.")
        entries[name] = summed
    if len(entries) > MOST_KNOWN_SPECTRA:
        raise InputError(f"A library holds at most {MOST_KNOWN_SPECTRA} spectra. Give fewer runs.")
    scaled = {name: tuple((entry / entry.max()).tolist()) for name, entry in entries.items()}
    return KnownSpectra(wavelengths_nm=tuple(grid_nm.tolist()), spectra=scaled), notes
