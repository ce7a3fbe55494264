"""What the raw channels held, and warnings about how a run was acquired."""

from collections.abc import Sequence

import numpy as np

from peakwire.processing.align.layout import SignalPlan
from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.detectors import kind_of
from peakwire.processing.method import Method, lacks_flow
from peakwire.processing.results import ChannelSummary
from peakwire.processing.signals import Block, FloatArray, Stream
from peakwire.processing.statistics import stretches
from peakwire.processing.units import VOLTS

MIN_SLICES = 20
_STUCK = 1e-14
_EDGE_S = 30.0
"""Detectors seldom start and stop together."""


class ChannelTally:
    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams
        self._samples = {stream.name: 0 for stream in streams}
        self._end_s: dict[str, float] = {}
        self._max = {stream.name: np.full(len(stream.channels), np.nan) for stream in streams}

    def add(self, block: Block) -> None:
        if len(block) and block.stream in self._samples:
            self._samples[block.stream] += len(block)
            self._end_s[block.stream] = float(block.time_s[-1])
            highest = np.fmax.reduce(block.values, axis=0)
            self._max[block.stream] = np.fmax(self._max[block.stream], highest)

    def summaries(self) -> tuple[ChannelSummary, ...]:
        return tuple(
            ChannelSummary(
                name=channel.name,
                unit=channel.unit,
                samples=self._samples[stream.name],
                end_s=self._end_s.get(stream.name),
                max=float(highest) if np.isfinite(highest) else None,
            )
            for stream in self._streams
            for channel, highest in zip(stream.channels, self._max[stream.name], strict=True)
        )


def acquisition_warnings(
    aligned: Aligned, plans: Sequence[SignalPlan], method: Method
) -> list[str]:
    if len(aligned) < MIN_SLICES:
        return ["The run holds too few samples to measure a baseline and its noise."]
    warnings = []
    if lacks_flow(method):
        warnings.append(
            "Delays and broadening were not corrected, because the flow is unknown. "
            "Set flow_ml_min."
        )
    sample = method.sample
    extinction = sample.extinction_at(method.detectors.uv.wavelength_nm)
    weighs = bool(aligned.ls or sample.dndc_ml_g or extinction)
    for plan in plans:
        if plan.name != "spectra":
            signal = aligned.signals.get(plan.name)
            warnings += _signal_warnings(aligned.time_s, signal, plan, weighs)
    return warnings


def _signal_warnings(
    time_s: FloatArray, signal: Signal | None, plan: SignalPlan, weighs: bool
) -> list[str]:
    """A method that `weighs` its sample needs the detectors' constants; areas need none."""
    kind, channel = kind_of(plan.name), plan.sources[0].channel
    has_constant = kind.per_volt_key and plan.name == kind.name
    label = f"The {kind.label} signal" if has_constant else f"The channel {channel.name}"
    if signal is None:
        return [f"{label} has no valid reading in this run."]
    warnings = _reading_warnings(time_s, signal, label)
    if weighs and has_constant and not plan.absolute and channel.unit in VOLTS:
        warnings.append(
            f"{label} is in volts, so it gives no absolute result. "
            f"Set detectors.{kind.name}.{kind.per_volt_key}."
        )
    if kind.name != "conductivity" and np.nanmax(np.abs(signal.values)) <= _STUCK:
        warnings.append(f"{label} never changes. Check that the detector is on and connected.")
    return warnings


def _reading_warnings(time_s: FloatArray, signal: Signal, label: str) -> list[str]:
    warnings = []
    missing = np.isnan(signal.values)
    lost = np.asarray((missing & ~missing.all(axis=0)).any(axis=1))
    gaps = [
        (start, stop)
        for start, stop in stretches(lost)
        if time_s[stop - 1] - time_s[start] > _EDGE_S or 0 < start < stop < len(time_s)
    ]
    if gaps:
        start_s, end_s = time_s[[gaps[0][0], gaps[0][1] - 1]]
        more = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
        warnings.append(f"{label} has a gap from {start_s:.1f} to {end_s:.1f} s{more}.")
    if signal.saturated.any():
        first_s = time_s[signal.saturated.any(axis=1).argmax()]
        warnings.append(f"{label} is saturated, first at {first_s:.1f} s.")
    return warnings
