"""A window's channels as a few principal components, with their errors and a protein's bounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.rank import Tolerance, bell_kernel, leading_trace, whitener
from peakwire.processing.spectral.window import Channels

_NOISE_VARIANCE = 1.5
_ARTEFACT_SHARE = 0.003
_ARTEFACT_CAP = 4.0
_NONLINEARITY_SHARE = 0.01
_NONLINEARITY_CAP = 10.0
_BASELINE_SHARE = 0.003
_BASELINE_CAP = 20.0
_LEAST_IMPERFECTION = 0.1
_FAULTS_PER_IMPERFECTION = 12.0
_FLANK_LENGTH = 0.4
_ROUGHNESS_SHARE = 0.005
_ROUGHNESS_LENGTH = 0.5
_SPECTRAL_SPREAD = 0.3
"""The expected angle in radians between a component's spectrum and the mean."""
_SPREAD_DECAY = 0.6
_TELLING_SHARE = 0.3
_RATIO_SPREAD = 0.5
"""The same for its share of LS or RI, relative to the mean share."""
_NEGATIVE_SHARE = 0.02
_UNLIKE_SHARE = 0.03
_CHECKED_CHANNELS = 16
_REFERENCE_NM = 280.0
# Absorbance over that at 280 nm. The lower bounds lie a little under both tryptophan and tyrosine.
# Cystine, haem, nucleic acid and turbidity only raise the short side, and none of them rises
# from 280 to 300 nm.
_LOWEST = {240: 0.35, 245: 0.27, 250: 0.27, 255: 0.35, 260: 0.48, 265: 0.63, 270: 0.8, 275: 0.93}
_LOWEST |= {285: 0.6, 290: 0.15, 295: 0.03}
_HIGHEST = {285: 1.0, 290: 1.0, 295: 1.0, 300: 1.0}
_NEEDED_NM = (255.0, 295.0)
_LONGEST_STEP_NM = 5.0
_MOST_AT_295 = 0.7
_MOST_AT_255 = 1.3


@dataclass(frozen=True)
class Scores:
    """Time is in widths of one maximum, from the centre. A signature is a component's mix of the
    principal components, with the first one fixed at 1."""

    centre_s: float
    width_s: float
    reach: float
    """The width of the whole cluster, in the same unit."""
    time: FloatArray
    trace: FloatArray
    """The first principal component over time."""
    axes: FloatArray
    """(principal component, channel), for channels in units of their noise."""
    to_white: FloatArray
    """From values over time to values whose errors are independent."""
    white: FloatArray
    """(principal component, whitened time)."""
    roughness: FloatArray
    """Like `white`: the variance added by detail that the peak shapes cannot follow."""
    imperfection: float
    """From near 0 for a detector that has only noise, to 1 and beyond for one with faults."""
    spread: FloatArray
    """The prior sd of a signature's entries after the first."""
    floor: FloatArray
    """From a signature to quantities that must not be negative, in units of what is tolerated."""


def reduce_channels(
    time_s: FloatArray,
    detectors: Sequence[Channels],
    count: int,
    maxima_s: Sequence[float],
    within: FloatArray | None = None,
    spectrum_sd: float = 0.0,
) -> Scores:
    """For spectra that come from other runs: `within` are the axes of their space, all of which
    are kept, and `spectrum_sd` is how far this run's spectra may stray from them."""
    scaled = np.hstack([detector.scaled for detector in detectors])
    imperfection = _imperfection(detectors[0], count)
    if within is not None:
        # What no shared spectrum explains shows how large this detector's faults are.
        imperfection = max(imperfection, _faults(detectors[0], within) / _FAULTS_PER_IMPERFECTION)
        scaled = scaled @ within.T
    trace = leading_trace(scaled)
    height = trace.max()
    weights = np.maximum(trace - 0.03 * height, 0)
    centre_s = np.average(time_s, weights=weights)
    spread_s = np.sqrt(np.average((time_s - centre_s) ** 2, weights=weights))
    step_s = time_s[1] - time_s[0]
    whole_s = width_s = 1.1 * max(spread_s, step_s)
    if len(maxima_s) > 1:
        heights = max(np.interp(maxima_s, time_s, trace).sum(), height)
        width_s = max(1.25 * trace.sum() / heights / np.sqrt(2 * np.pi), 1) * step_s
    time = (time_s - centre_s) / width_s

    level = np.maximum(trace, 0) / height
    envelope = np.sqrt(np.outer(level, level))
    covariance = _error_covariance(time, level, height, imperfection)
    to_white = whitener(covariance + spectrum_sd**2 * scaled @ scaled.T)
    distance = np.abs(time[:, None] - time) / _ROUGHNESS_LENGTH
    detail = envelope * (1 + distance) * np.exp(-distance)
    detail_variances, rotation = np.linalg.eigh(to_white @ detail @ to_white.T)
    to_white = rotation.T @ to_white

    first = trace @ scaled / np.linalg.norm(trace @ scaled)
    rest = to_white @ (scaled - np.outer(scaled @ first, first))
    others = np.linalg.svd(rest, full_matrices=False)[2][: min(count, len(first)) - 1]
    axes = np.vstack([first, others])
    values = axes @ scaled.T
    axes = axes if within is None else axes @ within
    rough = (_ROUGHNESS_SHARE * np.abs(values).max(axis=1, keepdims=True)) ** 2
    return Scores(
        centre_s=float(centre_s),
        width_s=float(width_s),
        reach=float(max(whole_s / width_s, 1)),
        time=time,
        trace=trace,
        axes=axes,
        to_white=to_white,
        white=values @ to_white.T,
        roughness=rough * np.maximum(detail_variances, 0),
        imperfection=imperfection,
        spread=np.maximum(_spread(axes, detectors), _seen_spread(values, len(maxima_s))),
        floor=floor_of(axes, detectors),
    )


def _imperfection(detector: Channels, count: int) -> float:
    """Up to 1 as the spectra hold more than noise beyond `count` components."""
    if len(detector.positions) <= count + 1:
        return _LEAST_IMPERFECTION
    return float(np.clip(Tolerance.of(detector).leftover(count) - 1, _LEAST_IMPERFECTION, 1))


def _faults(spectra: Channels, within: FloatArray) -> float:
    """The largest singular value outside the axes, beyond that of noise."""
    tolerance = Tolerance.of(spectra)
    slow = tolerance.slow @ spectra.scaled
    largest = np.linalg.norm(slow - slow @ within.T @ within, 2)
    return float(np.sqrt(max(largest**2 - _NOISE_VARIANCE * tolerance.noise_edge**2, 0)))


def _error_covariance(
    time: FloatArray, level: FloatArray, height: float, imperfection: float
) -> FloatArray:
    artefact = min(_ARTEFACT_SHARE * height, _ARTEFACT_CAP * imperfection)
    nonlinearity = min(_NONLINEARITY_SHARE * height, _NONLINEARITY_CAP * imperfection)
    baseline = min(_BASELINE_SHARE * height, _BASELINE_CAP * imperfection)
    covariance: FloatArray = (
        _NOISE_VARIANCE * np.eye(len(time))
        + artefact**2 * np.sqrt(np.outer(level, level)) * bell_kernel(time, 0.7)
        + nonlinearity**2 * np.outer(level, level) ** 2
        + baseline**2 * (1 + np.outer(time, time) / 9)
    )
    # Where the window ends in a valley, a neighbour's flank reaches into it.
    for edge in (0, -1):
        flank = height * level[edge] * np.exp(-np.abs(time - time[edge]) / _FLANK_LENGTH)
        covariance += np.outer(flank, flank) * bell_kernel(time, 2 * _FLANK_LENGTH)
    return covariance


def _by_detector(axes: FloatArray, detectors: Sequence[Channels]) -> list[FloatArray]:
    return np.hsplit(axes, np.cumsum([len(detector.positions) for detector in detectors])[:-1])


def _spread(axes: FloatArray, detectors: Sequence[Channels]) -> FloatArray:
    variance = np.zeros(len(axes) - 1)
    for part in _by_detector(axes, detectors):
        decaying = _SPECTRAL_SPREAD * _SPREAD_DECAY ** np.arange(len(variance))
        spread = decaying if part.shape[1] > 1 else _RATIO_SPREAD
        variance += spread**2 * (part[1:] ** 2).sum(axis=1) * (part[0] ** 2).sum()
    return np.sqrt(variance) + 1e-6


def _seen_spread(values: FloatArray, maxima: int) -> FloatArray:
    """Small molecules' spectra can differ far more than proteins' do, as the slices then show."""
    sizes = np.linalg.norm(values, axis=0)
    high = sizes > _TELLING_SHARE / max(maxima, 1) * sizes.max()
    turns: FloatArray = np.abs(values[1:, high]) / np.maximum(values[0, high], 0.1 * sizes[high])
    seen: FloatArray = turns.max(axis=1, initial=0)
    return seen if seen.max(initial=0) > _SPECTRAL_SPREAD else 0 * seen


def floor_of(axes: FloatArray, detectors: Sequence[Channels]) -> FloatArray:
    columns = []
    for part, detector in zip(_by_detector(axes, detectors), detectors, strict=True):
        physical = part * detector.noise_sd
        tallest = physical[0, np.abs(physical[0]).argmax()]
        chosen = np.unique(np.linspace(0, part.shape[1] - 1, _CHECKED_CHANNELS).astype(int))
        relative = physical[:, chosen] / tallest
        # A channel that is negative for the whole cluster shows a baseline, not a bad split.
        columns.append(relative[:, relative[0] > -_NEGATIVE_SHARE] / _NEGATIVE_SHARE)
        if part.shape[1] > 1:
            columns.append(
                physical @ protein_bounds(detector.positions, physical[0]) / _UNLIKE_SHARE
            )
    return np.hstack(columns)


def protein_bounds(wavelengths_nm: FloatArray, mean_spectrum: FloatArray) -> FloatArray:
    """Columns whose product with a protein's spectrum is not negative, in units of the mean's
    absorbance at 280 nm. There are none unless the mean spectrum is that of a protein."""
    none = np.zeros((len(wavelengths_nm), 0))

    def at(nm: float) -> FloatArray:
        index = np.arange(len(wavelengths_nm))
        weights: FloatArray = 1 - np.abs(index - np.interp(nm, wavelengths_nm, index))
        return np.maximum(weights, 0)

    def is_measured(nm: float) -> bool:
        inside = wavelengths_nm[0] <= nm <= wavelengths_nm[-1]
        return bool(inside and np.abs(wavelengths_nm - nm).min() <= _LONGEST_STEP_NM / 2)

    if not all(map(is_measured, (*_NEEDED_NM, _REFERENCE_NM))):
        return none
    short, long, level = np.interp([*_NEEDED_NM, _REFERENCE_NM], wavelengths_nm, mean_spectrum)
    if not (0 < short < _MOST_AT_255 * level and long < _MOST_AT_295 * level):
        return none
    reference = at(_REFERENCE_NM)
    bounds = [at(nm) - ratio * reference for nm, ratio in _LOWEST.items() if is_measured(nm)]
    bounds += [ratio * reference - at(nm) for nm, ratio in _HIGHEST.items() if is_measured(nm)]
    columns: FloatArray = np.array(bounds).T / level
    return columns if (mean_spectrum @ columns > 0).all() else none
