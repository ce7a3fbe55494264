"""Base classes of everything that users write (settings) and read (results)."""

import math
from typing import Any

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """A section of the configuration. Unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


class Result(BaseModel):
    """A published object. A missing value is `None` here and absent from its JSON."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def to_dict(self) -> dict[str, Any]:
        """Plain data with no null and no NaN among its fields."""
        data: dict[str, Any] = _without_missing(self.model_dump(exclude_none=True))
        return data


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def _without_missing(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_missing(item) for key, item in value.items() if not _is_missing(item)}
    if isinstance(value, list | tuple):
        # Dropping an element would shift a series against its axis, so there it becomes null.
        return [None if _is_missing(item) else _without_missing(item) for item in value]
    return value
