"""Levenberg-Marquardt fits of peak shapes and signatures, from many starts at once.

The first axis of every array is the member of the ensemble, and the second the component.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.priors import ShapePrior, rescaled
from peakwire.processing.spectral.scores import Scores
from peakwire.processing.spectral.shapes import MODES, Peaks

_STEPS = 15
_ANNEALED_STEPS = 5
_FIRST_ROUGHNESS = 10.0
"""Early steps pretend that the data are this much rougher, which avoids poor minima."""
_ROUGHNESS_STIFFNESS = 5.0
_CORRECTIONS = 2
_SHAPE_DAMPING = np.array([10.0, 30.0, 100.0, *[1.0] * MODES])
_LEAST_DAMPING = 1e-2


@dataclass(frozen=True)
class SignaturePrior:
    """(component, entry of the signature after the first)."""

    mean: FloatArray
    sd: FloatArray


@dataclass(frozen=True)
class Fits:
    shapes: FloatArray
    shape_sd: FloatArray
    profiles: FloatArray
    signatures: FloatArray
    log_evidence: FloatArray


def fit_members(
    scores: Scores, shapes: FloatArray, shape_prior: ShapePrior, signature_prior: SignaturePrior
) -> Fits:
    fit = _Fit(scores, shapes, shape_prior, signature_prior)
    for step in range(_STEPS):
        annealing = _FIRST_ROUGHNESS ** max(1 - step / _ANNEALED_STEPS, 0)
        fit.step(annealing, revise=_ANNEALED_STEPS < step < _STEPS - 1)
    return fit.result()


class _Fit:
    def __init__(
        self,
        scores: Scores,
        shapes: FloatArray,
        shape_prior: ShapePrior,
        signature_prior: SignaturePrior,
    ) -> None:
        self._scores, self._shape_prior, self._prior = scores, shape_prior, signature_prior
        self._members, self._count = shapes.shape[:2]
        self._shape_size = shapes[0].size
        self._roughness = np.ones(self._members)
        self._damping = np.full(self._members, _LEAST_DAMPING)
        self._damped = np.diag(
            np.concatenate(
                [np.tile(_SHAPE_DAMPING, self._count), 3 / signature_prior.sd.ravel() ** 2]
            )
        )
        self._set_weights(_FIRST_ROUGHNESS)
        parts = (shapes, self._first_signatures(shapes))
        self._state = np.hstack([part.reshape(self._members, -1) for part in parts])

    def _set_weights(self, annealing: float) -> None:
        scale = (self._roughness * annealing)[:, None, None]
        self._weights = 1 / np.sqrt(1 + self._scores.roughness * scale**2)

    def _first_signatures(self, shapes: FloatArray) -> FloatArray:
        weights = self._weights[:, -1:]
        profiles = Peaks(shapes, self._scores.time).profiles @ self._scores.to_white.T * weights
        normal = profiles @ profiles.swapaxes(1, 2)
        normal += 0.01 * normal.max(axis=(1, 2), keepdims=True) * np.eye(self._count)
        found = np.linalg.solve(normal, profiles * weights @ self._scores.white[1:].T)
        prior = self._prior
        return np.clip(found, prior.mean - 2 * prior.sd, prior.mean + 2 * prior.sd)

    def _unpack(self, state: FloatArray) -> tuple[FloatArray, FloatArray]:
        leading = (self._members, self._count)
        shapes = state[:, : self._shape_size].reshape(*leading, -1)
        rest = state[:, self._shape_size :].reshape(*leading, self._prior.sd.shape[1])
        return shapes, np.concatenate([np.ones((*leading, 1)), rest], axis=2)

    def _residuals(self, state: FloatArray, peaks: Peaks | None = None) -> FloatArray:
        shapes, signatures = self._unpack(state)
        profiles = (peaks or Peaks(shapes, self._scores.time)).profiles
        model = signatures.swapaxes(1, 2) @ profiles @ self._scores.to_white.T
        residuals: FloatArray = (self._scores.white - model) * self._weights
        return residuals.reshape(self._members, -1, 1)

    def _cost(self, state: FloatArray, residuals: FloatArray) -> FloatArray:
        shapes, signatures = self._unpack(state)
        unusual = (signatures[..., 1:] - self._prior.mean) / self._prior.sd
        negative = np.minimum(signatures @ self._scores.floor, 0)
        squares = sum((part**2).sum(axis=(1, 2)) for part in (residuals, unusual, negative))
        return self._shape_prior.cost(shapes) + squares

    def _jacobian(self, peaks: Peaks, signatures: FloatArray) -> FloatArray:
        """(member, parameter, residual)."""
        slopes = peaks.slopes() @ self._scores.to_white.T
        weighted = signatures[..., None] * self._weights[:, None]
        by_shapes = slopes[:, :, :, None] * weighted[:, :, None]
        entries = np.eye(signatures.shape[2])[1:, :, None] * self._weights[:, None]
        by_signatures = slopes[:, :, :1, None] * entries[:, None]
        size = self._scores.white.size
        return np.hstack(
            [
                by_shapes.reshape(self._members, self._shape_size, size),
                by_signatures.reshape(self._members, self._prior.sd.size, size),
            ]
        )

    def _prior_terms(self) -> tuple[FloatArray, FloatArray]:
        """Half the gradient and half the curvature of all the priors' costs."""
        shapes, signatures = self._unpack(self._state)
        floor, precision = self._scores.floor[1:], 1 / self._prior.sd**2
        negative = np.minimum(signatures @ self._scores.floor, 0)
        pull = (signatures[..., 1:] - self._prior.mean) * precision + negative @ floor.T
        pulls = (self._shape_prior.pull(shapes), pull)
        gradient = np.hstack([part.reshape(self._members, -1) for part in pulls])

        blocks = (floor * (negative < 0)[:, :, None]) @ floor.T
        blocks += precision[..., None] * np.eye(len(floor))
        curvature = np.zeros((self._members, *self._damped.shape))
        split, size = self._shape_size, precision.size
        curvature[:, :split, :split] = self._shape_prior.curvature()
        spread_out = np.einsum("njab,jl->njalb", blocks, np.eye(self._count))
        curvature[:, split:, split:] = spread_out.reshape(self._members, size, size)
        return gradient[..., None], curvature

    def step(self, annealing: float, revise: bool) -> None:
        self._set_weights(annealing)
        shapes, signatures = self._unpack(self._state)
        peaks = Peaks(shapes, self._scores.time)
        residuals = self._residuals(self._state, peaks)
        jacobian = self._jacobian(peaks, signatures)
        gradient, curvature = self._prior_terms()
        self._curvature = curvature + jacobian @ jacobian.swapaxes(1, 2)
        inverse = np.linalg.inv(self._curvature + self._damping[:, None, None] * self._damped)
        gain = inverse @ jacobian
        move = gain @ residuals - inverse @ gradient
        # Equally good splits lie along a narrow, curved valley. These bend the step back into it.
        predicted = residuals - jacobian.swapaxes(1, 2) @ move
        for _ in range(_CORRECTIONS):
            move += gain @ (self._residuals(self._moved(move)) - predicted)
        trial = self._moved(move)
        trial_residuals = self._residuals(trial)
        better = self._cost(trial, trial_residuals) < self._cost(self._state, residuals)
        self._state = np.where(better[:, None], trial, self._state)
        self._damping = np.clip(self._damping * np.where(better, 1 / 4, 8), _LEAST_DAMPING, 1e6)
        if revise:
            residuals = np.where(better[:, None, None], trial_residuals, residuals)
            self._revise(residuals[..., 0], (gain * jacobian).sum(axis=1), inverse)

    def _moved(self, move: FloatArray) -> FloatArray:
        return self._state + np.clip(move[..., 0], -1, 1)

    def _revise(self, residuals: FloatArray, leverage: FloatArray, covariance: FloatArray) -> None:
        rough_share = 1 - self._weights.reshape(self._members, -1) ** 2
        self._roughness = rescaled(
            self._roughness,
            (rough_share * residuals**2).sum(axis=1),
            (rough_share * (1 - leverage)).sum(axis=1),
            _ROUGHNESS_STIFFNESS,
        )
        split = self._shape_size
        self._shape_prior.revise(self._unpack(self._state)[0], covariance[:, :split, :split])

    def result(self) -> Fits:
        shapes, signatures = self._unpack(self._state)
        cost = self._cost(self._state, self._residuals(self._state))
        cost += np.linalg.slogdet(self._curvature)[1]
        cost += _ROUGHNESS_STIFFNESS * np.log(self._roughness) ** 2
        normaliser = np.log(self._weights).sum(axis=(1, 2)) + self._shape_prior.log_normaliser()
        variance = np.abs(np.einsum("nii->ni", np.linalg.inv(self._curvature)))
        return Fits(
            shapes=shapes,
            shape_sd=np.sqrt(variance[:, : self._shape_size]).reshape(shapes.shape),
            profiles=Peaks(shapes, self._scores.time).profiles,
            signatures=signatures,
            log_evidence=normaliser - cost / 2,
        )
