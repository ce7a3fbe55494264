"""The published method of doi:10.1002/bit.24738.

First spectra come from the minima of 1 - σ. Then non-negative least squares for the profiles, a
Gaussian through each, and non-negative least squares for the spectra take turns.
"""

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.angles import unit
from peakwire.processing.spectral.split import Split, least_squares_unmixing
from peakwire.processing.spectral.window import Channels

_ROUNDS = 20
_WINDOW_BINS = 3
_CORE_SHARE = 0.03
_LEAST_DEPTH = 0.3
"""In log10 units: a shallower minimum of 1 - σ is noise."""


def resolve_moving_window(time_s: FloatArray, spectra: Channels, count: int | None) -> Split:
    """With no `count`, there is a component for each minimum."""
    from scipy.optimize import nnls

    values = spectra.values
    pure = np.maximum(values[_purest_rows(values, count)], 0)
    gaussians = np.zeros((len(pure), 3))
    for _ in range(_ROUNDS):
        amounts = np.array([nnls(pure.T, row)[0] for row in values])
        gaussians = np.array([_fit_gaussian(time_s, column) for column in amounts.T])
        profiles = np.array([_gaussian(time_s, 1.0, *found[1:]) for found in gaussians])
        pure = np.array([nnls(profiles.T, column)[0] for column in values.T]).T
    order = gaussians[:, 1].argsort()
    return Split(profiles[order], least_squares_unmixing(profiles[order]), gaussians[order, 1])


def _purest_rows(values: FloatArray, count: int | None) -> list[int]:
    from scipy.signal import find_peaks

    total = values.sum(axis=1)
    core = np.flatnonzero(total > _CORE_SHARE * total.max())
    normalised = unit(values - values.mean(axis=1, keepdims=True))
    reach = _WINDOW_BINS // 2
    one_minus_sigma = []
    for row in core:
        near = normalised[max(row - reach, 0) : row + reach + 1]
        variances = np.linalg.svd(near, compute_uv=False) ** 2
        one_minus_sigma.append(max(variances[1:].sum() / variances.sum(), 1e-30))
    depth = -np.log10(one_minus_sigma)
    minima, found = find_peaks(np.pad(depth, 1, constant_values=depth.min()), prominence=0)
    wanted = count or max(int((found["prominences"] > _LEAST_DEPTH).sum()), 1)
    rows = list(core[minima[np.argsort(-found["prominences"])][:wanted] - 1])
    while len(rows) < wanted:
        distances = np.abs(core[:, None] - np.array([core[0], core[-1], *rows])).min(axis=1)
        rows.append(core[distances.argmax()])
    return sorted(map(int, rows))


def _gaussian(time_s: FloatArray, height: float, apex_s: float, sigma_s: float) -> FloatArray:
    return height * np.exp(-0.5 * ((time_s - apex_s) / sigma_s) ** 2)


def _fit_gaussian(time_s: FloatArray, profile: FloatArray) -> FloatArray:
    from scipy.optimize import least_squares

    step_s, span_s = time_s[1] - time_s[0], time_s[-1] - time_s[0]
    profile = profile / max(profile.max(), 1e-150)
    sigma_s = np.clip(profile.sum() * step_s / np.sqrt(2 * np.pi), step_s, span_s)
    found: FloatArray = least_squares(
        lambda p: _gaussian(time_s, *p) - profile,
        [1.0, time_s[profile.argmax()], sigma_s],
        bounds=([0, time_s[0], step_s / 2], [2, time_s[-1], 2 * span_s]),
        max_nfev=20,
    ).x
    return found
