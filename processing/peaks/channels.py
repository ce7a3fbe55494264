"""The channels in which peaks are measured, each in its own unit, and which is the main one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.align.layout import MAX_CHANNELS
from peakwire.processing.aligned import Aligned, Signal, SignalName
from peakwire.processing.detectors import kind_of
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import mean_of_finite, robust_sd

_SHOWS_THE_SAMPLE = 0.05
"""Of the best channel's ratio of signal to noise."""
_AMPLE_SD = 1000.0
"""With this much, a channel shows the sample however good another is."""
_STUCK = 1e-14


@dataclass(frozen=True)
class MeasuredChannel:
    """One column of a signal."""

    signal_name: SignalName
    column: int
    name: str
    unit: str
    scale: float
    scatter_sd: float
    """From one recorded sample to the next, in the signal's unit. Broadening hides most of it."""

    def trace(self, aligned: Aligned) -> FloatArray:
        """As the detector recorded it, where that is known, less its baseline."""
        signal = self._signal(aligned)
        values = signal.values if signal.sharpening is None else signal.values + signal.sharpening
        return values[:, self.column] / self.scale

    def baseline_sd(self, aligned: Aligned) -> FloatArray:
        return self._signal(aligned).baseline_sd[:, self.column] / self.scale

    def noise_sd(self, aligned: Aligned) -> float:
        noise_sd = float(mean_of_finite(self._signal(aligned).noise_sd[:, self.column], axis=0))
        return max(noise_sd, self.scatter_sd) / self.scale

    def is_spoilt(self, aligned: Aligned) -> bool:
        """By a gap, or by the detector's limit."""
        signal = self._signal(aligned)
        missing = np.isnan(signal.values[:, self.column])
        return bool(missing.any() or signal.saturated[:, self.column].any())

    def correlation_slices(self, aligned: Aligned) -> float:
        is_white = self.noise_sd(aligned) * self.scale <= self.scatter_sd * (1 + 1e-9)
        return 1.0 if is_white else self._signal(aligned).correlation_slices

    def _signal(self, aligned: Aligned) -> Signal:
        return aligned.signals[self.signal_name]


def measured_channels(aligned: Aligned, method: Method) -> list[MeasuredChannel]:
    """Of LS the usual angle; of a whole spectrum the wavelength that has the tallest peak."""
    channels: dict[str, MeasuredChannel] = {}
    sources = set()
    for name, signal in aligned.signals.items():
        for column in _columns(name, signal, method):
            channel = signal.channels[column]
            if name == "spectra" and channel in sources:
                continue
            sources.add(channel)
            label = f"{name}.{channel.name}" if channel.name in channels else channel.name
            scale = signal.scales[column]
            channels[label] = MeasuredChannel(
                name, column, label, channel.unit, scale, _scatter_sd(signal)
            )
    return list(channels.values())


def main_channel(
    aligned: Aligned,
    channels: Sequence[MeasuredChannel],
    limits_s: Sequence[tuple[float, float]],
    method: Method,
) -> MeasuredChannel | None:
    """The stated one; else the first concentration channel that shows the peaks in `limits_s`.

    It is not simply the best one, so that it stays the same from run to run.
    """
    if stated := stated_channel(channels, method):
        return stated
    peaks = [aligned.between(*limits) for limits in limits_s]
    scores = {c: max((_score(c, peak, method) for peak in peaks), default=0.0) for c in channels}
    showing = [c for c in channels if scores[c] > 0] or channels
    eligible = [c for c in showing if kind_of(c.signal_name).role == "concentration"] or showing
    least = min(_SHOWS_THE_SAMPLE * max((scores[c] for c in eligible), default=0.0), _AMPLE_SD)
    return next((channel for channel in eligible if scores[channel] >= least), None)


def stated_channel(channels: Sequence[MeasuredChannel], method: Method) -> MeasuredChannel | None:
    """By the channel's name, or by its detector's."""
    wanted = (method.peaks.channel or "").casefold()
    return next((c for c in channels if wanted in (c.name.casefold(), c.signal_name)), None)


def _columns(name: SignalName, signal: Signal, method: Method) -> list[int]:
    count = len(signal.channels)
    if count == 1 or (name == "spectra" and count <= MAX_CHANNELS):
        return list(range(count))
    if name == "spectra":
        usual = np.nan_to_num(np.fmax.reduce(signal.values, axis=0, initial=0.0)).argmax()
    else:
        distances = np.abs(signal.positions - (kind_of(name).usual_position or 0.0))
        usual = np.nan_to_num(distances).argmin()
    names = [method.peaks.channel, *(limit.channel for limit in method.checks)]
    names += [named.curve.channel for named in method.peaks.named if named.curve]
    wanted = {name.casefold() for name in names if name}
    stated = [i for i, channel in enumerate(signal.channels) if channel.name.casefold() in wanted]
    return sorted({int(usual), *stated}) if count else []


def _scatter_sd(signal: Signal) -> float:
    if signal.sharpening is None:
        return 0.0
    # Interpolation ties each slice to the next.
    bends = np.diff((signal.values + signal.sharpening)[::2, 0], 2)
    bends = bends[np.isfinite(bends)]
    return robust_sd(bends) / math.sqrt(6) if len(bends) else 0.0


def _score(channel: MeasuredChannel, peak: Aligned, method: Method) -> float:
    trace = sample_sign(channel.signal_name, method) * channel.trace(peak)
    trace = np.abs(trace) if method.peaks.negative else trace
    height = float(np.nanmax(trace, initial=0.0))
    if height <= _STUCK:
        return 0.0
    noise_sd = channel.noise_sd(peak)
    return height / noise_sd if noise_sd > 0 else _AMPLE_SD / _SHOWS_THE_SAMPLE
