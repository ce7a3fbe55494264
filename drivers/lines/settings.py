"""The keys of a `lines` device."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from peakwire.drivers.channels import ChannelName
from peakwire.drivers.rows import INDEX, SECONDS_PER_UNIT, RowSettings
from peakwire.drivers.serial_port import SerialSettings

_FOR_PORTS = {"setup", "poll", "teardown"}
_FOR_FILES = {"encoding", "headings", "late", "new_file_is_injection"}


def _checked_encoding(name: str) -> str:
    try:
        b"aaaa".decode(name, "replace")
    except LookupError:
        raise ValueError("no such encoding; try utf-8, utf-16 or cp1252") from None
    return name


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
    port: str = ""
    file: str | None = Field(None, min_length=1)
    """In place of a port: a log that another program appends to, or a pattern such as *.csv."""
    encoding: Annotated[str, AfterValidator(_checked_encoding)] | None = None
    headings: dict[str, ChannelName] = Field(default_factory=dict)
    """What the columns under these headings of a log are, where the heading does not say."""
    late: bool = False
    """The log is written in bursts, and other detectors' live results do not wait for it."""
    new_file_is_injection: bool = False
    baud: int = Field(9600, gt=0)
    framing: str = Field("8N1", pattern="^[5-8][NEO][12]$")
    columns: tuple[ChannelName, ...] = Field((), max_length=2000)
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
        if bool(self.port) == bool(self.file):
            raise ValueError("give either port or file")
        for key in sorted(self.model_fields_set & (_FOR_PORTS if self.file else _FOR_FILES)):
            raise ValueError(f"{key} does not go with {'file' if self.file else 'port'}")
        if self.port and not self.columns:
            raise ValueError("give columns: a name for each field of a line")
        if self.columns:
            self.check_columns(self.columns)
        if self.file and self.columns and not set(self.columns) & {*SECONDS_PER_UNIT, INDEX}:
            raise ValueError("a log needs a time among its columns, such as time_s or timestamp")
        if self.file and not self.model_fields_set & {"separator", "pattern"}:
            return self
        if self.pattern is None and self.separator.strip() == self.decimal:
            raise ValueError("separator and decimal must differ")
        if self.pattern is not None and re.compile(self.pattern).groups != len(self.columns):
            raise ValueError(f"pattern needs {len(self.columns)} groups, one for each column")
        return self
