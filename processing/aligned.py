"""Detector signals on one time axis: what the pipeline hands to the science."""

from dataclasses import dataclass, replace

from peakwire.processing.signals import BoolArray, FloatArray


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

    def rows(self, rows: slice) -> "Signal":
        return replace(
            self,
            values=self.values[rows],
            noise_sd=self.noise_sd[rows],
            baseline_sd=self.baseline_sd[rows],
            saturated=self.saturated[rows],
        )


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
    other: Signal | None = None
    """Channels of unknown kind, in their own units."""

    def __len__(self) -> int:
        return len(self.time_s)

    def rows(self, rows: slice) -> "Aligned":
        signals = (self.ls, self.uv, self.ri, self.spectra, self.other)
        return Aligned(self.time_s[rows], *(s.rows(rows) if s else None for s in signals))

    def between(self, start_s: float, end_s: float) -> "Aligned":
        """The slices from `start_s` up to, but without, `end_s`."""
        start, stop = self.time_s.searchsorted([start_s, end_s])
        return self.rows(slice(start, stop))
