"""Curves of external standards, from runs of known amounts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file
from peakwire.processing.errors import InputError
from peakwire.processing.peaks.settings import NamedPeak
from peakwire.processing.results import Peak, RunResult


def fit_standards(
    files: Sequence[Path],
    amounts: Mapping[str, Sequence[float]],
    windows_s: Mapping[str, tuple[float, float]],
    curve: Mapping[str, Any],
    layers: Layers,
) -> tuple[NamedPeak, ...]:
    """All of the method's named peaks, with a new curve for each one in `amounts`.

    `curve` holds the settings that those curves share. A single name with no window stands for
    each run's main peak.
    """
    named = {p.name: p.model_dump(exclude_defaults=True) for p in layers.only("peaks").peaks.named}
    for name, (start_s, end_s) in windows_s.items():
        named[name] = named.get(name, {"name": name}) | {"start_s": start_s, "end_s": end_s}
    unplaced = [name for name in amounts if name not in named]
    if unplaced and len(amounts) > 1:
        raise InputError(f"Say when {unplaced[0]} elutes: --window {unplaced[0]}=START:END.")
    layers = layers.with_value("peaks.named", list(named.values()), "--window")
    runs = [analyze_file(path, layers).analysis.run for path in files]
    for name, known in amounts.items():
        peaks = [_peak(run, None if unplaced else name) for run in runs]
        for path, peak, amount in zip(files, peaks, known, strict=True):
            if peak is None and amount:
                raise InputError(f"{path}: there is no sample peak that could be {name}.")
        found = [peak for peak in peaks if peak]
        if not found:
            raise InputError(f"No run has a peak that could be {name}.")
        channel = found[0].channel or ""
        standards = [
            {"amount": amount, "area": _area(path, peak, channel)}
            for path, peak, amount in zip(files, peaks, known, strict=True)
        ]
        fit = curve.get("fit") or ("line" if len(set(known)) > 1 else "through_zero")
        named[name] = named.get(name) or {"name": name, **_window_s(name, found)}
        named[name]["curve"] = {**curve, "fit": fit, "channel": channel, "standards": standards}
    fitted = Layers().with_value("peaks.named", list(named.values()), "The standards")
    return fitted.only("peaks").peaks.named


def _peak(run: RunResult, name: str | None) -> Peak | None:
    is_it = (p for p in run.peaks if (p.name == name if name else p.peak_id == run.main_peak_id))
    return next(is_it, None)


def _area(path: Path, peak: Peak | None, channel: str) -> float:
    if peak is None:
        return 0.0
    area = peak.by_channel[channel].area if channel in peak.by_channel else None
    if area is None or "saturated" in peak.flags:
        cause = f"has no area in {channel}" if area is None else "is saturated"
        raise InputError(f"{path}: the peak at {peak.apex_s:.0f} s {cause}. Leave this run out.")
    return float(f"{area:.7g}")


def _window_s(name: str, peaks: Sequence[Peak]) -> dict[str, float]:
    """A width at half height on each side of the mean apex."""
    apex_s = fmean(peak.apex_s for peak in peaks)
    reach_s = fmean(peak.width_half_s or (peak.end_s - peak.start_s) / 3 for peak in peaks)
    if any(abs(peak.apex_s - apex_s) > reach_s for peak in peaks):
        raise InputError(
            f"The runs' largest peaks elute at different times. Give --window {name}=START:END."
        )
    return {"start_s": round(apex_s - reach_s, 1), "end_s": round(apex_s + reach_s, 1)}
