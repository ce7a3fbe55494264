"""Reasons to refuse a standard."""

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.calibration.findings import PoorStandardError
from peakwire.processing.calibration.geometry import DOUBTFUL_MISFIT
from peakwire.processing.calibration.region import Region, integrate
from peakwire.processing.calibration.traces import Bump, Traces, signals_of
from peakwire.processing.signals import BoolArray

WIDEST_SHARE_OF_RETENTION = 0.22
LEAST_POINTS_WIDE = 5
LEAST_SIGNAL_TO_NOISE = 100
CLEAR_WIDTHS = 1.7
LARGEST_OLIGOMER_EXCESS = 0.05
UNMODELLED_EXCESS = 0.01
LARGEST_SLOPE_CHANGE = 0.02


def check_recording(aligned: Aligned, traces: Traces, monomer: dict[str, Bump]) -> None:
    """The peak must be whole, within range and finely enough sampled in every detector."""
    for name, signal in signals_of(aligned).items():
        bump, label = monomer[name], f"the {name.upper()} peak at {monomer[name].apex_s:.0f} s"
        near = np.abs(aligned.time_s - bump.apex_s) < 1.2 * bump.width_s
        if signal.saturated[near].any() or _flat_topped(traces, name, bump):
            raise PoorStandardError(
                f"{label} is cut off at the top of the detector's range. Inject less, or choose "
                "a wider range."
            )
        steps_s = np.diff(aligned.time_s[near])
        missing = np.isnan(signal.values[near]).all(axis=1).any()
        if missing or steps_s.max(initial=0) > max(5 * traces.step_s, 0.1 * bump.width_s):
            raise PoorStandardError(f"samples are missing in {label}. Run the standard again.")
        if (
            min(bump.apex_s - aligned.time_s[0], aligned.time_s[-1] - bump.apex_s)
            < 2 * bump.width_s
        ):
            raise PoorStandardError(
                f"{label} has no baseline on one side. Record the whole run of the standard."
            )
        if bump.height < LEAST_SIGNAL_TO_NOISE:
            raise PoorStandardError(
                f"{label} is only {bump.height:.0f} times the noise, and "
                f"{LEAST_SIGNAL_TO_NOISE} are needed. Inject more."
            )
        if bump.width_s < LEAST_POINTS_WIDE * traces.step_s:
            raise PoorStandardError(
                f"{label} is under {LEAST_POINTS_WIDE} points wide. Record at a higher rate."
            )


def _flat_topped(traces: Traces, detector: str, bump: Bump) -> bool:
    """A Gaussian is within 1% of its top over an eighth of its width."""
    heights = traces.heights[detector][traces.around(bump, 1, 1)]
    flat_s = (np.count_nonzero(heights > 0.99 * bump.height) - 1) * traces.step_s
    return bool(flat_s > 0.25 * bump.width_s)


def crowding_warnings(traces: Traces, monomer: dict[str, Bump]) -> list[str]:
    """Salt or a fragment close behind reaches under the monomer, where no fit can see it."""
    warnings = []
    for name, bump in monomer.items():
        behind = traces.heights[name][traces.around(bump, 0, CLEAR_WIDTHS)] / bump.height
        rise = (behind - np.minimum.accumulate(behind)).max()
        if name != "ls" and max(rise, -behind.min()) > 0.03 + 8 / bump.height:
            warnings.append(
                f"Doubtful: another peak or a solvent dip runs into the monomer's tail in "
                f"{name.upper()}, which can shift the constants by a percent or two. Dissolve the "
                "standard in the mobile phase."
            )
    return warnings


def check_narrow(monomer: dict[str, Bump]) -> None:
    bump = min(monomer.values(), key=lambda bump: bump.width_s)
    if bump.width_s > WIDEST_SHARE_OF_RETENTION * bump.apex_s:
        raise PoorStandardError(
            f"the peak at {bump.apex_s:.0f} s is {bump.width_s:.0f} s wide, too broad for one "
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
