"""Gaps, slow dust and bubbles within a peak: found, and bridged for the peak's sums.

A band cannot be much narrower than its own flanks, so what a quartic over ±1.5 σ cannot follow
(the residue of a Savitzky-Golay filter) is foreign, unless the other detectors show it too.
"""

import numpy as np

from peakwire.processing.mass.crosschecks import SUSPECT_ABOVE_AU
from peakwire.processing.mass.uncertainty import Error
from peakwire.processing.mass.window import Band, Window, filtered, highest_within
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import robust_sd, stretches

_REACH_SIGMAS = 1.5
_FEWEST_SLICES_PER_SIGMA = 4
_NARROWEST_POLYMER_BAND = 0.01
"""σ over the retention time, at 10,000 plates: a broad peak may hold real bands this narrow."""
_ALONE_ABOVE = 0.004
_ANYWHERE_ABOVE = 0.04
"""Shares of the height. A Gaussian leaves 0.004."""
_NOISE_SIGMAS = 7.0
_LOBES = (3.5, 4.5)
"""How far a speck reaches before and after, in half widths of the residue's main lobe."""
_MOST_SPECKS = 6
_LONGEST_SIGMAS = 4.0
_GAP_MARGIN_SIGMAS = 0.25


def bridge(window: Window, narrowing: float = 1.0) -> None:
    """`narrowing` allows for a detector whose bands are not yet as broad as the others'."""
    guide = window.guide()
    main, carries_mass = window.main()[1], window.carries_mass()
    for index, band in enumerate(window.bands(guide)):
        sigma = max(band.sigma_s, 0.7 * main.sigma_s) / window.step_s
        traces = {name: window.trace(name).values for name in window.detectors}
        rows = window.rows[index]
        # A protein's detectors are in proportion, so one that is whole bridges far more.
        any_whole = np.asarray(np.isfinite(list(traces.values())).any(axis=0) & window.is_protein)
        gaps = {name: _gaps(trace, rows, sigma, any_whole) for name, trace in traces.items()}
        narrowest = _band_sigma(window, band, sigma) * narrowing * carries_mass[index]
        specks = _specks(window, traces, gaps, rows, narrowest)
        masks = {name: gaps[name] | specks[name] for name in traces}
        for name in traces:
            for start, stop in stretches(masks[name]):
                flag = "disturbed" if specks[name][start:stop].any() else "gap"
                error = _bridge_stretch(window, name, masks, slice(start, stop), sigma)
                share = error / max(abs(np.nansum(window.trace(name).values[rows])), 1e-300)
                window.errors[index].append(Error(flag, is_notable=True, **{name: share}))  # type: ignore[arg-type]


def _band_sigma(window: Window, band: Band, sigma: float) -> float:
    if window.is_protein or window.method.sample.modifier:
        return sigma
    return min(sigma, _NARROWEST_POLYMER_BAND * band.apex_s / window.step_s)


def _gaps(trace: FloatArray, rows: slice, sigma: float, witnessed: BoolArray) -> BoolArray:
    """With a margin, since broadening is one-sided beside a gap."""
    mask = np.zeros(len(trace), dtype=bool)
    margin = round(_GAP_MARGIN_SIGMAS * sigma)
    for start, stop in stretches(np.isnan(trace)):
        is_inside = start < rows.stop and stop > rows.start
        has_ends = start > margin + 3 and stop < len(trace) - margin - 3
        longest = _LONGEST_SIGMAS * (1.5 if witnessed[start:stop].all() else 0.5)
        if is_inside and has_ends and stop - start < longest * sigma:
            mask[start - margin : stop + margin] = True
    return mask


def _specks(
    window: Window,
    traces: dict[str, FloatArray],
    gaps: dict[str, BoolArray],
    rows: slice,
    sigma: float,
) -> dict[str, BoolArray]:
    """Takes out the strongest, and looks again. In a polymer's RI it may be solvent, and stays."""
    masks = {name: np.zeros_like(gap) for name, gap in gaps.items()}
    if sigma < _FEWEST_SLICES_PER_SIGMA or len(traces) < 2 or not window.method.mass.correct:
        return masks
    suspects = [name for name in traces if name == "ls" or window.is_protein]
    if "ri" not in traces and np.fmax.reduce(traces["uv"][rows]) > SUSPECT_ABOVE_AU:
        suspects = [name for name in suspects if name != "uv"]
    if not suspects:
        return masks
    reach = round(_REACH_SIGMAS * sigma)
    kernel = np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * reach + 1), 5))[-1]
    inside = np.zeros(len(window.time_s), dtype=bool)
    inside[max(rows.start, reach) : min(rows.stop, len(inside) - reach)] = True
    inside &= highest_within(np.isnan(list(traces.values())).sum(axis=0), 2 * reach) == 0
    for _ in range(_MOST_SPECKS):
        residues, floors = {}, {}
        for name, trace in traces.items():
            filled = _filled(trace, gaps[name] | masks[name], sigma)
            smooth = filtered(filled, kernel)
            height = np.maximum(highest_within(np.abs(smooth), 2 * reach), 1e-300)
            rough = filled - smooth
            residues[name] = rough / height
            floors[name] = _NOISE_SIGMAS * robust_sd(rough) / height
        excess = {name: _excess(name, residues, floors, rows) * inside for name in suspects}
        name = max(excess, key=lambda name: excess[name].max())
        centre = int(excess[name].argmax())
        around = slice(max(centre - reach, 0), centre + reach)
        centre = around.start + int(np.abs(residues[name][around]).argmax())
        if excess[name].max() <= 0 or not inside[centre] or masks[name][centre]:
            break
        other_sign = residues[name] * residues[name][centre] <= 0
        before = centre - max(np.flatnonzero(other_sign[:centre]), default=0)
        after = min(np.flatnonzero(other_sign[centre:]), default=1)
        wider = masks[name].copy()
        wider[max(round(centre - _LOBES[0] * before), 0) : round(centre + _LOBES[1] * after)] = True
        if max(stop - start for start, stop in stretches(wider)) > _LONGEST_SIGMAS * sigma:
            break
        if wider[:4].any() or wider[-4:].any():
            break
        masks[name] = wider
    return masks


def _excess(
    name: str, residues: dict[str, FloatArray], floors: dict[str, FloatArray], rows: slice
) -> FloatArray:
    """By how much the residue passes what a band and the noise can leave."""
    own = np.abs(residues[name])
    apart = np.min([np.abs(residues[name] - r) for n, r in residues.items() if n != name], axis=0)
    # Noise may be higher in the peak. Its smallest quarter tells, as a speck can fill half.
    floor = np.maximum(floors[name], _NOISE_SIGMAS * np.quantile(apart[rows], 0.25) / 0.319)
    alone = np.minimum(own, apart) - _ALONE_ABOVE
    return np.asarray(np.maximum(alone, own - _ANYWHERE_ABOVE) - floor)


def _flanks(known: BoolArray, hole: slice, sigma: float) -> BoolArray:
    length = max(round(min(hole.stop - hole.start, 0.7 * sigma)), 4)
    flanks = np.zeros_like(known)
    flanks[max(hole.start - length, 0) : hole.stop + length] = True
    return flanks & known


def _curve(trace: FloatArray, flanks: BoolArray, hole: slice) -> FloatArray:
    """A cubic through the flanks, in a scale that is logarithmic above a fiftieth of them."""
    rows = np.flatnonzero(flanks)
    if len(rows) < 6 or not trace[rows].any():
        return np.zeros(hole.stop - hole.start)
    scale = np.abs(trace[rows]).max() / 50
    is_peak = trace[rows].min() > -scale
    x = (np.arange(len(trace)) - hole.start) / (hole.stop - hole.start) - 0.5
    design = np.vander(x, 4 if is_peak else 2)
    weights = np.hypot(trace[rows], 10 * scale)
    target = np.arcsinh(trace[rows] / scale) * weights
    fit = np.linalg.lstsq(design[rows] * weights[:, None], target)[0]
    return np.asarray(scale * np.sinh((design[hole] @ fit).clip(-7, 7)))


def _filled(trace: FloatArray, mask: BoolArray, sigma: float) -> FloatArray:
    known = np.isfinite(trace) & ~mask
    if not known.any():
        return np.zeros(len(trace))
    filled = np.interp(np.arange(len(trace)), np.flatnonzero(known), trace[known])
    for start, stop in stretches(mask):
        hole = slice(start, stop)
        filled[hole] = _curve(trace, _flanks(known, hole, sigma), hole)
    return np.asarray(filled)


def _bridge_stretch(
    window: Window, name: str, masks: dict[str, BoolArray], hole: slice, sigma: float
) -> float:
    """In proportion to a detector that is whole there, if any. Returns the error of the sum."""
    signal, before = window.signal(name), window.trace(name).values
    flanks = _flanks(np.isfinite(before) & ~masks[name], hole, sigma)
    if not flanks.any():
        return 0.0
    span = flanks.copy()
    span[hole] = True
    others = (window.trace(n).values for n in reversed(masks) if not masks[n][span].any())
    witness = next(
        (w for w in others if _follows(w[flanks], before[flanks]) and np.isfinite(w[hole]).all()),
        None,
    )
    arrays = {key: np.array(getattr(signal, key)) for key in ("values", "noise_sd", "baseline_sd")}
    x = np.arange(len(before)) - (hole.start + hole.stop) / 2
    for column in np.flatnonzero(np.isfinite(signal.values[flanks]).all(axis=0)):
        values = signal.values[:, column]
        if witness is None:
            arrays["values"][hole, column] = _curve(values, flanks, hole)
        else:
            # A trend in the ratio shows only if both flanks are well lit.
            sides = [np.abs(witness[flanks & side]).sum() for side in (x < 0, x > 0)]
            design = np.column_stack([witness, witness * x * (min(sides) > max(sides) / 10)])
            fit = np.linalg.lstsq(design[flanks], values[flanks])[0]
            arrays["values"][hole, column] = design[hole] @ fit
        for key in ("noise_sd", "baseline_sd"):
            arrays[key][hole, column] = np.interp(x[hole], x[flanks], arrays[key][flanks, column])
    window.change(name, **arrays)
    after = window.trace(name).values[hole]
    doubt = (
        0.01 * (2 + len(after) / sigma) if witness is not None else 0.06 * (1 + len(after) / sigma)
    )
    return float(doubt * np.nansum(np.abs(after)) + 0.03 * abs(np.nansum(before[hole] - after)))


def _follows(witness: FloatArray, trace: FloatArray) -> bool:
    """Whether the two are in proportion to within a third."""
    norms = np.linalg.norm(witness) * np.linalg.norm(trace)
    return bool(len(trace) > 3 and witness @ trace > 0.95 * norms > 0)
