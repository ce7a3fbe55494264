"""One channel and its peaks as an ANDI (AIA) chromatogram, categories 1 and 2."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from peakwire.daemon.offline.output import replacing
from peakwire.drivers.files.vendors.andi import NULL
from peakwire.processing.results import Peak
from peakwire.processing.signals import Channel, FloatArray

_UNIT_NAMES = {"v": "V", "mv": "mV", "au": "AU", "mau": "mAU", "per_cm": "1/cm"} | {
    f"{prefix}riu": f"{prefix}RIU" for prefix in ("", "u", "n")
}
_STRING_LENGTHS = (2, 4, 8, 16, 32, 64, 128, 255)
_EVEN_WITHIN = 0.02
"""Of the sampling interval. Many importers take no other kind of axis."""
_BASELINE_SAMPLES = 5


@dataclass(frozen=True)
class Chromatogram:
    channel: Channel
    time_s: FloatArray
    values: FloatArray
    delay_s: float
    """How much later than the first detector this one sees a peak."""


def write_andi(
    trace: Chromatogram,
    peaks: Sequence[Peak],
    sample_name: str,
    injected: datetime | None,
    path: Path,
    comment: str = "",
) -> None:
    rows = _peak_rows(trace, peaks)
    attributes = {
        "dataset_completeness": "C1+C2" if rows else "C1",
        "aia_template_revision": "1.0",
        "netcdf_revision": "2.3",
        "languages": "English",
        "dataset_origin": "peakwire",
        "separation_experiment_type": "liquid chromatography",
        "injection_date_time_stamp": injected.strftime("%Y%m%d%H%M%S%z") if injected else "",
        "sample_id_comments": comment,
        "sample_name": sample_name,
        "detector_name": trace.channel.name,
        "detector_unit": _UNIT_NAMES.get(trace.channel.unit, trace.channel.unit),
        "retention_unit": "seconds",
        "peak_amount_unit": "ug",
    }
    with replacing(path) as draft, netcdf_file(draft, "w", version=1) as file:
        for name, text in attributes.items():
            setattr(file, name, text.encode("utf-8"))
        for length in _STRING_LENGTHS:
            file.createDimension(f"_{length}_byte_string", length)
        _add_signal(file, trace)
        if rows:
            file.createDimension("peak_number", len(rows))
            for name in rows[0]:
                _add(file, name, "peak_number", [row[name] for row in rows])


def _add_signal(file: Any, trace: Chromatogram) -> None:
    time_s, count = trace.time_s, len(trace.time_s)
    interval_s = (time_s[-1] - time_s[0]) / max(count - 1, 1)
    unevenness_s = np.abs(time_s - np.linspace(time_s[0], time_s[-1], count)).max()
    file.createDimension("point_number", count)
    _add(file, "detector_maximum_value", None, np.fmax.reduce(trace.values))
    _add(file, "detector_minimum_value", None, np.fmin.reduce(trace.values))
    _add(file, "actual_run_time_length", None, count * interval_s)
    _add(file, "actual_sampling_interval", None, interval_s)
    _add(file, "actual_delay_time", None, time_s[0])
    signal = _add(file, "ordinate_values", "point_number", trace.values)
    signal.uniform_sampling_flag = "Y" if unevenness_s <= _EVEN_WITHIN * interval_s else "N"
    if unevenness_s > 1e-4 * interval_s:
        _add(file, "raw_data_retention", "point_number", time_s)


def _add(file: Any, name: str, dimension: str | None, values: Any) -> Any:
    """The standard has single precision only."""
    variable = file.createVariable(name, "f", (dimension,) if dimension else ())
    valid = np.abs(values) < np.finfo(np.float32).max
    variable.data[...] = np.where(valid, values, NULL)
    if not valid.all():
        variable.missing_value = np.float32(NULL)
    return variable


def _peak_rows(trace: Chromatogram, peaks: Sequence[Peak]) -> list[dict[str, float]]:
    """Peaks that touch share a straight baseline, and are parted by perpendicular drops."""
    valid = np.isfinite(trace.values)
    time_s, values = trace.time_s[valid], trace.values[valid]
    if len(time_s) < 2:
        return []
    rows = []
    for cluster in _clusters(peaks, float(np.median(np.diff(time_s)))):
        ends_s = np.array([cluster[0].start_s, cluster[-1].end_s]) + trace.delay_s
        levels = [_level(time_s, values, end_s) for end_s in ends_s]
        for peak in cluster:
            start_s, end_s = peak.start_s + trace.delay_s, peak.end_s + trace.delay_s
            grid_s = np.r_[start_s, time_s[(time_s > start_s) & (time_s < end_s)], end_s]
            baseline = np.asarray(np.interp(grid_s, ends_s, levels))
            excess = np.interp(grid_s, time_s, values) - baseline
            apex_s = peak.apex_s + trace.delay_s
            area = float(np.trapezoid(excess, grid_s))
            height = float(np.interp(apex_s, grid_s, excess))
            own = peak.by_channel.get(trace.channel.name)
            if own and own.area is not None and own.height is not None:
                # The line is moved to where it encloses the area of the result.
                baseline += (area - own.area) / (end_s - start_s)
                area, height = own.area, own.height
            rows.append(
                {
                    "peak_retention_time": apex_s,
                    "peak_start_time": start_s,
                    "peak_end_time": end_s,
                    "peak_area": area,
                    "peak_height": height,
                    "peak_amount": np.nan if peak.mass_ug is None else peak.mass_ug,
                    "baseline_start_time": start_s,
                    "baseline_start_value": baseline[0],
                    "baseline_stop_time": end_s,
                    "baseline_stop_value": baseline[-1],
                }
            )
    return rows


def _clusters(peaks: Sequence[Peak], step_s: float) -> list[list[Peak]]:
    clusters: list[list[Peak]] = []
    for peak in sorted(peaks, key=lambda peak: peak.start_s):
        if not clusters or peak.start_s > clusters[-1][-1].end_s + step_s:
            clusters.append([])
        clusters[-1].append(peak)
    return clusters


def _level(time_s: FloatArray, values: FloatArray, at_s: float) -> float:
    first = max(int(time_s.searchsorted(at_s)) - _BASELINE_SAMPLES // 2 - 1, 0)
    return float(np.median(values[first : first + _BASELINE_SAMPLES]))
