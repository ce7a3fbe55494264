"""What the worker process computes for the time-of-flight service."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from peakwire.daemon.offline.tof.spots import Average
from peakwire.processing.tof.calibration import calibrate, fitted
from peakwire.processing.tof.compare import compare_pairs
from peakwire.processing.tof.display import overview, zoom
from peakwire.processing.tof.flight import calibrated, upright
from peakwire.processing.tof.measures import measure_peak
from peakwire.processing.tof.peak import NOISE_REACH_FWHM, Outline, find_peak
from peakwire.processing.tof.results import Comparison, remarks
from peakwire.processing.tof.settings import TofCalibration, TofSettings
from peakwire.processing.tof.spectrum import Group, Spectrum, Spot

MOST_KEPT_POINTS = 16_384


@dataclass(frozen=True)
class Examined:
    shown: dict[str, Any]
    """The fields of `TofMessage` that name the spot and draw its spectrum."""
    figures: dict[str, Any]
    """The rest of its own message."""
    calibration: TofCalibration | None
    spot: Spot | None = None
    """The surroundings of the peak, if the spot can be compared."""


def examine(average: Average, settings: TofSettings) -> Examined:
    record = average.record
    timed = upright(average.timed, settings)
    shown = record.model_dump(include={"spot_id", "run_id", "device", "shots", "traces"})
    shown |= record.spot.model_dump(exclude={"known_mz"})
    calibration, spot = settings.calibration, None
    figures: dict[str, Any] = {"kind": "spot", "flags": () if calibration else ("uncalibrated",)}
    if record.spot.known_mz:
        fit = calibrate(timed, record.spot.known_mz, calibration)
        calibration = fitted(fit) or calibration
        figures = {"kind": "calibration", **fit.model_dump()}
    spectrum = calibrated(timed, calibration) if calibration else timed
    shown |= _drawn(
        overview(spectrum), "spectrum_mz" if calibration else "spectrum_us", "spectrum_v"
    )
    if calibration and settings.mz and not record.spot.known_mz:
        peak = find_peak(spectrum, settings.mz, settings.search_da)
        figures |= measure_peak(spectrum, peak, settings).model_dump()
        shown |= _drawn(zoom(spectrum, peak), "zoom_mz", "zoom_v") if peak else {}
        spot = Spot(record.spot_id, (_surroundings(spectrum, peak),) if peak else (), record.flags)
    figures |= remarks([*record.flags, *figures["flags"]])
    return Examined(shown, figures, calibration, spot if record.is_sample else None)


def comparisons(
    groups: list[Group], pairs: list[tuple[int, int]], settings: TofSettings
) -> list[Comparison]:
    return [compared.result for compared in compare_pairs(groups, pairs, settings)]


def _drawn(spectrum: Spectrum, axis_name: str, signal_name: str) -> dict[str, list[float]]:
    return {
        axis_name: spectrum.axis.round(3).tolist(),
        signal_name: spectrum.intensity.round(6).tolist(),
    }


def _surroundings(spectrum: Spectrum, peak: Outline) -> Spectrum:
    reach = (NOISE_REACH_FWHM + 1) * peak.fwhm
    part = spectrum.between(peak.centroid - reach, peak.centroid + reach)
    if len(part.axis) <= MOST_KEPT_POINTS:
        return part
    axis, cell = np.linspace(part.axis[0], part.axis[-1], MOST_KEPT_POINTS, retstep=True)
    return Spectrum(axis, part.means(axis, float(cell)))
