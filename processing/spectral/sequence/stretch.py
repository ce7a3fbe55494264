"""How many substances the windows of one stretch of time hold, and what they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.spectral.angles import angle_deg, length, unit
from peakwire.processing.spectral.joint import Batch, Profiles, Substances, first_weights, unmixed
from peakwire.processing.spectral.learnt import Space
from peakwire.processing.spectral.library import SAME_SPECTRUM_DEG
from peakwire.processing.spectral.rank import Tolerance
from peakwire.processing.spectral.scores import floor_of
from peakwire.processing.spectral.sequence.fit import RUN_TO_RUN_SD, SequenceFit
from peakwire.processing.spectral.sequence.matching import Components, Guess
from peakwire.processing.spectral.settings import MOST_SUBSTANCES, Numbers, Stretch
from peakwire.processing.spectral.shapes import APEX, LOG_AMOUNT, PARAMETERS
from peakwire.processing.spectral.split import TWIN_WIDTHS, Split
from peakwire.processing.spectral.window import Channels, Window

_STRAY = 0.01
"""A spectrum further than this, in radians, from the space of the others is a new one."""
_GUESSES_TRIED = 8
_GUESSES_PURSUED = 2
_MISFIT = 2.2
_CLEARLY_BETTER = 8.0
_REPEATED_FAULTS = 4.0
"""What a false substance gains in each window, by fitting the faults that all of them have."""
_FAULTS_BETWEEN_RUNS = 12.0
"""The same at most, if it takes another's place in some runs. Real peaks have given one up to 8."""
_FAULTS_WITHIN_A_PEAK = 40.0
"""And if it is a fixed part of another's peak: up to 32. Most true ones gain over 100."""
_FIXED_SHARE_RANGE = 0.4
_EXPLAINED = 1.2
_AGREEING = 1.1
_OVERLAP_WIDTHS = 2.0
_TRACE = 0.1
"""A smaller share must show in the rank, since a peak's own faults can imitate it."""
_SPARE_AXES = 1
_QUANTILES = np.linspace(0.1, 0.9, 7)
_QUANTILE_BLUR = 0.07
_ALIKE_TURNS = 0.25
_ALIKE_RAD = 0.003
_CORE_SHARE = 0.1
_DIGITS = 7


@dataclass(frozen=True)
class Seen:
    """A window with spectra, and its split from its own run alone."""

    run: int
    window: Window
    split: Split

    @property
    def spectra(self) -> Channels:
        assert self.window.spectra
        return self.window.spectra

    @property
    def core_s(self) -> tuple[float, float]:
        """Where some component is high."""
        profiles = self.split.profiles
        high = (profiles >= _CORE_SHARE * profiles.max(axis=1, keepdims=True)).any(axis=0)
        first_s, last_s = self.window.time_s[high][[0, -1]]
        return max(first_s, self.window.start_s), min(last_s, self.window.end_s)


@dataclass(frozen=True)
class Found:
    stretch: Stretch
    """Its substances are in order of elution, and have no names yet."""
    seen: Sequence[Seen]
    present: BoolArray
    """(window, substance)."""


def fit_stretch(seen: Sequence[Seen], wavelengths_nm: FloatArray) -> Found | None:
    """None if a run has more components here than can be fitted."""
    spectra = [one.spectra.at(wavelengths_nm) for one in seen]
    noise_sd = np.median([one.noise_sd for one in spectra], axis=0)
    spectra = [replace(s, noise_sd=noise_sd * np.median(s.noise_sd / noise_sd)) for s in spectra]
    axes, rank = _shared_axes(spectra, [len(one.split.apex_s) for one in seen])
    runs = [one.run for one in seen]
    most_in_a_run = int(np.bincount(runs, [len(one.split.apex_s) for one in seen]).max())
    if most_in_a_run > MOST_SUBSTANCES:
        return None
    count = min(max(rank, most_in_a_run), sum(len(one.split.apex_s) for one in seen))
    shortest = min(len(one.window.time_s) for one in seen)
    width_s = float(
        np.median(np.concatenate([one.split.widths * one.window.step_s for one in seen]))
    )
    space = Space(wavelengths_nm, noise_sd, axes[: min(count + _SPARE_AXES, shortest)], width_s)
    problem = _Problem(seen, spectra, space)
    best = problem.best_fit(count)
    while count > 1 and _has_twins(best):
        count -= 1
        best = problem.best_fit(count, best)
    while count < MOST_SUBSTANCES and _may_hide_more(best):
        count += 1
        larger = problem.best_fit(count)
        if larger.surprise() < best.surprise():
            # A substance too many can lead out of a wrong matching, and is then not needed.
            best = min(best, *problem.with_one_less(larger), key=SequenceFit.surprise)
        is_false = _has_twins(larger) or _least_share(larger) < min(_least_share(best) / 2, _TRACE)
        if is_false or larger.surprise() > best.surprise() - problem.needed_gain(best, larger):
            break
        best = larger
    return _found(best, seen, space)


def _may_hide_more(fit: SequenceFit) -> bool:
    """Overlapping peaks can hide one whose spectrum is nearly a blend of theirs."""
    present, apexes = fit.state.profiles.present, fit.state.profiles.shapes[..., APEX]
    gaps = np.diff(np.sort(np.where(present, apexes, np.nan)))
    return bool((gaps < _OVERLAP_WIDTHS).any() or fit.state.reweighted()[1].max() > _MISFIT)


def _least_share(fit: SequenceFit) -> float:
    """The most that the least substance makes up of any window."""
    areas = fit.state.traces.sum(axis=2)
    return float((areas / (areas.sum(axis=1, keepdims=True) + 1e-150)).max(axis=0).min())


def _has_fixed_pair(fit: SequenceFit) -> bool:
    """Two that keep their proportion from run to run, as a peak and its own faults do."""
    areas = fit.state.traces.sum(axis=2)
    for first, second in combinations(areas.T, 2):
        seen = first + second > _TRACE * areas.sum(axis=1)
        if not seen.any() or np.ptp(first[seen] / (first + second)[seen]) < _FIXED_SHARE_RANGE:
            return True
    return False


def _has_twins(fit: SequenceFit) -> bool:
    """Two that elute as one wherever they meet, and whose blend is alike in all runs, are one
    substance whose spectrum changes a little along its peak, unless each also comes alone."""
    present, apexes = fit.state.profiles.present, fit.state.profiles.shapes[..., APEX]
    areas, spectra = fit.state.traces.sum(axis=2), fit.state.substances.spectra
    for first, second in combinations(range(len(spectra)), 2):
        pair = [first, second]
        gaps = np.diff(apexes[present[:, pair].all(axis=1)][:, pair])
        major = areas[:, pair] > _TRACE * areas.sum(axis=1, keepdims=True)
        come_apart = (major & ~present[:, pair[::-1]]).any(axis=0).all()
        if len(gaps) and not come_apart and np.median(np.abs(gaps)) < TWIN_WIDTHS:
            blends = areas[present[:, pair].any(axis=1)][:, pair] @ spectra[pair]
            if angle_deg(blends, blends.sum(axis=0)).max() < SAME_SPECTRUM_DEG:
                return True
    return False


def _shared_axes(spectra: Sequence[Channels], counts: Sequence[int]) -> tuple[FloatArray, int]:
    """The principal axes of all windows, and how many leave each window within its tolerance."""
    filtered = []
    for one, count in zip(spectra, counts, strict=True):
        tolerance = Tolerance.of(one, count)
        stray = _STRAY**2 * tolerance.scaled @ tolerance.scaled.T
        filtered.append(tolerance.filter(count, stray) @ tolerance.scaled)
    axes = np.linalg.svd(np.vstack(filtered), full_matrices=False)[2][: MOST_SUBSTANCES + 1]

    def explains(rank: int) -> bool:
        rests = (one - one @ axes[:rank].T @ axes[:rank] for one in filtered)
        return all(np.linalg.norm(rest, 2) <= 1 for rest in rests)

    rank = next(filter(explains, range(1, len(axes))), min(len(axes), MOST_SUBSTANCES))
    return axes, rank


def _courses(batch: Batch, quantiles: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each window's spectrum and time where these shares of its area have passed."""
    sizes = length(batch.values)[:, None]
    passed = sizes.cumsum(axis=2) / sizes.sum(axis=2, keepdims=True)
    weights = sizes * np.exp(-0.5 * ((passed - quantiles[:, None]) / _QUANTILE_BLUR) ** 2) + 1e-150
    return unit(weights @ batch.values), (weights * batch.time[:, None]).sum(2) / weights.sum(2)


def _shares(batch: Batch) -> FloatArray:
    """Repeats of one mixture share their errors of shape, so together they count as one window."""
    course = _courses(batch, _QUANTILES)[0]
    turns = ((course - course.mean(axis=1, keepdims=True)) ** 2).sum(axis=(1, 2))
    alike = _ALIKE_TURNS**2 * turns + _ALIKE_RAD**2 * len(_QUANTILES)
    gaps = np.array([((course - one) ** 2).sum(axis=(1, 2)) for one in course])
    shares: FloatArray = 1 / np.exp(-gaps / alike[:, None]).sum(axis=1)
    return shares


class _Problem:
    def __init__(self, seen: Sequence[Seen], spectra: Sequence[Channels], space: Space) -> None:
        self._batch = Batch.of([space.observe(one.window) for one in seen])
        self._shares = _shares(self._batch)
        loadings = [
            one.split.unmixing @ own.values / space.noise_sd @ space.axes.T
            for one, own in zip(seen, spectra, strict=True)
        ]
        apexes = [one.split.apex_s / space.width_s for one in seen]
        self._components = Components(loadings, apexes, [one.run for one in seen])
        self._windows = np.repeat(np.arange(len(seen)), [len(own) for own in apexes])
        self._shapes = np.zeros((len(self._windows), PARAMETERS))
        self._shapes[:, APEX] = np.concatenate(apexes)
        areas = np.concatenate([one.split.profiles.sum(axis=1) * one.window.step_s for one in seen])
        amounts = areas * length(np.vstack(loadings)) / space.width_s / np.sqrt(2 * np.pi)
        self._shapes[:, LOG_AMOUNT] = np.log(np.maximum(amounts, 1e-3))
        mean = unit(unit(np.vstack(loadings)).sum(axis=0))
        detector = replace(spectra[0], noise_sd=space.noise_sd)
        self._floor = floor_of(np.vstack([mean @ space.axes, space.axes]), [detector])[1:]

    def needed_gain(self, fit: SequenceFit, larger: SequenceFit) -> float:
        """For one more substance. It is most if `fit` leaves nothing unexplained, and the
        windows on their own came to about as many components: then two counts agree."""
        is_explained = fit.state.reweighted()[1].max() < _EXPLAINED
        agrees = fit.state.profiles.present.sum() <= _AGREEING * len(self._components)
        faults = _REPEATED_FAULTS
        if is_explained and agrees:
            faults = _FAULTS_WITHIN_A_PEAK if _has_fixed_pair(larger) else _FAULTS_BETWEEN_RUNS
        return _CLEARLY_BETTER + faults * float(self._shares.sum())

    def best_fit(self, count: int, larger: SequenceFit | None = None) -> SequenceFit:
        guesses = self._components.guesses(count) if count <= len(self._components) else []
        fits = [self._started(*self._matched(guess)) for guess in guesses[:_GUESSES_TRIED]]
        fits = sorted(fits, key=SequenceFit.surprise)[:_GUESSES_PURSUED]
        fits.append(self._started(*self._steady(count)))
        for fit in fits:
            fit.settle()
        return min(fits + (self.with_one_less(larger) if larger else []), key=SequenceFit.surprise)

    def with_one_less(self, fit: SequenceFit) -> list[SequenceFit]:
        """Without the least of the substances, and without the lesser of the two most alike."""
        old, areas = fit.state.substances, fit.state.traces.sum(axis=(0, 2))
        angles = angle_deg(old.spectra[:, None], old.spectra) + np.diag(np.full(len(areas), np.inf))
        closest = min(np.unravel_index(angles.argmin(), angles.shape), key=lambda k: areas[k])
        fits = []
        for lost in sorted({int(areas.argmin()), int(closest)}):
            kept, present = np.arange(len(areas)) != lost, fit.state.profiles.present.copy()
            present[:, angles[lost].argmin()] |= present[:, lost]
            substances = Substances(unit(old.spectra[kept]), old.usual[kept], RUN_TO_RUN_SD)
            shapes = unmixed(self._batch, substances, present[:, kept])
            profiles = Profiles(present[:, kept], shapes, first_weights(self._batch))
            fits.append(self._started(substances, profiles))
            fits[-1].settle()
        return fits

    def _started(self, substances: Substances, profiles: Profiles) -> SequenceFit:
        fit = SequenceFit(self._batch, self._shares, self._floor, substances, profiles)
        fit.refine()
        return fit

    def _matched(self, guess: Guess) -> tuple[Substances, Profiles]:
        labels, count = np.array(guess.substances), len(guess.spectra)
        usual = np.array([self._shapes[labels == place].mean(axis=0) for place in range(count)])
        shapes = np.tile(usual, (len(self._batch), 1, 1))
        present = np.zeros(shapes.shape[:2], bool)
        places = self._windows[labels >= 0], labels[labels >= 0]
        shapes[places], present[places] = self._shapes[labels >= 0], True
        present[~present.any(axis=1)] = True
        profiles = Profiles(present, shapes, first_weights(self._batch))
        return Substances(guess.spectra, usual, RUN_TO_RUN_SD), profiles

    def _steady(self, count: int) -> tuple[Substances, Profiles]:
        """As if every window held every substance, in equal amounts and in the same order."""
        batch = self._batch
        spectra, apexes = _courses(batch, (np.arange(count) + 0.5) / count)
        areas = length(batch.values).sum(axis=1) * (batch.time[:, 1] - batch.time[:, 0])
        shapes = np.zeros((len(batch), count, PARAMETERS))
        shapes[..., APEX] = (2 * apexes + apexes.mean(axis=1, keepdims=True)) / 3
        shapes[..., LOG_AMOUNT] = np.log(areas / count / np.sqrt(2 * np.pi))[:, None]
        profiles = Profiles(np.ones(apexes.shape, bool), shapes, first_weights(batch))
        return Substances(unit(spectra.sum(axis=0)), shapes.mean(axis=0), RUN_TO_RUN_SD), profiles


def _numbers(values: FloatArray) -> Numbers:
    return tuple(float(f"{value:.{_DIGITS}g}") for value in values.ravel())


def _found(fit: SequenceFit, seen: Sequence[Seen], space: Space) -> Found:
    substances, present = fit.state.substances, fit.state.profiles.present
    used = np.flatnonzero(present.any(axis=0))
    kept = used[substances.usual[used, APEX].argsort()]
    doubts = np.hsplit(fit.doubts(), [substances.spectra.size])
    doubts = [part.reshape(len(part), present.shape[1], -1)[:, kept] for part in doubts]
    stretch = Stretch(
        start_s=min(one.window.start_s for one in seen),
        end_s=max(one.window.end_s for one in seen),
        names=("",) * len(kept),
        held=tuple(sorted({tuple(np.flatnonzero(row).tolist()) for row in present[:, kept]})),
        width_s=space.width_s,
        wavelengths_nm=tuple(space.wavelengths_nm.tolist()),
        noise_sd=_numbers(space.noise_sd),
        axes=tuple(map(_numbers, space.axes)),
        spectra=tuple(map(_numbers, substances.spectra[kept])),
        usual=tuple(map(_numbers, substances.usual[kept])),
        own_sd=_numbers(substances.own_sd),
        doubts=tuple(_numbers(a) + _numbers(b) for a, b in zip(*doubts, strict=True)),
    )
    return Found(stretch, seen, present[:, kept])
