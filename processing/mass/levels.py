"""Checks of the signals around a peak, and of levels that no real sample gives."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from peakwire.processing.aligned import Aligned, Signal, trace_of
from peakwire.processing.mass.concentration import dndc_of
from peakwire.processing.mass.results import MassResult
from peakwire.processing.mass.uncertainty import Error
from peakwire.processing.mass.window import Limits
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import moving_mean

LARGEST_DNDC_ML_G = 1.0
"""Beyond this, RI shows salt or solvent, to which the extinction does not apply."""

_HIGHEST = {
    "ls": (5e-3, "/cm", "detectors.ls.rayleigh_per_volt"),
    "ri": (2e-2, "RIU", "detectors.ri.riu_per_volt"),
    "uv": (6.0, "AU", "detectors.uv.au_per_volt"),
}
_PLAUSIBLE = {
    "mw_g_mol": (50.0, 1e12),
    "mass_ug": (0.0, 1e7),
    "dndc_measured_ml_g": (-LARGEST_DNDC_ML_G, LARGEST_DNDC_ML_G),
}
_CLEAR_HEIGHT_SIGMAS = 30.0
_DIP_ONSET = (0.01, 0.05)
_DIP_BOTTOM = (0.05, 0.3)
"""Each a depth and a reach beyond the limits, as shares of the peak's height and length."""
_LEAST_DIP, _UNSEEN_DIP = 0.01, 0.1
_FEWEST_SLICES = 3
_NEXT_WITHIN = 0.1
"""Of the peak's length."""
_RISE_SIGMAS = 10.0
_RAISED_SHARE = 0.05
_SETTLING_WIDTHS = 3.0


def level_warnings(aligned: Aligned) -> list[str]:
    """A message for each detector whose signal is beyond anything that it can measure."""
    warnings = []
    for name, (highest, unit, key) in _HIGHEST.items():
        signal: Signal | None = getattr(aligned, name)
        if signal is None or not signal.absolute:
            continue
        level = np.fmax.reduce(np.abs(signal.values), axis=None, initial=0.0)
        if level > highest:
            warnings.append(
                f"The {name.upper()} signal reaches {level:.3g} {unit}, which is implausible "
                f"(over {highest:g}). Check the channel's unit and {key}."
            )
    return warnings


def is_implausible(result: MassResult) -> bool:
    """A value that is in doubt already has its cause."""
    for name, (lowest, highest) in _PLAUSIBLE.items():
        value = getattr(result, name)
        if value is not None and name not in result.doubtful and not lowest <= value <= highest:
            return True
    return False


def is_faint(signal: Signal | None, if_absent: bool = False) -> bool:
    """Whether a peak's height is small beside the noise of one slice."""
    if signal is None:
        return if_absent
    return _largest(signal.values) <= _CLEAR_HEIGHT_SIGMAS * _largest(signal.noise_sd)


def setting_errors(
    aligned: Aligned, limits: Limits, neighbours: Sequence[Limits], method: Method
) -> Iterator[Error]:
    """What the signals around a peak say of its sums."""
    peak = aligned.between(*limits)
    if len(peak) < _FEWEST_SLICES:
        return
    sign = float(np.sign(dndc_of(method) or 1.0))
    next_s = min((start_s for start_s, _ in neighbours if start_s > limits[0]), default=np.inf)
    if _runs_into_dip(aligned, *limits, sign):
        yield _lost_to_dip(aligned, limits, next_s, sign, method)
    elif not method.peaks.limits_s:
        previous_s = max((end_s for _, end_s in neighbours if end_s < limits[1]), default=-np.inf)
        has_next = next_s <= limits[1] + 1e-6 or _scatters_more_after(aligned, *limits)
        yield _cut_tails(peak, sign, (previous_s < limits[0] - 1e-6, not has_next))
    if any(start_s < limits[1] and end_s > limits[0] for start_s, end_s in aligned.bubbles_s):
        yield Error("disturbed", is_notable=True)
    yield from _unsettled(aligned, *limits)


def _runs_into_dip(aligned: Aligned, start_s: float, end_s: float, sign: float) -> bool:
    """Whether a swing of RI the other way begins within the peak or right beside it."""
    within = aligned.between(start_s, end_s).ri
    if within is None:
        return False
    height = np.fmax.reduce(sign * within.values, axis=None, initial=0.0)

    def sinks(share: float, reach: float) -> bool:
        reach_s = reach * (end_s - start_s)
        around = aligned.between(start_s - reach_s, end_s + reach_s).ri or within
        depth = np.maximum(share * height, 6 * np.hypot(around.noise_sd, around.baseline_sd))
        return bool((sign * around.values < -depth).any())

    return sinks(*_DIP_ONSET) and sinks(*_DIP_BOTTOM)


def _lost_to_dip(
    aligned: Aligned, limits: Limits, next_s: float, sign: float, method: Method
) -> Error:
    """UV or LS over RI does not rise along a peak's back. Where it does, RI is missing."""
    end_s = min(limits[1] + _DIP_BOTTOM[1] * (limits[1] - limits[0]), max(next_s, limits[1]))
    peak = aligned.between(limits[0], end_s)
    assert peak.ri
    ri = sign * np.nan_to_num(peak.ri.values[:, 0]) * (peak.time_s < limits[1])
    name = next((n for n in ("uv", "ls") if not is_faint(getattr(peak, n), True)), None)
    length = len(ri) // 20 | 1
    smooth = moving_mean(ri, length)
    back = (np.arange(len(ri)) >= smooth.argmax()) & (smooth > 0.2 * smooth.max())
    if name is None or not back.any() or ri.sum() <= 0:
        return Error("solvent_dip", ri=_UNSEEN_DIP, is_notable=True)
    witness = np.nan_to_num(trace_of(name, getattr(peak, name).values))
    ratios = np.where(back, moving_mean(witness, length) / np.where(back, smooth, 1.0), np.inf)
    turn = int(ratios.argmin())
    if ratios[turn] <= 0:
        return Error("solvent_dip", ri=_UNSEEN_DIP, is_notable=True)
    lost = (witness / ratios[turn] - ri)[turn:] / ri.sum()
    inside = (peak.time_s < limits[1])[turn:]
    beyond = 0.0 if method.peaks.limits_s else max(lost[~inside].sum(), 0.0)
    within = max(1.3 * lost[inside].sum(), _LEAST_DIP)
    fields = {"mass_ug": 1.5 * beyond, "mn_g_mol": 2 * beyond, "dispersity": beyond}
    if method.sample.modifier:
        # A conjugate is judged on its top, and its concentration rests on UV too.
        fields |= {"mass_ug": within + 1.5 * beyond, "mw_g_mol": within / 3, "mn_g_mol": within}
        within = _LEAST_DIP
    return Error("solvent_dip", ri=within, fields=fields, is_notable=True)


def _scatters_more_after(aligned: Aligned, start_s: float, end_s: float) -> bool:
    """Live, the next sample peak is not yet listed. Its LS rises, where that of salt does not."""
    after = aligned.between(end_s, end_s + _NEXT_WITHIN * (end_s - start_s))
    if after.ls is None or len(after) < _FEWEST_SLICES:
        return False
    ls = trace_of("ls", after.ls.values)
    later = ls[len(ls) // 2 :].min() - ls[: len(ls) // 2].min()
    return bool(later > _RISE_SIGMAS * trace_of("ls", after.ls.noise_sd).max())


def _cut_tails(peak: Aligned, sign: float, is_open: tuple[bool, bool]) -> Error:
    """What a Gaussian holds beyond the height at which each limit stands."""
    name = next((n for n in ("uv", "ri") if not is_faint(getattr(peak, n), True)), None)
    if name is None:
        return Error("high_limit")
    c = np.nan_to_num(getattr(peak, name).values[:, 0]) * (sign if name == "ri" else 1)
    edge = len(c) // 50 + 1
    heights = np.array([c[:edge].mean(), c[-edge:].mean()]) / max(c.max(), 1e-300) * is_open
    front, back = (0.75 * math.erfc(math.sqrt(-math.log(h))) for h in heights.clip(1e-12, 1))
    # The front holds the heaviest molecules, and the back the lightest.
    fields = {"mass_ug": front + back, "mw_g_mol": 2 * front + back, "rg_nm": 3 * front}
    fields |= {"mn_g_mol": front + 3 * back, "mz_g_mol": 4 * front, "dispersity": front + 2 * back}
    return Error("high_limit", fields=fields)


def _unsettled(aligned: Aligned, start_s: float, end_s: float) -> Iterator[Error]:
    """For each detector that stays raised for the rest of the run."""
    peak, after = aligned.between(start_s, end_s), aligned.between(end_s, np.inf)
    # A short stretch after the peak may just be the next peak; none at all is a cut-off run.
    if len(after) >= 2 and after.time_s[-1] - end_s < _SETTLING_WIDTHS * (end_s - start_s):
        return
    onwards = aligned.between(peak.time_s[-1], np.inf)
    for name in _HIGHEST:
        if is_faint(getattr(peak, name), True):
            continue
        tail = _typical(name, getattr(onwards, name).values)
        tail = tail / _largest(getattr(peak, name).values)
        if len(tail) and (np.abs(tail) > _RAISED_SHARE).all() and np.ptp(np.sign(tail)) == 0:
            yield replace(Error("unsettled", is_notable=True), **{name: 2 * abs(tail[0])})


def _typical(name: str, values: FloatArray) -> FloatArray:
    """The median channel of each slice that has any reading."""
    trace = trace_of(name, values)
    return trace[np.isfinite(trace)]


def _largest(values: FloatArray) -> float:
    return float(np.abs(_typical("ls", values)).max(initial=0.0))
