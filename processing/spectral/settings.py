"""The `spectral` section of the configuration."""

from pydantic import PositiveInt

from peakwire.processing.models import Settings


class KnownSpectra(Settings):
    wavelengths_nm: tuple[float, ...]
    spectra: dict[str, tuple[float, ...]]


class SpectralSettings(Settings):
    components: PositiveInt | None = None
    """The number of components in each cluster of overlapping peaks; counted when absent."""
    library: str | None = None
    """A file of known spectra."""
    known: KnownSpectra | None = None
    """The contents of `library`, so that a run file needs no other file."""
