"""What has been found of a peak so far."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from peakwire.processing.mass.areas import Estimate
from peakwire.processing.mass.uncertainty import Error


class Role(NamedTuple):
    """What its neighbours say of a peak."""

    is_protein: bool = False
    is_minor: bool = False


@dataclass
class Draft:
    fields: dict[str, Any] = field(default_factory=dict)
    flags: set[str] = field(default_factory=set)
    errors: list[Error] = field(default_factory=list)
    role: Role = field(default_factory=Role)
    has_own_limits: bool = True
    """Nobody has said where the peak ends."""
    size_leverage: float = 0.0
    """The relative change of Rg for each share of foreign scattering."""
    excess: float = 0.0
    """By how much Mw exceeds the molar mass at the apex."""

    def note(self, name: str, estimate: Estimate, scale: float = 1.0) -> None:
        self.fields[name] = estimate.value * scale
        self.fields[f"{name}_sd"] = estimate.sd * scale

    def add(self, fields: dict[str, float], flags: set[str]) -> None:
        self.fields |= fields
        self.flags |= flags

    def finite(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in self.fields.items()
            if not isinstance(value, float) or np.isfinite(value)
        }
