"""The verdict on one peak: does its spectrum change more than a pure peak's could?"""

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.angles import unit
from peakwire.processing.spectral.rank import Tolerance, leading_trace
from peakwire.processing.spectral.results import SpectralResult
from peakwire.processing.spectral.window import Window

_WIDEST_USEFUL_THRESHOLD_DEG = 6.0
"""Many proteins are closer to one another than this."""
_LEAST_SIGNAL = 3.0


def judge_purity(window: Window | None) -> SpectralResult:
    """For a run that has spectra."""
    if window is None:
        return SpectralResult(purity="unknown", flags=("spectra_too_weak",))
    flags = (window.spectral_flag,) if window.spectral_flag else ()
    if window.spectra is None:
        return SpectralResult(purity="unknown", flags=flags)
    tolerance = Tolerance.of(window.spectra)
    if tolerance.excess(0) < _LEAST_SIGNAL or window.spectra.values.max() <= 0:
        return SpectralResult(purity="unknown", flags=(*flags, "spectra_too_weak"))

    first, second = np.linalg.svd(tolerance.slow @ tolerance.scaled, compute_uv=False)[:2]
    second = max(second, 1e-9 * first)
    angle_deg, threshold_deg = np.degrees(
        np.arctan([second / first, second / first / max(tolerance.excess(1), 1e-9)])
    )
    result = SpectralResult(
        purity="impure" if angle_deg > threshold_deg else "no_impurity_detected",
        purity_angle_deg=angle_deg,
        purity_threshold_deg=threshold_deg,
        match_factor=_match_factor(window.spectra.values, leading_trace(tolerance.scaled)),
        flags=flags,
    )
    if threshold_deg > max(angle_deg, _WIDEST_USEFUL_THRESHOLD_DEG):
        update = {"purity": "unknown", "flags": (*flags, "spectra_too_weak")}
        return result.model_copy(update=update)
    return result


def _match_factor(spectra: FloatArray, trace: FloatArray) -> float:
    weights = np.maximum(trace, 0)
    share = (np.cumsum(weights) - weights / 2) / weights.sum()
    ends = np.stack([weights * (share < 1 / 3), weights * (share > 2 / 3)]) @ spectra
    front, tail = unit(ends - ends.mean(axis=1, keepdims=True))
    return 1000 * float(np.clip(front @ tail, 0, 1)) ** 2
