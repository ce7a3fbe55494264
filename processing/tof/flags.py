"""Why a time-of-flight result is missing or doubtful."""

from collections.abc import Iterable
from typing import TypedDict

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


class RemarkFields(TypedDict):
    flags: tuple[str, ...]
    warnings: tuple[str, ...]


def remarks(flags: Iterable[str]) -> RemarkFields:
    unique = tuple(dict.fromkeys(flags))
    return {"flags": unique, "warnings": tuple(FLAGS.get(flag, flag) for flag in unique)}
