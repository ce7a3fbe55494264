"""The ECOM protocol without I/O."""

import re
from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import BoolArray, FloatArray

LAMP_OFF, IGNITING = 0, 1
NOT_MEASURING = {3: "an autozero", 5: "an intensity scan", 6: "a calibration", 7: "a self-test"}
_MAU_PER_COUNT = 0.01
_SPECTRUM_HEADER = re.compile(rb"[A-Za-z]([0-9A-Fa-f]{3})[A-Za-z]([0-9A-Fa-f]{3})[A-Za-z]6.*", re.S)
_CHANNELS = re.compile(rb"(?:[A-D][-+]\d{6}:.)+")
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
    try:
        octets = np.frombuffer(bytes.fromhex(points.decode("ascii")), np.uint8)
        octets = octets.reshape(last_nm - first_nm + 1, 3)
    except ValueError:
        raise Damaged("it has the wrong number of points") from None
    top = octets[:, 0]
    mau = ((top & 0x1F) * 65536.0 + octets[:, 1] * 256.0 + octets[:, 2]) * _MAU_PER_COUNT
    mau[top & 0x20 != 0] *= -1
    out_of_range = top & 0xC0 != 0
    mau[out_of_range] = np.nan
    return Absorbance(mau, out_of_range)


def parse_channels(data: bytes, count: int) -> Absorbance:
    """The first `count` channels, from what follows `ABr`."""
    found = _CHANNEL.findall(data) if _CHANNELS.fullmatch(data) else []
    if b"".join(letter for letter, _, _ in found[:count]) != b"ABCD"[:count]:
        raise Damaged("it does not hold the channels' absorbances")
    counts = np.array([float(number) for _, number, _ in found[:count]])
    valid = np.array([flag == b"0" for _, _, flag in found[:count]])
    return Absorbance(np.where(valid, counts * _MAU_PER_COUNT, np.nan), np.abs(counts) == 999_999)


def parse_status(data: bytes) -> tuple[int, bytes]:
    """The state and the four error bytes, from what follows `STr`."""
    if not re.fullmatch(rb"[0-9A-Fa-f]{10}", data):
        raise Damaged("it is no status")
    octets = bytes.fromhex(data.decode("ascii"))
    return octets[0], octets[1:]


def parse_range(data: bytes) -> tuple[int, int] | None:
    """The wavelengths that the unit allows, from what follows `WRr`."""
    match = re.fullmatch(rb"\D(\d{3})\D(\d{3})", data)
    return (int(match[1]), int(match[2])) if match else None
