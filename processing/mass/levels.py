"""Checks of the signals around a peak, and of levels that no real sample gives."""

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass.results import MassResult
from peakwire.processing.signals import FloatArray

LARGEST_DNDC_ML_G = 1.0
"""Beyond this, RI shows salt or solvent, to which the extinction does not apply."""

_HIGHEST = {
    "ls": (5e-3, "/cm", "detectors.ls.rayleigh_per_volt"),
    "ri": (2e-2, "RIU", "detectors.ri.riu_per_volt"),
    "uv": (6.0, "AU", "detectors.uv.au_per_volt"),
}
_PLAUSIBLE = {
    "mw_g_mol": (50.0, 1e12),
    "mass_ug": (0.0, 1e7),
    "dndc_measured_ml_g": (-LARGEST_DNDC_ML_G, LARGEST_DNDC_ML_G),
}
_CLEAR_HEIGHT_SIGMAS = 30.0
_DIP_ONSET = (0.01, 0.05)
_DIP_BOTTOM = (0.05, 0.3)
"""Each a depth and a reach beyond the limits, as shares of the peak's height and length."""
_RAISED_SHARE = 0.05
_SETTLING_WIDTHS = 3.0


def level_warnings(aligned: Aligned) -> list[str]:
    """A message for each detector whose signal is beyond anything that it can measure."""
    warnings = []
    for name, (highest, unit, key) in _HIGHEST.items():
        signal: Signal | None = getattr(aligned, name)
        if signal is None or not signal.absolute:
            continue
        level = np.fmax.reduce(np.abs(signal.values), axis=None, initial=0.0)
        if level > highest:
            warnings.append(
                f"The {name.upper()} signal reaches {level:.3g} {unit}, which is implausible "
                f"(over {highest:g}). Check the channel's unit and {key}."
            )
    return warnings


def is_implausible(result: MassResult) -> bool:
    for name, (lowest, highest) in _PLAUSIBLE.items():
        value = getattr(result, name)
        if value is not None and not lowest <= value <= highest:
            return True
    return False


def is_faint(signal: Signal | None) -> bool:
    """Whether a peak's height is small beside the error of one slice."""
    if signal is None:
        return False
    error = np.hypot(signal.noise_sd, signal.baseline_sd)
    return _largest(signal.values) < _CLEAR_HEIGHT_SIGMAS * _largest(error)


def runs_into_dip(aligned: Aligned, start_s: float, end_s: float, sign: float) -> bool:
    """Whether a swing of RI the other way begins within the peak or right beside it."""
    within = aligned.between(start_s, end_s).ri
    if within is None:
        return False
    height = np.fmax.reduce(sign * within.values, axis=None, initial=0.0)

    def sinks(share: float, reach: float) -> bool:
        reach_s = reach * (end_s - start_s)
        around = aligned.between(start_s - reach_s, end_s + reach_s).ri or within
        depth = np.maximum(share * height, 6 * np.hypot(around.noise_sd, around.baseline_sd))
        return bool((sign * around.values < -depth).any())

    return sinks(*_DIP_ONSET) and sinks(*_DIP_BOTTOM)


def never_settles(aligned: Aligned, start_s: float, end_s: float) -> bool:
    """Whether a detector stays raised after the peak, or wanders by much of its height."""
    peak, after = aligned.between(start_s, end_s), aligned.between(end_s, np.inf)
    width_s = end_s - start_s
    # A short stretch after the peak may just be the next peak; none at all is a cut-off run.
    can_tell = len(after) < 2 or after.time_s[-1] - end_s > _SETTLING_WIDTHS * width_s
    onwards = aligned.between(peak.time_s[-1], np.inf)
    for name in _HIGHEST:
        within, later = getattr(peak, name), getattr(onwards, name)
        if within is None:
            continue
        height = _largest(within.values)
        if height < _CLEAR_HEIGHT_SIGMAS * _largest(within.noise_sd):
            continue
        raised = _RAISED_SHARE * height
        if _largest(within.baseline_sd) > raised:
            return True
        tail = _typical(later.values)
        if can_tell and len(tail) and (np.abs(tail) > raised).all() and np.ptp(np.sign(tail)) == 0:
            return True
    return False


def _typical(values: FloatArray) -> FloatArray:
    """The median channel of each slice that has any reading."""
    median: FloatArray = np.nanmedian(values[np.isfinite(values).any(axis=1)], axis=1)
    return median


def _largest(values: FloatArray) -> float:
    return float(np.abs(_typical(values)).max(initial=0.0))
