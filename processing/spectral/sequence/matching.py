"""First guesses at which components of different runs are one substance.

One run fixes the space that its components' spectra span, but hardly their places in it. So each
spectrum is taken to be vague towards its neighbours' and sharp in all other directions, and a
substance lies where the spaces of its runs meet.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.angles import unit

_TOWARDS_A_NEIGHBOUR = 0.3
_SHARP_SD = 0.008
_APEX_SD_WIDTHS = 1.0
_TAILS = 4.0
"""Degrees of freedom of the errors: a miscounted run gives blends that belong nowhere."""
_STARTS = 32
_ROUNDS = 8


@dataclass(frozen=True)
class Guess:
    spectra: FloatArray
    substances: tuple[int, ...]
    """For each component; -1 for one that a run has too many."""
    cost: float


class Components:
    """Those that each window gave on its own, in one list."""

    def __init__(
        self, spectra: Sequence[FloatArray], apexes: Sequence[FloatArray], runs: Sequence[int]
    ) -> None:
        self._spectra, self._apexes = unit(np.vstack(spectra)), np.concatenate(apexes)
        run_of = np.repeat(runs, [len(own) for own in spectra])
        self._by_run = [np.flatnonzero(run_of == run) for run in sorted(set(runs))]
        gaps = [own - one for own in map(unit, spectra) for one in own]
        vague = np.array([_TOWARDS_A_NEIGHBOUR**2 * gap.T @ gap for gap in gaps])
        self._precision = np.linalg.inv(vague + _SHARP_SD**2 * np.eye(vague.shape[1]))

    def __len__(self) -> int:
        return len(self._spectra)

    def guesses(self, count: int) -> list[Guess]:
        """Different ways to sort them into `count` substances, best first."""
        random = np.random.default_rng(0)
        found = {}
        for _ in range(_STARTS):
            guess = self._settled(self._seeds(count, random))
            order = list(dict.fromkeys(guess.substances))
            if len(set(order) - {-1}) == count:
                found[tuple(map(order.index, guess.substances))] = guess
        return sorted(found.values(), key=lambda guess: guess.cost)

    def _seeds(self, count: int, random: np.random.Generator) -> list[int]:
        """One run's components, then others that are unlike those taken."""
        sizes = np.array([len(run) for run in self._by_run]) ** 3.0
        run = self._by_run[random.choice(len(sizes), p=sizes / sizes.sum())]
        seeds: list[int] = random.permutation(run)[:count].tolist()
        while len(seeds) < count:
            novelty = self._squares(self._spectra[seeds], self._apexes[seeds]).min(axis=1) + 1e-9
            novelty[seeds] = 0
            seeds.append(int(random.choice(len(self), p=novelty / novelty.sum())))
        return seeds

    def _squares(self, spectra: FloatArray, apexes: FloatArray) -> FloatArray:
        """(component, substance)."""
        gaps = self._spectra[:, None] - spectra
        late = (self._apexes[:, None] - apexes) / _APEX_SD_WIDTHS
        squares: FloatArray = (gaps @ self._precision * gaps).sum(axis=2) + late**2
        return squares

    def _settled(self, seeds: list[int]) -> Guess:
        from scipy.optimize import linear_sum_assignment

        spectra, apexes = self._spectra[seeds], self._apexes[seeds]
        substances = np.zeros(len(self), int)
        for _ in range(_ROUNDS):
            squares = self._squares(spectra, apexes)
            costs = np.log1p(squares / _TAILS)
            for run in self._by_run:
                rows, columns = linear_sum_assignment(costs[run])
                substances[run] = -1
                substances[run[rows]] = columns
            members = (substances[:, None] == np.arange(len(seeds))) / (_TAILS + squares) + 1e-12
            precision = np.tensordot(members.T, self._precision, axes=1)
            pulls = members.T @ (self._precision @ self._spectra[..., None])[..., 0]
            spectra = unit(np.linalg.solve(precision, pulls[..., None])[..., 0])
            apexes = self._apexes @ members / members.sum(axis=0)
        cost = costs[np.arange(len(self)), substances][substances >= 0].sum()
        return Guess(spectra, tuple(substances.tolist()), float(cost))
