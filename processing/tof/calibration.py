"""The calibration that puts known masses on a spectrum's peaks."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import polynomial

from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.flight import flight_time_us, mz_at
from peakwire.processing.tof.peak import Outline, settled_outline, signal_to_noise
from peakwire.processing.tof.results import CalibrationFit, remarks
from peakwire.processing.tof.settings import TofCalibration
from peakwire.processing.tof.spectrum import Spectrum

MOST_PEAKS = 80
MATCH_TOLERANCE = 0.0015
"""As a share of the flight time, so twice this in mass."""
PRIOR_TOLERANCE = 0.02
LARGEST_T0 = 0.05
"""As a share of the lightest known ion's flight time."""
LEAST_RESOLVING_POWER = 25
LEAST_MASSES_FOR_CURVATURE = 5
POOR_FIT_PPM = 1000
_CELL_COUNTS = (65_536, 16_384, 4096, 1024)
_RIVAL_MARGIN = 0.5
_STRONGEST = 1e4


def clear_peaks(timed: Spectrum) -> list[Outline]:
    """The peaks that stand clear of the noise, in order of time."""
    from scipy.signal import find_peaks

    peaks: list[Outline] = []
    for cells in (count for count in _CELL_COUNTS if count <= 4 * len(timed.axis)):
        places, cell = np.linspace(timed.axis[0], timed.axis[-1], cells, retstep=True)
        levels = timed.means(places, 3 * float(cell))
        tops, details = find_peaks(levels, prominence=1e-9 * np.ptp(levels), width=3, wlen=201)
        for index in np.argsort(-details["prominences"])[:MOST_PEAKS]:
            peak = settled_outline(timed, places[tops[index]], details["widths"][index] * cell)
            if peak and not any(_overlap(peak, other) for other in peaks):
                peaks.append(peak)
    sharp = [peak for peak in peaks if peak.centroid > 2 * LEAST_RESOLVING_POWER * peak.fwhm]
    return sorted(sharp, key=lambda peak: peak.centroid)


def _overlap(one: Outline, other: Outline) -> bool:
    return abs(one.centroid - other.centroid) < min(one.fwhm, other.fwhm)


def _matches(
    timed: Spectrum, known_mz: FloatArray, prior: TofCalibration | None
) -> Iterator[tuple[float, FloatArray]]:
    """A score and the masses' flight times, for each two peaks that can be the outer masses."""
    peaks = clear_peaks(timed)
    times_us = np.array([peak.centroid for peak in peaks])
    strengths = np.log([min(signal_to_noise(timed, peak), _STRONGEST) for peak in peaks])
    pattern = flight_time_us(known_mz, prior) if prior else np.sqrt(known_mz)
    for first_us, last_us in itertools.combinations(times_us, 2):
        stretch = (last_us - first_us) / (pattern[-1] - pattern[0])
        expected_us = first_us + stretch * (pattern - pattern[0])
        tolerance = PRIOR_TOLERANCE if prior else LARGEST_T0
        if np.abs((pattern if prior else stretch * pattern) / expected_us - 1).max() > tolerance:
            continue
        nearest = np.abs(np.subtract.outer(expected_us, times_us)).argmin(axis=1)
        misses = np.abs(times_us[nearest] / expected_us - 1) / MATCH_TOLERANCE
        if misses.max() <= 1 and len(set(nearest)) == len(nearest):
            # Doubly charged ions and dimers fit the pattern as well, but are weaker.
            yield strengths[nearest].sum() - (misses**2).sum(), times_us[nearest]


def fit_calibration(
    known_mz: FloatArray, times_us: FloatArray, prior: TofCalibration | None = None
) -> CalibrationFit:
    """Least squares in sqrt(m/z). The term in m/z takes five masses; else it stays as it was."""
    if len(known_mz) >= LEAST_MASSES_FOR_CURVATURE:
        t0_us, slope, us_per_mz = polynomial.polyfit(np.sqrt(known_mz), times_us, 2)
    else:
        us_per_mz = prior.us_per_mz if prior else 0.0
        t0_us, slope = polynomial.polyfit(np.sqrt(known_mz), times_us - us_per_mz * known_mz, 1)
    if slope <= 0:
        return CalibrationFit(known_mz=tuple(known_mz), **remarks(["no_match"]))
    calibration = TofCalibration(t0_us=t0_us, us_per_sqrt_mz=slope, us_per_mz=us_per_mz)
    residuals_da = mz_at(times_us, calibration) - known_mz
    rms_ppm = 1e6 * float(np.sqrt(np.mean((residuals_da / known_mz) ** 2)))
    doubts = {
        "unchecked": len(known_mz) == 2,
        "weak_match": len(known_mz) == 3 and prior is None,
        "poor_fit": rms_ppm > POOR_FIT_PPM,
    }
    return CalibrationFit(
        **calibration.model_dump(),
        residual_rms_ppm=None if doubts["unchecked"] else rms_ppm,
        known_mz=tuple(known_mz),
        flight_times_us=tuple(times_us),
        residuals_da=tuple(residuals_da),
        **remarks(flag for flag, applies in doubts.items() if applies),
    )


def calibrate(
    timed: Spectrum, known_mz: Sequence[float], prior: TofCalibration | None = None
) -> CalibrationFit:
    """With no earlier calibration it takes three masses, and a pattern with no close rival."""
    masses = np.unique(np.array(known_mz, dtype=float))
    matches = _matches(timed, masses, prior) if len(masses) >= (2 if prior else 3) else ()
    ranked = sorted(matches, key=lambda match: -match[0])
    has_rival = len(ranked) > 1 and ranked[0][0] - ranked[1][0] < _RIVAL_MARGIN
    if not ranked or (has_rival and prior is None):
        return CalibrationFit(known_mz=tuple(masses), **remarks(["no_match"]))
    return fit_calibration(masses, ranked[0][1], prior)


def fitted(fit: CalibrationFit) -> TofCalibration | None:
    if fit.us_per_sqrt_mz is None:
        return None
    return TofCalibration(**fit.model_dump(include=set(TofCalibration.model_fields)))
