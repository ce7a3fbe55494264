"""The live purity trace: a spectral angle and 1 - σ for each slice."""

from itertools import pairwise

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.method import Method
from peakwire.processing.results import Slices
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.spectral.angles import angle_deg, length, unit
from peakwire.processing.spectral.settings import FEWEST_WAVELENGTHS

FEWEST_WINDOW_SLICES = 3
LEAST_SIGNAL_TO_NOISE = 15.0
"""Below this, noise alone turns a spectrum by about 4 degrees."""
_DETECTOR_DEG = 0.7
_NONLINEARITY_DEG_PER_MAU = 0.002
_FIELDS = ("purity_angle_deg", "purity_threshold_deg", "one_minus_sigma")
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
        trace = np.full((len(_FIELDS), len(aligned)), np.nan)
        for start in range(0, len(aligned), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            trace[:, rows] = self._trace(aligned.time_s[rows], spectra.rows(rows), self._columns)
        return dict(zip(_FIELDS, trace, strict=True))

    def _trace(self, time_s: FloatArray, spectra: Signal, columns: list[int]) -> FloatArray:
        values = spectra.values.take(columns, axis=1)
        noise_sd = spectra.noise_sd.take(columns, axis=1)
        baseline_sd = spectra.baseline_sd.take(columns, axis=1)
        unusable = spectra.saturated.take(columns, axis=1) | ~np.isfinite(noise_sd + baseline_sd)
        unusable |= ~(np.abs(values) < self._settings.linear_limit_mau)
        values[unusable] = noise_sd[unusable] = baseline_sd[unusable] = 0
        errors = np.stack([length(noise_sd), length(baseline_sd)], axis=1)
        in_peak = length(np.maximum(values, 0)) > LEAST_SIGNAL_TO_NOISE * length(errors)
        trace = np.full((len(_FIELDS), len(time_s)), np.nan)
        edges = [0, *(np.flatnonzero(np.diff(in_peak)) + 1), len(time_s)]
        for start, stop in pairwise(edges):
            if not in_peak[start]:
                self._peak = None
                continue
            self._peak = self._peak or _PeakSoFar(values.shape[1], self._settings.window_s)
            rows = slice(start, stop)
            trace[:, rows] = self._peak.extend(
                time_s[rows], values[rows], unusable[rows], errors[rows], spectra.correlation_slices
            )
        return trace


class _PeakSoFar:
    """Running sums since the signal left the noise, kept for the slices of one window."""

    def __init__(self, wavelengths: int, window_s: float) -> None:
        self._window_s = window_s
        self._time_s = np.array([-np.inf])
        self._sums = np.zeros((1, 2, wavelengths))
        """Of the spectra, and of the centred and normalised spectra."""
        self._dropped = np.zeros((1, wavelengths), dtype=bool)
        self._highest_mau = 0.0

    def extend(
        self,
        time_s: FloatArray,
        values: FloatArray,
        unusable: BoolArray,
        errors_mau: FloatArray,
        correlation_slices: float,
    ) -> FloatArray:
        """`errors_mau` has the length of each slice's noise, and of its baseline's error."""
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
        window = (new_sums - sums[before]) / (last - before)[:, None, None]

        angle = angle_deg(window[:, 0] * kept, new_sums[:, 0] * kept)
        # For unit vectors within an angle θ, the first eigenvalue's share of the variance is
        # the squared length of their mean, to order θ⁴.
        one_minus_sigma = np.maximum(1 - length(window[:, 1]) ** 2, 0)
        one_minus_sigma[(all_dropped[before + 1] != dropped).any(axis=1)] = np.nan

        highest_mau = np.maximum(np.maximum.accumulate(values.max(axis=1)), self._highest_mau)
        noise_mau = errors_mau[:, 0] * np.sqrt(np.minimum(correlation_slices / (last - before), 1))
        error_mau = (1.2 + 2.5 / np.sqrt(count + 1)) * noise_mau + 2 * errors_mau[:, 1]
        threshold = np.degrees(np.arctan2(error_mau, length(window[:, 0] * kept)))
        threshold += _DETECTOR_DEG + _NONLINEARITY_DEG_PER_MAU * highest_mau
        trace = np.stack([angle, threshold, one_minus_sigma])
        trace[:, (before == 0) | (count < FEWEST_WAVELENGTHS)] = np.nan

        self._highest_mau = highest_mau[-1]
        keep = slice(before[-1], None)
        self._time_s, self._sums, self._dropped = times[keep], sums[keep], all_dropped[keep]
        return trace
