"""Purity and components for each peak of a cluster."""

from collections.abc import Sequence

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.method import Method
from peakwire.processing.spectral.angles import angle_deg
from peakwire.processing.spectral.results import Component, SpectralResult


def analyse_cluster(
    aligned: Aligned, limits_s: Sequence[tuple[float, float]], method: Method
) -> list[SpectralResult]:
    return [_whole_peak(aligned.between(*limits), method) for limits in limits_s]


def _whole_peak(peak: Aligned, method: Method) -> SpectralResult:
    if peak.spectra is None or len(peak) < 3:
        return SpectralResult()
    values = np.nan_to_num(peak.spectra.values)
    height = np.maximum(values.sum(axis=1), 1e-12)
    apex = height.argmax()
    column = np.abs(peak.spectra.positions - method.detectors.uv.wavelength_nm).argmin()
    area = float(np.trapezoid(values[:, column], peak.time_s))
    return SpectralResult(
        purity="unknown",
        purity_angle_deg=float(np.average(angle_deg(values, values[apex]), weights=height**2)),
        components=(Component(apex_s=peak.time_s[apex], area_mau_s=area),),
    )
