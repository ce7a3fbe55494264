"""The `spectral` section of the configuration."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from peakwire.processing.models import Settings
from peakwire.processing.spectral.shapes import APEX, PARAMETERS

MOST_COMPONENTS = 8
MOST_KNOWN_SPECTRA = 200
MOST_SUBSTANCES = 12
"""In one stretch of overlapping peaks, over all runs."""
MOST_LEARNT_RUNS = 50
FEWEST_WAVELENGTHS = 4


class KnownSpectra(Settings):
    wavelengths_nm: tuple[float, ...]
    spectra: dict[str, tuple[float, ...]]

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if list(self.wavelengths_nm) != sorted(set(self.wavelengths_nm)):
            raise ValueError("list the wavelengths in rising order, each once")
        if any(len(values) != len(self.wavelengths_nm) for values in self.spectra.values()):
            raise ValueError("give each spectrum one value for each wavelength")
        return self


Numbers = tuple[float, ...]


class Stretch(Settings):
    """The substances that elute near one another, in the terms of `spectral.joint`."""

    start_s: float
    end_s: float
    names: tuple[str, ...] = Field(min_length=1, max_length=MOST_SUBSTANCES)
    held: tuple[tuple[int, ...], ...] = Field(min_length=1)
    """The sets of them that were seen together, by their places."""
    width_s: PositiveFloat
    wavelengths_nm: Numbers = Field(min_length=FEWEST_WAVELENGTHS)
    noise_sd: tuple[PositiveFloat, ...]
    axes: tuple[Numbers, ...] = Field(min_length=1)
    spectra: tuple[Numbers, ...]
    usual: tuple[Numbers, ...]
    own_sd: tuple[PositiveFloat, ...]
    doubts: tuple[Numbers, ...] = Field(min_length=1)
    """Independent errors of `spectra` and `usual`, one sd each."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        count, axes = len(self.names), len(self.axes)
        rows = [
            ((self.noise_sd, *self.axes), len(self.wavelengths_nm)),
            (self.spectra, axes),
            ((self.own_sd, *self.usual), PARAMETERS),
            (self.doubts, count * (axes + PARAMETERS)),
            ((self.spectra, self.usual), count),
        ]
        is_whole = all(len(row) == size for table, size in rows for row in table)
        if not is_whole or not all(held and set(held) <= set(range(count)) for held in self.held):
            raise ValueError("this is not as peakwire wrote it. Remove spectral.learnt")
        return self

    @property
    def apexes_s(self) -> list[float]:
        return [self.width_s * shape[APEX] for shape in self.usual]


class Learnt(Settings):
    """What a sequence of runs has shown of its substances."""

    runs: tuple[str, ...]
    stretches: tuple[Stretch, ...] = ()
    numbered: int = Field(0, ge=0)
    """The highest number that a substance has had for a name."""


class SpectralSettings(Settings):
    method: Literal["ensemble", "moving_window"] = "ensemble"
    """How overlapping peaks are resolved; `moving_window` is the published method."""
    components: int | None = Field(None, ge=1, le=MOST_COMPONENTS)
    """The number of components in each cluster of overlapping peaks; counted when absent."""
    library: str | None = None
    """A file of known spectra."""
    known: KnownSpectra | None = None
    """The contents of `library`, so that a run file needs no other file."""
    learn_runs: int = Field(0, ge=0, le=MOST_LEARNT_RUNS)
    """The daemon resolves each run together with up to so many of the runs before it."""
    learnt: Learnt | None = None
    """Set by `--together` and by `learn_runs`, so that a result needs no other run's file."""
    window_s: float = Field(0.4, gt=0, le=60)
    """The moving window of the live purity trace. It never holds fewer than three slices."""
    range_nm: tuple[PositiveFloat, PositiveFloat] | None = None
    """The first and last wavelength to use; all by default."""
    linear_limit_mau: PositiveFloat = 1500.0
    """A wavelength that passes this absorbance in a peak counts as saturated."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.range_nm and self.range_nm[0] >= self.range_nm[1]:
            raise ValueError("range_nm: give the shorter wavelength first")
        return self

    def covers(self, wavelength_nm: float) -> bool:
        return self.range_nm is None or self.range_nm[0] <= wavelength_nm <= self.range_nm[1]
