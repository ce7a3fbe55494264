"""How simulated devices meet the physical model on one side and the wire on the other."""

from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]


class Outputs(Protocol):
    """What the rig's detectors put out, with noise, at times on the simulators' clock."""

    def volts(self, output: str, time_s: FloatArray) -> FloatArray:
        """The analog output `ls_<angle>`, `uv_<nm>` or `ri`."""

    def absorbance_mau(self, wavelengths_nm: FloatArray, time_s: FloatArray) -> FloatArray:
        """What the UV cell holds: a row for each time and a column for each wavelength."""

    def contact_closed(self, time_s: FloatArray) -> NDArray[np.bool_]:
        """Whether the inject contact is closed."""

    def closures(self, time_s: float) -> int:
        """How often the inject contact has closed so far."""


class Device(Protocol):
    """A device as bytes in and bytes out. It opens no socket and reads no clock."""

    def receive(self, data: bytes, now_s: float) -> bytes:
        """Take bytes from the host, cut anywhere, and return the answer."""

    def poll(self, now_s: float) -> bytes:
        """The bytes that have fallen due without a request."""


class Writer(Protocol):
    """A program that the daemon sees only by its files."""

    def write(self, folder: Path, now_s: float) -> None:
        """Add what has fallen due."""
