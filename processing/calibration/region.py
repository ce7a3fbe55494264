"""The part of the monomer's peak that is integrated, and its integrals."""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.calibration.overlay import fit_overlay
from peakwire.processing.calibration.traces import Bump, Traces
from peakwire.processing.signals import FloatArray

REACH_WIDTHS = 2.5
FOOT = 0.001
"""The whole peak ends at this share of its height, if no valley comes first."""
RESOLVED = 0.01
"""A peak whose valleys are lower than this share of its height is used whole."""
PURE = 0.003
"""Unless oligomers raise its Mw by more than this."""
TOP_FRACTION = 0.5


@dataclass(frozen=True)
class Region:
    start_s: float
    end_s: float
    height_fraction: float
    oligomer_excess: float
    """By how much oligomers raise the region's Mw over the monomer's."""
    misfit: float
    """Of the model that says so."""


@dataclass(frozen=True)
class Areas:
    """The integral over time of each column of a signal."""

    values: FloatArray
    sd: FloatArray

    @property
    def relative_sd(self) -> FloatArray:
        return self.sd / np.maximum(np.abs(self.values), 1e-300)


def choose_region(traces: Traces, monomer: dict[str, Bump], fraction: float | None) -> Region:
    """By default the whole peak if it is resolved, else its top half. Detectors are aligned."""
    excess, misfit = np.zeros(len(traces.time_s)), 0.0
    detector = list(monomer)[-1]
    if "ls" in monomer and detector != "ls":
        overlay = fit_overlay(traces, monomer, "ls", detector)
        excess, misfit = overlay.oligomer_excess, overlay.misfit

    def region(fraction: float) -> Region:
        start_s, end_s = limits_s(traces, monomer, fraction)
        inside = (traces.time_s >= start_s) & (traces.time_s < end_s)
        area = traces.heights[detector][inside].sum() / monomer[detector].height
        share = float(excess[inside].sum() / area) if area > 0 else 0.0
        return Region(start_s, end_s, fraction, max(share, 0.0), misfit)

    if fraction is not None:
        return region(fraction)
    whole = region(1.0)
    edges = [
        np.interp([whole.start_s, whole.end_s], traces.time_s, traces.heights[name]) / bump.height
        for name, bump in monomer.items()
    ]
    resolved = np.abs(edges).max() < RESOLVED and whole.oligomer_excess < PURE
    return whole if resolved else region(TOP_FRACTION)


def limits_s(traces: Traces, monomer: dict[str, Bump], fraction: float) -> tuple[float, float]:
    """Of this share of the peak's height, from the top down."""
    detector = list(monomer)[-1]
    bump = monomer[detector]
    rows = traces.around(bump, REACH_WIDTHS, REACH_WIDTHS)
    time_s, heights = traces.time_s[rows], traces.heights[detector][rows] / bump.height
    apex = int(time_s.searchsorted(bump.apex_s))
    level = max(1 - fraction, FOOT)
    start = apex - _descent(heights[apex::-1], level)
    end = apex + _descent(heights[apex:], level)
    return float(time_s[start]), float(time_s[end])


def _descent(heights: FloatArray, level: float) -> int:
    """The steps from the apex down to `level`, or to the bottom of the first real valley."""
    climbing = heights > np.minimum.accumulate(heights) + 0.03
    stops = np.flatnonzero((heights < level) | climbing)
    return int(heights[: stops[0] + 1 if len(stops) else None].argmin())


def integrate(aligned: Aligned, signal: Signal) -> Areas:
    step_s = np.gradient(aligned.time_s)[:, np.newaxis]
    noise = signal.correlation_slices * ((signal.noise_sd * step_s) ** 2).sum(axis=0)
    baseline = (signal.baseline_sd * step_s).sum(axis=0) ** 2
    return Areas((signal.values * step_s).sum(axis=0), np.sqrt(noise + baseline))
