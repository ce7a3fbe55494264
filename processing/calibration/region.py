"""The part of the monomer's peak that is integrated, and the reasons to refuse it."""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.calibration.chromatograms import Band, Chromatograms, signals_of
from peakwire.processing.calibration.findings import PoorStandardError
from peakwire.processing.calibration.geometry import DOUBTFUL_MISFIT, fit_overlay
from peakwire.processing.mass.areas import WHOLE, Areas
from peakwire.processing.signals import BoolArray, FloatArray

REACH_WIDTHS = 2.5
FOOT = 0.001
"""The whole peak ends at this share of its height, if no valley comes first."""
RESOLVED = 0.01
"""A peak whose valleys are lower than this share of its height is used whole."""
PURE = 0.003
"""Unless oligomers raise its Mw by more than this."""
TOP_FRACTION = 0.5
WIDEST_SHARE_OF_RETENTION = 0.22
LEAST_POINTS_WIDE = 5
LEAST_SIGNAL_TO_NOISE = 100
CLEAR_WIDTHS = 1.7
LARGEST_OLIGOMER_EXCESS = 0.05
UNMODELLED_EXCESS = 0.01
LARGEST_SLOPE_CHANGE = 0.02


@dataclass(frozen=True)
class Region:
    start_s: float
    end_s: float
    height_fraction: float
    oligomer_excess: float
    """By how much oligomers raise the region's Mw over the monomer's."""
    misfit: float
    """Of the model that says so."""


def choose_region(
    traces: Chromatograms, monomer: dict[str, Band], fraction: float | None
) -> Region:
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
        np.interp([whole.start_s, whole.end_s], traces.time_s, traces.heights[name]) / band.height
        for name, band in monomer.items()
    ]
    resolved = np.abs(edges).max() < RESOLVED and whole.oligomer_excess < PURE
    return whole if resolved else region(TOP_FRACTION)


def limits_s(
    traces: Chromatograms, monomer: dict[str, Band], fraction: float
) -> tuple[float, float]:
    """Of this share of the peak's height, from the top down."""
    detector = list(monomer)[-1]
    band = monomer[detector]
    rows = traces.around(band, REACH_WIDTHS, REACH_WIDTHS)
    time_s, heights = (traces.time_s[rows], traces.heights[detector][rows] / band.height)
    apex = int(time_s.searchsorted(band.apex_s))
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
    """Of each column over time."""
    return Areas.of(signal, np.gradient(aligned.time_s)).binned(WHOLE)[0]


def check_recording(aligned: Aligned, traces: Chromatograms, monomer: dict[str, Band]) -> None:
    """The peak must be whole, within range and finely enough sampled in every detector."""
    for name, signal in signals_of(aligned).items():
        band, label = monomer[name], f"the {name.upper()} peak at {monomer[name].apex_s:.0f} s"
        near = np.abs(aligned.time_s - band.apex_s) < 1.2 * band.width_s
        if signal.saturated[near].any() or _flat_topped(traces, name, band):
            raise PoorStandardError(
                f"{label} is cut off at the top of the detector's range. Inject less, or choose "
                "a wider range."
            )
        steps_s = np.diff(aligned.time_s[near])
        missing = np.isnan(signal.values[near]).all(axis=1).any()
        if missing or steps_s.max(initial=0) > max(5 * traces.step_s, 0.1 * band.width_s):
            raise PoorStandardError(f"samples are missing in {label}. Run the standard again.")
        if (
            min(band.apex_s - aligned.time_s[0], aligned.time_s[-1] - band.apex_s)
            < 2 * band.width_s
        ):
            raise PoorStandardError(
                f"{label} has no baseline on one side. Record the whole run of the standard."
            )
        if band.height < LEAST_SIGNAL_TO_NOISE:
            raise PoorStandardError(
                f"{label} is only {band.height:.0f} times the noise, and "
                f"{LEAST_SIGNAL_TO_NOISE} are needed. Inject more."
            )
        if band.width_s < LEAST_POINTS_WIDE * traces.step_s:
            raise PoorStandardError(
                f"{label} is under {LEAST_POINTS_WIDE} points wide. Record at a higher rate."
            )


def _flat_topped(traces: Chromatograms, detector: str, band: Band) -> bool:
    """A Gaussian is within 1% of its top over an eighth of its width."""
    heights = traces.heights[detector][traces.around(band, 1, 1)]
    flat_s = (np.count_nonzero(heights > 0.99 * band.height) - 1) * traces.step_s
    return bool(flat_s > 0.25 * band.width_s)


def crowding_warnings(traces: Chromatograms, monomer: dict[str, Band]) -> list[str]:
    """Salt or a fragment close behind reaches under the monomer, where no fit can see it."""
    warnings = []
    for name, band in monomer.items():
        behind = traces.heights[name][traces.around(band, 0, CLEAR_WIDTHS)] / band.height
        rise = (behind - np.minimum.accumulate(behind)).max()
        if name != "ls" and max(rise, -behind.min()) > 0.03 + 8 / band.height:
            warnings.append(
                f"Doubtful: another peak or a solvent dip runs into the monomer's tail in "
                f"{name.upper()}, which can shift the constants by a percent or two. Dissolve the "
                "standard in the mobile phase."
            )
    return warnings


def check_narrow(monomer: dict[str, Band]) -> None:
    band = min(monomer.values(), key=lambda band: band.width_s)
    if band.width_s > WIDEST_SHARE_OF_RETENTION * band.apex_s:
        raise PoorStandardError(
            f"the peak at {band.apex_s:.0f} s is {band.width_s:.0f} s wide, too broad for one "
            "species. Use a protein or a narrow standard, or confirm the peak with --peak."
        )


def check_pure(region: Region) -> None:
    """An oligomer's share is corrected for only while it is small and its model fits."""
    largest = LARGEST_OLIGOMER_EXCESS if region.misfit < DOUBTFUL_MISFIT else UNMODELLED_EXCESS
    if region.oligomer_excess > largest:
        raise PoorStandardError(
            f"oligomers overlap the monomer and raise its mass by {region.oligomer_excess:.0%} "
            "or more. Use less of the peak (--top 0.3), a fresh standard or a better column."
        )


def check_one_size(peak: Aligned, live: BoolArray) -> None:
    """The ratio of the lowest angle to the highest must not change across the peak."""
    assert peak.ls is not None
    angles = np.flatnonzero(live)
    ends = angles[np.argsort(peak.ls.positions[angles])][[0, -1]]
    halves = (peak.rows(slice(len(peak) // 2)), peak.rows(slice(len(peak) // 2, None)))
    front, back = (integrate(half, half.ls) for half in halves if half.ls)
    shares = front.values[ends] / back.values[ends]
    change = shares[0] / shares[1] - 1
    sd = np.linalg.norm([front.relative_sd[ends], back.relative_sd[ends]])
    if change > LARGEST_SLOPE_CHANGE + 4 * sd:
        raise PoorStandardError(
            f"the molecules in the front of the peak are larger than those in its back: forward "
            f"scattering differs by {change:.1%}. Use a protein or a narrow standard."
        )
