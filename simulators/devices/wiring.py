"""What the simulated devices have in common: their input buffer, and wires to the rig."""

import re

import numpy as np

from peakwire.simulators.devices.contract import FloatArray, Outputs

_LONGEST_COMMAND_BYTES = 4096
_CHANNEL = re.compile(r"((?:ls|uv|ri)(?:_([\d.]+))?)_(v|mv|au|mau)")
_OTHER_CHANNEL = 1.0
"""What a channel such as the laser monitor reads."""


class CommandLines:
    def __init__(self, end: bytes) -> None:
        self._end = end
        self._pending = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, rest = (self._pending + data).split(self._end)
        self._pending = rest[-_LONGEST_COMMAND_BYTES:]
        stripped = (line.decode("latin-1").strip() for line in lines)
        return [line for line in stripped if line]

    def clear(self) -> None:
        self._pending = b""


def output_of(channel: str) -> str | None:
    """The rig's output that a channel such as `ls_90_v` is wired to."""
    match = _CHANNEL.fullmatch(channel.lower())
    return match[1] if match else None


def read_channel(outputs: Outputs, channel: str, time_s: FloatArray) -> FloatArray:
    """The channel's readings, in the unit that its name ends in."""
    match = _CHANNEL.fullmatch(channel.lower())
    if match is None:
        return np.full(len(time_s), _OTHER_CHANNEL)
    output, position, unit = match.groups()
    if unit in ("v", "mv"):
        return outputs.volts(output, time_s) * (1000 if unit == "mv" else 1)
    mau = outputs.absorbance_mau(np.array([float(position or 280)]), time_s)[:, 0]
    return mau / (1000 if unit == "au" else 1)
