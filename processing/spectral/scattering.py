"""What light scattering adds: species that share a spectrum but not a molar mass."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.angles import unit
from peakwire.processing.spectral.rank import leading_trace
from peakwire.processing.spectral.window import Channels, Window

_FLOOR_SHARE = 0.0005
"""Of a detector's peak: no two detectors' traces agree better than this."""
_MASS_RATIOS = (1.45, 7.0)
_LEAST_STEEPNESS = 0.85
"""For two equal Gaussians this is about four times their resolution."""
_FEWEST_BINS = 12
_LEAST_SHARE = 0.02
_CLEARLY_BETTER = 2.0
_LEAST_GAIN_CHI2 = 30.0
_UNEXPLAINED_SHARE = 0.012
_LEAST_CLARITY = 30.0
_CORE_SHARE = 0.02
_MOST_STEPS = 30
_SETTLED = 1e-5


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
    for other in (other for other in others if other.clarity > _LEAST_CLARITY):
        error = _FLOOR_SHARE * np.abs(other.values).max()
        if other is not window.ls or count <= spectral_count:
            error = max(error, 3 * _remainder(other.values[:, 0], basis).std())
        joined.append(replace(other, noise_sd=np.hypot(other.noise_sd, error)))
    return joined


def shows_further_species(window: Window, spectral_count: int) -> bool:
    """Whether LS shows a species beyond those that the spectra tell apart, in a single peak."""
    concentration, ls = window.concentration, window.ls
    if concentration is None or ls is None or ls.clarity < _LEAST_CLARITY:
        return False
    if spectral_count == 1:
        return mass_step(window) is not None
    trace = ls.values[:, 0]
    slope = np.gradient(trace)
    misalignment = np.column_stack([slope, np.gradient(slope), np.ones(len(trace))])
    basis = np.hstack([_concentration_basis(concentration, spectral_count), misalignment])
    allowed = _UNEXPLAINED_SHARE * trace.std() + 2 * ls.noise_sd[0] + ls.baseline_sd[0]
    return bool(_remainder(trace, basis).std() > allowed)


def _concentration_basis(detector: Channels, count: int) -> FloatArray:
    return np.linalg.svd(detector.scaled, full_matrices=False)[0][:, :count]


def _remainder(trace: FloatArray, basis: FloatArray) -> FloatArray:
    basis = unit(basis.T).T
    remainder: FloatArray = trace - basis @ np.linalg.lstsq(basis, trace, rcond=None)[0]
    return remainder


def mass_step(window: Window) -> FloatArray | None:
    """Where the molar mass steps from one level to another, the profile of each level.

    A polymer's distribution, a wrong delay and uncorrected broadening all make it slope or bend
    smoothly instead, so a plausible step has to fit clearly better than such a curve.
    """
    concentration, ls = window.concentration, window.ls
    if concentration is None or ls is None or ls.clarity < _LEAST_CLARITY:
        return None
    trace = leading_trace(concentration.scaled)
    core = (trace > _CORE_SHARE * trace.max()) & (window.time_s >= window.start_s)
    core &= window.time_s <= window.end_s
    c, r = trace[core] / trace.max(), ls.values[core, 0] / np.abs(ls.values).max()
    if len(c) < _FEWEST_BINS or r @ c <= 0:
        return None
    error = float(np.linalg.norm([1 / np.abs(ls.scaled).max(), 1 / trace.max(), _FLOOR_SHARE]))
    if ((_remainder(r, c[:, None]) / error) ** 2).sum() < len(c) + _LEAST_GAIN_CHI2:
        return None
    if window.ri and window.ri is not concentration and _follows(r, window.ri.values[core], c):
        return None
    u = window.time_s[core] - np.average(window.time_s[core], weights=c)
    u /= np.sqrt(np.average(u**2, weights=c))
    smooth_chi2 = _smooth_chi2(u, c, r, error)
    parts, steepness = _best_step(u, c, r, error)
    step_chi2 = ((_remainder(r, parts) / error) ** 2).sum()
    # With no absorbance the sample is more likely a polymer, so the evidence must be stronger.
    factor = _CLEARLY_BETTER * (2 if concentration is window.ri else 1)
    noise_chi2 = min(len(c), 0.75 * step_chi2)
    if smooth_chi2 < max(
        step_chi2 + _LEAST_GAIN_CHI2, noise_chi2 + factor * (step_chi2 - noise_chi2)
    ):
        return None
    lighter, heavier = np.sort(np.linalg.lstsq(parts, r, rcond=None)[0])
    # Where the peak is cut at a valley, the neighbour's flank is no species of this peak.
    least_shares = np.maximum(c[[0, -1]] - _CORE_SHARE, _LEAST_SHARE)
    if (parts.sum(axis=0) < least_shares * c.sum()).any() or steepness < _LEAST_STEEPNESS:
        return None
    profiles = np.zeros((2, len(trace)))
    profiles[:, core] = parts.T
    return profiles if _MASS_RATIOS[0] * lighter < heavier < _MASS_RATIOS[1] * lighter else None


def _follows(r: FloatArray, ri: FloatArray, c: FloatArray) -> bool:
    """LS that keeps in step with RI has one mass: then it is UV that is off, as after a stall."""
    return bool(_remainder(r, ri).std() < _remainder(r, c[:, None]).std() / _CLEARLY_BETTER)


def _smooth_chi2(u: FloatArray, c: FloatArray, r: FloatArray, error: float) -> float:
    """The misfit when the logarithm of the mass is a parabola in time."""

    def misfit(coefficients: FloatArray) -> FloatArray:
        mass: FloatArray = np.exp(np.clip(np.polyval(coefficients, u), -20, 20))
        return (c * mass - r) / error

    return _minimised(misfit, [0, 0, float(np.log(r @ c / (c @ c)))])[0]


def _best_step(
    u: FloatArray, c: FloatArray, r: FloatArray, error: float
) -> tuple[FloatArray, float]:
    """The early and late part of `c`, and how fast the one gives way to the other.

    Of two Gaussians of one width, each one's share is a logistic curve.
    """

    def parts(step: FloatArray) -> FloatArray:
        late = (1 + np.tanh(abs(step[0]) * (u - step[1]) / 2)) / 2
        return np.column_stack([c * (1 - late), c * late])

    fits = (
        _minimised(lambda step: _remainder(r, parts(step)) / error, [2.0, middle])
        for middle in (-1.5, 0.5)
    )
    best = min(fits, key=lambda fit: fit[0])[1]
    return parts(best), abs(best[0])


def _minimised(
    misfit: Callable[[FloatArray], FloatArray], start: list[float]
) -> tuple[float, FloatArray]:
    """Chi-squared and its place, by Levenberg-Marquardt. Importing scipy's would take longer than
    the whole analysis of a run."""
    place, damping = np.array(start), 1e-3
    residuals = misfit(place)
    for _ in range(_MOST_STEPS):
        slopes = (
            np.array([misfit(place + 1e-6 * one) - residuals for one in np.eye(len(place))]) / 1e-6
        )
        normal = slopes @ slopes.T
        normal += (damping * np.trace(normal) + 1e-12) * np.eye(len(place))
        trial = place - np.clip(np.linalg.solve(normal, slopes @ residuals), -1, 1)
        tried = misfit(trial)
        gain = 1 - (tried @ tried) / (residuals @ residuals + 1e-12)
        if abs(gain) < _SETTLED:
            break
        if gain > 0:
            place, residuals = trial, tried
        damping *= 0.1 if gain > 0 else 10
    return float(residuals @ residuals), place
