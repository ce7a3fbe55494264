"""The ECOM protocol without I/O."""

import binascii
import re
import zlib
from dataclasses import dataclass
from functools import lru_cache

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


def spectrum_points(data: bytes, first_nm: int, last_nm: int) -> bytes:
    """Three bytes for each nm, from what follows `SAr`."""
    parts = data.split(b":", 2)
    header = _SPECTRUM_HEADER.fullmatch(parts[0])
    if len(parts) != 3 or not header:
        raise Damaged("it is no spectrum")
    if (int(header[1], 16), int(header[2], 16)) != (first_nm, last_nm):
        raise Damaged("it covers other wavelengths than were set")
    points, check = parts[1], parts[2][:6].upper()
    if check != b"%06X" % _byte_sum(points):
        raise Damaged("its checksum is wrong")
    try:
        octets = binascii.unhexlify(points)
    except ValueError:
        octets = b""
    if len(octets) != 3 * (last_nm - first_nm + 1):
        raise Damaged("it has the wrong number of points")
    return octets


def parse_points(octets: bytes) -> Absorbance:
    """Those of one spectrum, or of several on end."""
    # Each point's three bytes are read as a word, with the byte before them.
    words = np.ndarray(len(octets) // 3, ">u4", b"\0" + octets, strides=3)
    mau = (words & 0x1FFFFF) / _DIVISORS.take(np.frombuffer(octets[::3], np.uint8))
    return Absorbance(mau, np.isnan(mau))


def _byte_sum(data: bytes) -> int:
    """Adler-32's lower half sums up to 256 bytes exactly, and sooner than numpy."""
    return sum(zlib.adler32(data[at : at + 256], 0) & 0xFFFF for at in range(0, len(data), 256))


def parse_channels(data: bytes, count: int) -> Absorbance:
    """The first `count` channels, from what follows `ABr`."""
    found = _CHANNEL.findall(data) if _CHANNELS.fullmatch(data) else []
    if b"".join(letter for letter, _, _ in found[:count]) != b"ABCD"[:count]:
        raise Damaged("it does not hold the channels' absorbances")
    counts = np.array([float(number) for _, number, _ in found[:count]])
    valid = np.array([flag == b"0" for _, _, flag in found[:count]])
    return Absorbance(np.where(valid, counts / _COUNTS_PER_MAU, np.nan), np.abs(counts) == 999_999)


@lru_cache(maxsize=8)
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
