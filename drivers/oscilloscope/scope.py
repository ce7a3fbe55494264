"""What the driver asks of each make, and how settings are written and read back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

from peakwire.drivers.contract import DeviceError, Notice
from peakwire.drivers.tektronix.replies import abbreviates, number
from peakwire.processing.signals import FloatArray

Value = str | bool | float
Setup = dict[str, Value | None]


@dataclass(frozen=True)
class Record:
    codes: NDArray[Any]
    start_s: float
    step_s: float
    volts: FloatArray
    shots: int
    clipped: bool
    notices: list[Notice] = field(default_factory=list)


class Scope(Protocol):
    """One connection, with blocking calls."""

    records_per_trace: int
    """So many are averaged on this computer."""
    counts_triggers: bool
    """Else only its record tells a sequence that was stopped from one that is complete."""

    def leftovers(self) -> list[Notice]:
        """Empties the error queue, where a query that got no reply left its reason."""

    def set_up(self) -> list[str]:
        """Returns a message for each value that the oscilloscope changed to a legal one."""

    def read_back(self) -> dict[str, str]: ...

    def arm(self) -> None: ...

    def progress(self) -> tuple[bool, bool]:
        """Whether it still waits for shots, and if not, whether it got them all."""

    def fetch(self) -> Record: ...


def argument(value: Value) -> str:
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return value if isinstance(value, str) else f"{value:.9G}"


def agrees(answer: str, value: Value) -> bool:
    """Whether a setting reads back as it was set."""
    if isinstance(value, bool):
        return (answer.upper() in ("1", "ON")) == value
    if isinstance(value, str):
        word = value.rstrip("1234")
        return answer.endswith(value[len(word) :]) and abbreviates(answer.rstrip("1234"), word)
    return math.isclose(number(answer), value, rel_tol=1e-3, abs_tol=1e-12)


def adjustments(wanted: Mapping[str, Value], answers: Mapping[str, str]) -> list[str]:
    """A number may have moved to a legal one. Any other difference is a refusal."""
    changes = []
    for header, value in wanted.items():
        if agrees(answers[header], value):
            continue
        change = f"{header} is {answers[header][:40]!r}, not {argument(value)}."
        if isinstance(value, str | bool):
            raise DeviceError("refused", f"The oscilloscope's {change}")
        changes.append(change)
    return changes
