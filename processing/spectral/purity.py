"""The verdict on one peak: does its spectrum change more than a pure peak's could?"""

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.angles import unit
from peakwire.processing.spectral.rank import Tolerance, leading_trace
from peakwire.processing.spectral.results import SpectralResult
from peakwire.processing.spectral.window import Window

_WIDEST_USEFUL_THRESHOLD_DEG = 3.0
"""Few co-eluting proteins turn the spectrum by more than this."""
_DEEPEST_SWING = 0.2
"""Of the peak's height."""


def judge_purity(window: Window | None) -> SpectralResult:
    """For a run that has spectra."""
    if window is None:
        return SpectralResult(purity="unknown", flags=("spectra_too_weak",))
    flags = (window.spectral_flag,) if window.spectral_flag else ()
    if window.spectra is None:
        return SpectralResult(purity="unknown", flags=flags)
    tolerance = Tolerance.of(window.spectra)
    trace = leading_trace(tolerance.scaled)
    threshold_deg = _threshold_deg(tolerance, trace)
    if threshold_deg > _WIDEST_USEFUL_THRESHOLD_DEG or window.spectra.values.max() <= 0:
        return SpectralResult(purity="unknown", flags=(*flags, "spectra_too_weak"))
    excess = tolerance.excess(1)
    if excess > 1 and _swings_negative(window):
        return SpectralResult(purity="unknown", flags=(*flags, "spectra_disturbed"))
    return SpectralResult(
        purity="impure" if excess > 1 else "no_impurity_detected",
        purity_angle_deg=np.degrees(np.arctan(excess * np.tan(np.radians(threshold_deg)))),
        purity_threshold_deg=threshold_deg,
        match_factor=_match_factor(window.spectra.values, trace),
        flags=flags,
    )


def _swings_negative(window: Window) -> bool:
    """No substance absorbs less than nothing, but a plug of other solvent does, and refracts."""
    assert window.spectra
    values = window.spectra.values[window.inside]
    return bool(values.min(initial=0) < -_DEEPEST_SWING * values.max(initial=0))


def _threshold_deg(tolerance: Tolerance, trace: FloatArray) -> float:
    """The r.m.s. angle at which a steady turn of the spectrum across the peak is just seen."""
    position = np.arange(len(trace))
    turn = unit(trace * (position - np.average(position, weights=trace**2)))
    seen = np.linalg.norm(tolerance.filter(1) @ turn) * tolerance.size
    return float(np.degrees(np.arctan2(1, seen)))


def _match_factor(spectra: FloatArray, trace: FloatArray) -> float:
    weights = np.maximum(trace, 0)
    share = (np.cumsum(weights) - weights / 2) / weights.sum()
    ends = np.stack([weights * (share < 1 / 3), weights * (share > 2 / 3)]) @ spectra
    front, tail = unit(ends - ends.mean(axis=1, keepdims=True))
    return 1000 * float(np.clip(front @ tail, 0, 1)) ** 2
