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
    date_order: Literal["dmy", "mdy"] | None = None
    """Of a date such as 02/08/2023, where the file does not tell."""
    sheet: str | None = None
    """Of a workbook. By default the first that holds a table of the kind that is wanted."""
    rate_hz: PositiveFloat | None = None
    """Of an OMNISEC file, which states no times. By default 5."""
    astra_cell_factor: PositiveFloat | None = None
    """Multiplies an ASTRA file's calibration constant. By default that of a fused silica cell."""

    @field_validator("decimal_mark", mode="before")
    @classmethod
    def _mark_as_word(cls, mark: object) -> object:
        return {".": "point", ",": "comma"}.get(str(mark), mark)

    @field_validator("sheet", mode="before")
    @classmethod
    def _name_as_text(cls, name: object) -> object:
        return str(name) if isinstance(name, int) else name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"text".decode(name or "utf-8", errors="replace")
        except (LookupError, ValueError):
            raise ValueError("unknown encoding. Write one such as utf-8 or cp1252") from None
        return name
