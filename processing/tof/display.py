"""Spectra cut down to the size of a screen."""

import numpy as np

from peakwire.processing.tof.peak import Outline
from peakwire.processing.tof.spectrum import Spectrum

OVERVIEW_POINTS = 1000
ZOOM_POINTS = 200
ZOOM_FWHM = 4.0


def overview(spectrum: Spectrum, points: int = OVERVIEW_POINTS) -> Spectrum:
    """The lowest and highest point of each stretch, so that no peak is lost."""
    intensity = spectrum.intensity
    if len(intensity) <= points:
        return spectrum
    stretch = -(-len(intensity) // (points // 2))
    rows = np.pad(intensity, (0, -len(intensity) % stretch), mode="edge").reshape(-1, stretch)
    starts = stretch * np.arange(len(rows))
    kept = np.union1d(starts + rows.argmin(axis=1), starts + rows.argmax(axis=1))
    return Spectrum(spectrum.axis[kept], intensity[kept])


def zoom(spectrum: Spectrum, peak: Outline) -> Spectrum:
    low = max(peak.centroid - ZOOM_FWHM * peak.fwhm, spectrum.axis[0])
    high = min(peak.centroid + ZOOM_FWHM * peak.fwhm, spectrum.axis[-1])
    axis, cell = np.linspace(low, high, ZOOM_POINTS, retstep=True)
    return Spectrum(axis, spectrum.means(axis, float(cell)))
