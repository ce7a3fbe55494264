"""Detector signals on one time axis: what the pipeline hands to the science."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from peakwire.processing.baseline.results import DetectorBaseline
from peakwire.processing.signals import BoolArray, Channel, FloatArray
from peakwire.processing.statistics import mean_of_finite

SignalName = str
"""`spectra`, or a kind of detector. Its further channels are numbered: `fluorescence_2`."""
_FIELDS = ("ls", "uv", "ri", "spectra")
_BY_SLICE = ("values", "noise_sd", "baseline_sd", "saturated")


@dataclass(frozen=True)
class Signal:
    """One detector, despiked, less its baseline, aligned and broadened.

    The two-dimensional arrays have a row for each slice and a column for each position.
    """

    positions: FloatArray
    """Angles in degrees or wavelengths in nm; NaN where there is no such thing."""
    values: FloatArray
    """NaN in a gap."""
    noise_sd: FloatArray
    """The scatter of one slice."""
    baseline_sd: FloatArray
    """The error of the baseline, which neighbouring slices share."""
    saturated: BoolArray
    correlation_slices: float = 1.0
    """The noise variance of a sum of n slices is n * noise_sd**2 times this."""
    absolute: bool = True
    """False when the constant that gives the physical unit is unknown."""
    channels: tuple[Channel, ...] = ()
    """Where each column came from."""
    scales: tuple[float, ...] = ()
    """For each column, the factor that took it from its channel's unit to the signal's."""
    steps_s: tuple[float, ...] = ()
    """Where the detector jumped, as at an autozero. The jump itself was taken out."""
    baseline: DetectorBaseline | None = None
    """What was subtracted from a whole run; not kept for spectra."""
    solvent: tuple[FloatArray, FloatArray] | None = None
    """For a whole run's spectra instead: some times, and what was subtracted at each."""
    sharpening: FloatArray | None = None
    """Added to `values`, it undoes broadening and the blur of linear interpolation: peaks then have
    the heights and widths that the detector recorded. For a whole run's signals of one column."""

    def rows(self, rows: slice) -> "Signal":
        fields: dict[str, Any] = {name: getattr(self, name)[rows] for name in _BY_SLICE}
        sharpening = None if self.sharpening is None else self.sharpening[rows]
        return replace(self, sharpening=sharpening, **fields)


@dataclass(frozen=True)
class Aligned:
    """Slices, in seconds from injection at the first detector. An absent detector is `None`."""

    time_s: FloatArray
    ls: Signal | None = None
    """Excess Rayleigh ratio in 1/cm at each angle, normalised."""
    uv: Signal | None = None
    """Absorbance in AU at the configured wavelength, for the cell's own path."""
    ri: Signal | None = None
    """Refractive index difference in RIU."""
    spectra: Signal | None = None
    """Absorbance in mAU at each wavelength."""
    others: Mapping[SignalName, Signal] = field(default_factory=dict)
    """The signals that no mass or purity is taken from."""
    bubbles_s: tuple[tuple[float, float], ...] = ()
    """The start and end of each bubble that was bridged. `rows` does not pass them on."""

    @classmethod
    def of(cls, time_s: FloatArray, signals: Mapping[SignalName, Signal]) -> "Aligned":
        others = {name: signal for name, signal in signals.items() if name not in _FIELDS}
        ls, uv, ri, spectra = map(signals.get, _FIELDS)
        return cls(time_s, ls, uv, ri, spectra, others)

    @property
    def signals(self) -> dict[SignalName, Signal]:
        named = {name: getattr(self, name) for name in _FIELDS}
        return {name: signal for name, signal in named.items() if signal} | dict(self.others)

    def __len__(self) -> int:
        return len(self.time_s)

    def rows(self, rows: slice) -> "Aligned":
        return self.of(self.time_s[rows], {n: s.rows(rows) for n, s in self.signals.items()})

    def between(self, start_s: float, end_s: float) -> "Aligned":
        """The slices from `start_s` up to, but without, `end_s`."""
        start, stop = self.time_s.searchsorted([start_s, end_s])
        return self.rows(slice(start, stop))


def join_signals(parts: Sequence[Signal]) -> Signal:
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        values=np.concatenate([part.values for part in parts]),
        noise_sd=np.concatenate([part.noise_sd for part in parts]),
        baseline_sd=np.concatenate([part.baseline_sd for part in parts]),
        saturated=np.concatenate([part.saturated for part in parts]),
    )


def trace_of(name: SignalName, values: FloatArray) -> FloatArray:
    """One trace for a signal. Its columns must be near zero on the baseline, lest one's loss
    make a step."""
    if values.shape[1] == 1:
        return values[:, 0]
    if name != "ls":
        return mean_of_finite(values, axis=1)
    # The median is deaf to a dead angle and to the dust that the lowest angles see.
    ordered = np.sort(values, axis=1)
    count = np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray((ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2)
