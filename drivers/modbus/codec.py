"""Numbers out of 16-bit registers, and the test of their word order. No I/O."""

import itertools
import statistics
import struct
from collections.abc import Iterable, Sequence

from peakwire.drivers.modbus.settings import Register

MAX_REGISTERS = 125
_FORMATS = {"i16": ">h", "u16": ">H", "i32": ">i", "u32": ">I", "f32": ">f"}
_RAILS = {"i16": (-(2**15), 2**15 - 1), "u16": (2**16 - 1,), "i32": (-(2**31), 2**31 - 1)}
_SMALLEST, _LARGEST = 1e-15, 1e7
"""What a detector's reading can be, in any unit."""
_ROUGHER = 1000

Words = tuple[int, ...]


def spans(registers: Iterable[Register]) -> list[tuple[int, int, int]]:
    """Function, address and count of each request. An address between two may not exist."""
    found: list[tuple[int, int, int]] = []
    for one in sorted(registers, key=lambda one: (one.function, one.address)):
        function, start, count = found[-1] if found else (0, 0, 0)
        if (function, start + count) == (
            one.function,
            one.address,
        ) and count + one.words <= MAX_REGISTERS:
            found[-1] = (function, start, count + one.words)
        else:
            found.append((one.function, one.address, one.words))
    return found


def number(register: Register, words: Words) -> float:
    ordered = words if register.word_order == "high_first" else words[::-1]
    (value,) = struct.unpack(_FORMATS[register.type], struct.pack(f">{len(words)}H", *ordered))
    return float(value)


def is_at_rail(register: Register, value: float) -> bool:
    return value in _RAILS.get(register.type, ())


def is_swapped(register: Register, readings: Sequence[Words]) -> bool:
    """Whether consecutive readings make sense only in the other word order.

    Swapped, a float has the wrong exponent: 0.5 reads as 2e-41. And of any 32-bit number, the noise
    lands in the high word, so that it jumps about where the true one is smooth.
    """
    taken = [number(register, words) for words in readings]
    other = [number(register, words[::-1]) for words in readings]
    if register.type == "f32":
        if not all(map(_is_plausible, other)):
            return False
        # A NaN may be the device's own sign of a broken wire.
        if any(value == value and not _is_plausible(value) for value in taken):
            return True
        sizes = [abs(value) for value in other if value]
        spread = [abs(value) for value in taken if value]
        if sizes and spread and max(spread) / min(spread) > _ROUGHER**2 * max(sizes) / min(sizes):
            return True
    steps = [
        (abs(b - a), abs(d - c))
        for (a, c), (b, d) in itertools.pairwise(zip(taken, other, strict=True))
        if a != b
    ]
    if register.type == "f32" or len(steps) < 3:
        return False
    return statistics.median(one / max(two, 1) for one, two in steps) > _ROUGHER


def _is_plausible(value: float) -> bool:
    return value == 0 or _SMALLEST < abs(value) < _LARGEST
