"""One model of many windows: substances that all runs share, and each run's own profiles.

A substance has a spectrum and a usual peak. Its peak in a run is the usual one, plus a part that
all of that run's peaks have in common, plus a part of its own. Given the substances, the windows
are independent, so Levenberg-Marquardt steps go through the Schur complement, and the work grows
linearly with the number of runs. The first axis of a batch is the window, the second the substance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.spectral.scores import Scores
from peakwire.processing.spectral.shapes import APEX, LOG_AMOUNT, MODES, PARAMETERS, Peaks

Indices = NDArray[np.intp]

_COMMON_SD = np.array([1.5, 1.0, 0.08, *[0.3] * MODES])
"""Of what a run's peaks share: the load, a shift, the column's state."""
_DAMPING = np.array([10.0, 30.0, 100.0, *[1.0] * MODES])
_ROUGHNESSES = np.array([0.5, 1.0, 2.0, 4.0, 8.0])
_HIDDEN_ROUGHNESS = 1.7
"""The fit hides part of a substance's misfit, and that part repeats in every run."""
_PRESENCE_COST = 3.0
"""In units of chi-squared: what a further substance must explain in a run."""
_TRACE_COST = 40.0
_TRACE_SHARE = 0.05
"""A detector's faults can imitate a substance up to this share, so that must explain more."""
_CERTAIN_SD = 0.1
_STEPS = 6
_TRIALS_PER_PASS = 32
_FAINT = 1.5
"""The log amount by which a substance that is tried starts under its usual."""
_ROOT_2_PI = np.sqrt(2 * np.pi)


def shared_and_own(own_sd: FloatArray, common_sd: FloatArray, count: int) -> FloatArray:
    """The precision of `count` peaks' parameters, each a common value plus a part of its own."""
    blocks = np.linalg.inv(
        own_sd[:, None, None] ** 2 * np.eye(count) + common_sd[:, None, None] ** 2
    )
    matrix = np.einsum("pjl,pq->jplq", blocks, np.eye(PARAMETERS))
    precision: FloatArray = matrix.reshape(count * PARAMETERS, -1)
    return precision


@dataclass(frozen=True)
class Substances:
    spectra: FloatArray
    """Of about unit length, on the axes that the windows share."""
    usual: FloatArray
    """The parameters of each one's usual peak."""
    own_sd: FloatArray
    """How far each parameter of one peak strays from run to run."""

    @cached_property
    def precision(self) -> FloatArray:
        return shared_and_own(self.own_sd, _COMMON_SD, len(self.spectra))


@dataclass(frozen=True)
class Batch:
    """Windows, padded to one length. Time is in usual widths from injection."""

    time: FloatArray
    inside: FloatArray
    """1 for a bin, 0 for padding."""
    values: FloatArray
    """(window, time, shared axis)."""
    axes: FloatArray
    """From the shared axes to the window's own principal components, in units of its noise."""
    to_white: FloatArray
    white: FloatArray
    roughness: FloatArray

    @classmethod
    def of(cls, windows: Sequence[tuple[FloatArray, FloatArray, float, Scores]]) -> Self:
        """Each has its time, its values, its noise beside the usual, and its scores."""
        longest = max(len(time) for time, *_ in windows)

        def padded(array: FloatArray, *axes: int) -> FloatArray:
            room = [(0, (longest - n) * (axis in axes)) for axis, n in enumerate(array.shape)]
            return np.pad(array, room)

        rows = [
            (
                np.pad(time, (0, longest - len(time)), "edge"),
                padded(np.ones(len(time)), 0),
                padded(values, 0),
                scores.axes / noise,
                padded(scores.to_white, 0, 1),
                padded(scores.white, 1),
                padded(scores.roughness, 1),
            )
            for time, values, noise, scores in windows
        ]
        return cls(*map(np.array, zip(*rows, strict=True)))

    def __len__(self) -> int:
        return len(self.time)

    def take(self, windows: Indices) -> Self:
        return type(self)(*(getattr(self, field.name)[windows] for field in fields(self)))


@dataclass(frozen=True)
class Profiles:
    """What each window of a batch holds. An absent substance's parameters follow their prior."""

    present: BoolArray
    shapes: FloatArray
    weights: FloatArray
    """Of each whitened value."""


def first_weights(batch: Batch, roughness: float = 2.0) -> FloatArray:
    weights: FloatArray = 1 / np.sqrt(1 + batch.roughness * roughness**2)
    return weights


class Linearised:
    """The residuals of a batch, and on demand their derivatives."""

    def __init__(self, batch: Batch, substances: Substances, profiles: Profiles) -> None:
        self.batch, self.substances, self.profiles = batch, substances, profiles
        self.peaks = Peaks(profiles.shapes, batch.time[:, None])
        self.traces = self.peaks.profiles * profiles.present[..., None] * batch.inside[:, None]
        self.signatures = substances.spectra @ batch.axes.swapaxes(1, 2)
        self._white_traces = self.traces @ batch.to_white.swapaxes(1, 2)
        self.misfit = batch.white - self.signatures.swapaxes(1, 2) @ self._white_traces
        self.residuals = (self.misfit * profiles.weights).reshape(len(batch), -1, 1)
        self.unusual = (profiles.shapes - substances.usual).reshape(len(batch), -1, 1)
        self.pull = substances.precision @ self.unusual
        squares = (self.residuals**2).sum(axis=(1, 2))
        self.cost: FloatArray = squares + (self.unusual * self.pull).sum(axis=(1, 2))

    @cached_property
    def _slopes(self) -> FloatArray:
        """Of each whitened trace: (window, substance, parameter, time)."""
        slopes = self.peaks.slopes() * self.profiles.present[..., None, None]
        white = slopes.reshape(len(slopes), -1, slopes.shape[3]) @ self.batch.to_white.swapaxes(
            1, 2
        )
        shaped: FloatArray = white.reshape(slopes.shape)
        return shaped

    def by_shapes(self, residuals: FloatArray) -> FloatArray:
        """The Jacobian by a window's own parameters, which is never formed, times `residuals`."""
        weighted = residuals.reshape(self.misfit.shape) * self.profiles.weights
        product: FloatArray = self._slopes @ (self.signatures @ weighted)[..., None]
        return product.reshape(len(product), -1, 1)

    def change(self, move: FloatArray) -> FloatArray:
        """What a small move of the own parameters takes from the residuals."""
        traces = (move.reshape(*self._slopes.shape[:2], 1, -1) @ self._slopes)[:, :, 0]
        change: FloatArray = self.signatures.swapaxes(1, 2) @ traces * self.profiles.weights
        return change.reshape(self.residuals.shape)

    def _overlaps(self, directions: FloatArray) -> FloatArray:
        """Of the signatures with `directions`: (window, signature, direction, time)."""
        products = self.signatures[:, :, None] * directions[:, None]
        overlaps: FloatArray = products @ self.profiles.weights[:, None] ** 2
        return overlaps

    def _crossed(self, others: FloatArray) -> FloatArray:
        others = others.reshape(*others.shape[:2], -1, others.shape[-1])
        crossed: FloatArray = self._slopes @ others.swapaxes(2, 3)
        return crossed.reshape(len(crossed), -1, crossed.shape[-1])

    @cached_property
    def by_spectra(self) -> FloatArray:
        weighted = self.batch.axes.swapaxes(1, 2)[..., None] * self.profiles.weights[:, None]
        jacobian: FloatArray = self._white_traces[:, :, None, None] * weighted[:, None]
        return jacobian.reshape(len(self.batch), -1, self.residuals.shape[1])

    @cached_property
    def curvature(self) -> FloatArray:
        """Of half the cost, by a window's own parameters."""
        others = self._overlaps(self.signatures)[:, :, :, None] * self._slopes[:, None]
        return self._crossed(others) + self.substances.precision

    @cached_property
    def coupling(self) -> FloatArray:
        """The same, by a window's own parameters and by `spectra` followed by `usual`."""
        to_usual = np.broadcast_to(-self.substances.precision, self.curvature.shape)
        overlaps = self._overlaps(self.batch.axes.swapaxes(1, 2))
        others = self._white_traces[:, None, :, None] * overlaps[:, :, None]
        return np.concatenate([self._crossed(others), to_usual], axis=2)

    def inverse(self, damping: FloatArray | float) -> FloatArray:
        damped = np.diag(np.tile(_DAMPING, len(self.substances.spectra)))
        inverse = np.linalg.inv(self.curvature + np.reshape(damping, (-1, 1, 1)) * damped)
        return np.asarray(inverse, dtype=float)

    def moved(self, move: FloatArray) -> Profiles:
        steps = np.clip(move.reshape(self.profiles.shapes.shape), -1, 1)
        return replace(self.profiles, shapes=self.profiles.shapes + steps)

    def reweighted(self) -> tuple[Profiles, FloatArray]:
        """With the likeliest roughness, and the factor by which errors exceed even that."""
        variances = 1 + self.batch.roughness * _ROUGHNESSES[:, None, None, None] ** 2
        count = self.batch.inside.sum(axis=1) * self.batch.white.shape[1]
        squares = (self.misfit**2 / variances).sum(axis=(2, 3))
        excess = np.maximum(squares / count, 1)
        cost = squares / excess + count * np.log(excess) + np.log(variances).sum(axis=(2, 3))
        best = cost.argmin(axis=0), np.arange(len(self.batch))
        variance = 1 + (variances[best] - 1) * _HIDDEN_ROUGHNESS**2
        weights = 1 / np.sqrt(variance * excess[best][:, None, None])
        return replace(self.profiles, weights=weights), np.sqrt(excess[best])

    def surprise(self) -> FloatArray:
        """Minus twice the log evidence of each window, by Laplace's approximation."""
        occam = np.linalg.slogdet(self.curvature)[1]
        occam -= np.linalg.slogdet(self.substances.precision)[1]
        normaliser = -2 * (np.log(self.profiles.weights) * self.batch.inside[:, None]).sum((1, 2))
        surprise: FloatArray = self.cost + occam + normaliser
        areas = self.traces.sum(axis=2)
        shares = areas / (areas.sum(axis=1, keepdims=True) + 1e-150)
        costs = _PRESENCE_COST + _TRACE_COST / (1 + (shares / _TRACE_SHARE) ** 4)
        surprise += (costs * self.profiles.present).sum(axis=1)
        return surprise


def fit_profiles(batch: Batch, substances: Substances, profiles: Profiles) -> Linearised:
    """Each window on its own, with the substances held."""
    fit, damping = Linearised(batch, substances, profiles), np.full(len(batch), 0.3)
    for step in range(_STEPS):
        if step in (0, _STEPS // 2, _STEPS - 1):
            fit = Linearised(batch, substances, fit.reweighted()[0])
        moved = fit.moved(fit.inverse(damping) @ (fit.by_shapes(fit.residuals) - fit.pull))
        trial = Linearised(batch, substances, moved)
        better = trial.cost < fit.cost
        shapes = np.where(better[:, None, None], moved.shapes, fit.profiles.shapes)
        fit = (
            trial if better.all() else Linearised(batch, substances, replace(moved, shapes=shapes))
        )
        damping *= np.where(better, 1 / 4, 30)
    return fit


def unmixed(batch: Batch, substances: Substances, present: BoolArray) -> FloatArray:
    """Usual peaks, at the place and of the size that least squares on the spectra gives."""
    spectra = substances.spectra * present[..., None]
    normal = spectra @ spectra.swapaxes(1, 2) + 1e-5 * np.eye(present.shape[1])
    traces = np.maximum(np.linalg.solve(normal, spectra @ batch.values.swapaxes(1, 2)), 0)
    tops = (
        np.maximum(traces - traces.max(axis=2, keepdims=True) / 2, 0)
        + 1e-30 * batch.inside[:, None]
    )
    step = batch.time[:, 1:2] - batch.time[:, :1]
    areas = np.maximum(traces.sum(axis=2), 1e-3 * traces.sum(axis=(1, 2))[:, None] + 1e-30)
    shapes = np.tile(substances.usual, (len(batch), 1, 1))
    shapes[..., APEX] = (tops * batch.time[:, None]).sum(axis=2) / tops.sum(axis=2)
    shapes[..., LOG_AMOUNT] = np.log(areas * step / _ROOT_2_PI)
    return np.where(present[..., None], shapes, substances.usual)


def likeliest(
    batch: Batch, substances: Substances, windows: Indices, present: BoolArray, shapes: FloatArray
) -> Profiles:
    """For each window of the batch, the best of the starts that `windows` gives to it."""
    surprises, fitted = [], []
    for first in range(0, len(windows), _TRIALS_PER_PASS):
        part = slice(first, first + _TRIALS_PER_PASS)
        trials = batch.take(windows[part])
        starts = Profiles(present[part], shapes[part], first_weights(trials))
        fit = fit_profiles(trials, substances, starts)
        surprises.append(fit.surprise())
        fitted.append(fit.profiles)
    order = np.lexsort((np.concatenate(surprises), windows))
    best = order[np.unique(windows[order], return_index=True)[1]]
    shapes, weights = (
        np.concatenate([getattr(f, n) for f in fitted]) for n in ("shapes", "weights")
    )
    return Profiles(present[best], shapes[best], weights[best])


def choose_present(batch: Batch, substances: Substances, profiles: Profiles) -> Profiles:
    """Each window tries one substance more, one less, and one in the place of another."""
    one = np.eye(len(substances.spectra), dtype=bool)
    masks, owners = [], []
    doubted = _in_question(Linearised(batch, substances, profiles))
    for window, (own, doubts) in enumerate(zip(profiles.present, doubted, strict=True)):
        swaps = (own & ~one[own])[:, None] | one[doubts & ~own]
        options = np.vstack([own, own ^ one[doubts], *swaps])
        masks.append(options[options.any(axis=1)])
        owners += [window] * len(masks[-1])
    windows, present = np.array(owners), np.vstack(masks)
    held = profiles.present[windows]
    anew = unmixed(batch.take(windows), substances, present)
    kept = profiles.shapes[windows] - _FAINT * ~held[..., None] * (
        np.arange(PARAMETERS) == LOG_AMOUNT
    )
    keeps = np.flatnonzero((held <= present).all(axis=1))
    trials = np.concatenate([np.arange(len(windows)), keeps])
    starts = np.concatenate([anew, kept[keeps]])
    return likeliest(batch, substances, windows[trials], present[trials], starts)


def _in_question(fit: Linearised) -> BoolArray:
    """Those that are present but small or vague, and those that are absent but might elute here."""
    present, time = fit.profiles.present, fit.batch.time
    variances = np.einsum("nii->ni", fit.inverse(0.0)).reshape(fit.profiles.shapes.shape)
    areas = fit.traces.sum(axis=2)
    small = areas < 2 * _TRACE_SHARE * areas.sum(axis=1, keepdims=True)
    apexes = fit.profiles.shapes[..., APEX]
    near = (time[:, :1] < apexes) & (apexes < time[:, -1:])
    return np.where(present, small | (variances[..., LOG_AMOUNT] > _CERTAIN_SD**2), near)
