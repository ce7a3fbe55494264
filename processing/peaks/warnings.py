"""What a run's list of peaks does not show."""

import math
from collections.abc import Sequence

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.method import Method
from peakwire.processing.peaks.channels import measured_channels, stated_channel
from peakwire.processing.peaks.kinds import NEGATIVE
from peakwire.processing.peaks.search import Found
from peakwire.processing.peaks.traces import refraction_signal
from peakwire.processing.results import Peak

_UNFINISHED_SHARE = 0.2
_LAST_SLICES = 5
_CHECK_WITH_LS = (
    "check that the laser is on, the LS and RI constants and the sign of sample.dndc_ml_g, or give "
    "the peak's limits."
)
_CHECK_WITHOUT_LS = "set peaks.size_exclusion: false or peaks.negative: true, or give the limits."


def peak_warnings(
    aligned: Aligned, found: Found, peaks: Sequence[Peak], method: Method
) -> list[str]:
    warnings = _limit_warnings(aligned, method) + _setting_warnings(aligned, peaks, method)
    if not method.peaks.limits_s:
        warnings += _missed_peak_warnings(aligned, found, peaks, method)
    return warnings


def _setting_warnings(aligned: Aligned, peaks: Sequence[Peak], method: Method) -> list[str]:
    names = {peak.name for peak in peaks}
    warnings = [
        f"There is no sample peak for {named.name} from {named.start_s:g} to {named.end_s:g} s."
        for named in method.peaks.named
        if named.name not in names
    ]
    if method.peaks.channel:
        channels = measured_channels(aligned, method)
        if not stated_channel(channels, method):
            warnings.append(
                f"peaks.channel is {method.peaks.channel}, which this run lacks. It has "
                f"{', '.join(channel.name for channel in channels) or 'none'}."
            )
    return warnings


def _missed_peak_warnings(
    aligned: Aligned, found: Found, peaks: Sequence[Peak], method: Method
) -> list[str]:
    """Where the sample may be, if it is not among the sample peaks."""
    warnings = []
    samples = [peak for peak in peaks if peak.kind == "sample"]
    tallest = max((abs(peak.height or 0.0) for peak in samples), default=0.0)
    negative = [p for p in peaks if NEGATIVE in p.flags and abs(p.height or math.inf) > tallest]
    if negative and not (samples and refraction_signal(found.scores)):
        warnings.append(
            f"The negative peak at {negative[0].apex_s:.0f} s is larger than any sample peak. If "
            "it is the sample, set peaks.negative: true."
        )
    elif not peaks and not found.is_flat:
        warnings.append(
            "The signal is not flat, but no peak could be told from its baseline. If this is no "
            "blank, give the baseline and the limits with --baseline and --peak."
        )
    elif peaks and not samples:
        warnings.append(
            "Only system peaks were found. If this is no blank, "
            + (_CHECK_WITH_LS if aligned.ls else _CHECK_WITHOUT_LS)
        )
    known = np.flatnonzero(np.isfinite(found.score))
    if len(known):
        score, last_s = found.score[known], aligned.time_s[known[-1]]
        least = max(_UNFINISHED_SHARE * score.max(), 10 * method.peaks.threshold_sd)
        if np.median(score[-_LAST_SLICES - len(score) // 200 :]) > least and not any(
            "cut_short" in peak.flags for peak in peaks
        ):
            warnings.append(
                f"The run ends at {last_s:.0f} s with the signal far above its baseline. A peak "
                "that was still eluting is not listed, and the others' shares leave it out."
            )
    return warnings


def _limit_warnings(aligned: Aligned, method: Method) -> list[str]:
    return [
        f"The peak {start_s:g}:{end_s:g} holds fewer than three slices. Limits are in seconds."
        for start_s, end_s in method.peaks.limits_s
        if len(aligned.between(start_s, end_s)) < 3
    ]
