"""Tektronix replies as values, with headers on or off and in long or short form. No I/O."""

import math
import re
from dataclasses import dataclass

NO_VALUE = 9.9e37
CLIPPING_EVENTS = frozenset({547, 548, 549})
_ROUTINE_EVENTS = frozenset({0, 1, 401, 402, 403, *CLIPPING_EVENTS})
_UNIT = re.compile(r'(?:[^;"]|"[^"]*")+')
_HEADER = re.compile(r"\s*(:?[A-Za-z][\w:]*) +(?=\S)")
_EVENT = re.compile(r'(\d{1,5}),\s*"((?:[^"]|"")*)"')


class ReplyError(ValueError):
    """The bytes are not what a Tektronix oscilloscope sends."""


class UnsupportedError(ReplyError):
    """The bytes are sound, but hold something other than volts against time."""


@dataclass(frozen=True)
class ScopeEvent:
    code: int
    text: str

    @property
    def is_routine(self) -> bool:
        return self.code in _ROUTINE_EVENTS

    @property
    def is_warning(self) -> bool:
        return 500 <= self.code < 600

    def __str__(self) -> str:
        return f"event {self.code}, {self.text!r}"


def named_values(reply: str) -> list[tuple[str, str]]:
    """The last word of each header, empty if headers are off, and the value after it."""
    pairs = []
    for unit in _UNIT.findall(reply):
        header = _HEADER.match(unit)
        name = header[1].rpartition(":")[2].upper() if header else ""
        pairs.append((name, unit[header.end() if header else 0 :].strip()))
    return pairs


def values(reply: str, count: int) -> list[str]:
    """The answers to a message of `count` queries."""
    answers = [value for _, value in named_values(reply)]
    if len(answers) != count:
        raise ReplyError(f"expected {count} answers, not {reply[:60]!r}")
    return answers


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < NO_VALUE:
        raise ReplyError(f"expected a number, not {text[:40]!r}")
    return value


def integer(text: str) -> int:
    value = number(text)
    if not value.is_integer():
        raise ReplyError(f"expected a whole number, not {text[:40]!r}")
    return int(value)


def events(text: str) -> list[ScopeEvent]:
    """The answer to `ALLEv?`."""
    found = [ScopeEvent(int(code), message) for code, message in _EVENT.findall(text)]
    if not found:
        raise ReplyError(f"expected events, not {text[:60]!r}")
    return found


def abbreviates(word: str, name: str) -> bool:
    """Whether `word` lies between the short and long forms of a name written as `AVErage`."""
    word = word.upper()
    return word.startswith(re.sub("[a-z].*", "", name)) and name.upper().startswith(word)
