"""The substances that best explain all windows, and how well the windows fix them.

The scatter of each kind of parameter from run to run is learnt by MacKay's evidence updates, so a
steady sequence constrains the spectra strongly, and an erratic one only by what it shows.
"""

from dataclasses import replace

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.joint import (
    Batch,
    Linearised,
    Profiles,
    Substances,
    choose_present,
    shared_and_own,
)
from peakwire.processing.spectral.priors import rescaled
from peakwire.processing.spectral.shapes import (
    APEX,
    FIRST_MODE,
    LOG_AMOUNT,
    LOG_WIDTH,
    MODES,
    PARAMETERS,
)

RUN_TO_RUN_SD = np.array([1.2, 0.15, 0.03, *[0.15] * MODES])
_LEAST_SCALES = np.array([1.0, 0.1, 0.2, 0.2])
_MOST_SCALES = np.array([5.0, 50.0, 4.0, 3.0])
_AMONG_SUBSTANCES_SD = np.array([1.0, 3.0, 0.12, *[0.6] * MODES])
_COMMON_SD = np.array([3.0, 3.0, 0.4, *[1.5] * MODES])
_KINDS = (np.minimum(np.arange(PARAMETERS), FIRST_MODE) == np.arange(4)[:, None]).astype(float)
"""Amount, apex, width and shape each have one learnt scale."""
_OF_SHAPE = np.arange(len(_KINDS)) >= LOG_WIDTH
_LEAST_UNLIKENESS = 0.15
_STIFFNESS = 1.5
_TURN_SD = 0.3
_LENGTH_SD = 0.01
_SPECTRUM_DAMPING = 100.0
_CORRECTIONS = 2
_SETTLED = 0.05
_ROUNDS = 4
_STEPS = 10
_DOUBTS_KEPT = 16


class SequenceFit:
    def __init__(
        self,
        batch: Batch,
        shares: FloatArray,
        floor: FloatArray,
        substances: Substances,
        profiles: Profiles,
    ) -> None:
        """`shares` is what each window counts for; `floor` is as in `Scores`."""
        self._batch, self._shares, self._floor = batch, shares, floor
        count, axes = substances.spectra.shape
        centre = np.zeros((count, PARAMETERS))
        centre[:, APEX] = substances.usual[:, APEX]
        centre[:, LOG_AMOUNT] = substances.usual[:, LOG_AMOUNT].mean()
        self._centre = np.concatenate([substances.spectra.ravel(), centre.ravel()])
        self._split = substances.spectra.size
        self._precision = np.zeros((len(self._centre),) * 2)
        for place, spectrum in enumerate(substances.spectra):
            own = slice(place * axes, (place + 1) * axes)
            self._precision[own, own] = np.eye(axes) / _TURN_SD**2
            self._precision[own, own] += np.outer(spectrum, spectrum) / _LENGTH_SD**2
        self._set_unlikeness(np.ones(len(_KINDS)))
        self._scales = np.ones(len(_KINDS))
        self._damping = 1.0
        self.state = Linearised(batch, substances, profiles)

    def settle(self) -> None:
        """The substances and which windows hold them, in turn."""
        for _ in range(_ROUNDS):
            before = self.state.profiles
            after = choose_present(self._batch, self.state.substances, before)
            self.state = Linearised(self._batch, self.state.substances, after)
            self.refine()
            if (after.present == before.present).all():
                break

    def refine(self) -> None:
        self._damping = 1.0
        for step in range(_STEPS):
            if step % 2 == 0:
                self._revise(learns=step > 0)
            if self._step() < _SETTLED and step > _STEPS // 2:
                break

    def surprise(self) -> float:
        """Minus twice the log evidence."""
        occam = np.linalg.slogdet(self._reduced(self.state.inverse(0.0)))[1]
        occam -= np.linalg.slogdet(self._precision)[1]
        occam += _STIFFNESS * (np.log([self._scales, self._unlikeness]) ** 2).sum()
        return float(self._shares @ self.state.surprise() + self._prior_cost(self.state) + occam)

    def doubts(self) -> FloatArray:
        """Independent errors of the substances, one sd each: those that move the peaks most."""
        inverse = self.state.inverse(0.0)
        root = np.linalg.inv(np.linalg.cholesky(self._reduced(inverse))).T
        moves = (inverse @ self.state.coupling @ root).reshape(
            *self.state.profiles.shapes.shape, -1
        )
        seen = moves[self.state.profiles.present][:, [LOG_AMOUNT, APEX]].reshape(-1, len(root))
        directions = np.linalg.svd(np.vstack([seen, root[: self._split]]), full_matrices=False)[2]
        # The scatter is learnt from the same windows: Student's t over the normal, to first order.
        widening = 1 + 1 / self._shares.sum()
        doubts: FloatArray = widening * directions[:_DOUBTS_KEPT] @ root.T
        return doubts

    def _set_unlikeness(self, scales: FloatArray) -> None:
        """Of the substances' usual peaks. Those from one column are alike in width and shape."""
        self._unlikeness = np.where(_OF_SHAPE, scales, 1)
        self._among_sd = _AMONG_SUBSTANCES_SD * (self._unlikeness @ _KINDS)
        count = (len(self._centre) - self._split) // PARAMETERS
        usual = shared_and_own(self._among_sd, _COMMON_SD, count)
        self._precision[self._split :, self._split :] = usual

    def _offset(self, substances: Substances) -> FloatArray:
        values = np.concatenate([substances.spectra.ravel(), substances.usual.ravel()])
        offset: FloatArray = values - self._centre
        return offset

    def _prior_cost(self, state: Linearised) -> float:
        offset = self._offset(state.substances)
        negative = np.minimum(state.substances.spectra @ self._floor, 0)
        return float(offset @ self._precision @ offset + (negative**2).sum())

    def _cost(self, state: Linearised) -> float:
        return float(self._shares @ state.cost) + self._prior_cost(state)

    def _reduced(self, inverse: FloatArray) -> FloatArray:
        """The curvature by the substances, once the windows have followed them."""
        state, split, roots = self.state, self._split, np.sqrt(self._shares)[:, None, None]
        curvature = self._precision.copy()
        by_spectra = roots * state.by_spectra
        curvature[:split, :split] += (by_spectra @ by_spectra.swapaxes(1, 2)).sum(axis=0)
        curvature[split:, split:] += self._shares.sum() * state.substances.precision
        axes = len(self._floor)
        for place, spectrum in enumerate(state.substances.spectra):
            active = self._floor[:, spectrum @ self._floor < 0]
            own = slice(place * axes, (place + 1) * axes)
            curvature[own, own] += active @ active.T
        coupling = roots * state.coupling
        flat = coupling.reshape(-1, len(curvature))
        reduced: FloatArray = curvature - flat.T @ (inverse @ coupling).reshape(flat.shape)
        return reduced

    def _step(self) -> float:
        """What it gained."""
        state, split, shares = self.state, self._split, self._shares[:, None, None]
        inverse = state.inverse(self._damping)
        reduced = self._reduced(inverse)
        reduced[:split, :split] += self._damping * _SPECTRUM_DAMPING * np.eye(split)
        covariance = np.linalg.inv(reduced)

        def solve(residuals: FloatArray, own: FloatArray, shared: FloatArray) -> list[FloatArray]:
            alone = inverse @ (state.by_shapes(residuals) + own)
            shared = shared - (shares * state.coupling.swapaxes(1, 2) @ alone).sum(axis=0)[:, 0]
            shared[:split] += (shares * (state.by_spectra @ residuals)).sum(axis=0)[:, 0]
            move = covariance @ shared
            return [alone - inverse @ (state.coupling @ move[:, None]), move]

        negative = np.minimum(state.substances.spectra @ self._floor, 0)
        pull = -self._precision @ self._offset(state.substances)
        pull[:split] -= (negative @ self._floor.T).ravel()
        pull[split:] += (shares * state.pull).sum(axis=0)[:, 0]
        own, shared = solve(state.residuals, -state.pull, pull)
        predicted = state.residuals - state.change(own)
        predicted -= state.by_spectra.swapaxes(1, 2) @ shared[:split, None]
        # Equally good splits lie along a narrow, curved valley. These bend the step back into it.
        for _ in range(_CORRECTIONS):
            more = solve(self._moved(own, shared).residuals - predicted, 0 * own, 0 * shared)
            own, shared = own + more[0], shared + more[1]
        trial = self._moved(own, shared)
        gain = self._cost(state) - self._cost(trial)
        if not gain > 0:
            self._damping = min(max(self._damping * 20, 1), 1e8)
            return np.inf
        self.state, self._damping = trial, max(self._damping / 5, 1e-3)
        return gain

    def _moved(self, own: FloatArray, shared: FloatArray) -> Linearised:
        old, shared = self.state.substances, np.clip(shared, -1, 1)
        spectra = old.spectra + shared[: self._split].reshape(old.spectra.shape)
        usual = old.usual + shared[self._split :].reshape(old.usual.shape)
        return Linearised(
            self._batch, Substances(spectra, usual, old.own_sd), self.state.moved(own)
        )

    def _revise(self, learns: bool) -> None:
        substances = self._learn_scales() if learns else self.state.substances
        self.state = Linearised(self._batch, substances, self.state.reweighted()[0])

    def _learn_scales(self) -> Substances:
        state, substances, usual = self.state, self.state.substances, slice(self._split, None)
        inverse, precision = state.inverse(0.0), substances.precision
        covariance = np.linalg.inv(self._reduced(inverse))
        follows = inverse @ state.coupling
        follows[..., usual] += np.eye(len(precision))
        pulled = precision @ follows
        vague = (pulled @ covariance * pulled).sum(2) + (precision @ inverse * precision).sum(2)
        pulls, determined = state.pull[..., 0] ** 2, np.diag(precision) - vague
        scales = _rescaled(
            self._scales, substances.own_sd, self._shares @ pulls, self._shares @ determined
        )
        self._scales = np.clip(scales, _LEAST_SCALES, _MOST_SCALES)

        among = self._precision[usual, usual]
        pulls = (among @ self._offset(substances)[usual]) ** 2
        determined = np.diag(among - among @ covariance[usual, usual] @ among)
        scales = _rescaled(self._unlikeness, self._among_sd, pulls, determined)
        self._set_unlikeness(np.maximum(scales, _LEAST_UNLIKENESS))
        return replace(substances, own_sd=RUN_TO_RUN_SD * (self._scales @ _KINDS))


def _rescaled(
    scales: FloatArray, sd: FloatArray, pulls: FloatArray, determined: FloatArray
) -> FloatArray:
    found, expected = (
        _KINDS @ (part.reshape(-1, PARAMETERS).sum(axis=0) * sd**2) for part in (pulls, determined)
    )
    return rescaled(scales, found, np.maximum(expected, 0), _STIFFNESS)
