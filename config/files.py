"""The `files` section of the configuration."""

from typing import Literal

from pydantic import Field, PositiveFloat, field_validator

from peakwire.processing.models import Settings


class FileSettings(Settings):
    """What a data file does not say about itself."""

    columns: dict[str, str] = Field(default_factory=dict)
    """A column's heading or number, and its name here: such as `time_min`, `ri_mv`, `ignore`."""
    time_unit: Literal["ms", "s", "min", "h"] | None = None
    """Of a time axis that names no unit."""
    decimal_mark: Literal["point", "comma"] | None = None
    """By default the numbers in the file decide."""
    encoding: str | None = None
    """Of text with no byte-order mark, such as cp1250 or shift_jis."""
    astra_cell_factor: PositiveFloat | None = None
    """Multiplies an ASTRA file's calibration constant. By default that of a fused silica cell."""

    @field_validator("decimal_mark", mode="before")
    @classmethod
    def _mark_as_word(cls, mark: object) -> object:
        return {".": "point", ",": "comma"}.get(str(mark), mark)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"text".decode(name or "utf-8", errors="replace")
        except (LookupError, ValueError):
            raise ValueError("unknown encoding. Write one such as utf-8 or cp1252") from None
        return name
