"""ANDI (AIA) chromatograms in netCDF."""

import io
import re
from typing import Any

import numpy as np

from peakwire.config.text import read_bytes
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import SECONDS, Axis, describe, folded
from peakwire.drivers.files.tables.limits import MAX_UNPACKED_BYTES, check_shape
from peakwire.processing.signals import FloatArray

MAGIC = (b"CDF\x01", b"CDF\x02")
NULL = -9999.0
"""The standard's mark for no value."""
_MAX_READS = 200_000
_ZERO_TAIL = 16
_STAMP = re.compile(r"^(\d{4})" + r"\D?(\d\d)" * 4 + r"\D?")


class _Bounded(io.BytesIO):
    """Stops the parser at a count that the file cannot back, before memory is taken for it."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._bytes_left = 2 * len(data)
        self._reads_left = _MAX_READS

    def read(self, size: int | None = -1, /) -> bytes:
        self._bytes_left -= size or 0
        self._reads_left -= 1
        if min(size or 0, self._bytes_left, self._reads_left) < 0:
            raise EOFError
        data = super().read(size)
        if len(data) != size:
            raise EOFError
        return data


class _Dataset:
    def __init__(self, builder: Builder) -> None:
        from scipy.io import netcdf_file

        source = _Bounded(read_bytes(builder.path, MAX_UNPACKED_BYTES))
        try:
            with netcdf_file(source, mmap=False) as file:
                self._attributes: dict[str, Any] = dict(vars(file))
                self._arrays = {name: variable.data for name, variable in file.variables.items()}
                self._flags = vars(file.variables.get("ordinate_values", self))
        except Exception as error:  # The parser checks nothing, so damage raises anything.
            raise builder.truncated("the netCDF data do not match their header") from error

    def text(self, name: str) -> str:
        value = self._attributes.get(name, self._flags.get(name))
        if not isinstance(value, bytes):
            return ""
        try:
            return value.decode("utf-8").strip("\0 ")
        except UnicodeDecodeError:
            return value.decode("latin-1").strip("\0 ")

    def size(self, name: str) -> int:
        return int(np.size(self._arrays.get(name, ())))

    def array(self, name: str) -> FloatArray:
        stored = self._arrays.get(name)
        if stored is None or stored.dtype.kind not in "if":
            return np.empty(0)
        with np.errstate(invalid="ignore"):
            return np.array(stored, dtype=np.float64).ravel()

    def scalar(self, name: str) -> float:
        """Zero if there is none. A float32 is taken as the short decimal that it was made from."""
        values = self.array(name)
        if not len(values) or values[0] == NULL or not abs(values[0]) < 1e30:
            return 0.0
        return float(str(self._arrays[name].ravel()[0]))


def read(builder: Builder) -> None:
    dataset = _Dataset(builder)
    check_shape(str(builder.path), dataset.size("ordinate_values"), 1)
    values = dataset.array("ordinate_values")
    if not len(values):
        raise builder.error(
            "this netCDF file holds no ANDI chromatogram (ordinate_values), perhaps only mass "
            "spectra or a peak table. Export the detector's raw data."
        )
    if len(values) > _ZERO_TAIL and not values[-_ZERO_TAIL:].any() and values.any():
        builder.warn("its signal ends in zeros, so it may not have been copied completely.")
    values[values == NULL] = np.nan
    times = _times(builder, dataset, len(values))
    time_s = builder.seconds(times, Axis(_time_unit(builder, dataset, times, values)))
    builder.name_sample(dataset.text("sample_name"))
    builder.date_injection(
        _STAMP.sub(r"\1-\2-\3 \4:\5:", dataset.text("injection_date_time_stamp"))
    )
    column = describe(dataset.text("detector_name"), dataset.text("detector_unit"))
    builder.add_trace(column, time_s, values)


def _times(builder: Builder, dataset: _Dataset, count: int) -> FloatArray:
    listed = dataset.array("raw_data_retention")
    interval = dataset.scalar("actual_sampling_interval")
    uniform = not dataset.text("uniform_sampling_flag").upper().startswith("N")
    if len(listed) == count and (not uniform or interval <= 0 or listed[-1] > listed[0]):
        return listed
    interval = interval or dataset.scalar("actual_run_time_length") / count
    if not uniform or interval <= 0:
        raise builder.error("it states no times for its points. Export it again.")
    return dataset.scalar("actual_delay_time") + interval * np.arange(count, dtype=np.float64)


def _time_unit(builder: Builder, dataset: _Dataset, times: FloatArray, values: FloatArray) -> str:
    stated = folded(dataset.text("retention_unit"))
    if "min" in stated:
        return "s" if _only_peaks_in_minutes(dataset, times, values) else "min"
    if "milli" in stated or stated.startswith("ms"):
        return "ms"
    if "sec" in stated or stated == "s":
        return "s"
    if builder.settings.time_unit is None:
        builder.warn(
            "it names no unit of time, so the standard's seconds are assumed. If the run was "
            f"{times[-1]:.4g} minutes long, set files.time_unit to min."
        )
    return builder.settings.time_unit or "s"


def _only_peaks_in_minutes(dataset: _Dataset, times: FloatArray, values: FloatArray) -> bool:
    """Some programs mean the unit for their peak table alone. Then that fits 60 times later."""
    apexes = dataset.array("peak_retention_time")
    apexes = apexes[(apexes > 0) & (apexes < 1e6)]
    if not len(apexes) or apexes.max() * SECONDS["min"] > times[-1]:
        return False
    signal = np.nan_to_num(values, posinf=0, neginf=0)
    later, as_stated = (np.interp(apexes * scale, times, signal) for scale in (SECONDS["min"], 1))
    return bool(np.median(later) > np.median(as_stated))
