"""A .uv file of version 31 or 131, record by record and without I/O.

Each record is one spectrum with its own time, and can be decoded alone. The header's count and the
footer are written when the run ends.
"""

import hashlib
import struct
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from peakwire.drivers.files.tables.dates import TIME, TimeOfDay, possible_days
from peakwire.processing.signals import FloatArray

HEAD_BYTES = 0x1000 + 22 + 2
"""Enough for either header and the first record's time, wavelengths and first value."""
_SPECTRUM, _FOOTER = b"C\0", b"D\0"
_RECORD_HEAD_BYTES = 22
_FOOTER_OFFSET, _COUNT_OFFSET = 0x104, 0x116
_STEPS_PER_NM = 20
_ESCAPE = -0x8000


class Unreadable(ValueError):
    """The file is not one of ChemStation's absorbance spectra."""


@dataclass(frozen=True)
class _Layout:
    first_record: int
    scale: int
    sample: int
    date: int
    unit: int
    encoding: str

    def text(self, head: bytes, offset: int) -> str:
        size = head[offset] * len("a".encode(self.encoding))
        text = head[offset + 1 : offset + 1 + size].decode(self.encoding, "replace")
        return "".join(filter(str.isprintable, text)).strip()


_LAYOUTS = {
    b"\x0231": _Layout(0x200, 0x13E, 0x18, 0xB2, 0x146, "cp1252"),
    b"\x03131": _Layout(0x1000, 0xC0D, 0x35A, 0x957, 0xC15, "utf-16-le"),
}


@dataclass(frozen=True)
class Header:
    first_record: int
    unit: str
    unit_per_count: float
    wavelength_field: bytes
    sample_name: str
    date: str
    fingerprint: str
    """The same while the file grows and wherever it is moved."""
    count: int
    footer: int

    @classmethod
    def parse(cls, head: bytes) -> Self | None:
        """None until the first record has begun."""
        layout = next((one for magic, one in _LAYOUTS.items() if head.startswith(magic)), None)
        if layout is None and len(head) >= 4 and any(head[:4]):
            raise Unreadable("it is not a .uv file of version 31 or 131")
        start = layout.first_record if layout else len(head)
        record = head[start : start + _RECORD_HEAD_BYTES]
        if layout is None or len(record) < _RECORD_HEAD_BYTES or not any(record[12:14]):
            return None
        first, last, step = struct.unpack_from("<3H", record, 8)
        (scale,) = struct.unpack_from(">d", head, layout.scale)
        unit = layout.text(head, layout.unit)
        if not record.startswith(_SPECTRUM):
            raise Unreadable("its records are not ChemStation's, and may be OpenLab CDS 2's")
        if unit.lower() not in ("mau", "au"):
            raise Unreadable(f"its unit is {unit[:20]!r}, so it holds no absorbance")
        if not (0 < first <= last and (last - first) // step < 4000 and 0 < abs(scale) < 1e6):
            raise Unreadable("its wavelengths or its scale are damaged")
        sample, date = layout.text(head, layout.sample), layout.text(head, layout.date)
        fingerprint = hashlib.sha256(f"{sample}\n{date}\n".encode() + record[:14]).hexdigest()[:16]
        (count,) = struct.unpack_from(">I", head, _COUNT_OFFSET)
        (footer,) = struct.unpack_from(">I", head, _FOOTER_OFFSET)
        return cls(
            start, unit.lower(), scale, record[8:14], sample, date, fingerprint, count, footer
        )

    @property
    def wavelengths_nm(self) -> FloatArray:
        first, last, step = struct.unpack("<3H", self.wavelength_field)
        return np.arange(first, last + 1, step) / _STEPS_PER_NM

    @property
    def injected_ts(self) -> int | None:
        """The date is the writer's local time, such as `26-Jan-22, 19:49:32`."""
        days, time = possible_days(self.date, None), TIME.search(self.date)
        return TimeOfDay.of(time).unix_ms(days.pop()) if time and len(days) == 1 else None

    def is_closed(self, size_bytes: int) -> bool:
        return self.count > 0 and self.footer <= size_bytes


@dataclass
class Spectra:
    time_ms: list[int] = field(default_factory=list)
    values: list[FloatArray] = field(default_factory=list)
    used_bytes: int = 0
    damaged: int = 0
    at_footer: bool = False


def decode(data: bytes, header: Header) -> Spectra:
    """The whole records at the start of `data`. What is cut or still zero is left for later."""
    found, width = Spectra(), len(header.wavelengths_nm)
    while len(data) - (at := found.used_bytes) >= 2 and any(tag := data[at : at + 2]):
        if tag == _FOOTER:
            found.at_footer = True
            break
        end = at + int.from_bytes(data[at + 2 : at + 4], "little")
        if tag == _SPECTRUM and (len(data) < max(end, at + 4) or _may_be_unwritten(data, end)):
            break
        is_ours = tag == _SPECTRUM and data[at + 8 : at + 14] == header.wavelength_field
        counts = _counts(data[at + _RECORD_HEAD_BYTES : end], width) if is_ours else None
        if counts is not None:
            found.time_ms.append(int.from_bytes(data[at + 4 : at + 8], "little"))
            found.values.append(counts * header.unit_per_count)
        elif not (end := _next_record(data, at, header)):
            break
        found.damaged += counts is None
        found.used_bytes = end
    return found


def _may_be_unwritten(data: bytes, end: int) -> bool:
    """In a file whose space was reserved, the missing half of a record reads as steps of zero."""
    return data[end - 1 : end + 1] == b"\0\0"


def _next_record(data: bytes, after: int, header: Header) -> int:
    """Where the next record begins, or 0."""
    at = after
    while (at := data.find(header.wavelength_field, at + 9) - 8) > 0:
        if data[at : at + 2] == _SPECTRUM:
            return at
    return 0


def _counts(body: bytes, width: int) -> FloatArray | None:
    """Each value is a 16-bit step from the last, or an escape and a 32-bit value."""
    words = np.frombuffer(body, "<i2", len(body) // 2)
    if len(body) == 2 * width and not (words == _ESCAPE).any():
        return np.cumsum(words, dtype=np.float64)
    counts, count, rest = [], 0, iter(words.tolist())
    for word in rest:
        if word == _ESCAPE:
            low, high = next(rest, None), next(rest, None)
            if low is None or high is None:
                return None
            count = high << 16 | low & 0xFFFF
        else:
            count += word
        counts.append(count)
    return np.array(counts, np.float64) if len(counts) == width and len(body) % 2 == 0 else None
