"""The ten-field `:WAVeform:PREamble?` of Keysight and Rigol, whose formulae differ. No I/O."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from peakwire.drivers.tektronix.codec import MAX_POINTS
from peakwire.drivers.tektronix.replies import ReplyError, UnsupportedError, integer, number
from peakwire.processing.signals import FloatArray


@dataclass(frozen=True)
class Preamble:
    format: int
    type: int
    points: int
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float

    @classmethod
    def parse(cls, reply: str) -> Self:
        fields = reply.split(",")
        if len(fields) != 10:
            raise ReplyError(f"expected a preamble of ten numbers, not {reply[:60]!r}")
        preamble = cls(
            integer(fields[0]), integer(fields[1]), integer(fields[2]), *map(number, fields[4:])
        )
        if preamble.points <= 0 or preamble.x_increment < 0 or preamble.y_increment <= 0:
            raise ReplyError(f"the preamble {reply[:60]!r} describes no record")
        if preamble.points > MAX_POINTS:
            raise UnsupportedError(f"the limit is {MAX_POINTS:,} points. Set points and step_ns")
        return preamble

    @property
    def start_s(self) -> float:
        return self.x_origin - self.x_reference * self.x_increment

    def keysight_volts(self, codes: NDArray[Any]) -> FloatArray:
        """Its origin is in volts."""
        return (codes.astype(np.float64) - self.y_reference) * self.y_increment + self.y_origin

    def rigol_volts(self, codes: NDArray[Any]) -> FloatArray:
        """Its origin is in codes."""
        return (codes.astype(np.float64) - self.y_origin - self.y_reference) * self.y_increment
