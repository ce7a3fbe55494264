"""A spectrum as the straight lines through its points, so that no result hangs on sampling."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peakwire.processing.signals import FloatArray


@dataclass(frozen=True)
class Spectrum:
    axis: FloatArray
    """Ascending: m/z, or flight time in µs before calibration."""
    intensity: FloatArray

    def between(self, low: float, high: float) -> "Spectrum":
        """A copy of this range, with one more point on each side."""
        first, last = np.searchsorted(self.axis, [low, high])
        span = slice(max(first - 1, 0), last + 1)
        return Spectrum(self.axis[span].copy(), self.intensity[span].copy())

    def step_at(self, place: float) -> float:
        after = min(max(int(np.searchsorted(self.axis, place)), 1), len(self.axis) - 1)
        return float(self.axis[after] - self.axis[after - 1])

    def room_about(self, place: float) -> float:
        """The distance to the nearer end."""
        return float(min(place - self.axis[0], self.axis[-1] - place))

    def integral(self, upto: FloatArray) -> FloatArray:
        """From the first point. Beyond either end the spectrum keeps its last value."""
        axis, intensity = self.axis, self.intensity
        inside = np.minimum(np.maximum(upto, axis[0]), axis[-1])
        before = np.searchsorted(axis, inside, side="right") - 1
        level = np.interp(inside, axis, intensity)
        partial = (inside - axis[before]) * (intensity[before] + level) / 2
        integral: FloatArray = self._areas[before] + partial + (upto - inside) * level
        return integral

    def means(self, centres: FloatArray, width: float) -> FloatArray:
        """The mean intensity over `width` about each centre."""
        starts, ends = self.integral(np.add.outer([-width / 2, width / 2], centres))
        means: FloatArray = (ends - starts) / width
        return means

    @cached_property
    def _areas(self) -> FloatArray:
        strips = np.diff(self.axis) * (self.intensity[1:] + self.intensity[:-1]) / 2
        return np.concatenate([[0.0], np.cumsum(strips)])


@dataclass(frozen=True)
class Spot:
    """One droplet on the plate. Its spectra share its crystals, so they are not independent."""

    name: str
    spectra: tuple[Spectrum, ...]
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Group:
    """The spots of one sample."""

    label: str
    spots: tuple[Spot, ...]
