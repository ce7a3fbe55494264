"""Tektronix message syntax: short and long forms, joined commands, and the event queue."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

EVENT_TEXTS = {
    0: "No events to report - queue empty",
    1: "No events to report - new events pending *ESR?",
    100: "Command error",
    104: "Data type error",
    109: "Missing parameter",
    113: "Undefined header",
    141: "Invalid character data",
    350: "Too many events",
    401: "Power on",
    530: "Data start and stop swapped",
    531: "Data stop > record length, curve truncated",
    547: "Measurement warning, Clipping positive/negative",
    548: "Measurement warning, Clipping positive",
    549: "Measurement warning, Clipping negative",
    2242: "Data start and stop > record length",
    2244: "Source waveform is not active",
}
_STATUS_BITS = {1: 32, 3: 8, 4: 128}


class CommandError(Exception):
    """The command is dropped, and the event with this code is queued."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    is_query: bool
    argument: str


def split_message(message: str) -> Iterator[Command]:
    """The commands of a message, each with its header in full from the root."""
    parent: tuple[str, ...] = ()
    for part in re.findall(r'(?:[^;"]|"[^"]*")+', message):
        if not part.strip():
            continue
        header, *argument = part.upper().split(maxsplit=1)
        words = tuple(header.lstrip(":").removesuffix("?").split(":"))
        if not header.startswith("*"):
            words = words if header.startswith(":") else parent + words
            parent = words[:-1]
        yield Command(words, header.endswith("?"), "".join(argument).strip())


def spell(name: str, verbose: bool) -> str:
    """A name written as `ACQuire:MODe`, in its long or short form."""
    return name.upper() if verbose else re.sub("[a-z]", "", name)


def _abbreviates(word: str, name: str) -> bool:
    if re.search("[a-z]1$", name):
        word, name = word.removesuffix("1"), name[:-1]
    return word.startswith(spell(name, verbose=False)) and name.upper().startswith(word)


def find(words: tuple[str, ...], names: Iterable[str]) -> str | None:
    for name in names:
        parts = name.split(":")
        if len(parts) == len(words) and all(map(_abbreviates, words, parts)):
            return name
    return None


class EventQueue:
    """Events can be read only after `*ESR?`, and the next `*ESR?` drops those left."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._pending: list[int] = []
        self.readable: list[int] = []
        self.status = 0

    def add(self, code: int) -> None:
        self.status |= _STATUS_BITS.get(code // 100, 16)
        if len(self._pending) < self._length:
            self._pending.append(code)
        else:
            self._pending[-1] = 350

    def read_status(self) -> int:
        status, self.status = self.status, 0
        self.readable, self._pending = self._pending, []
        return status

    def clear(self) -> None:
        self.status, self.readable, self._pending = 0, [], []

    def take(self, count: int) -> list[int]:
        codes, self.readable = self.readable[:count], self.readable[count:]
        return codes or [1 if self._pending else 0]

    def take_messages(self, count: int) -> str:
        return ",".join(f'{code},"{EVENT_TEXTS[code]}"' for code in self.take(count))
