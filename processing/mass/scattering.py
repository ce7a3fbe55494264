"""The angular analysis of a peak: which angles, which fit, R(0) across it, and its size."""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.aligned import Signal
from peakwire.processing.mass import screening
from peakwire.processing.mass.angular import AGREEMENT, AngularFit, Readings, Shape, fit_angles
from peakwire.processing.mass.areas import WHOLE, Areas, Starts, clear_bins, without_feet
from peakwire.processing.mass.optics import sin2_half
from peakwire.processing.mass.results import SizeResult
from peakwire.processing.mass.settings import MassSettings
from peakwire.processing.signals import BoolArray, FloatArray

PRESENT_SIGMAS = 5.0
"""A sum closer to its error than this is no signal."""
ROUGH_SIGMAS = 2.0
"""A sum that is clear of its noise is worth its interval even this near its baseline's error."""
MOST_MISSING = 0.2
"""A channel that lacks a greater share of a peak counts as absent."""

_SEGMENT_SIGMAS = 100.0
_MOST_SEGMENTS = 2000
_CORE_LEVELS = (0.95, 0.8, 0.6, 0.3)
_POOR_SCATTER = 0.03
_LEAST_ERROR = 1.4e-4
"""The relative error of each angle that even a calibration on a tall, clean peak leaves."""
_BLEND_IN_R0 = 4e-4
_BLEND_IN_SIZE = 7e-3
"""Relative errors for each unit of (q Rg)², since no slice holds one size only."""
_BLENDED_SPREAD = 0.1
"""The relative spread of size along a peak from which those errors count in full."""
_FEWEST_FOR_TREND = 3
_CURVE_ANGLES_DEG = np.linspace(0, 180, 37)


@dataclass(frozen=True)
class Scattering:
    """A peak is fitted in segments, as its size may change from front to tail."""

    shape: Shape
    x: FloatArray
    """sin²(θ/2) of the fitted angles."""
    complete: BoolArray
    """The slices that have a reading at all of them."""
    r0: Areas
    """For each slice; zero where not `complete`."""
    segments: Starts
    segment_fit: AngularFit
    size_sd: float
    """Of the whole peak."""
    r0_scatter: float
    """The relative error of R(0) from all but noise and baselines."""
    excess_scatter: tuple[float, float]
    """The parts of `r0_scatter` and `size_sd` that come from angles which disagree."""
    size_per_share: float
    """The sd of the size for each unit of relative error in the angles."""
    flags: tuple[str, ...]
    description: SizeResult


def is_present(areas: Areas) -> bool:
    noise = math.sqrt(areas.noise_variance.sum())
    return bool(areas.values.sum() > PRESENT_SIGMAS * noise and areas.total().sigmas > ROUGH_SIGMAS)


def analyse_scattering(
    ls: Signal, volume_ml: FloatArray, settings: MassSettings
) -> Scattering | str:
    """The analysis, or the flag that says why there is none."""
    angles_deg = screening.angles_of(ls)
    allowed = screening.allowed_angles(angles_deg, settings)
    readable = _readable_angles(ls, allowed)
    if not readable.any():
        return "saturated" if ls.saturated.any() else "no_light_scattering"
    areas = Areas.of(ls, volume_ml)
    complete = np.asarray(np.isfinite(areas.values + areas.sd)[:, readable].all(axis=1))
    areas = areas.blanked(complete[:, None] & readable)
    x = sin2_half(np.nan_to_num(angles_deg))
    core = screening.without_dead(_core(x, areas, readable))
    if not (core.used & (core.values > ROUGH_SIGMAS * core.sd)).any():
        return "weak_signal"

    shape, judge, is_close = _choose(core, angles_deg, settings)
    readings = _summed(x, areas, WHOLE).using(judge.used)
    whole = screening.requested_fit(readings, shape)
    if not whole.r0[0] > 0:
        return "weak_signal"
    guide = areas.combined(judge.used * (whole.tolerance.min() / whole.tolerance) ** 2)
    segments, segment_fit = _in_segments(areas, guide, readings, shape)
    inner = without_feet(guide.values)
    inner_fit = _in_segments(areas[inner], guide[inner], readings, shape)[1]
    excess_sd = _excess_scatter(readings, whole, segment_fit.residuals.sum(axis=0), shape)
    fitted_x = x[whole.used[0]]
    r0_scatter, size_sd = _errors(whole, excess_sd, _blending(segment_fit) * fitted_x.max())
    lengths = np.append(segments[1:], len(complete)) - segments
    reach = (judge.size - 2 * judge.size_sd).item() * fitted_x.max()
    flags = {
        "angles_excluded": (allowed & ~judge.used).any(),
        "shape_uncertain": is_close,
        "saturated": ls.saturated.any(),
        "poor_fit": excess_sd > _POOR_SCATTER * readings.mean(readings.values).item(),
        "fit_out_of_range": reach > shape.largest_qrg_squared,
    }
    return Scattering(
        shape=shape,
        x=fitted_x,
        complete=complete,
        r0=areas.combined(np.repeat(segment_fit.r0_weights, lengths, axis=0)),
        segments=segments,
        segment_fit=segment_fit,
        size_sd=math.hypot(size_sd, _z_size(inner_fit) - _z_size(segment_fit)),
        r0_scatter=r0_scatter,
        excess_scatter=(
            float(excess_sd * np.linalg.norm(whole.r0_weights) / whole.r0[0]),
            float(excess_sd * np.linalg.norm(whole.size_weights)),
        ),
        size_per_share=float(whole.r0[0] * np.linalg.norm(whole.size_weights)),
        flags=tuple(flag for flag, raised in flags.items() if raised),
        description=describe_fit(shape, angles_deg, readable, readings, whole),
    )


def _readable_angles(ls: Signal, allowed: BoolArray) -> BoolArray:
    """The angles that are unsaturated and have no more gaps than the others."""
    counts = np.isfinite(ls.values + ls.noise_sd + ls.baseline_sd).sum(axis=0)
    counts = counts * (allowed & ~ls.saturated.any(axis=0))
    readable: BoolArray = counts >= max(0.95 * counts.max(), (1 - MOST_MISSING) * len(ls.values))
    return readable


def _core(x: FloatArray, areas: Areas, readable: BoolArray) -> Readings:
    """The least of the peak's top that is clear of noise, as a response of sizes mimics a shape."""
    height = np.median(areas.values[:, readable], axis=1)
    for level in _CORE_LEVELS:
        high = np.flatnonzero(height >= min(level * height.max(), height.max()))
        # One span, since slices picked one by one would make a peak out of noise.
        core = _summed(x, areas[high[0] : high[-1] + 1], WHOLE).using(readable[None])
        if np.median((AGREEMENT * core.values - core.sd)[core.used]) > 0:
            break
    return core


def _summed(x: FloatArray, areas: Areas, starts: Starts) -> Readings:
    bins = areas.binned(starts)
    return Readings.of(x, bins.values, bins.sd)


def _choose(core: Readings, angles_deg: FloatArray, settings: MassSettings) -> screening.Choice:
    """The shape to use, with the fit of the shape that suits best: it judges angles and range."""
    live_deg = angles_deg[core.used[0]]
    if len(set(live_deg.tolist())) == 1:
        shape = screening.requested_shape(settings, live_deg)
        assert shape
        return screening.Choice(shape, fit_angles(core, shape))
    suitable = screening.suitable_fit(core)
    requested = screening.requested_shape(settings, angles_deg[suitable.fit.used[0]])
    return screening.Choice(requested, suitable.fit) if requested else suitable


def _in_segments(
    areas: Areas, guide: Areas, whole: Readings, shape: Shape
) -> tuple[Starts, AngularFit]:
    starts = clear_bins([guide], _SEGMENT_SIGMAS, 1 / _MOST_SEGMENTS)
    sums = _summed(whole.x, areas, starts).using(whole.used)
    return starts, screening.requested_fit(sums, shape)


def _excess_scatter(
    readings: Readings, fit: AngularFit, residuals: FloatArray, shape: Shape
) -> float:
    """The sd of the angles about the curve beyond their noise, where that is beyond doubt."""
    used = fit.used[0]
    freedom = used.sum() - shape.degree - 1
    if freedom < 1:
        return 0.0
    weights = (fit.tolerance.min() / fit.tolerance[0, used]) ** 2
    free = weights * (1 - fit.leverage[0, used])
    squares = weights @ residuals[used] ** 2
    expected = free @ readings.sd[0, used] ** 2
    if squares <= expected * (1 + 4 * np.sqrt(2 / freedom)) or free.sum() <= 0:
        return 0.0
    return float(np.sqrt((squares - expected) / free.sum()))


def _z_size(fit: AngularFit) -> float:
    return float(fit.r0 @ fit.size / (fit.r0.sum() or np.nan))


def _blending(segments: AngularFit) -> float:
    """From 0 for a peak of one size throughout, to 1 for one whose slices surely response sizes."""
    weights = np.nan_to_num(segments.r0).clip(0.0)
    if (weights > 0).sum() < _FEWEST_FOR_TREND:
        return 1.0
    (spread, trend), _ = np.cov(np.arange(len(weights)), segments.size, aweights=weights, ddof=0)
    share = abs(trend) / (math.sqrt(spread) * _BLENDED_SPREAD * abs(_z_size(segments)) or np.nan)
    return float(np.fmin(share, 1.0))


def _errors(whole: AngularFit, excess_sd: float, blended_x: float) -> tuple[float, float]:
    """The relative error of R(0) beyond that from noise, and the whole error of the size."""
    reach = float(np.nan_to_num(whole.size[0])) * blended_x
    r0_scatter = excess_sd * np.linalg.norm(whole.r0_weights) / whole.r0[0]
    angle_sd = math.hypot(excess_sd, _LEAST_ERROR * whole.r0[0])
    size_scatter = angle_sd * np.linalg.norm(whole.size_weights)
    return (
        math.hypot(r0_scatter, _LEAST_ERROR, _BLEND_IN_R0 * reach),
        math.hypot(whole.size_sd[0], size_scatter, _BLEND_IN_SIZE * reach * whole.size[0]),
    )


def describe_fit(
    shape: Shape, angles_deg: FloatArray, shown: BoolArray, readings: Readings, fit: AngularFit
) -> SizeResult:
    curve = shape.expand(fit.parameters, sin2_half(_CURVE_ANGLES_DEG))[0, :, 0]
    excluded = np.isfinite(angles_deg) & ~readings.used[0]
    in_order = np.flatnonzero(shown)[angles_deg[shown].argsort()]
    return SizeResult(
        fit=shape.name,
        fit_degree=shape.degree if shape.is_polynomial else None,
        excluded_angles_deg=rounded(np.sort(angles_deg[excluded])),
        fit_angles_deg=rounded(angles_deg[in_order]),
        fit_measured=rounded(readings.values[0, in_order] / fit.r0),
        fit_measured_sd=rounded(readings.sd[0, in_order] / fit.r0),
        fit_curve_angles_deg=rounded(_CURVE_ANGLES_DEG),
        fit_curve=rounded(curve),
    )


def rounded(values: FloatArray) -> tuple[float, ...]:
    """To six digits, which keeps a message short."""
    return tuple(float(f"{value:.6g}") for value in values)
