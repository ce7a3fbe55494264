"""Reasons to refuse a standard."""

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.calibration.findings import PoorStandardError
from peakwire.processing.calibration.region import integrate
from peakwire.processing.calibration.traces import Bump, Traces, signals_of
from peakwire.processing.signals import BoolArray

WIDEST_SHARE_OF_RETENTION = 0.22
LEAST_POINTS_WIDE = 5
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
        if bump.width_s < LEAST_POINTS_WIDE * traces.step_s:
            raise PoorStandardError(
                f"{label} is under {LEAST_POINTS_WIDE} points wide. Record at a higher rate."
            )


def _flat_topped(traces: Traces, detector: str, bump: Bump) -> bool:
    """A Gaussian is within 1% of its top over an eighth of its width."""
    heights = traces.heights[detector][traces.around(bump, 1, 1)]
    flat_s = (np.count_nonzero(heights > 0.99 * bump.height) - 1) * traces.step_s
    return bool(flat_s > 0.25 * bump.width_s)


def check_narrow(monomer: dict[str, Bump]) -> None:
    bump = min(monomer.values(), key=lambda bump: bump.width_s)
    if bump.width_s > WIDEST_SHARE_OF_RETENTION * bump.apex_s:
        raise PoorStandardError(
            f"the peak at {bump.apex_s:.0f} s is {bump.width_s:.0f} s wide, too broad for one "
            "species. Use a protein or a narrow standard, or confirm the peak with --peak."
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
