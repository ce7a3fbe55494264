"""What is reported of a peak, a calibration and a comparison."""

from typing import Literal

from peakwire.processing.models import Result

Verdict = Literal["different", "no_difference_found", "cannot_tell"]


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
