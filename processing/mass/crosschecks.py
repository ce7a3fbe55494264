"""What one detector says of another: UV's linearity, baselines, delays and normalisation."""

import math
from dataclasses import replace

import numpy as np

from peakwire.processing.mass import screening
from peakwire.processing.mass.areas import WHOLE, Areas
from peakwire.processing.mass.optics import Optics, sin2_half
from peakwire.processing.mass.uncertainty import Error
from peakwire.processing.mass.window import Window, filtered
from peakwire.processing.signals import BoolArray, FloatArray

STALE_LAG_SIGMAS = 0.04
"""This lag tilts the molar mass by 5% at half height."""
_LINEAR_BELOW_AU = 0.5
SUSPECT_ABOVE_AU = 1.0
_SAG_PER_AU2 = 0.05
"""What 1% of stray light takes from a peak's area, by the square of its height above 1 AU."""
_LEAST_SAG = 0.01
_USUAL_RG_NM = 4.0
_ANGLE_AGREEMENT = 0.004
_STALE_ANGLE = 0.012
_STALE_MISFIT = 4.0
_COIL_EXPONENT = 1.15
_TREND_ERROR = 0.15
_REST_SD = 0.7
_USELESS_SD = 0.2
_FLANK_DROP = 0.03


def linearise_uv(window: Window) -> None:
    """Where UV is high and sags against RI, it is given RI's shape and its own ratio at zero."""
    if "uv" not in window.detectors or not window.signal("uv").absolute:
        return
    uv = window.trace("uv").values
    for index, rows in enumerate(window.rows):
        top_au = float(np.fmax.reduce(uv[rows], initial=0.0))
        if top_au < SUSPECT_ABOVE_AU:
            continue
        unchecked = Error("uv_nonlinear", uv=_SAG_PER_AU2 * (top_au - SUSPECT_ABOVE_AU) ** 2)
        ri = window.trace("ri").values[rows] if "ri" in window.detectors else np.nan * uv[rows]
        known = np.isfinite(uv[rows] + ri)
        low = known & (uv[rows] > 0.1 * _LINEAR_BELOW_AU) & (uv[rows] < 2 * _LINEAR_BELOW_AU)
        high = known & (uv[rows] >= _LINEAR_BELOW_AU)
        if not (window.is_protein and low.sum() > 5 and ri[low].sum() > 0 and ri[high].sum() > 0):
            window.errors[index].append(unchecked)
            continue
        slope = np.gradient(np.nan_to_num(ri))
        design = np.column_stack([ri, ri * uv[rows], slope])[low]
        per_riu, _, lag = np.linalg.lstsq(design, uv[rows][low])[0]
        linear = per_riu * ri + lag * slope
        sag = 1 - uv[rows][high].sum() / linear[high].sum()
        is_corrected = window.method.mass.correct and _LEAST_SAG < sag < 3 * unchecked.uv + 0.1
        if is_corrected:
            values = window.signal("uv").values.copy()
            values[rows, 0] += np.nan_to_num(
                (linear - uv[rows]) * (uv[rows] / _LINEAR_BELOW_AU).clip(0, 1)
            )
            window.change("uv", values=values)
        error = (0.25 if is_corrected else 1) * max(sag, 0.0)
        window.errors[index].append(Error("uv_nonlinear", uv=error, is_notable=is_corrected))


def compare_baselines(window: Window) -> None:
    """A protein's RI and UV are in proportion. A smooth rest is an error of one's baseline."""
    if not (window.is_protein and {"uv", "ri"} <= set(window.detectors)):
        return
    rest = {"ri": _smooth_rest(window, "ri", "uv"), "uv": _smooth_rest(window, "uv", "ri")}
    tallest = int(window.sums("uv").values.argmax())
    stated = {name: window.sums(name).relative_sd[tallest] for name in rest}
    is_uv = stated["uv"] > 2 * stated["ri"]
    if "ls" in window.detectors:
        by_ls = {name: np.abs(_smooth_rest(window, "ls", name)).sum() for name in rest}
        if max(by_ls.values()) > 3 * min(by_ls.values()):
            is_uv = by_ls["uv"] > by_ls["ri"]
    name = "uv" if is_uv else "ri"
    signal, error = window.signal(name), _REST_SD * np.abs(rest[name])[:, None]
    if name == "ri" and stated[name] > _USELESS_SD and window.method.mass.correct:
        # On a gradient RI has no baseline of its own, and can only give dn/dc in this way.
        least = _REST_SD * np.abs(rest[name][window.span]).mean()
        floor = 0.1 * np.abs(np.nan_to_num(signal.values))
        window.change(
            name, values=signal.values - rest[name][:, None], baseline_sd=floor + least / 2
        )
    else:
        window.change(name, baseline_sd=np.maximum(signal.baseline_sd, error))


def _smooth_rest(window: Window, name: str, other: str) -> FloatArray:
    """Each peak has its own ratio, and all share a lag and a blur."""
    y, x = window.trace(name).values, window.trace(other).values
    sigma = window.main()[1].sigma_s / window.step_s
    is_seen = window.is_clear("uv" if "uv" in window.detectors else other) & window.carries_mass()
    seen = [rows for rows, marked in zip(window.rows, is_seen, strict=True) if marked]
    if not seen:
        return np.zeros(len(y))
    span = slice(seen[0].start, seen[-1].stop)
    used = np.zeros(len(y), dtype=bool)
    used[span] = True
    for rows in window.rows:
        used[rows] &= rows in seen
    used &= np.isfinite(y + x)
    rest = np.zeros(len(y))
    if used.sum() < 30:
        return rest
    smooth = [_smoothed(np.nan_to_num(x), sigma / 6, order=order) for order in range(3)]
    y = _smoothed(np.nan_to_num(y), sigma / 6)
    place = np.arange(len(y))
    degree = int(np.clip((span.stop - span.start) / (4 * sigma), 1, 6))
    scaled = (2 * (place - span.start) / (span.stop - span.start) - 1).clip(-1, 1)
    curves = np.polynomial.legendre.legvander(scaled, degree)
    own = [smooth[0] * ((place >= rows.start) & (place < rows.stop)) for rows in seen]
    design = np.column_stack([curves, *own, *smooth[1:]])
    design /= np.maximum(np.abs(design[used]).max(axis=0), 1e-300)
    weights = 1 / (np.abs(smooth[0][used]) / np.abs(smooth[0][used]).max() + 0.1)
    fit = np.linalg.lstsq(design[used] * weights[:, None], y[used] * weights)[0]
    return np.asarray(design[:, : degree + 1] @ fit[: degree + 1])


def lag_s(window: Window, name: str, reference: str) -> float:
    """How much later a detector sees the main peak's upper half; 0 unless beyond doubt."""
    index, band = window.main()
    rows, centres, variance = window.rows[index], [], 0.0
    for trace in (window.trace(name)[rows], window.trace(reference)[rows]):
        values = _smoothed(np.nan_to_num(trace.values), band.sigma_s / 4 / window.step_s)
        if values.max() <= 0:
            return 0.0
        centres.append(np.average(window.time_s[rows], weights=(values - values.max() / 2).clip(0)))
        noise = np.nanmean(trace.noise_variance) * window.step_s / band.sigma_s
        variance += (noise + np.nanmean(trace.baseline_sd**2)) * (band.sigma_s / values.max()) ** 2
    lag = float(centres[0] - centres[1])
    return lag if abs(lag) > max(4 * math.sqrt(variance), STALE_LAG_SIGMAS * band.sigma_s) else 0.0


def move_earlier(window: Window, name: str, by_s: float) -> None:
    time_s, values = window.time_s, window.signal(name).values
    moved = [np.interp(time_s + by_s, time_s, column) for column in values.T]
    window.change(name, values=np.column_stack(moved))


def associates(window: Window) -> bool:
    """Whether the molar mass falls with the concentration on both flanks, as no blur would."""
    index, band = window.main()
    sigma = band.sigma_s / window.step_s
    rows = window.rows[index]
    ls, c = (np.nan_to_num(window.trace(name).values) for name in ("ls", window.guide()))
    ls = _smoothed(ls, sigma / 5)[rows]
    c, slope, bend = (_smoothed(c, sigma / 5, order=order)[rows] for order in range(3))
    if c.max() <= 0:
        return False
    height = c / c.max()
    flank, early = (height > 0.1) & (height < 0.4), np.arange(len(c)) < c.argmax()
    parts = (height > 0.8, flank & early, flank & ~early)
    if not all(part.any() for part in parts):
        return False
    top, *flanks = (ls[part].sum() / c[part].sum() for part in parts)
    if max(flanks) > (1 - _FLANK_DROP) * top:
        return False
    used = height > 0.03
    rising = [c * height.clip(0) ** power for power in (0.5, 1)]
    by_blur, by_amount = (
        _misfit(np.column_stack([c, slope, *terms])[used], ls[used]) for terms in ([bend], rising)
    )
    return by_amount < by_blur / 2


def _misfit(design: FloatArray, y: FloatArray) -> float:
    return float(np.linalg.norm(design @ np.linalg.lstsq(design, y)[0] - y))


def drop_stale_angle(window: Window) -> None:
    """One angle that alone reads otherwise is left out.

    Three or four angles cannot say which it is. A protein's size is known well enough to tell,
    and a polymer's follows from how the angles' ratio changes with M, which no factor alters.
    """
    optics, ls, used = Optics.of(window.method), window.signal("ls"), window.columns("ls")
    if optics is None or not window.method.mass.correct:
        return
    band = window.main()[1]
    top = np.abs(window.time_s - band.apex_s) <= band.sigma_s
    sums = Areas.of(ls, top.astype(np.float64)).blanked(top[:, None]).binned(WHOLE)[0]
    used &= sums.values > 20 * sums.sd
    angles_deg = screening.angles_of(ls)[used]
    if len(angles_deg) < 3:
        return
    x, sd = sin2_half(angles_deg), np.hypot(sums.relative_sd[used], _ANGLE_AGREEMENT)
    y, least = np.log(sums.values[used]), _STALE_ANGLE
    as_line = _misfit(np.vander(x, 2) / sd[:, None], y / sd) ** 2
    slope = -optics.backward_q2 * _USUAL_RG_NM**2 / 3
    if not window.is_protein:
        if len(x) > 4 or as_line < _STALE_MISFIT:
            return
        slope, least = _slope_by_trend(window, used, x), 2 * _STALE_ANGLE
        sd = np.hypot(sd, _TREND_ERROR * slope * np.ptp(x) / 2)
    y = y - slope * x
    without = [_level_misfit(y, sd, np.arange(len(y)) != odd) for odd in range(len(y))]
    odd = int(np.argmin(without))
    change = y[odd] - np.delete(y, odd).mean()
    stands_out = abs(change) > max(least, 4 * sums.relative_sd[used][odd])
    is_alone = window.is_protein or sorted(without)[1] - without[odd] > 3
    if stands_out and is_alone and without[odd] < min(2 * (len(y) - 2), as_line - 1):
        window.exclude(float(angles_deg[odd]))
        window.note(Error("normalisation_off", ls=2 * float(sd.min()), is_notable=True))


def _slope_by_trend(window: Window, used: BoolArray, x: FloatArray) -> float:
    """Of ln R against sin²(θ/2) at the top of the main peak, for a coil's Rg² ∝ M^1.15."""
    band = window.main()[1]
    place = (window.time_s - band.apex_s) / band.sigma_s
    ls, c = window.signal("ls").values[:, used], window.trace(window.guide()).values
    lines = []
    for low, high in ((-2, -0.5), (-1, 1), (0.3, 1.5)):
        rows = (place > low) & (place < high)
        ratios = np.nansum(ls[rows], axis=0) / (np.nansum(c[rows]) or np.nan)
        if not (ratios > 0).all():
            return np.nan
        lines.append(np.polyfit(x, np.log(ratios), 1))
    slopes, log_masses = np.transpose(lines)
    front, top, back = np.exp(_COIL_EXPONENT * (log_masses - log_masses[1]))
    return float((slopes[0] - slopes[2]) * top / (front - back)) if front > 1.3 * back else np.nan


def _level_misfit(y: FloatArray, sd: FloatArray, used: BoolArray) -> float:
    level = np.average(y[used], weights=sd[used] ** -2)
    return float((((y - level) / sd)[used] ** 2).sum())


def undo_crowding(window: Window, virial: float) -> None:
    """From K c / R = 1 / M + 2 A2 c, where `virial` is 2 A2 M c at the main apex."""
    share = np.nan_to_num(window.trace(window.guide()).values) / window.main()[1].height
    window.change("ls", values=window.signal("ls").values * (1 + virial * share)[:, None])
    for errors, rows in zip(window.errors, window.rows, strict=True):
        effect = virial * float((share[rows] ** 2).sum() / max(share[rows].sum(), 1e-300))
        error = Error("concentration_dependent", ls=0.3 * effect)
        errors.append(replace(error, is_notable=effect > 0.01))


def _smoothed(values: FloatArray, sigma: float, order: int = 0) -> FloatArray:
    """By a Gaussian of `sigma` slices, and then differentiated `order` times."""
    reach = math.ceil(4 * sigma)
    kernel = np.exp(-((np.arange(-reach, reach + 1) / sigma) ** 2) / 2)
    smooth = filtered(values, kernel / kernel.sum())
    for _ in range(order):
        smooth = np.gradient(smooth)
    return smooth
