"""The molar masses of a peak from a column calibration.

With h the signal of a slice and M its mass on the curve, Mn = Σh / Σ(h / M), Mw = ΣhM / Σh and
Mz = ΣhM² / ΣhM. The signal is taken as proportional to the concentration by weight.
"""

import numpy as np

from peakwire.processing.column.curve import Curve, curve_of
from peakwire.processing.column.results import COLUMN_AVERAGES, COLUMN_MASSES, ColumnResult
from peakwire.processing.column.settings import ColumnCalibration
from peakwire.processing.signals import FloatArray

OUTSIDE_SHARE = 0.05
"""A mass is in doubt if this share of one of its sums comes from beyond the calibrated range."""
UNSTEADY_SHARE = 0.1
"""Or if the baseline and the limits move it by this share."""
DISTRIBUTION_POINTS = 80
HIGH_LIMIT = 0.05
"""Of the height. A limit above this has cut the peak, and is not merely on its faint end."""
_TAIL_REACH = 0.25
"""How far a tail may go on beyond a limit, as a share of the distance between the limits."""
_LARGEST_LOG_MASS = 12.0


def slice_masses(volume_ml: FloatArray, calibration: ColumnCalibration) -> FloatArray:
    """NaN beyond the calibrated range."""
    curve = curve_of(calibration)
    return np.where(curve.covers(volume_ml), _masses(curve.log_mass(volume_ml)), np.nan)


def peak_masses(
    volume_ml: FloatArray,
    trace: FloatArray,
    baseline_sd: FloatArray,
    noise_sd: float,
    apex_ml: float,
    calibration: ColumnCalibration,
) -> tuple[ColumnResult, dict[str, tuple[str, ...]]]:
    """The result of a positive peak, and for each of its flags the fields in doubt."""
    curve = curve_of(calibration)
    known = np.isfinite(trace)
    if known.sum() < 3 or not trace[known].sum() > 0:
        return ColumnResult(), {}
    trace = np.interp(volume_ml, volume_ml[known], trace[known])
    logs, log_u95 = curve.log_mass(volume_ml), curve.log_u95(volume_ml)
    masses = _masses(logs)
    averages = _averages(trace, masses)
    by_curve = _spread([_averages(trace, _masses(logs + way * log_u95)) for way in (1, -1)])
    by_signal = _signal_u95(curve, volume_ml, trace, np.nan_to_num(baseline_sd), noise_sd)
    is_cut = max(trace[0], trace[-1]) > HIGH_LIMIT * trace.max()
    apex = np.array([apex_ml])
    apex_log, apex_u95 = curve.log_mass(apex), curve.log_u95(apex)
    outside = ~curve.covers(volume_ml)
    weights = trace.clip(0.0) * masses ** np.arange(-1, 3)[:, None]
    shares = weights[:, outside].sum(axis=1) / weights.sum(axis=1)
    beyond = np.maximum(shares[:-1], shares[1:]) > OUTSIDE_SHARE
    doubts = {
        "outside_calibration": _named(beyond) + ("column_mp_g_mol",) * (not curve.covers(apex)[0]),
        "high_limit" if is_cut else "column_tails": _named(by_signal > UNSTEADY_SHARE * averages),
        "column_curve_rises": () if curve.falls else COLUMN_MASSES,
    }
    doubts = {flag: fields for flag, fields in doubts.items() if fields}
    fields: dict[str, object] = dict(zip(COLUMN_AVERAGES, averages.tolist(), strict=True))
    u95 = np.hypot(by_curve, by_signal).tolist()
    fields |= {f"{name}_u95": value for name, value in zip(COLUMN_AVERAGES, u95, strict=True)}
    fields |= {
        "column_mp_g_mol": _masses(apex_log)[0],
        "column_mp_g_mol_u95": _spread([_masses(apex_log + way * apex_u95) for way in (1, -1)])[0],
        "column_dispersity": averages[1] / averages[0],
        "column_outside_percent": 100 * shares[1],
        "partition_coefficient": partition_coefficient(apex_ml, calibration),
        **_distribution(curve, logs, trace),
    }
    return ColumnResult.model_validate(fields), doubts


def partition_coefficient(volume_ml: float, calibration: ColumnCalibration) -> float | None:
    if calibration.void_ml is None or calibration.total_ml is None:
        return None
    return (volume_ml - calibration.void_ml) / (calibration.total_ml - calibration.void_ml)


def _masses(logs: FloatArray) -> FloatArray:
    return np.asarray(10 ** logs.clip(0.0, _LARGEST_LOG_MASS))


def _averages(trace: FloatArray, masses: FloatArray) -> FloatArray:
    """Mn, Mw and Mz. Noise below the baseline counts unless it would outweigh the peak."""
    powers = masses ** np.arange(-1, 3)[:, None]
    sums, above = powers @ trace, powers @ trace.clip(0.0)
    sums = sums if (sums > above / 2).all() else above
    return np.asarray(sums[1:] / np.where(sums[:-1] > 0, sums[:-1], np.nan))


def _spread(pair: list[FloatArray]) -> FloatArray:
    return np.asarray(np.abs(pair[0] - pair[1]) / 2)


def _signal_u95(
    curve: Curve, volume_ml: FloatArray, trace: FloatArray, baseline_sd: FloatArray, noise_sd: float
) -> FloatArray:
    """What the averages owe to the baseline, and to a tail that goes on beyond each limit.

    That tail falls straight from the level at the limit, or from one that the noise could hide.
    """
    masses = _masses(curve.log_mass(volume_ml))
    averages = _averages(trace, masses)
    moves = [_spread([_averages(trace + way * 2 * baseline_sd, masses) for way in (1, -1)])]
    steps = np.arange(1, max(2, round(_TAIL_REACH * len(trace))))
    for edge, inner in ((0, 1), (-1, -2)):
        beyond_ml = volume_ml[edge] + steps * (volume_ml[edge] - volume_ml[inner])
        # Nothing is known to be heavier than both the first standard and the limit.
        beyond_ml = beyond_ml.clip(min(volume_ml[0], curve.range_ml[0]))
        level = max(trace[edge], noise_sd, 2 * baseline_sd[edge])
        longer = np.append(trace, level * (1 - steps / (len(steps) + 1)))
        moves.append(
            _averages(longer, np.append(masses, _masses(curve.log_mass(beyond_ml)))) - averages
        )
    return np.asarray(np.sqrt(np.nansum(np.square(moves), axis=0)))


def _named(in_doubt: np.ndarray) -> tuple[str, ...]:
    names = tuple(name for name, doubt in zip(COLUMN_AVERAGES, in_doubt, strict=True) if doubt)
    return names + ("column_dispersity",) * bool(in_doubt[:2].any())


def _distribution(curve: Curve, logs: FloatArray, trace: FloatArray) -> dict[str, list[float]]:
    """dw / dlog M, as the slope of the cumulative weight over equal steps of log M."""
    if not curve.falls:
        return {}
    eluted = np.append(0.0, np.cumsum(trace[1:] + trace[:-1]))
    if not eluted[-1] > 0:
        return {}
    edges = np.linspace(logs[-1], logs[0], DISTRIBUTION_POINTS + 1)
    lighter = 1 - np.interp(edges, logs[::-1], eluted[::-1]) / eluted[-1]
    return {
        "column_distribution_g_mol": _masses((edges[1:] + edges[:-1]) / 2).tolist(),
        "column_distribution_differential": (np.diff(lighter) / np.diff(edges)).tolist(),
    }
