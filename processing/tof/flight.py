"""From flight time to m/z."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.settings import TofCalibration, TofSettings
from peakwire.processing.tof.spectrum import Spectrum


def against_time(start_us: float, step_us: float, signal: NDArray[Any]) -> Spectrum:
    return Spectrum(start_us + step_us * np.arange(len(signal)), signal.astype(float))


def upright(volts: Spectrum, settings: TofSettings) -> Spectrum:
    """A detector's signal with the ions upwards."""
    return Spectrum(volts.axis, -volts.intensity) if settings.polarity == "negative" else volts


def flight_time_us(mz: FloatArray, calibration: TofCalibration) -> FloatArray:
    return calibration.t0_us + calibration.us_per_sqrt_mz * np.sqrt(mz) + calibration.us_per_mz * mz


def mz_at(time_us: FloatArray, calibration: TofCalibration) -> FloatArray:
    """NaN at times that no ion can have."""
    flight_us = time_us - calibration.t0_us
    slope = calibration.us_per_sqrt_mz
    discriminant = slope * slope + 4 * calibration.us_per_mz * flight_us
    discriminant[(discriminant < 0) | (flight_us <= 0)] = np.nan
    # This form of the root stays exact as the quadratic term goes to zero.
    return (2 * flight_us / (slope + np.sqrt(discriminant))) ** 2


def calibrated(timed: Spectrum, calibration: TofCalibration) -> Spectrum:
    with np.errstate(all="ignore"):
        mz = mz_at(timed.axis, calibration)
    valid = np.isfinite(mz)
    if valid.sum() < 2 or not (np.diff(mz[valid]) > 0).all():
        raise InputError("the calibration gives no m/z for these flight times. Check its constants")
    return Spectrum(mz[valid], timed.intensity[valid])
