"""Programs that write files: ChemStation, and a logger that stands for no real brand.

The bytes of a .uv file are as documented. When they reach the disk is invented.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from peakwire.simulators.devices.contract import FloatArray, Outputs
from peakwire.simulators.devices.lines import Sampler

_MAU_PER_COUNT = 1000 / 2**21
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def uv_header(sample_name: str, date: datetime) -> bytes:
    """Of an unfinished file of version 131."""
    header = bytearray(b"\x03131".ljust(0x1000, b"\0"))
    day = f"{date:%d}-{_MONTHS[date.month - 1]}-{date:%y, %H:%M:%S}"
    texts = {
        0x146: "131",
        0x15B: "LC DATA FILE",
        0x35A: sample_name[:100],
        0x957: day,
        0xC15: "mAU",
    }
    for offset, text in texts.items():
        encoded = text.encode("utf-16-le")
        header[offset : offset + 1 + len(encoded)] = bytes([len(encoded) // 2]) + encoded
    struct.pack_into(">d", header, 0xC0D, _MAU_PER_COUNT)
    return bytes(header)


def uv_record(time_ms: int, wavelengths_nm: range, mau: FloatArray) -> bytes:
    counts = np.clip(np.rint(mau / _MAU_PER_COUNT), -(2**30), 2**30).astype(np.int64)
    steps = np.diff(counts, prepend=0)
    body = b"".join(
        struct.pack("<h", step) if abs(step) < 0x8000 else struct.pack("<Hi", 0x8000, count)
        for step, count in zip(steps.tolist(), counts.tolist(), strict=True)
    )
    span = (20 * wavelengths_nm[0], 20 * wavelengths_nm[-1], 20 * wavelengths_nm.step)
    return struct.pack("<HHI3H8x", 67, 22 + len(body), time_ms, *span) + body


@dataclass
class _OpenFile:
    name: str
    injection_s: float
    index: list[tuple[int, int]]
    size_bytes: int = 0x1000
    bursts: int = 0


class ChemStation:
    """A .D folder for each injection. Its header is written at once, and its spectra in bursts."""

    RATE_HZ, BURST_S = 2.5, 10.0

    def __init__(
        self,
        outputs: Outputs,
        wavelengths_nm: range,
        sample_name: str,
        length_s: float,
        delay_s: float = 0.0,
        aborted_after_s: float = math.inf,
    ) -> None:
        """`delay_s` holds back each burst. Only the first run is aborted."""
        self._outputs = outputs
        self._wavelengths_nm = wavelengths_nm
        self._sample_name = sample_name
        self._length_s, self._delay_s, self._aborted_after_s = length_s, delay_s, aborted_after_s
        self._runs = 0
        self._last_s = 0.0
        self._open: list[_OpenFile] = []

    def write(self, folder: Path, now_s: float) -> None:
        while self._outputs.closures(now_s) > self._runs:
            self._runs += 1
            run = _OpenFile(f"sequence/{self._runs:03d}.D/DAD1.UV", self._injection_s(now_s), [])
            (folder / run.name).parent.mkdir(parents=True)
            (folder / run.name).write_bytes(uv_header(self._sample_name, datetime.now()))
            self._open.append(run)
        self._last_s = now_s
        for run in list(self._open):
            bursts = math.floor((now_s - run.injection_s - self._delay_s) / self.BURST_S)
            if bursts > run.bursts:
                run.bursts = bursts
                self._flush(folder / run.name, run, min(bursts * self.BURST_S, self._length_s))

    def _injection_s(self, now_s: float) -> float:
        early_s, late_s = self._last_s, now_s
        while late_s - early_s > 1e-4:
            middle_s = (early_s + late_s) / 2
            is_after = self._outputs.closures(middle_s) >= self._runs
            early_s, late_s = (early_s, middle_s) if is_after else (middle_s, late_s)
        return late_s

    def _flush(self, path: Path, run: _OpenFile, until_s: float) -> None:
        is_aborted = until_s >= self._aborted_after_s
        count = math.floor(min(until_s, self._aborted_after_s) * self.RATE_HZ)
        time_s = np.arange(len(run.index), count) / self.RATE_HZ
        at_nm = np.array(self._wavelengths_nm, dtype=np.float64)
        spectra = self._outputs.absorbance_mau(at_nm, run.injection_s + time_s)
        with path.open("r+b") as file:
            file.seek(run.size_bytes)
            for at_s, mau in zip(time_s, spectra, strict=True):
                run.index.append((run.size_bytes, round(1000 * at_s)))
                run.size_bytes += file.write(uv_record(run.index[-1][1], self._wavelengths_nm, mau))
            if is_aborted:
                self._aborted_after_s = math.inf
            elif until_s >= self._length_s:
                entries = b"".join(struct.pack("<II2x", *entry) for entry in run.index)
                file.write(struct.pack("<H4x", 68) + entries + bytes(4))
                for offset, number in ((0x104, run.size_bytes), (0x116, len(run.index))):
                    file.seek(offset)
                    file.write(struct.pack(">I", number))
        if is_aborted or until_s >= self._length_s:
            self._open.remove(run)


class Logger:
    """A CSV file under a title and a header row. Each write ends in mid-line.

    Now and then the file is renamed, and a new one takes its name.
    """

    NAME, ROWS_PER_FILE = "detectors.csv", 400

    def __init__(
        self, sampler: Sampler, columns: Sequence[str], separator: str, decimal: str
    ) -> None:
        self._sampler, self._separator, self._decimal = sampler, separator, decimal
        self._heading = f"Säule 1 at 25 °C\r\n{separator.join(columns)}\r\n".encode()
        self._unwritten = self._heading
        self._rows = self._files = 0

    def write(self, folder: Path, now_s: float) -> None:
        rows = self._sampler.due(now_s)
        if not rows and self._unwritten != self._heading:
            return
        for row in rows:
            fields = (f"{value:.11g}".replace(".", self._decimal) for value in row)
            self._unwritten += f"{self._separator.join(fields)}\r\n".encode()
        self._rows += len(rows)
        is_full = self._rows >= self.ROWS_PER_FILE
        cut = len(self._unwritten) - (0 if is_full else 5)
        with (folder / self.NAME).open("ab") as file:
            file.write(self._unwritten[:cut])
        self._unwritten = self._unwritten[cut:]
        if is_full:
            self._rows, self._files, self._unwritten = 0, self._files + 1, self._heading
            (folder / self.NAME).rename(folder / f"{self.NAME}.{self._files}")
