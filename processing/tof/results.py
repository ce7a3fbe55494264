"""What is reported of a peak, a calibration and a comparison."""

from collections.abc import Iterable
from typing import Literal, TypedDict

from peakwire.processing.models import Result

Verdict = Literal["different", "no_difference_found", "cannot_tell"]
FLAGS = {
    "clipped": "Shots clipped, which flattens the peak. Raise the volts per division.",
    "uncalibrated": "There is no m/z axis. Set tof.calibration or shoot a calibration spot.",
    "no_peak": "No peak stands clear of the noise there. Check the m/z, or raise tof.search_da.",
    "spots_left_out": "Spots with no clear peak at this m/z were left out.",
    "too_few_spots": "With so few spots no outcome could be significant. Measure more spots.",
    "narrow_window": "A spectrum ends close to the peak, so its baseline is uncertain.",
    "mass_shift": "The centroids differ. The verdict is about shape alone and does not see that.",
    "repeated_spot": "Two spots hold the same data or plate position, so the p-value is too low.",
    "several_positions": "A folder holds several plate positions, and was counted as one spot.",
    "time_base_changed": "The time base changed during a spot; later traces were resampled.",
    "incomplete": "A spot was recorded before its end, and holds fewer shots than planned.",
    "no_match": "The known masses could not be matched to peaks. The calibration is unchanged.",
    "weak_match": "Three masses can fit by chance. Check their flight times, or add a fourth.",
    "poor_fit": "The residuals exceed 1000 ppm. A mass may be on the wrong peak.",
    "unchecked": "Two masses fix the calibration exactly, so its residuals say nothing.",
}


class Remarks(Result):
    flags: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """The flags in words."""


class PeakMeasures(Remarks):
    centroid_mz: float | None = None
    """Of the peak's upper half."""
    mean_mz: float | None = None
    """Of the whole peak."""
    fwhm_da: float | None = None
    resolving_power: float | None = None
    signal_to_noise: float | None = None
    skewness_da: float | None = None
    """Positive when the peak leans out towards higher mass."""
    modifier_units: float | None = None


class CalibrationFit(Remarks):
    t0_us: float | None = None
    us_per_sqrt_mz: float | None = None
    us_per_mz: float | None = None
    residual_rms_ppm: float | None = None
    known_mz: tuple[float, ...] = ()
    flight_times_us: tuple[float, ...] = ()
    residuals_da: tuple[float, ...] = ()
    """Fitted less known, for each of `known_mz`."""


class Comparison(Remarks):
    a: str | None = None
    b: str | None = None
    verdict: Verdict | None = None
    p_value: float | None = None
    alpha: float | None = None
    delta_max: float | None = None
    """The largest gap between `cumulative_a` and `cumulative_b`."""
    spots_a: int | None = None
    spots_b: int | None = None
    spots_needed: int | None = None
    """On each side, when there are too few for any outcome to be significant."""
    centroid_a_mz: float | None = None
    centroid_b_mz: float | None = None
    centroid_shift_da: float | None = None
    """b less a. The verdict is blind to it."""
    centroid_shift_da_sd: float | None = None
    offset_da: tuple[float, ...] = ()
    """From the centroid: the axis of the two curves."""
    cumulative_a: tuple[float, ...] = ()
    cumulative_b: tuple[float, ...] = ()
    paper_delta_max: float | None = None
    paper_points_a: int | None = None
    paper_points_b: int | None = None
    paper_critical_05: float | None = None
    paper_critical_01: float | None = None
    paper_critical_001: float | None = None
    paper_note: str | None = None


class RemarkFields(TypedDict):
    flags: tuple[str, ...]
    warnings: tuple[str, ...]


def remarks(flags: Iterable[str]) -> RemarkFields:
    unique = tuple(dict.fromkeys(flags))
    return {"flags": unique, "warnings": tuple(FLAGS.get(flag, flag) for flag in unique)}
