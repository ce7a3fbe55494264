"""What light scattering adds: species that share a spectrum but not a molar mass."""

from dataclasses import replace

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.rank import leading_trace
from peakwire.processing.spectral.window import Channels, Window

_FLOOR_SHARE = 0.0005
"""Of a detector's peak: no two detectors' traces agree better than this."""
_LEAST_MASS_RATIO = 1.35
_LEAST_SHARE = 0.02
_CLEARLY_BETTER = 4.0
_LEAST_GAIN_CHI2 = 30.0
_UNEXPLAINED_SHARE = 0.012
_LEAST_SIGNAL_TO_NOISE = 30.0
_CORE_SHARE = 0.02


def joined_detectors(window: Window, spectral_count: int, count: int) -> list[Channels]:
    """The detectors to fit together, the one that gives concentration first.

    Where the spectra account for every component, what they cannot explain of another detector
    is misalignment or dust, and that detector is trusted so much the less.
    """
    first = window.concentration
    assert first
    others = [window.ri] if window.ri and window.ri is not first else []
    others += [window.ls] if window.ls else []
    basis = _concentration_basis(first, spectral_count)
    joined = [first]
    for other in (other for other in others if _is_clear(other)):
        error = _FLOOR_SHARE * np.abs(other.values).max()
        if other is not window.ls or count <= spectral_count:
            error = max(error, 3 * _remainder(other.values[:, 0], basis).std())
        joined.append(replace(other, noise_sd=np.hypot(other.noise_sd, error)))
    return joined


def shows_further_species(window: Window, spectral_count: int) -> bool:
    """Whether LS shows a species beyond those that the spectra tell apart, in a single peak."""
    concentration, ls = window.concentration, window.ls
    if concentration is None or ls is None or not _is_clear(ls):
        return False
    if spectral_count == 1:
        return _mass_steps(window, concentration, ls)
    trace = ls.values[:, 0]
    slope = np.gradient(trace)
    misalignment = np.column_stack([slope, np.gradient(slope), np.ones(len(trace))])
    basis = np.hstack([_concentration_basis(concentration, spectral_count), misalignment])
    allowed = _UNEXPLAINED_SHARE * trace.std() + 2 * ls.noise_sd[0] + ls.baseline_sd[0]
    return bool(_remainder(trace, basis).std() > allowed)


def _is_clear(detector: Channels) -> bool:
    return bool(np.abs(detector.scaled).max() > _LEAST_SIGNAL_TO_NOISE)


def _concentration_basis(detector: Channels, count: int) -> FloatArray:
    return np.linalg.svd(detector.scaled, full_matrices=False)[0][:, :count]


def _remainder(trace: FloatArray, basis: FloatArray) -> FloatArray:
    basis = basis / np.maximum(np.linalg.norm(basis, axis=0), 1e-150)
    remainder: FloatArray = trace - basis @ np.linalg.lstsq(basis, trace, rcond=None)[0]
    return remainder


def _mass_steps(window: Window, concentration: Channels, ls: Channels) -> bool:
    """Whether the molar mass steps from one level to another.

    A polymer's distribution, a wrong delay and uncorrected broadening all make it slope or bend
    smoothly instead, so the step has to fit far better than such a curve.
    """
    from scipy.optimize import least_squares
    from scipy.special import expit

    trace = leading_trace(concentration.scaled)
    core = (trace > _CORE_SHARE * trace.max()) & (window.time_s >= window.start_s)
    core &= window.time_s <= window.end_s
    c, r = trace[core] / trace.max(), ls.values[core, 0] / np.abs(ls.values).max()
    if len(c) < 12 or r @ c <= 0:
        return False
    centre_s = np.average(window.time_s[core], weights=c)
    u = window.time_s[core] - centre_s
    u /= np.sqrt(np.average(u**2, weights=c))
    error = np.linalg.norm([1 / np.abs(ls.scaled).max(), 1 / trace.max(), _FLOOR_SHARE])

    def smooth_misfit(p: FloatArray) -> FloatArray:
        return (c * np.exp(np.clip(np.polyval(p, u), -20, 20)) - r) / error

    def parts(p: FloatArray) -> FloatArray:
        early = expit(-p[0] * (u - p[1]))
        return np.column_stack([c * early, c * (1 - early)])

    smooth = least_squares(smooth_misfit, [0, 0, np.log(r @ c / (c @ c))], max_nfev=30)
    if 2 * smooth.cost < len(c) + _LEAST_GAIN_CHI2:
        return False
    steps = (
        least_squares(lambda p: _remainder(r, parts(p)) / error, [2.0, start], max_nfev=30)
        for start in (-1.5, 0.5)
    )
    step = min(steps, key=lambda found: found.cost)
    noise_cost = len(c) / 2
    if smooth.cost - step.cost < _LEAST_GAIN_CHI2 / 2 or smooth.cost < _CLEARLY_BETTER * max(
        step.cost - noise_cost, step.cost / 4
    ):
        return False
    masses = np.linalg.lstsq(parts(step.x), r, rcond=None)[0]
    shares = parts(step.x).sum(axis=0) / c.sum()
    # Where the peak is cut at a valley, the neighbour's flank is no species of this peak.
    flanks = c[[0, -1]] if step.x[0] > 0 else c[[-1, 0]]
    is_real = (shares > np.maximum(flanks - _CORE_SHARE, _LEAST_SHARE)).all()
    return bool(is_real and 0 < _LEAST_MASS_RATIO * masses.min() < masses.max())
