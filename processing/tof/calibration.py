"""The calibration that puts known masses on a spectrum's peaks."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.flags import remarks
from peakwire.processing.tof.flight import flight_time_us, mz_at
from peakwire.processing.tof.peak import Outline, settled_outline
from peakwire.processing.tof.results import CalibrationFit
from peakwire.processing.tof.settings import TofCalibration
from peakwire.processing.tof.spectrum import Spectrum

MOST_PEAKS = 80
MATCH_TOLERANCE = 0.001
"""As a share of the flight time, so twice this in mass."""
PRIOR_TOLERANCE = 0.01
LARGEST_T0 = 0.1
"""As a share of the lightest known ion's flight time."""
LEAST_MASSES_FOR_CURVATURE = 5


def clear_peaks(timed: Spectrum) -> list[Outline]:
    """The peaks that stand clear of the noise, in order of time."""
    from scipy.signal import find_peaks

    peaks: list[Outline] = []
    span = timed.axis[-1] - timed.axis[0]
    for cells in (count for count in (65_536, 16_384, 4096, 1024) if count <= 4 * len(timed.axis)):
        places = np.linspace(timed.axis[0], timed.axis[-1], cells)
        levels = timed.means(places, 3 * span / cells)
        tops, details = find_peaks(levels, prominence=1e-9 * np.ptp(levels), width=3, wlen=201)
        for index in np.argsort(-details["prominences"])[:MOST_PEAKS]:
            width = details["widths"][index] * span / cells
            peak = settled_outline(timed, places[tops[index]], width)
            if peak and not any(_overlap(peak, other) for other in peaks):
                peaks.append(peak)
    tallest = sorted(peaks, key=lambda peak: -peak.height * peak.fwhm)[: 2 * MOST_PEAKS]
    return sorted(tallest, key=lambda peak: peak.centroid)


def _overlap(one: Outline, other: Outline) -> bool:
    return abs(one.centroid - other.centroid) < min(one.fwhm, other.fwhm)


def _match(
    peaks: Sequence[Outline], known_mz: FloatArray, prior: TofCalibration | None
) -> FloatArray | None:
    """The flight time of each mass. Each pair of peaks is tried as the lightest and heaviest."""
    times_us = np.array([peak.centroid for peak in peaks])
    strengths = np.log([peak.height for peak in peaks])
    roots = np.sqrt(known_mz)
    best, best_score = None, -np.inf
    for first_us, last_us in itertools.combinations(times_us, 2):
        slope = (last_us - first_us) / (roots[-1] - roots[0])
        expected_us = first_us + slope * (roots - roots[0])
        if prior:
            possible = np.allclose(expected_us, flight_time_us(known_mz, prior), PRIOR_TOLERANCE)
        else:
            possible = abs(first_us - slope * roots[0]) < LARGEST_T0 * first_us
        if not possible:
            continue
        nearest = np.abs(np.subtract.outer(expected_us, times_us)).argmin(axis=1)
        misses = np.abs(times_us[nearest] / expected_us - 1) / MATCH_TOLERANCE
        # Doubly charged ions and dimers fit as well, but are weaker.
        score = strengths[nearest].sum() - (misses**2).sum()
        if misses.max() <= 1 and len(set(nearest)) == len(nearest) and score > best_score:
            best, best_score = times_us[nearest], score
    return best


def fit_calibration(known_mz: FloatArray, times_us: FloatArray) -> CalibrationFit:
    """Least squares in sqrt(m/z); with five masses or more, also the term in m/z."""
    degree = 2 if len(known_mz) >= LEAST_MASSES_FOR_CURVATURE else 1
    t0_us, slope, *curvature = polynomial.polyfit(np.sqrt(known_mz), times_us, degree)
    calibration = TofCalibration(t0_us=t0_us, us_per_sqrt_mz=slope, us_per_mz=sum(curvature))
    residuals_da = mz_at(times_us, calibration) - known_mz
    is_checked = len(known_mz) > 2
    rms_ppm = 1e6 * float(np.sqrt(np.mean((residuals_da / known_mz) ** 2)))
    return CalibrationFit(
        **calibration.model_dump(),
        residual_rms_ppm=rms_ppm if is_checked else None,
        known_mz=tuple(known_mz),
        flight_times_us=tuple(times_us),
        residuals_da=tuple(residuals_da),
        **remarks([] if is_checked else ["unchecked"]),
    )


def calibrate(
    timed: Spectrum, known_mz: Sequence[float], prior: TofCalibration | None = None
) -> CalibrationFit:
    """With no earlier calibration it takes three masses to recognise the pattern."""
    masses = np.unique(np.array(known_mz, dtype=float))
    enough = len(masses) >= (2 if prior else 3)
    times_us = _match(clear_peaks(timed), masses, prior) if enough else None
    if times_us is None:
        return CalibrationFit(known_mz=tuple(masses), **remarks(["no_match"]))
    return fit_calibration(masses, times_us)


def fitted(fit: CalibrationFit) -> TofCalibration | None:
    if fit.us_per_sqrt_mz is None:
        return None
    return TofCalibration(**fit.model_dump(include=set(TofCalibration.model_fields)))
