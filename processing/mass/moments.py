"""Averages and distribution of the molar mass across a peak."""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.mass.concentration import Blend
from peakwire.processing.mass.optics import Optics
from peakwire.processing.mass.results import MomentsResult
from peakwire.processing.mass.scattering import rounded
from peakwire.processing.mass.traces import Detected, Estimate, Starts, clear_bins
from peakwire.processing.signals import FloatArray

_BIN_SIGMAS = 20.0
"""Noise then raises the dispersity of a uniform sample by less than 0.005."""
_FEWEST_BINS = 3
_APEX_ABOVE = 0.98
_SHARES = np.array([0.005, 0.01, 0.02, *np.linspace(0.05, 0.95, 19), 0.98, 0.99, 0.995])
_SLOPE_NEEDS_RANGE = 1.5
_SLOPE_NEEDS_POINTS = 5


@dataclass(frozen=True)
class Weighing:
    """Turns the signals of a peak into molar masses."""

    optics: Optics
    c: Blend
    dn: Blend
    slices: Detected
    volume_ml: FloatArray

    def part(self, rows: slice) -> "Weighing":
        return Weighing(self.optics, self.c, self.dn, self.slices[rows], self.volume_ml[rows])

    def apparent_masses(self, bins: Detected) -> FloatArray:
        return self.optics.apparent_mass(bins.r0.values, bins.blend(self.c), bins.blend(self.dn))

    def virial_factors(self, starts: Starts) -> FloatArray:
        """For each bin, at the concentration that its average gram is in."""
        if not self.optics.a2_mol_ml_g2:
            return np.ones(len(starts))
        grams = self.slices.blend(self.c)
        bins = self.slices.binned(starts)
        c_g_ml = np.add.reduceat(grams**2 / self.volume_ml, starts) / bins.blend(self.c)
        return self.optics.virial_factor(self.apparent_masses(bins), c_g_ml)

    def masses(self, starts: Starts) -> FloatArray:
        return self.apparent_masses(self.slices.binned(starts)) * self.virial_factors(starts)

    def average(self, starts: Starts, order: int) -> Estimate:
        """Σ c M^order / Σ c M^(order - 1): Mn for 0, Mw for 1 and Mz for 2."""
        virial = self.virial_factors(starts)

        def terms(bins: Detected) -> tuple[FloatArray, FloatArray]:
            masses = self.apparent_masses(bins) * virial
            lower = bins.blend(self.c) * masses ** (order - 1)
            return lower * masses, lower

        return self.slices.binned(starts).ratio(terms)


def moments(weighing: Weighing, r0_scatter: float) -> MomentsResult:
    """Noisy slices are pooled rather than dropped, so that the tails keep their weight."""
    slices = weighing.slices
    starts = clear_bins([slices.trace(weighing.c), slices.r0], _BIN_SIGMAS)
    orders = {"mw": 1, "mn": 0, "mz": 2} if len(starts) >= _FEWEST_BINS else {"mw": 1}
    fields: dict[str, float] = {}
    for name, order in orders.items():
        value, sd = weighing.average(starts, order)
        fields[f"{name}_g_mol"] = value
        fields[f"{name}_g_mol_sd"] = float(np.hypot(sd, value * r0_scatter))
    if not np.isfinite(list(fields.values())).all():
        return MomentsResult()
    if len(starts) < _FEWEST_BINS:
        return MomentsResult.model_validate(fields)
    masses, grams = weighing.masses(starts), slices.binned(starts).blend(weighing.c)
    c_g_ml = grams / np.add.reduceat(weighing.volume_ml, starts)
    at_apex = c_g_ml >= _APEX_ABOVE * c_g_ml.max()
    fields["mp_g_mol"] = float(np.average(masses[at_apex], weights=grams[at_apex]))
    fields["dispersity"] = fields["mw_g_mol"] / fields["mn_g_mol"]
    rising = masses.argsort()
    below = (grams[rising].cumsum() - grams[rising] / 2) / grams.sum()
    distribution = {
        "distribution_g_mol": rounded(np.interp(_SHARES, below, masses[rising])),
        "distribution_cumulative": rounded(_SHARES),
    }
    return MomentsResult.model_validate(fields | distribution)


def conformation_slope(
    masses: FloatArray, sizes: FloatArray, size_sd: FloatArray
) -> Estimate | None:
    """The slope of log Rg against log M, where the peak spans enough masses to show one."""
    if len(masses) < _SLOPE_NEEDS_POINTS or masses.max() < _SLOPE_NEEDS_RANGE * masses.min():
        return None
    weights = 1 / np.hypot(size_sd / sizes, 0.01)
    line, covariance = np.polyfit(np.log(masses), np.log(sizes) / 2, 1, w=weights, cov=True)
    return Estimate(float(line[0]), float(np.sqrt(covariance[0, 0])))
