"""The keys of a `lines` device."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from peakwire.drivers.channels import ChannelName
from peakwire.drivers.rows import RowSettings
from peakwire.drivers.serial_port import SerialSettings


def _checked_command(text: str) -> str:
    if not text or max(map(ord, text)) > 255:
        raise ValueError("a command has one or more Latin-1 characters")
    return text


def _checked_pattern(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return pattern


Command = Annotated[str, AfterValidator(_checked_command)]
Pattern = Annotated[str, Field(max_length=1000), AfterValidator(_checked_pattern)]


class LinesSettings(SerialSettings, RowSettings):
    baud: int = Field(9600, gt=0)
    framing: str = Field("8N1", pattern="^[5-8][NEO][12]$")
    columns: tuple[ChannelName, ...] = Field(min_length=1, max_length=2000)
    """What each field of a line is: a channel, a time, `index`, `inject` or `skip`."""
    separator: str = Field(",", min_length=1)
    """A space stands for any run of spaces and tabs."""
    decimal: Literal[".", ","] = "."
    pattern: Pattern | None = None
    """In place of a separator: a regular expression for the whole line, a group for a column."""
    ignore: Pattern | None = None
    """Lines that begin like this, such as headings and echoes, are passed over."""
    checksum: Literal["none", "xor"] = "none"
    """`xor`: the line ends in `*` and two hex digits, as in NMEA 0183."""
    setup: tuple[Command, ...] = ()
    """Sent once after connecting."""
    poll: Command | None = None
    """Sent for each sample. Without it, the instrument pushes its lines."""
    teardown: tuple[Command, ...] = ()
    """Sent before the port closes."""
    command_end: Literal["crlf", "cr", "lf", "none"] = "crlf"

    @field_validator("setup", "teardown", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        self.check_columns(self.columns)
        if self.pattern is None and self.separator.strip() == self.decimal:
            raise ValueError("separator and decimal must differ")
        if self.pattern is not None and re.compile(self.pattern).groups != len(self.columns):
            raise ValueError(f"pattern needs {len(self.columns)} groups, one for each column")
        return self
