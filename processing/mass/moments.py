"""Mn = Σc / Σ(c/M), Mw = ΣcM / Σc, Mz = ΣcM² / ΣcM, and the distribution of M across a peak."""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.mass.areas import Estimate, PeakAreas, Starts, clear_bins, without_feet
from peakwire.processing.mass.concentration import Response
from peakwire.processing.mass.optics import Optics
from peakwire.processing.mass.results import MomentsResult
from peakwire.processing.mass.scattering import rounded
from peakwire.processing.signals import BoolArray, FloatArray

_BIN_SIGMAS = 20.0
"""Noise then raises the dispersity of a uniform sample by less than 0.005."""
_FEWEST_BINS = 3
_MOST_MN = 1.02
_APEX_ABOVE = 0.98
_SHARES = np.array([0.005, 0.01, 0.02, *np.linspace(0.05, 0.95, 19), 0.98, 0.99, 0.995])
_SLOPE_NEEDS_RANGE = 1.5
_SLOPE_NEEDS_POINTS = 5
_BY_COLUMN = 0.04
"""The column's own spreading mixes masses in each slice, which raises Mn by up to this."""
_CLEAR_HEIGHT = 0.2
_LIGHTEST_G_MOL = 100.0
_EXTRAPOLATION_MARGIN = 1.5
_SLOPE_STEPS = 4
_SLOPE_AGREEMENT = 0.02


@dataclass(frozen=True)
class MassProfile:
    """Turns the signals of a peak into molar masses."""

    optics: Optics
    c: Response
    dn: Response
    slices: PeakAreas
    volume_ml: FloatArray

    def part(self, rows: slice) -> "MassProfile":
        return MassProfile(self.optics, self.c, self.dn, self.slices[rows], self.volume_ml[rows])

    def clear_bins(self) -> Starts:
        return clear_bins([self.slices.of(self.c), self.slices.r0], _BIN_SIGMAS)

    def apparent_masses(self, bins: PeakAreas) -> FloatArray:
        c, dn = bins.values_of(self.c), bins.values_of(self.dn)
        return self.optics.apparent_mass(bins.r0.values, c, dn)

    def virial_factors(self, starts: Starts) -> FloatArray:
        """For each bin, at the concentration that its average gram is in."""
        if not self.optics.a2_mol_ml_g2:
            return np.ones(len(starts))
        grams = self.slices.values_of(self.c)
        bins = self.slices.binned(starts)
        c_g_ml = np.add.reduceat(grams**2 / self.volume_ml, starts) / bins.values_of(self.c)
        return self.optics.virial_factor(self.apparent_masses(bins), c_g_ml)

    def masses(self, starts: Starts) -> FloatArray:
        return self.apparent_masses(self.slices.binned(starts)) * self.virial_factors(starts)

    def average(self, starts: Starts, order: int) -> Estimate:
        """Σ c M^order / Σ c M^(order - 1): Mn for 0, Mw for 1 and Mz for 2."""
        virial = self.virial_factors(starts)

        def terms(bins: PeakAreas) -> tuple[FloatArray, FloatArray]:
            masses = self.apparent_masses(bins) * virial
            lower = bins.values_of(self.c) * masses ** (order - 1)
            return lower * masses, lower

        return self.slices.binned(starts).ratio(terms)


def moments(profile: MassProfile, r0_scatter: float) -> MomentsResult:
    """Noisy slices are pooled rather than dropped, so that the tails keep their weight."""
    slices = profile.slices
    starts = profile.clear_bins()
    inner = profile.part(without_feet(slices.values_of(profile.c)))
    inner_starts = inner.clear_bins()
    orders = {"mw": 1, "mn": 0, "mz": 2} if len(starts) >= _FEWEST_BINS else {"mw": 1}
    fields: dict[str, float] = {}
    for name, order in orders.items():
        value, sd = profile.average(starts, order)
        by_limits = inner.average(inner_starts, order).value - value if len(starts) > 1 else 0.0
        fields[f"{name}_g_mol"] = value
        fields[f"{name}_g_mol_sd"] = math.hypot(sd, value * r0_scatter, by_limits)
    if not np.isfinite(list(fields.values())).all():
        return MomentsResult()
    if len(starts) < _FEWEST_BINS:
        return MomentsResult.model_validate(fields)
    masses, grams = profile.masses(starts), slices.binned(starts).values_of(profile.c)
    c_g_ml = grams / np.add.reduceat(profile.volume_ml, starts)
    at_apex = c_g_ml >= _APEX_ABOVE * c_g_ml.max()
    fields["mp_g_mol"] = float(np.average(masses[at_apex], weights=grams[at_apex]))
    # Mn cannot exceed Mw. Where it does, a tail's bins have lost their signal to a baseline.
    if not 0 < fields["mn_g_mol"] < _MOST_MN * fields["mw_g_mol"]:
        return MomentsResult.model_validate(
            {k: v for k, v in fields.items() if k[:2] in ("mw", "mp")}
        )
    fields["dispersity"] = fields["mw_g_mol"] / fields["mn_g_mol"]
    rising = masses.argsort()
    below = (grams[rising].cumsum() - grams[rising] / 2) / grams.sum()
    distribution = {
        "distribution_g_mol": rounded(np.interp(_SHARES, below, masses[rising])),
        "distribution_cumulative": rounded(_SHARES),
    }
    return MomentsResult.model_validate(fields | distribution)


def light_tail_error(profile: MassProfile, mn_g_mol: float, is_open: bool) -> float:
    """The share by which Mn changes if the light tail is extrapolated instead of pooled.

    LS fades before the concentration does, and a broad sample's Mn lies in that tail. log M goes
    on along its line, and if the tail `is_open`, the concentration along its Gaussian too.
    """
    starts, areas = profile.clear_bins(), profile.slices.of(profile.c)
    grams, place = areas.values.clip(0), np.arange(len(areas.values))
    in_bin, masses = np.add.reduceat(grams, starts), profile.masses(starts)
    centres = np.add.reduceat(grams * place, starts) / np.maximum(in_bin, 1e-300)
    clear = (masses > 0) & (np.interp(centres, place, grams) > _CLEAR_HEIGHT * grams.max())
    clear[[0, -1]] = False
    back = clear & (centres >= np.average(place, weights=grams))
    used = back if back.sum() > _SLOPE_NEEDS_POINTS else clear
    if used.sum() < _FEWEST_BINS:
        return 0.0
    line = np.polyfit(centres[used], np.log(masses[used]), 1, w=np.sqrt(in_bin[used]))
    if line[0] >= 0:
        return 0.0
    further = np.arange(2 * len(grams))
    each = np.exp(np.polyval(line, further).clip(np.log(_LIGHTEST_G_MOL), 40))
    measured = np.repeat(masses, np.diff(starts, append=len(grams)))
    kept = np.flatnonzero((place <= centres[used][-1]) & (measured > 0))
    each[kept] = measured[kept]
    tails = [np.pad(grams, (0, len(grams)))]
    flank = np.flatnonzero((place >= grams.argmax()) & (grams > _CLEAR_HEIGHT * grams.max()))
    if is_open and len(flank) > _SLOPE_NEEDS_POINTS and flank[-1] < len(grams) - 1:
        bell = np.polyfit(flank, np.log(grams[flank]), 2)
        if bell[0] < 0:
            tails.append(
                np.where(
                    further > flank[-1], np.exp(np.polyval(bell, further).clip(None, 0)), tails[0]
                )
            )
    change = max(abs(mn_g_mol * (tail / each).sum() / tail.sum() - 1) for tail in tails)
    by_baseline = (areas.baseline_sd / each[: len(grams)]).sum() / (tails[0] / each).sum()
    by_column = min(
        _BY_COLUMN, np.log(np.average(each[: len(grams)], weights=grams) / mn_g_mol).clip(0) / 4
    )
    return math.hypot(_EXTRAPOLATION_MARGIN * change / (1 + change) + by_column, 2 * by_baseline)


def conformation_slope(
    masses: FloatArray, sizes: FloatArray, size_sd: FloatArray, shown: BoolArray
) -> Estimate | None:
    """The slope of log Rg against log M, where enough masses have a size that is `shown`."""
    known = np.isfinite(masses + sizes) & (masses > 0)
    clear = masses[known & shown]
    if len(clear) < _SLOPE_NEEDS_POINTS or clear.max() < _SLOPE_NEEDS_RANGE * clear.min():
        return None
    line = np.polyfit(np.log(clear), np.log(sizes[known & shown]), 1)
    # Refined in Rg² itself, so that sizes lost in the noise count too and flatten nothing.
    log_masses = np.log(masses[known])
    for _ in range(_SLOPE_STEPS):
        fitted = np.exp(np.polyval(line, log_masses))
        weights = 1 / np.hypot(size_sd[known] / fitted, _SLOPE_AGREEMENT)
        deviations = np.clip(sizes[known] / fitted - 1, -3 / weights, 3 / weights)
        step, covariance = np.polyfit(log_masses, deviations, 1, w=weights, cov=True)
        line = line + step
    return Estimate(float(line[0]) / 2, float(np.sqrt(covariance[0, 0])) / 2)
