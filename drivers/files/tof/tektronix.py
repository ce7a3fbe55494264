"""Waveforms saved by Tektronix oscilloscopes: .isf, and version 3 of .wfm."""

import math
import re
import struct
from pathlib import Path

import numpy as np

from peakwire.config.text import read_bytes
from peakwire.drivers.files.tof.acquired import MAX_FILE_BYTES, Acquired
from peakwire.drivers.tektronix.codec import MAX_POINTS, Preamble, missing_head_bytes, touches_rail
from peakwire.drivers.tektronix.replies import ReplyError, UnsupportedError
from peakwire.processing.errors import InputError
from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.flight import against_time

_LONGEST_PREAMBLE = 8192
_CURVE = re.compile(rb";\s*:?CURVE? +", re.IGNORECASE)
_WFM_HEADER_BYTES = 838
_WFM_CODE_TYPES = {0: "<i2", 7: "i1"}


def _acquired(
    path: Path, start_s: float, step_s: float, volts: FloatArray, clipped: bool
) -> Acquired:
    return Acquired(
        path,
        against_time(start_s * 1e6, step_s * 1e6, volts),
        is_timed=True,
        is_voltage=True,
        flags=("clipped",) if clipped else (),
    )


def read_isf(path: Path) -> Acquired:
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        curve = _CURVE.search(data, 0, _LONGEST_PREAMBLE)
        if curve is None:
            raise ReplyError("no :CURVE follows the preamble")
        preamble = Preamble.parse(data[: curve.start()].decode("latin-1"))
        codes = preamble.codes(_isf_payload(data[curve.end() :], preamble))
    except UnsupportedError as error:
        raise InputError(f"{path}: {error}.") from None
    except ReplyError as error:
        raise InputError(f"{path}: not a whole .isf file: {error}. Save it again.") from None
    volts = preamble.volts(codes)
    return _acquired(path, preamble.start_s, preamble.step_s, volts, touches_rail(codes))


def _isf_payload(block: bytes, preamble: Preamble) -> bytes:
    if preamble.code_type is None:
        return block
    start = 2
    while missing := missing_head_bytes(block[:start], preamble.payload_bytes):
        start += missing
        if start > len(block):
            raise ReplyError("it ends before its curve")
    end = start + preamble.payload_bytes
    if _CURVE.search(block, end):
        raise UnsupportedError("it holds several records. Save one waveform to a file")
    if block[end:].strip():
        raise ReplyError("the curve is longer than its stated length")
    return block[start:end]


def read_wfm(path: Path) -> Acquired:
    data = read_bytes(path, MAX_FILE_BYTES)
    if len(data) < _WFM_HEADER_BYTES or data[:10] != b"\x0f\x0f:WFM#003":
        raise InputError(f"{path}: not a little-endian .wfm of version 3. Save it as .isf or .csv.")

    def field(kind: str, offset: int) -> float:
        return float(struct.unpack_from(f"<{kind}", data, offset)[0])

    code_type = _WFM_CODE_TYPES.get(int(field("i", 240)))
    if field("I", 72) or field("i", 244) or code_type is None:
        raise InputError(
            f"{path}: FastFrame, envelope and math waveforms are not supported. "
            "Save one channel in Sample or Average mode."
        )
    first, end = (int(field("i", 16) + field("I", offset)) for offset in (822, 826))
    points = (end - first) // np.dtype(code_type).itemsize
    code_v, zero_v, step_s, start_s, lag = (field("d", at) for at in (168, 176, 488, 496, 788))
    is_sane = math.hypot(code_v, zero_v, step_s, start_s, lag) < 1e9 and step_s > 0
    if not (is_sane and _WFM_HEADER_BYTES <= first < end <= len(data)):
        raise InputError(f"{path}: not a whole .wfm file. Save it again.")
    if points > MAX_POINTS:
        raise InputError(f"{path}: past the limit of {MAX_POINTS:,} points. Save a shorter record.")
    codes = np.frombuffer(data, code_type, points, first)
    volts = zero_v + code_v * codes.astype(float)
    return _acquired(path, start_s + lag * step_s, step_s, volts, touches_rail(codes))
