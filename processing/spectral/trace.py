"""The live purity trace: a spectral angle and 1 - σ for each slice."""

from itertools import pairwise

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.method import Method
from peakwire.processing.results import Slices
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.spectral.angles import angle_deg, length, unit

FEWEST_WAVELENGTHS = 4
FEWEST_WINDOW_SLICES = 3
LEAST_SIGNAL_TO_NOISE = 15.0
"""Below this, noise alone turns a spectrum by about 4 degrees."""
_ROWS_AT_ONCE = 2048


class PurityTracer:
    """Gives a row for each row, from that slice and earlier ones only."""

    def __init__(self, method: Method) -> None:
        self._settings = method.spectral
        self._columns: list[int] | None = None
        self._peak: _PeakSoFar | None = None

    def push(self, aligned: Aligned) -> Slices:
        spectra = aligned.spectra
        if spectra is None:
            return {}
        if self._columns is None:
            covered = map(self._settings.covers, spectra.positions)
            self._columns = [column for column, wanted in enumerate(covered) if wanted]
        if len(self._columns) < FEWEST_WAVELENGTHS:
            return {}
        trace = np.full((2, len(aligned)), np.nan)
        for start in range(0, len(aligned), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            values = spectra.values[rows].take(self._columns, axis=1)
            noise_sd = spectra.noise_sd[rows].take(self._columns, axis=1)
            unusable = spectra.saturated[rows].take(self._columns, axis=1)
            unusable |= ~(values < self._settings.linear_limit_mau) | np.isnan(noise_sd)
            trace[:, rows] = self._trace(aligned.time_s[rows], values, noise_sd, unusable)
        return {"purity_angle_deg": trace[0], "one_minus_sigma": trace[1]}

    def _trace(
        self, time_s: FloatArray, values: FloatArray, noise_sd: FloatArray, unusable: BoolArray
    ) -> FloatArray:
        values[unusable] = 0
        noise_sd[unusable] = 0
        in_peak = length(np.maximum(values, 0)) > LEAST_SIGNAL_TO_NOISE * length(noise_sd)
        trace = np.full((2, len(time_s)), np.nan)
        edges = [0, *(np.flatnonzero(np.diff(in_peak)) + 1), len(time_s)]
        for start, stop in pairwise(edges):
            if not in_peak[start]:
                self._peak = None
                continue
            self._peak = self._peak or _PeakSoFar(values.shape[1], self._settings.window_s)
            rows = slice(start, stop)
            trace[:, rows] = self._peak.extend(time_s[rows], values[rows], unusable[rows])
        return trace


class _PeakSoFar:
    """Running sums since the signal left the noise, kept for the slices of one window."""

    def __init__(self, wavelengths: int, window_s: float) -> None:
        self._window_s = window_s
        self._time_s = np.array([-np.inf])
        self._sums = np.zeros((1, 2, wavelengths))
        """Of the spectra, and of the centred and normalised spectra."""
        self._dropped = np.zeros((1, wavelengths), dtype=bool)

    def extend(self, time_s: FloatArray, values: FloatArray, unusable: BoolArray) -> FloatArray:
        dropped = np.logical_or.accumulate(unusable) | self._dropped[-1]
        kept = ~dropped
        count = kept.sum(axis=1)
        mean = (values * kept).sum(axis=1) / np.maximum(count, 1)
        terms = np.stack([values, unit((values - mean[:, None]) * kept)], axis=1)
        new_sums = np.cumsum(np.concatenate([self._sums[-1:], terms]), axis=0)[1:]

        last = np.arange(len(time_s)) + len(self._time_s)
        times = np.concatenate([self._time_s, time_s])
        sums = np.concatenate([self._sums, new_sums])
        all_dropped = np.concatenate([self._dropped, dropped])
        before = times.searchsorted(time_s - self._window_s * (1 - 1e-6), side="right") - 1
        before = np.maximum(np.minimum(before, last - FEWEST_WINDOW_SLICES), 0)
        window = new_sums - sums[before]

        angle = angle_deg(window[:, 0] * kept, new_sums[:, 0] * kept)
        # For unit vectors within an angle θ, the first eigenvalue's share of the variance is
        # the squared length of their mean, to order θ⁴.
        one_minus_sigma = np.maximum(1 - (length(window[:, 1]) / (last - before)) ** 2, 0)
        one_minus_sigma[(all_dropped[before + 1] != dropped).any(axis=1)] = np.nan
        trace = np.stack([angle, one_minus_sigma])
        trace[:, (before == 0) | (count < FEWEST_WAVELENGTHS)] = np.nan

        keep = slice(before[-1], None)
        self._time_s, self._sums, self._dropped = times[keep], sums[keep], all_dropped[keep]
        return trace
