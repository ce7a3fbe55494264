"""How a person overrules the automatic baselines."""

from pydantic import Field, field_validator

from peakwire.processing.detectors import DETECTORS, OTHER, kind_of
from peakwire.processing.models import Settings

Stretches = tuple[tuple[float, float], ...]
"""Start and end of each, in seconds on the results' time axis."""


class BaselineSettings(Settings):
    stretches_s: Stretches = ()
    """Stretches that are baseline in every detector. Straight lines join their means."""
    detectors: dict[str, Stretches] = Field(default_factory=dict)
    """The same for one detector, in place of `stretches_s`. An empty list means automatic."""
    blank: str | None = None
    """The file of a blank run, which is subtracted before the baselines are drawn."""

    @field_validator("stretches_s")
    @classmethod
    def _in_order(cls, stretches: Stretches) -> Stretches:
        for start_s, end_s in stretches:
            if end_s <= start_s:
                raise ValueError(f"a stretch must end after it starts, not {start_s:g}:{end_s:g}")
        return stretches

    @field_validator("detectors")
    @classmethod
    def _known(cls, detectors: dict[str, Stretches]) -> dict[str, Stretches]:
        for name, stretches in detectors.items():
            if kind_of(name) is OTHER and name.partition("_")[0] != OTHER.name:
                raise ValueError(f"'{name}' is no detector. Use one of {', '.join(DETECTORS)}")
            cls._in_order(stretches)
        return detectors

    def stretches_for(self, signal: str) -> Stretches:
        """In order of time, with those that overlap made one. Empty if it is automatic."""
        names = (signal, "uv" if signal == "spectra" else kind_of(signal).name)
        given = next((self.detectors[n] for n in names if n in self.detectors), self.stretches_s)
        merged: list[tuple[float, float]] = []
        for start_s, end_s in sorted(given):
            if merged and start_s < merged[-1][1]:
                merged[-1] = merged[-1][0], max(end_s, merged[-1][1])
            else:
                merged.append((start_s, end_s))
        return tuple(merged)
