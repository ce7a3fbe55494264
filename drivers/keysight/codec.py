"""The 34970A's SCPI without I/O: the set-up commands, and sweeps out of blocks of readings."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from peakwire.drivers.contract import DeviceError
from peakwire.drivers.keysight.settings import KeysightSettings
from peakwire.processing.signals import FloatArray

MODELS = ("34970A", "34972A", "DAQ970A")
OVERLOAD = 9e37
MEMORY_OVERFLOW_BITS = 1 << 12 | 1 << 9
"""The manual gives bit 12 in one place and bit 9 in another."""
_BLOCK = re.compile(r"#([1-9])(\d.*)", re.S | re.A)


def _listed(channels: Iterable[int]) -> str:
    return f"(@{','.join(map(str, sorted(channels)))})"


def setup_commands(settings: KeysightSettings) -> list[str]:
    """Each CONF resets the scan list and the other settings, so those come after the last."""
    inputs = settings.channels.values()
    commands = [
        f"CONF:VOLT:DC {range_v:g},{_listed(one.input for one in inputs if one.range_v == range_v)}"
        for range_v in sorted({one.range_v for one in inputs})
    ]
    if inject := settings.inject:
        edge = "NEG" if inject.active == "low" else "POS"
        commands += [f"CONF:TOT READ,(@{inject.input})", f"TOT:SLOP {edge},(@{inject.input})"]
    return [
        *commands,
        f"VOLT:DC:NPLC {settings.nplc:g},{_listed(one.input for one in inputs)}",
        f"ROUT:SCAN {_listed(settings.scan_list)}",
        "FORM:READ:TIME ON",
        "FORM:READ:TIME:TYPE REL",
        "FORM:READ:CHAN ON",
        "TRIG:SOUR TIM",
        f"TRIG:TIM {settings.interval_s:g}",
        "TRIG:COUN INF",
    ]


def _garbage(reply: str) -> DeviceError:
    return DeviceError("garbage", f"A reply is damaged: {reply[:40]!a}.")


def parse_integers(reply: str, count: int) -> list[int]:
    """The answers to `count` queries that were sent as one line."""
    fields = reply.split(";")
    if len(fields) != count or not all(re.fullmatch(r"[-+]?[0-9]{1,9}", one) for one in fields):
        raise _garbage(reply)
    return [int(field) for field in fields]


def parse_sweeps(reply: str, scan_list: Sequence[int]) -> tuple[FloatArray, FloatArray]:
    """Values and their times, each a row for a sweep and a column for a channel."""
    block = _BLOCK.fullmatch(reply)
    if block is None:
        raise _garbage(reply)
    length, data = block[2][: int(block[1])], block[2][int(block[1]) :]
    try:
        if int(length) != len(data):
            raise ValueError
        readings = np.array(data.split(","), dtype=np.float64).reshape(-1, len(scan_list), 3)
    except ValueError:
        raise _garbage(reply) from None
    values, time_s, channels = np.moveaxis(readings, 2, 0)
    if not np.isfinite(readings).all() or (np.diff(time_s.ravel()) < 0).any():
        raise _garbage(reply)
    if (channels != scan_list).any():
        raise DeviceError("misaligned", "Readings are missing, or are of other channels.")
    return values, time_s
