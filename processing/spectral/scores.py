"""A window's channels reduced to a few principal components, with the errors of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.protein import protein_bounds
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
_FLANK_LENGTH = 0.4
_ROUGHNESS_SHARE = 0.005
_ROUGHNESS_LENGTH = 0.5
_SPECTRAL_SPREAD = 0.3
"""The expected angle in radians between a component's spectrum and the mean."""
_SPREAD_DECAY = 0.6
_RATIO_SPREAD = 0.5
"""The same for its share of LS or RI, relative to the mean share."""
_NEGATIVE_SHARE = 0.02
_UNLIKE_SHARE = 0.03
_CHECKED_CHANNELS = 16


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
    spread: FloatArray
    """The prior sd of a signature's entries after the first."""
    floor: FloatArray
    """From a signature to quantities that must not be negative, in units of what is tolerated."""


def reduce_channels(
    time_s: FloatArray, detectors: Sequence[Channels], count: int, maxima_s: Sequence[float]
) -> Scores:
    imperfection = _imperfection(detectors[0], count)
    scaled = np.hstack([detector.scaled for detector in detectors])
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
    to_white = whitener(_error_covariance(time, level, height, imperfection))
    distance = np.abs(time[:, None] - time) / _ROUGHNESS_LENGTH
    detail = envelope * (1 + distance) * np.exp(-distance)
    detail_variances, rotation = np.linalg.eigh(to_white @ detail @ to_white.T)
    to_white = rotation.T @ to_white

    first = trace @ scaled / np.linalg.norm(trace @ scaled)
    rest = to_white @ (scaled - np.outer(scaled @ first, first))
    others = np.linalg.svd(rest, full_matrices=False)[2][: min(count, len(first)) - 1]
    axes = np.vstack([first, others])
    values = axes @ scaled.T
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
        spread=_spread(axes, detectors),
        floor=_floor(axes, detectors),
    )


def _imperfection(detector: Channels, count: int) -> float:
    """Up to 1 as the spectra hold more than noise beyond `count` components."""
    if len(detector.positions) <= count + 1:
        return _LEAST_IMPERFECTION
    return float(np.clip(Tolerance.of(detector).leftover(count) - 1, _LEAST_IMPERFECTION, 1))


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


def _floor(axes: FloatArray, detectors: Sequence[Channels]) -> FloatArray:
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
