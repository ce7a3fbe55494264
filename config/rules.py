"""The `rules` section of the configuration."""

import difflib
from typing import Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from peakwire.processing.models import Settings
from peakwire.processing.peaks.settings import Range
from peakwire.processing.results import Slice


class Rule(Settings):
    """Conditions on the live slices, all of which must hold."""

    name: str = Field(min_length=1, max_length=64)
    when: dict[str, Range] = Field(default_factory=dict)
    """The allowed range of each field of a slice. A missing value is in no range."""
    no_impurity: bool = False
    """The spectral angle must be known, and within its threshold."""
    for_s: NonNegativeFloat = 0.0
    """The rule begins once the conditions have held this long without a break."""
    release_s: NonNegativeFloat = 0.0
    """The rule ceases once the conditions have failed this long without a break."""

    @field_validator("when")
    @classmethod
    def _names_slice_fields(cls, when: dict[str, Range]) -> dict[str, Range]:
        known = sorted(Slice.model_fields)
        for name in when.keys() - known:
            nearest = difflib.get_close_matches(name, known, n=1)
            cure = f"did you mean {nearest[0]}?" if nearest else f"use one of {', '.join(known)}"
            raise ValueError(f"a slice has no field {name!r}; {cure}")
        return when

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if not self.when and not self.no_impurity:
            raise ValueError("a rule needs a condition: add `when` or `no_impurity: true`")
        return self
