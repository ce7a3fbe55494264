"""The masses of a run's sample peaks, each in the setting of its neighbours.

Neighbouring peaks are corrected together: gaps and specks are bridged, the detectors are checked
against each other, foreign scattering is skimmed off, and a protein's species are told apart.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass import background, crosschecks, levels
from peakwire.processing.mass.areas import Areas
from peakwire.processing.mass.bridging import bridge
from peakwire.processing.mass.concentration import choose_source
from peakwire.processing.mass.peak.analysis import MeasuredPeak, analyse_mass
from peakwire.processing.mass.peak.draft import Role
from peakwire.processing.mass.species import Profile, Species, fit_species
from peakwire.processing.mass.uncertainty import COVERAGE, Error, molar_masses
from peakwire.processing.mass.window import Band, Limits, Window
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray

_NEAR_LENGTHS = 0.5
_MARGIN_LENGTHS = 1.2
"""Both in lengths of a peak from limit to limit."""
_MOST_PEAKS = 8
_FEWEST_SLICES = 12
_BINS_PER_SIGMA = 4
_MOST_BINS = 240
_USUAL_A2_M_ML_G = 30.0
"""A2 M is 5 mL/g for a hard sphere, and several times that for a charged protein."""
_LEAST_VIRIAL = 0.02
_STALE_BLUR = 0.1
_LEAST_OVERLAP = 0.01
_SHARED_ERROR = 0.12
_POOR_BAND = 0.1
"""A listed peak that the fit misses by more is cut at its limits instead."""
_LEAST_LISTED = 0.002
_VOUCHING_MARGIN, _LEAST_VOUCHED = 6.0, 0.15
_SEEN_SAG = 3.0
_LEAST_PART = 1e-6
_FOOT = 1e-3


class Shoulder(NamedTuple):
    cut_s: float
    """Where the molar mass steps."""
    apex_s: float


@dataclass(frozen=True)
class Resolved:
    """The fitted species at every slice of a window."""

    fit: Species
    c: FloatArray
    ls: FloatArray
    apexes_s: FloatArray
    """NaN for a band that only helped to shape another, and is counted in that."""

    def within(self, limits: Limits) -> list[int]:
        """The bands whose apexes lie there."""
        return [band for band, at_s in enumerate(self.apexes_s) if limits[0] <= at_s < limits[1]]

    @property
    def shares(self) -> FloatArray:
        return np.asarray(self.c / np.maximum(self.c.sum(axis=0), 1e-300))


def find_shoulders(aligned: Aligned, limits: Sequence[Limits], method: Method) -> list[Shoulder]:
    """Species of another molar mass that have no valley to part them from a peak."""
    shoulders = []
    for window in _windows(aligned, limits, method) if aligned.ls and method.mass.correct else ():
        if not (window.is_usable() and window.is_protein) or not (found := correct(window)):
            continue
        for own in map(found.within, window.limits):
            for one, other in itertools.pairwise(sorted(own, key=found.apexes_s.__getitem__)):
                lesser, greater = sorted((one, other), key=lambda band: found.c[band].sum())
                apex_s, towards_s = found.apexes_s[[lesser, greater]]
                way_s = apex_s + np.linspace(0.15, 0.7, 56) * (towards_s - apex_s)
                lead = np.interp(way_s, window.time_s, found.shares[lesser] - found.shares[greater])
                if (
                    lesser >= found.fit.listed
                    and found.c[lesser].sum() > _LEAST_LISTED * found.c[0].sum()
                ):
                    shoulders.append(Shoulder(float(way_s[np.abs(lead).argmin()]), float(apex_s)))
    return sorted(shoulders)


def analyse_masses(
    aligned: Aligned, limits: Sequence[Limits], method: Method
) -> list[MeasuredPeak]:
    """A result for each of `limits`, which are in order of elution."""
    results = []
    for window in _windows(aligned, limits, method):
        found = correct(window) if window.is_usable() else None
        for index, own in enumerate(window.limits):
            errors = [*window.errors[index], *levels.setting_errors(aligned, own, limits, method)]
            results.append(_analyse(window, index, found, errors))
    return results


def _windows(aligned: Aligned, limits: Sequence[Limits], method: Method) -> Iterator[Window]:
    """Limits that overlap are each on their own."""
    aligned = Aligned(aligned.time_s, aligned.ls, aligned.uv, aligned.ri)
    groups: list[list[Limits]] = []
    for start_s, end_s in limits:
        last = groups[-1][-1] if groups and len(groups[-1]) < _MOST_PEAKS else (0.0, math.inf)
        if -1e-6 < start_s - last[1] < _NEAR_LENGTHS * max(end_s - start_s, last[1] - last[0]):
            groups[-1].append((start_s, end_s))
        else:
            groups.append([(start_s, end_s)])
    for group in groups:
        margin_s = _MARGIN_LENGTHS * max(end_s - start_s for start_s, end_s in group)
        yield Window(
            aligned.between(group[0][0] - margin_s, group[-1][1] + margin_s), group, method
        )


def correct(window: Window) -> Resolved | None:
    """Changes the window's signals, and returns a protein's species if a fit describes them."""
    crosschecks.linearise_uv(window)
    bridge(window)
    crosschecks.compare_baselines(window)
    if "ls" not in window.detectors:
        return None
    background.skim(window)
    crosschecks.drop_stale_angle(window)
    if not window.is_protein:
        return None
    guide = window.guide()
    others = [name for name in window.detectors if name not in ("ls", guide)]
    lags_s = {name: crosschecks.lag_s(window, name, guide) for name in others}
    if crosschecks.associates(window):
        errors = window.errors[window.main()[0]]
        # UV that sags makes the molar mass rise towards the apex too.
        sag = max((e.uv for e in errors if e.flag == "uv_nonlinear" and not others), default=0.0)
        flag = "uv_nonlinear" if sag else "concentration_dependent"
        errors.append(Error(flag, uv=_SEEN_SAG * sag, is_notable=True))
        return None
    main = window.main()[1]
    fit = _fit(window, main, guide)
    if fit is None or not fit.is_good:
        return None
    # Where LS follows the concentration this closely, a noisy past says little of its baseline.
    vouched = float(np.clip(_VOUCHING_MARGIN * fit.misfits[1], _LEAST_VOUCHED, 1))
    window.change("ls", baseline_sd=window.signal("ls").baseline_sd * vouched)
    # LS that is early may be true, since heavier molecules elute first. The rest is tubing.
    ls_lag_s = fit.lag * main.sigma_s * (abs(fit.lag) > crosschecks.STALE_LAG_SIGMAS)
    is_seen_twice = any(abs(lag_s - ls_lag_s) < abs(ls_lag_s) / 3 for lag_s in lags_s.values())
    lags_s["ls"] = ls_lag_s if ls_lag_s > 0 or is_seen_twice else 0.0
    if ls_lag_s and not lags_s["ls"]:
        window.errors[window.main()[0]].append(Error("mass_varies", is_notable=True))
    corrects = window.method.mass.correct
    if any(lags_s.values()) or abs(fit.blur) > _STALE_BLUR:
        spread = (
            abs(fit.blur) ** 2
            + (0 if corrects else max(map(abs, lags_s.values())) / main.sigma_s) ** 2
        )
        fields = dict.fromkeys(("mn_g_mol", "mz_g_mol", "dispersity"), 2 * spread)
        window.note(Error("delay_off", fields=fields, is_notable=True))
    if not corrects:
        return None
    for name, lag_s in lags_s.items():
        if lag_s:
            crosschecks.move_earlier(window, name, lag_s)
    if fit.virial > _LEAST_VIRIAL and not window.method.mass.a2_mol_ml_g2:
        # Repulsion shows against every detector; a misshapen trace mimics it against one.
        checks = (_fit(window, main, name) for name in others)
        if not any(check and check.rules_out_virial(fit.virial) for check in checks):
            crosschecks.undo_crowding(window, fit.virial)
    x = (window.time_s - main.apex_s) / main.sigma_s
    c, ls = fit.profiles(x)[0], fit.profiles(x + lags_s["ls"] / main.sigma_s)[1]
    owners = fit.owners(x)
    belongs = np.equal.outer(range(len(owners)), owners)
    return Resolved(
        fit,
        belongs @ c,
        belongs @ ls,
        np.where(belongs.any(axis=1), window.time_s[c.argmax(axis=1)], np.nan),
    )


def _fit(window: Window, main: Band, guide: str) -> Species | None:
    """A listed peak with no apex of its own is a shoulder that was cut off, and is found anew."""
    members = np.flatnonzero(window.carries_mass())
    span = slice(window.rows[members[0]].start, window.rows[members[-1]].stop)
    per_sigma = main.sigma_s / window.step_s
    slices = max(round(per_sigma / _BINS_PER_SIGMA), (span.stop - span.start) // _MOST_BINS, 1)
    time_s, c = window.in_bins(guide, slices, span)
    ls = window.in_bins("ls", slices, span)[1]
    known = np.isfinite(c.values + c.sd + ls.values + ls.sd)
    x, c, ls = (time_s[known] - main.apex_s) / main.sigma_s, c[known], ls[known]
    top = np.abs(x) < 0.5
    if len(x) < _FEWEST_SLICES or slices > per_sigma or not top.any():
        return None
    heights = [areas.values[top].mean() for areas in (c, ls)]
    if min(heights) <= 0:
        return None
    c, ls = (_scaled(areas, 1 / height) for areas, height in zip((c, ls), heights, strict=True))
    bounds = (np.array(window.limits)[members] - main.apex_s) / main.sigma_s
    peaks: list[tuple[float, float, float]] = []
    reach = [-1.0, 1.0]
    for start, end in sorted(
        bounds.tolist(), key=lambda ends: abs(ends[0] + ends[1]) * (ends[0] * ends[1] > 0)
    ):
        rows = np.flatnonzero((x >= start) & (x < end))
        if not len(rows):
            continue
        apex = rows[c.values[rows].argmax()]
        area, scattered = (areas.values[rows].sum() * (x[1] - x[0]) for areas in (c, ls))
        if start < 0 < end or (apex == rows[-1 if end <= 0 else 0] and peaks):
            reach = [min(reach[0], start), max(reach[1], end)]
        if (not peaks or apex != rows[-1 if end <= 0 else 0]) and area > 0:
            peaks.append((area, max(scattered / area, 0.02), x[apex]))
    if not peaks:
        return None
    virial_sd = 2 * _USUAL_A2_M_ML_G * _top_g_ml(window, guide, heights[0]) + 1e-4
    profile = Profile(x, c, ls, (reach[0], reach[1]), virial_sd)
    return fit_species(profile, np.array(peaks), main.back_s / main.front_s)


def _scaled(areas: Areas, factor: float) -> Areas:
    return Areas(
        areas.values * factor, areas.noise_variance * factor**2, areas.baseline_sd * factor
    )


def _top_g_ml(window: Window, name: str, height: float) -> float:
    source = choose_source(_by_any_source(window.method), name == "ri", name == "uv")
    if source is None or not window.signal(name).absolute:
        return 0.0
    return height * abs(source.c.per_riu + source.c.per_au / window.method.detectors.uv.path_cm)


def _by_any_source(method: Method) -> Method:
    return method.model_copy(
        update={"mass": method.mass.model_copy(update={"concentration": "auto"})}
    )


def _analyse(
    window: Window, index: int, found: Resolved | None, errors: list[Error]
) -> MeasuredPeak:
    """With automatic limits a peak is its largest species, wherever that elutes."""
    limits, method = window.limits[index], window.method
    role = Role()
    if window.is_usable():
        is_protein = window.is_protein and bool(window.carries_mass()[index])
        role = Role(is_protein, is_minor=index != window.main()[0])
    own = found.within(limits) if found else []
    if found is None or not own:
        return analyse_mass(window.aligned, *limits, method, errors, role)
    areas, ratios = found.c.sum(axis=1), found.fit.mass_ratios
    band = max(own, key=lambda one: areas[one])
    heavier = float(areas[own] @ (ratios[own] / ratios[band] - 1).clip(0, 1))
    if len(own) > 1:
        errors = [*errors, Error("shoulder", is_notable=True)]
    overlap = 1 - float(found.c[band] @ found.shares[band]) / areas[band]
    is_poor = (
        band < found.fit.listed and len(own) == 1 and found.fit.band_misfits[band] > _POOR_BAND
    )
    if is_poor:
        errors = [
            *errors,
            Error("overlapped", fields={"mass_ug": overlap, **molar_masses(overlap / 3)}),
        ]
    if method.peaks.limits_s or is_poor or (overlap < _LEAST_OVERLAP and len(own) == 1 and band):
        peak = analyse_mass(window.aligned, *limits, method, errors, role)
        return peak.model_copy(update={"heavier_within": heavier / areas[own].sum()})
    errors = [*errors, _overlap_error(found.fit, band, overlap)]
    if band >= found.fit.listed:
        errors = [error for error in errors if error.flag != "high_limit"]
    alone, span = _part_of(window, found, band), _span(window, found, index, band)
    peak = analyse_mass(alone, *span, method, errors, role)
    return peak.model_copy(update={"heavier_beside": heavier / areas[band]})


def _overlap_error(fit: Species, band: int, overlap: float) -> Error:
    """`overlap` is the share of the band in slices that belong to others."""
    is_shoulder = band >= fit.listed
    area_sd, mass_sd = fit.band_sd(band)
    by_shape = _SHARED_ERROR * overlap + 2 * fit.band_misfits[band] * min(5 * overlap, 1.0)
    fields = molar_masses(math.hypot(by_shape, COVERAGE * mass_sd * is_shoulder))
    fields["mass_ug"] = math.hypot(by_shape, COVERAGE * area_sd * is_shoulder)
    return Error("shoulder" if is_shoulder else "overlapped", fields=fields, is_notable=is_shoulder)


def _span(window: Window, found: Resolved, index: int, band: int) -> Limits:
    """As far as the band reaches among the fitted peaks. A shoulder may pass its parent's foot."""
    fitted = [limits for limits in window.limits if found.within(limits)]
    first_s, last_s = fitted[0][0], fitted[-1][1]
    if band >= found.fit.listed:
        first_s = max([-math.inf, *(end_s for _, end_s in window.limits if end_s <= first_s)])
        last_s = min([math.inf, *(start_s for start_s, _ in window.limits if start_s >= last_s)])
    foot = _FOOT * (10 if band >= found.fit.listed else 1)
    present_s = window.time_s[found.c[band] > foot * found.c[band].max()]
    start_s, end_s = window.limits[index]
    return min(start_s, max(present_s[0], first_s)), max(end_s, min(present_s[-1], last_s))


def _part_of(window: Window, found: Resolved, band: int) -> Aligned:
    """Every slice, shared out as the fit has it, with each band's own response in each column."""

    def part(signal: Signal | None, bands: FloatArray) -> Signal | None:
        if signal is None:
            return None
        total = bands.sum(axis=0)
        purity = (bands / np.maximum(total, 1e-300)) ** 4 * bands
        known = np.isfinite(signal.values)
        seen = purity @ np.where(known, signal.values, 0.0)
        responses = seen / np.maximum((purity * total) @ known, 1e-300)
        # Neighbours are alike in kind, and noise must not make a share negative.
        responses = (responses / np.where(responses[0] == 0, 1.0, responses[0])).clip(0.2, 5)
        share = bands[band, :, None] * responses[band] / np.maximum(bands.T @ responses, 1e-300)
        share = np.maximum(share, _LEAST_PART)
        return replace(
            signal,
            values=signal.values * share,
            noise_sd=signal.noise_sd * np.maximum(share, 1e-3),
            baseline_sd=signal.baseline_sd * share,
        )

    ls, uv, ri = window.aligned.ls, window.aligned.uv, window.aligned.ri
    return Aligned(window.time_s, part(ls, found.ls), part(uv, found.c), part(ri, found.c))
