"""What the raw channels held, and warnings about how a run was acquired."""

from collections.abc import Sequence

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.method import Method
from peakwire.processing.pipeline.assemble import lacks_flow
from peakwire.processing.pipeline.layout import SignalPlan
from peakwire.processing.pipeline.quiet import stretches
from peakwire.processing.pipeline.traces import signals_of
from peakwire.processing.results import ChannelSummary
from peakwire.processing.signals import Block, Stream

MIN_SLICES = 20
_CONSTANTS = {"ls": "rayleigh_per_volt", "uv": "au_per_volt", "ri": "riu_per_volt"}
_LABELS = {"ls": "LS", "uv": "UV", "ri": "RI", "spectra": "spectral", "other": "detector"}
_EDGE_SLICES = 3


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
    signals = signals_of(aligned)
    for plan in plans:
        if plan.name == "spectra" or (plan.name == "uv" and not signals):
            continue
        if plan.name not in signals:
            warnings.append(f"The {_LABELS[plan.name]} signal has no valid reading in this run.")
            continue
        warnings += _signal_warnings(aligned, plan)
    return warnings


def _signal_warnings(aligned: Aligned, plan: SignalPlan) -> list[str]:
    label, signal = _LABELS[plan.name], signals_of(aligned)[plan.name]
    warnings = []
    if not plan.absolute and plan.sources[0].channel.unit in ("v", "mv") and plan.name != "other":
        warnings.append(
            f"The {label} signal is in volts, so it gives no absolute result. "
            f"Set detectors.{plan.name}.{_CONSTANTS[plan.name]}."
        )
    missing = np.isnan(signal.values)
    gaps = [
        (start, stop)
        for start, stop in stretches((missing & ~missing.all(axis=0)).any(axis=1))
        if stop - start > _EDGE_SLICES or 0 < start < stop < len(aligned)
    ]
    if gaps:
        start_s, end_s = aligned.time_s[[gaps[0][0], gaps[0][1] - 1]]
        more = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
        warnings.append(f"The {label} signal has a gap from {start_s:.1f} to {end_s:.1f} s{more}.")
    if signal.saturated.any():
        first_s = aligned.time_s[signal.saturated.any(axis=1).argmax()]
        warnings.append(f"The {label} signal is saturated, first at {first_s:.1f} s.")
    return warnings
