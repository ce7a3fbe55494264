"""From the windows of many runs to their substances, each with one name in all of them."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from peakwire.processing.method import Method
from peakwire.processing.results import Analysis
from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.angles import angle_deg
from peakwire.processing.spectral.cluster import clusters, resolved_windows
from peakwire.processing.spectral.library import SAME_SPECTRUM_DEG
from peakwire.processing.spectral.sequence.stretch import Found, Seen, fit_stretch
from peakwire.processing.spectral.settings import FEWEST_WAVELENGTHS, KnownSpectra, Learnt, Stretch
from peakwire.processing.spectral.split import Split
from peakwire.processing.spectral.window import Window

_RETENTION_DRIFT = 0.05
"""Of its retention time: how far a substance may move and keep its name."""
_SAME_WIDTHS = 2.0
_REVISED_DEG = 10.0
"""How far a further run may move what was known of a spectrum."""
_BRIDGE_WEIGHT = 1e-7
"""Where no run has a wavelength, a spectrum is bridged."""
_UNNAMED = "substance {}"


@dataclass(frozen=True)
class RunWindows:
    """All that learning needs of a run."""

    run_id: str
    windows: tuple[tuple[Window, Split], ...]

    @classmethod
    def of(cls, analysis: Analysis, method: Method) -> "RunWindows":
        peaks = sorted(analysis.run.peaks, key=lambda peak: peak.start_s)
        samples, system = ([p for p in peaks if p.kind == kind] for kind in ("sample", "system"))
        windows = (
            found
            for _, rows, limits_s in clusters(analysis.aligned, samples, system)
            for found in resolved_windows(rows, limits_s, method)
        )
        return cls(analysis.run.run_id, tuple(windows))


@dataclass
class Substance:
    apex_s: float
    width_s: float
    wavelengths_nm: FloatArray
    spectrum: FloatArray
    name: str = ""
    runs: set[int] = field(default_factory=set)
    """Places in the list of runs."""

    def angle_deg(self, wavelengths_nm: FloatArray, spectrum: FloatArray) -> float:
        nm = self.wavelengths_nm
        shared = (nm >= wavelengths_nm[0]) & (nm <= wavelengths_nm[-1])
        if shared.sum() < FEWEST_WAVELENGTHS:
            return np.inf
        return float(
            angle_deg(self.spectrum[shared], np.interp(nm[shared], wavelengths_nm, spectrum))
        )

    def distance(self, other: "Substance", limit_deg: float) -> float:
        """Up to 2 if the spectra and the times are both within their limits."""
        turn = self.angle_deg(other.wavelengths_nm, other.spectrum) / limit_deg
        reach_s = _RETENTION_DRIFT * self.apex_s + _SAME_WIDTHS * self.width_s
        shift = abs(self.apex_s - other.apex_s) / reach_s
        return turn + shift if max(turn, shift) <= 1 else np.inf


def learn_sequence(
    runs: Sequence[RunWindows], known: KnownSpectra | None = None, before: Learnt | None = None
) -> tuple[Learnt, list[Substance]]:
    """Substances take their names from `known`, or else keep those that they had `before`."""
    seen = [Seen(place, *one) for place, run in enumerate(runs) for one in run.windows]
    fitted = (_fit(group) for group in _overlapping(seen))
    found = [one for one in fitted if one]
    parts = [_substances(one.stretch) for one in found]
    substances: list[Substance] = []
    for one, own in zip(found, parts, strict=True):
        _complete(own, one)
        for place in range(len(own)):
            own[place] = _merged(own[place], substances)
    numbered = _name(substances, known, before)
    stretches = [
        one.stretch.model_copy(update={"names": tuple(substance.name for substance in own)})
        for one, own in zip(found, parts, strict=True)
    ]
    drawn_on = tuple(run.run_id for run in runs if run.windows)
    return Learnt(runs=drawn_on, stretches=tuple(stretches), numbered=numbered), substances


def _overlapping(seen: Sequence[Seen]) -> list[list[Seen]]:
    """Windows belong together when the core of one holds an apex of another."""
    from scipy.sparse.csgraph import connected_components

    if not seen:
        return []
    first_s, last_s = np.array([one.core_s for one in seen]).T[..., None]
    links = np.array(
        [((first_s <= one.split.apex_s) & (one.split.apex_s <= last_s)).any(axis=1) for one in seen]
    )
    count, labels = connected_components(links, directed=False)
    groups = [[seen[i] for i in np.flatnonzero(labels == label).tolist()] for label in range(count)]
    return sorted(groups, key=lambda group: min(one.core_s for one in group))


def _fit(group: Sequence[Seen]) -> Found | None:
    """On the commonest wavelengths, less those that some window lacks, as when it saturates."""
    grids = Counter(
        tuple(one.window.bins.spectra.positions) for one in group if one.window.bins.spectra
    )
    wavelengths_nm = np.array(grids.most_common(1)[0][0])
    covered = [one.spectra.covers(wavelengths_nm) for one in group]
    shared, kept = np.ones(len(wavelengths_nm), bool), []
    least = max(max(map(np.sum, covered)) / 2, FEWEST_WAVELENGTHS)
    for place in sorted(range(len(group)), key=lambda place: -covered[place].sum()):
        if (shared & covered[place]).sum() >= least:
            shared &= covered[place]
            kept.append(place)
    # A stretch that cannot be fitted leaves its windows as each run resolved them.
    with suppress(np.linalg.LinAlgError):
        if kept:
            return fit_stretch([group[i] for i in sorted(kept)], wavelengths_nm[shared])
    return None


def _substances(stretch: Stretch) -> list[Substance]:
    spectra = np.array(stretch.spectra) @ np.array(stretch.axes) * stretch.noise_sd
    nm = np.array(stretch.wavelengths_nm)
    return [
        Substance(apex_s, stretch.width_s, nm, spectrum, name)
        for apex_s, spectrum, name in zip(stretch.apexes_s, spectra, stretch.names, strict=True)
    ]


def _complete(substances: Sequence[Substance], found: Found) -> None:
    """With their runs, and the wavelengths that the fit left out as some run saturated there."""
    fitted_nm, fitted = substances[0].wavelengths_nm, np.array([one.spectrum for one in substances])
    all_nm = np.union1d(fitted_nm, max((one.spectra.positions for one in found.seen), key=len))
    bridged = np.array([np.interp(all_nm, fitted_nm, spectrum) for spectrum in fitted]).T
    normal = np.tile(_BRIDGE_WEIGHT * np.eye(len(fitted)), (len(all_nm), 1, 1))
    pulls = _BRIDGE_WEIGHT * bridged
    for one, present in zip(found.seen, found.present, strict=True):
        unmixing = np.linalg.pinv(fitted * present[:, None], rcond=1e-3)
        traces = one.spectra.at(fitted_nm).values @ unmixing
        weights = one.spectra.covers(all_nm)[:, None] / ((traces**2).sum() + 1e-150)
        normal += weights[..., None] * (traces.T @ traces)
        pulls += weights * (one.spectra.at(all_nm).values.T @ traces)
    whole = np.linalg.solve(normal, pulls[..., None])[..., 0]
    for substance, spectrum, holds in zip(substances, whole.T, found.present.T, strict=True):
        substance.wavelengths_nm, substance.spectrum = all_nm, spectrum
        substance.runs = {found.seen[window].run for window in np.flatnonzero(holds).tolist()}


def _merged(new: Substance, substances: list[Substance]) -> Substance:
    """One spectrum at about one time is one substance, unless a run holds both."""
    apart = [old for old in substances if not old.runs & new.runs]
    nearest = min(apart, key=lambda old: new.distance(old, SAME_SPECTRUM_DEG), default=None)
    if nearest and np.isfinite(new.distance(nearest, SAME_SPECTRUM_DEG)):
        nearest.runs |= new.runs
        return nearest
    substances.append(new)
    return new


def _name(substances: list[Substance], known: KnownSpectra | None, before: Learnt | None) -> int:
    """The highest number given so far: one that has fallen out of use is not given again."""
    pairs: list[tuple[float, int, str]] = []
    earlier = (
        [old for stretch in before.stretches for old in _substances(stretch)] if before else []
    )
    for place, new in enumerate(substances):
        pairs += [(1 + new.distance(old, _REVISED_DEG), place, old.name) for old in earlier]
        for name, entry in known.spectra.items() if known else ():
            assert known
            turn = (
                new.angle_deg(np.array(known.wavelengths_nm), np.array(entry)) / SAME_SPECTRUM_DEG
            )
            pairs += [(turn, place, name)] if turn < 1 else []
    taken = set()
    for distance, place, name in sorted(pairs):
        if np.isfinite(distance) and not substances[place].name and name not in taken:
            substances[place].name = name
            taken.add(name)
    numbers = (
        re.fullmatch(_UNNAMED.format(r"(\d{1,9})"), name)
        for name in (known.spectra if known else ())
    )
    number = max([before.numbered if before else 0, *(int(n[1]) for n in numbers if n)])
    for substance in substances:
        if not substance.name:
            number += 1
            substance.name = _UNNAMED.format(number)
    return number
