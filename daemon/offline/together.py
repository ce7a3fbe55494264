"""Runs that are resolved with one set of spectra: files at once, or a daemon's as they come."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_source
from peakwire.daemon.offline.choices import Choices
from peakwire.daemon.offline.output import replacing
from peakwire.daemon.offline.parallel import Progress, each
from peakwire.daemon.offline.sources import Source
from peakwire.drivers.files.library import write_library
from peakwire.processing.errors import InputError
from peakwire.processing.spectral.sequence.learn import RunWindows, Substance, learn_sequence
from peakwire.processing.spectral.settings import (
    FEWEST_WAVELENGTHS,
    MOST_KNOWN_SPECTRA,
    MOST_LEARNT_RUNS,
    KnownSpectra,
    SpectralSettings,
)

MOST_RUNS = 500


@dataclass(frozen=True)
class Together:
    choices: Choices
    """With these, each run's own analysis uses what all have shown."""
    substances: Sequence[Substance]
    notes: Sequence[str]

    def save_library(self, path: Path) -> None:
        """On the wavelengths that all substances were seen at, from the first to the last."""
        first_nm = max(one.wavelengths_nm[0] for one in self.substances)
        last_nm = min(one.wavelengths_nm[-1] for one in self.substances)
        grid_nm = max((one.wavelengths_nm for one in self.substances), key=len)
        grid_nm = grid_nm[(grid_nm >= first_nm) & (grid_nm <= last_nm)]
        if len(grid_nm) < FEWEST_WAVELENGTHS or len(self.substances) > MOST_KNOWN_SPECTRA:
            raise InputError(
                f"{path}: not written. A library holds up to {MOST_KNOWN_SPECTRA} spectra at the "
                "same wavelengths: give fewer runs, from one detector method."
            )
        spectra = {
            one.name: tuple(
                np.interp(grid_nm, one.wavelengths_nm, one.spectrum / one.spectrum.max())
            )
            for one in self.substances
        }
        with replacing(path) as draft:
            write_library(KnownSpectra(wavelengths_nm=tuple(grid_nm), spectra=spectra), draft)


def learn_together(
    paths: Sequence[Path], choices: Choices, progress: Progress | None = None
) -> Together:
    """A file that cannot be read is passed over: its own analysis will say why."""
    paths = list({path.resolve(): path for path in paths}.values())
    if len(paths) > MOST_RUNS:
        raise InputError(f"--together takes up to {MOST_RUNS} runs, not {len(paths)}. Give fewer.")
    outcomes = dict(each(partial(_read, choices), paths, progress))
    read = {path: one for path, one in outcomes.items() if not isinstance(one, InputError)}
    if not read:
        path, error = next(iter(outcomes.items()))
        raise InputError(str(error) if path.name in str(error) else f"{path}: {error}")
    known = next((settings.known for _, settings in read.values() if settings.known), None)
    learnt, substances = learn_sequence([run for run, _ in read.values()], known)
    if not substances:
        raise InputError(
            "--together: none of the runs has a peak with clear spectra. It takes diode-array runs."
        )
    notes = [
        f"{path.name} has no peak with clear spectra, and adds nothing."
        for path, (run, _) in read.items()
        if not run.windows
    ]
    notes.append(f"Runs resolved together: {len(learnt.runs)}. Substances: {len(substances)}.")
    layers = choices.layers.with_value(
        "spectral.learnt", learnt.model_dump(mode="json"), "--together"
    )
    return Together(replace(choices, layers=layers), substances, notes)


def learn_from(path: Path, earlier: Sequence[Path]) -> dict[str, Any] | None:
    """The setting `spectral.learnt` for a run file that follows `earlier`, oldest first."""
    run, settings = _recorded(path)
    if not run.windows:
        return None
    runs, before = [], None
    for other in earlier:
        with suppress(InputError, OSError):
            runs.append(_recorded(other)[0])
            before = Choices().open(other).source.config.spectral.learnt or before
    learnt, substances = learn_sequence([*runs, run], settings.known, before)
    return learnt.model_dump(mode="json") if substances else None


def _read(choices: Choices, path: Path) -> tuple[RunWindows, SpectralSettings]:
    source = choices.open(path).source
    settings = source.config.spectral.model_copy(update={"learnt": None})
    # This analysis is for the baselines and the limits, so it need not resolve anything.
    analysis = analyze_source(_with(source, settings.model_copy(update={"components": 1})))
    return RunWindows.of(analysis, _with(source, settings).config), settings


def _with(source: Source, settings: SpectralSettings) -> Source:
    return replace(source, config=source.config.model_copy(update={"spectral": settings}))


@lru_cache(maxsize=MOST_LEARNT_RUNS + 1)
def _recorded(path: Path) -> tuple[RunWindows, SpectralSettings]:
    """A finished run's samples do not change, so a worker reads each once."""
    return _read(Choices(Layers()), path)
