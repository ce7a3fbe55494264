"""What a calibration finds, and how it changes the settings."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel

from peakwire.processing.calibration.settings import Measured, StandardUsed
from peakwire.processing.errors import InputError

ModelT = TypeVar("ModelT", bound=BaseModel)
CONSTANTS = {
    "ls": "detectors.ls.rayleigh_per_volt",
    "uv": "detectors.uv.au_per_volt",
    "ri": "detectors.ri.riu_per_volt",
}
NORMALISATION = "detectors.ls.normalisation"


class PoorStandardError(InputError):
    """The run cannot give a calibration that deserves trust."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"not calibrated: {reason}")


@dataclass
class Findings:
    settings: dict[str, Any] = field(default_factory=dict)
    """New values by dotted key."""
    values: list[Measured] = field(default_factory=list)
    standards: list[StandardUsed] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, key: str, value: float, sd: float, angle_deg: float | None = None) -> None:
        """A measured setting, or with an angle the next element of one."""
        value, sd = float(f"{value:.6g}"), float(f"{sd:.2g}")
        self.values.append(Measured(key=key, angle_deg=angle_deg, value=value, value_sd=sd))
        if angle_deg is None:
            self.settings[key] = value
        else:
            self.settings.setdefault(key, []).append(value)


def with_settings(model: ModelT, settings: dict[str, Any]) -> ModelT:
    for dotted_key, value in settings.items():
        key, _, rest = dotted_key.partition(".")
        if rest:
            value = with_settings(getattr(model, key), {rest: value})
        model = model.model_copy(update={key: tuple(value) if isinstance(value, list) else value})
    return model


def setting(model: BaseModel, dotted_key: str) -> Any:
    value: Any = model
    for key in dotted_key.split("."):
        value = getattr(value, key)
    return value
