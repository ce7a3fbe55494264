"""The ECOM protocol without I/O."""

import binascii
import re
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray

LAMP_OFF, IGNITING = 0, 1
NOT_MEASURING = {3: "an autozero", 5: "an intensity scan", 6: "a calibration", 7: "a self-test"}
_COUNTS_PER_MAU = 100.0
_DIVISORS = np.repeat([_COUNTS_PER_MAU, -_COUNTS_PER_MAU, np.nan], [32, 32, 192])
"""By a point's first byte: bit 5 is its sign, and bits 6 and 7 say that it is out of range."""
_SPECTRUM_HEADER = re.compile(rb"[A-Za-z]([0-9A-Fa-f]{3})[A-Za-z]([0-9A-Fa-f]{3})[A-Za-z]6.*", re.S)
_CHANNELS = re.compile(rb"(?:[A-D][-+]\d{6}:.)+")
_STATUS = re.compile(rb"[0-9A-Fa-f]{10}")
_CHANNEL = re.compile(rb"([A-D])([-+]\d{6}):(.)")


class Damaged(ValueError):
    """A reply that does not have the documented form."""


@dataclass(frozen=True)
class Absorbance:
    mau: FloatArray
    saturated: BoolArray


def request(key: str, data: str = "") -> bytes:
    """`key` is two capitals and the action: `ABr`, `WSw`."""
    return f"#{key}{data}\n".encode("ascii")


def parse_spectrum(data: bytes, first_nm: int, last_nm: int) -> Absorbance:
    """One point for each nm, from what follows `SAr`."""
    parts = data.split(b":", 2)
    header = _SPECTRUM_HEADER.fullmatch(parts[0])
    if len(parts) != 3 or not header:
        raise Damaged("it is no spectrum")
    if (int(header[1], 16), int(header[2], 16)) != (first_nm, last_nm):
        raise Damaged("it covers other wavelengths than were set")
    points, check = parts[1], parts[2][:6].upper()
    if check != b"%06X" % int(np.frombuffer(points, np.uint8).sum()):
        raise Damaged("its checksum is wrong")
    count = last_nm - first_nm + 1
    try:
        octets = binascii.unhexlify(points)
    except ValueError:
        octets = b""
    if len(octets) != 3 * count:
        raise Damaged("it has the wrong number of points")
    # Each point's three bytes are read as a word, with the byte before them.
    words = np.ndarray(count, ">u4", b"\0" + octets, strides=3)
    mau = (words & 0x1FFFFF) / _DIVISORS.take(np.frombuffer(octets[::3], np.uint8))
    return Absorbance(mau, np.isnan(mau))


def parse_channels(data: bytes, count: int) -> Absorbance:
    """The first `count` channels, from what follows `ABr`."""
    found = _CHANNEL.findall(data) if _CHANNELS.fullmatch(data) else []
    if b"".join(letter for letter, _, _ in found[:count]) != b"ABCD"[:count]:
        raise Damaged("it does not hold the channels' absorbances")
    counts = np.array([float(number) for _, number, _ in found[:count]])
    valid = np.array([flag == b"0" for _, _, flag in found[:count]])
    return Absorbance(np.where(valid, counts / _COUNTS_PER_MAU, np.nan), np.abs(counts) == 999_999)


def parse_status(data: bytes) -> tuple[int, bytes]:
    """The state and the four error bytes, from what follows `STr`."""
    if not _STATUS.fullmatch(data):
        raise Damaged("it is no status")
    octets = bytes.fromhex(data.decode("ascii"))
    return octets[0], octets[1:]


def parse_range(data: bytes) -> tuple[int, int] | None:
    """The wavelengths that the unit allows, from what follows `WRr`."""
    match = re.fullmatch(rb"\D(\d{3})\D(\d{3})", data)
    return (int(match[1]), int(match[2])) if match else None
