"""Lines of text into rows of numbers, without I/O."""

import functools
import math
import operator
import re
from collections.abc import Sequence

from peakwire.drivers.lines.settings import LinesSettings
from peakwire.drivers.rows import SKIP

_ENDS = {"crlf": b"\r\n", "cr": b"\r", "lf": b"\n", "none": b""}
_NOT_A_READING = {"nan", "inf", "+inf", "-inf"}
_PLAIN_NUMBERS = re.compile(r"[-+0-9.eE ]*")
"""Of these signs, `float` takes no more than the pattern for one number does, and is quicker."""


class BadLine(ValueError):
    pass


class LineFormat:
    def __init__(self, settings: LinesSettings) -> None:
        self._settings = settings
        self._pattern = re.compile(settings.pattern) if settings.pattern else None
        self._ignored = re.compile(settings.ignore) if settings.ignore else None
        self._may_be_plain = settings.decimal == "." and SKIP not in settings.columns
        mark = re.escape(settings.decimal)
        self._number = re.compile(rf"[-+]? *(\d+({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?", re.A)

    def encode(self, commands: Sequence[str]) -> bytes:
        end = _ENDS[self._settings.command_end]
        return b"".join(command.encode("latin-1") + end for command in commands)

    def parse(self, line: bytes) -> list[float] | None:
        """A number for each column, or None for a line that is to be ignored."""
        text = line.decode("latin-1").strip(" \0\2\3")
        if not text or text == self._settings.poll or text in self._settings.setup:
            return None
        if self._ignored and self._ignored.match(text):
            return None
        fields = self.fields(self.checked(text))
        columns = self._settings.columns
        # With a field too few or too many, the rest would land in the wrong channels.
        if len(fields) != len(columns):
            raise BadLine(f"it has {len(fields)} fields, and columns names {len(columns)}")
        if self._may_be_plain and _PLAIN_NUMBERS.fullmatch("".join(fields)):
            try:
                return list(map(float, fields))
            except ValueError:
                pass
        pairs = zip(columns, fields, strict=True)
        return [math.nan if name == SKIP else self._value(field.strip()) for name, field in pairs]

    def checked(self, text: str) -> str:
        return _checked(text) if self._settings.checksum == "xor" else text

    def fields(self, text: str) -> list[str]:
        if self._pattern:
            if match := self._pattern.fullmatch(text):
                return list(match.groups(""))
            raise BadLine("it does not match the pattern")
        separator = self._settings.separator
        fields = text.split() if separator == " " else text.split(separator.strip(" "))
        has_trailing_separator = len(fields) == len(self._settings.columns) + 1 and not fields[-1]
        return fields[:-1] if has_trailing_separator else fields

    def _value(self, field: str) -> float:
        if self._number.fullmatch(field):
            return float(field.replace(",", ".").replace(" ", ""))
        if field.lower() in _NOT_A_READING:
            return float(field)
        raise BadLine(
            f"{field[:20]!a} is no number with the decimal mark {self._settings.decimal!a}"
        )


def _checked(text: str) -> str:
    body, _, check = text.rpartition("*")
    expected = functools.reduce(
        operator.xor, body.removeprefix("$").encode("latin-1", "replace"), 0
    )
    if check.upper() != f"{expected:02X}":
        raise BadLine("its checksum is wrong")
    return body
