"""Malvern OMNISEC signals (.chrome_flt): a list of channels, then the float32 values of each."""

import struct

import numpy as np

from peakwire.config.text import read_bytes
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.limits import MAX_STREAMS, MAX_UNPACKED_BYTES, check_shape
from peakwire.drivers.files.vendors.omnisec import detector_column

MAGIC = b"GZ1\0"
_HEADER = struct.Struct("<52xI")
_CHANNEL = struct.Struct("<32s4xQQ")
"""Its name, its size in bytes and its offset."""
_USUAL_RATE_HZ = 5.0


def read(builder: Builder) -> None:
    data = read_bytes(builder.path, MAX_UNPACKED_BYTES)
    (count,) = _HEADER.unpack_from(data.ljust(_HEADER.size, b"\xff"))
    end = _HEADER.size + count * _CHANNEL.size
    if count > MAX_STREAMS or len(data) < end:
        raise builder.truncated("the list of channels is incomplete")
    rate_hz = builder.settings.rate_hz or _USUAL_RATE_HZ
    if builder.settings.rate_hz is None:
        builder.warn(
            f"it states no times, units or angles, and is read as {rate_hz:g} Hz, in mV, with LS "
            "at 7° and 90°. Check the length of the run, and set files.rate_hz."
        )
    if data.endswith(bytes(64)):
        builder.warn("it ends in zeros, so it may not have been copied completely.")
    for name, size, offset in _CHANNEL.iter_unpack(data[_HEADER.size : end]):
        label = name.partition(b"\0")[0].decode("latin-1")
        if size % 4 or offset < end or offset + size > len(data):
            raise builder.truncated(f"the channel {label!r} is incomplete")
        end = offset + size
        check_shape(str(builder.path), size // 4, 1)
        with np.errstate(invalid="ignore"):
            values = np.frombuffer(data, "<f4", size // 4, offset).astype(np.float64)
        builder.add_trace(detector_column(label), np.arange(len(values)) / rate_hz, values)
