"""Scattering that no concentration accounts for: a void peak's tail, or a shedding column.

It is fitted as an exponential and a line wherever the concentration is low, for each of a range
of time constants, and the fits are averaged by their likelihood.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.mass.uncertainty import Error
from peakwire.processing.mass.window import Window, highest_within
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import mean_of_finite

REACH_SIGMAS = 7.0
_DECAYS_SIGMAS = np.geomspace(0.7, 60, 24)
_TAKEN_OFF_ABOVE = {True: 0.015, False: 0.06}
"""The share of a protein's scattering, and of a polymer's, whose own front may look the same."""
_POLYMER_LEVEL = 0.03
"""Of its height. A low hump before a polymer is common, and dies away under its front."""
_SIGNIFICANT = 3.0
_BASELINE_LEFT = 0.25
_UNSURE_WITHIN, _UNSURE_BESIDE = 0.25, 0.01
_MODEL_ERROR = 0.06
_LINE_SHARE = 0.05
"""Of the level before the peaks: the line stands for an error of the baseline."""
_BINS_PER_SIGMA = 3
_FEWEST_BINS = 6


@dataclass(frozen=True)
class _Fit:
    misfit: float
    operator: FloatArray
    """From the bins to the three coefficients."""
    covariance: FloatArray
    terms: FloatArray
    """At every slice."""


def skim(window: Window) -> None:
    main = window.main()[1]
    members = np.flatnonzero(window.carries_mass()).tolist()
    slices = max(round(main.sigma_s / _BINS_PER_SIGMA / window.step_s), 1)
    whole = slice(0, len(window.time_s))
    time_s, ls = window.in_bins("ls", slices, whole)
    share, share_error = _concentration(window, slices)
    known = np.isfinite(ls.values + ls.sd + share)
    if known.sum() < 2 * _FEWEST_BINS:
        return
    inside = [(time_s >= window.limits[k][0]) & (time_s < window.limits[k][1]) for k in members]
    anchors = known & _anchors(window, time_s, np.where(known, ls.values, np.inf), members)
    before = anchors & (time_s < window.limits[members[0]][0])
    height = np.abs(ls.values[known & np.any(inside, axis=0)]).max(initial=0.0)
    if before.sum() < _FEWEST_BINS or not height or main.height <= 0:
        return
    y = ls.values[anchors] / height
    # Within a peak, oligomers too dilute to show may scatter as much as a tail does.
    unsure = np.where(np.any(inside, axis=0)[anchors], _UNSURE_WITHIN, _UNSURE_BESIDE) * y
    noise_variance = ls.noise_variance[anchors] / height**2
    tolerance = np.sqrt(noise_variance + unsure**2 + share_error[anchors] ** 2 + 1e-7)
    own = np.column_stack([(share * rows)[anchors] for rows in (*inside, ~np.any(inside, axis=0))])
    level = np.abs(ls.values[before][-_FEWEST_BINS // 2 :]).mean()
    line_sd = (_LINE_SHARE * level + 3 * ls.baseline_sd[anchors].mean()) / height + 1e-3
    scatter = 1.0
    for _ in range(2):
        tolerance = tolerance * np.sqrt(scatter)
        fits = [
            _fit(window.time_s, time_s[anchors], own, y, tolerance, line_sd, main.sigma_s * decay)
            for decay in _DECAYS_SIGMAS
        ]
        misfits = np.array([fit.misfit for fit in fits])
        if (scatter := max(misfits.min() / max(len(y) - 4, 1), 1.0)) < 2:
            break
    weights = np.exp((misfits.min() - misfits) / (4 * scatter))
    weights /= weights.sum()

    rows = [window.rows[k] for k in members]
    summed = [np.array([fit.terms[r].sum(axis=0) for r in rows]) for fit in fits]
    areas = np.array([s @ fit.operator @ y for s, fit in zip(summed, fits, strict=True)])
    area = weights @ areas
    within = [((s @ fit.covariance) * s).sum(axis=1) for s, fit in zip(summed, fits, strict=True)]
    sd = np.sqrt(weights @ (2 * scatter * np.array(within) + (areas - area) ** 2))
    measured = window.sums("ls").values[members] / height
    rest = np.maximum(measured - area, 0.02 * np.abs(measured) + 1e-300)
    is_real = np.abs(area) > _SIGNIFICANT * sd
    matters = is_real & (np.abs(area) > _TAKEN_OFF_ABOVE[window.is_protein] * rest)
    # Between given limits a polymer is what its owner says, as in the vendors' programs.
    is_tall = window.is_protein or (
        level > _POLYMER_LEVEL * height and not window.method.peaks.limits_s
    )
    is_taken_off = window.method.mass.correct and is_tall and bool((matters & (area > 0)).any())
    left = np.hypot(2 * sd, _MODEL_ERROR * area) if is_taken_off else np.abs(area) * is_real
    for k, error, is_notable in zip(members, left / rest, matters & is_taken_off, strict=True):
        window.errors[k].append(Error("ls_background", ls=error, is_notable=is_notable))
    if is_taken_off:
        values = window.signal("ls").values
        shaped = values[: len(time_s) * slices].reshape(len(time_s), slices, -1)
        bins = np.nan_to_num(mean_of_finite(shaped, axis=1))[anchors]
        curve = np.tensordot(weights, [fit.terms @ (fit.operator @ bins) for fit in fits], 1)
        starts = max([0, *(r.stop for r in window.rows[: members[0]])])
        curve[: min(starts, rows[0].start)] = 0
        # The fit is a local baseline, whose own error has been noted.
        baseline_sd = window.signal("ls").baseline_sd * np.where(curve == 0, 1, _BASELINE_LEFT)
        window.change("ls", values=values - curve, baseline_sd=baseline_sd)


def _concentration(window: Window, slices: int) -> tuple[FloatArray, FloatArray]:
    """In bins, as a share of the main apex, and how unsure that leaves the scattering."""
    whole, (index, main) = slice(0, len(window.time_s)), window.main()
    share = window.in_bins(window.guide(), slices, whole)[1].values / (main.height or 1.0)
    # Where RI passes through zero into a dip, the sample may still be eluting.
    error = np.maximum(
        0.3 * share, highest_within(np.nan_to_num(-share).clip(0), 2 * _BINS_PER_SIGMA)
    )
    if window.is_protein and {"uv", "ri"} <= set(window.detectors) and window.guide() == "ri":
        uv = window.in_bins("uv", slices, whole)[1].values / (
            window.bands("uv")[index].height or 1.0
        )
        error = np.hypot(error, np.nan_to_num(3 * (uv - share)))
    return share, error


def _anchors(window: Window, time_s: FloatArray, ls: FloatArray, members: list[int]) -> BoolArray:
    """From the back of whatever came before. A polymer's LS starts early, so from its valley."""
    main = window.main()[1]
    start_s, end_s = window.limits[members[0]][0], window.limits[members[-1]][1]
    if not window.is_protein:
        front = (time_s > start_s - 3 * main.sigma_s) & (time_s < start_s + main.sigma_s)
        start_s = min(start_s, time_s[np.where(front, ls, np.inf).argmin()])
    before = (time_s < start_s) & (time_s > start_s - REACH_SIGMAS * main.sigma_s) & (ls < np.inf)
    rows = np.flatnonzero(before)
    if len(rows) > _FEWEST_BINS and (top := int(ls[rows].argmax())) > 1:
        before[: rows[min(top + _FEWEST_BINS, len(rows) - _FEWEST_BINS)]] = False
    after = time_s >= (start_s if window.is_protein else end_s)
    return np.asarray(before | after & (time_s < end_s + REACH_SIGMAS * main.sigma_s))


def _fit(
    slices_s: FloatArray,
    bins_s: FloatArray,
    own: FloatArray,
    y: FloatArray,
    tolerance: FloatArray,
    line_sd: float,
    decay_s: float,
) -> _Fit:
    """`own` has each peak's concentration. The line is held near zero unless the data object."""

    def terms(time_s: FloatArray) -> FloatArray:
        since_s = (time_s - bins_s[0]).clip(0)
        line = since_s / np.ptp(bins_s) - 0.5
        return np.column_stack([np.exp(-since_s / decay_s), np.ones(len(time_s)), line])

    design = np.column_stack([terms(bins_s), own]) / tolerance[:, None]
    # A tail cannot be negative: then there is none.
    for tail_sd in (1e3, 1e-9):
        prior_sd = np.array([tail_sd, line_sd, line_sd, *np.full(own.shape[1] - 1, 10.0), 1.0])
        covariance = np.linalg.inv(design.T @ design + np.diag(prior_sd**-2))
        operator = covariance @ design.T / tolerance
        if (found := operator @ y)[0] > 0:
            break
    misfit = ((design @ found - y / tolerance) ** 2).sum() + ((found / prior_sd) ** 2).sum()
    return _Fit(float(misfit), operator[:3], covariance[:3, :3], terms(slices_s))
