"""The figures of one MH+ peak."""

import numpy as np

from peakwire.processing.tof.peak import WINDOW_FWHM, Outline, flank_baseline, signal_to_noise
from peakwire.processing.tof.results import PeakMeasures, remarks
from peakwire.processing.tof.settings import TofSettings
from peakwire.processing.tof.spectrum import Spectrum


def measure_peak(spectrum: Spectrum, peak: Outline | None, settings: TofSettings) -> PeakMeasures:
    """Skewness is m50 - HWHM, with m50 from the apex to half height on the high-mass side."""
    if peak is None:
        return PeakMeasures(**remarks(["no_peak"]))
    window_da = WINDOW_FWHM * peak.fwhm
    mz, cell_da = np.linspace(-window_da, window_da, 128, retstep=True)
    mz += peak.centroid
    baseline = flank_baseline(spectrum, peak.centroid, window_da)
    profile = spectrum.means(mz, float(cell_da)) - baseline.at(mz)
    mean_mz = float(profile @ mz / profile.sum()) if profile.sum() > 0 else None
    units = None
    if mean_mz and settings.unmodified_mz and settings.modifier_da:
        units = (mean_mz - settings.unmodified_mz) / settings.modifier_da
    return PeakMeasures(
        centroid_mz=peak.centroid,
        mean_mz=mean_mz,
        fwhm_da=peak.fwhm,
        resolving_power=peak.centroid / peak.fwhm,
        signal_to_noise=signal_to_noise(spectrum, peak),
        skewness_da=peak.middle - peak.apex,
        modifier_units=units,
        **remarks(["narrow_window"] if spectrum.room_about(peak.centroid) < window_da else []),
    )
