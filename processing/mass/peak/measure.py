"""A peak's amount and molar masses, from the detectors that suit it."""

import math

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass import levels
from peakwire.processing.mass.areas import Areas, PeakAreas
from peakwire.processing.mass.composition import (
    conjugate_fields,
    increment_fields,
    is_free_modifier,
)
from peakwire.processing.mass.concentration import (
    Concentration,
    choose_source,
    from_ri,
    is_calibrated,
)
from peakwire.processing.mass.moments import MassProfile, light_tail_error, moments
from peakwire.processing.mass.optics import Optics
from peakwire.processing.mass.peak.draft import Draft, Role
from peakwire.processing.mass.peak.size import note_size
from peakwire.processing.mass.scattering import (
    MOST_MISSING,
    PRESENT_SIGMAS,
    Scattering,
    analyse_scattering,
    is_present,
)
from peakwire.processing.mass.uncertainty import COVERAGE, Error
from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.units import S_PER_MIN, UG_PER_G

DNDC_MISMATCH = 0.1
_OTHER_EXTINCTION = 0.1
_GOOD_ENOUGH = 0.04
"""RI with a smaller error is kept, since UV brings in the extinction and dn/dc twice."""
_DIP_SIGMAS = 4.0


def measure(peak: Aligned, method: Method, draft: Draft) -> tuple[PeakAreas, Concentration | None]:
    # Without the flow there are no amounts, but it cancels from every ratio.
    volume_ml = np.gradient(peak.time_s) * (method.flow_ml_min or 1.0) / S_PER_MIN
    ri = _concentration_areas(peak.ri, volume_ml, draft)
    uv = _concentration_areas(peak.uv, volume_ml / method.detectors.uv.path_cm, draft)
    scattering = _scattering(peak, volume_ml, method, draft)
    absent = Areas.absent(len(peak))
    slices = PeakAreas(scattering.r0 if scattering else absent, ri or absent, uv or absent)
    source = _source(slices, _better_source(ri, uv, method, draft), method, draft)
    counted = scattering.complete if scattering else np.ones(len(peak), dtype=bool)
    if source:
        _note_amount(peak, slices.of(source.c), source, method, draft)
        counted = counted & _complete(slices, source) & ~_in_dip(slices.of(source.c))
    shared = slices.blanked(counted)

    optics = Optics.of(method)
    absolute = optics if scattering and is_calibrated(peak.ls) else None
    profile = None
    if scattering and absolute is None:
        draft.flags.add("uncalibrated")
    if scattering and absolute and source and source.dn:
        profile = MassProfile(absolute, source.c, source.dn, shared, volume_ml)
        profile = _note_averages(profile, scattering, draft)
    if scattering and optics:
        note_size(scattering, optics, profile, draft)
    if source and source.protein:
        draft.add(*conjugate_fields(shared, peak.time_s, source, profile, method))
    draft.fields |= increment_fields(slices, counted, source, absolute, method)
    return slices, source


def other_extinction(role: Role) -> Error:
    """The stated extinction is the main species'. Aggregates scatter UV, and others differ."""
    return Error("", uv=_OTHER_EXTINCTION * role.is_minor)


def _better_source(
    ri: Areas | None, uv: Areas | None, method: Method, draft: Draft
) -> Concentration | None:
    """RI, unless UV is far surer in this peak and the two agree as well as RI can tell."""
    usual = choose_source(method, bool(ri), bool(uv))
    by_uv = choose_source(method, False, bool(uv))
    if not (ri and uv and usual and usual.name == "ri" and by_uv):
        return usual
    totals = [areas.blanked(np.isfinite(ri.values + uv.values)).total() for areas in (ri, uv)]
    if not totals[1].sigmas > PRESENT_SIGMAS:
        return usual
    by_ri_g, by_uv_g = usual.c.per_riu * totals[0].value, by_uv.c.per_au * totals[1].value
    ri_sd = abs(usual.c.per_riu) * totals[0].sd / max(by_uv_g, by_ri_g)
    errors = [*draft.errors, other_extinction(draft.role)]
    ri_error = math.hypot(COVERAGE * ri_sd, *(error.ri for error in errors))
    uv_error = math.hypot(COVERAGE / totals[1].sigmas, *(error.uv for error in errors))
    is_surer = ri_error > max(_GOOD_ENOUGH, 2 * uv_error)
    agrees = abs(by_ri_g - by_uv_g) < (2 * ri_error + DNDC_MISMATCH) * max(by_uv_g, by_ri_g)
    return by_uv if is_surer and agrees else usual


def _concentration_areas(signal: Signal | None, scale: FloatArray, draft: Draft) -> Areas | None:
    if signal is None:
        return None
    if signal.saturated.any():
        draft.flags.add("saturated")
        return None
    if not signal.absolute:
        draft.flags.add("uncalibrated")
        return None
    areas = Areas.of(signal, scale)[:, 0]
    is_missing = np.isnan(areas.values + areas.sd)
    if is_missing.mean() > MOST_MISSING:
        return None
    return Areas(
        np.where(is_missing, np.nan, areas.values), areas.noise_variance, areas.baseline_sd
    )


def _scattering(
    peak: Aligned, volume_ml: FloatArray, method: Method, draft: Draft
) -> Scattering | None:
    found = analyse_scattering(peak.ls, volume_ml, method.mass) if peak.ls else None
    if not isinstance(found, Scattering):
        draft.flags.add(found or "no_light_scattering")
        return None
    if levels.is_faint(peak.ls):
        draft.flags.add("weak_signal")
    if not is_present(found.r0):
        draft.flags.add(lost_in(found.r0))
        return None
    draft.fields |= dict(found.description)
    draft.flags.update(found.flags)
    return found


def _source(
    slices: PeakAreas, source: Concentration | None, method: Method, draft: Draft
) -> Concentration | None:
    """The source that suits this peak, if it shows any concentration at all."""
    modifier = method.sample.modifier
    if source is None:
        draft.flags.add("conjugate_unresolved" if modifier else "no_concentration")
        return None
    known = slices[_complete(slices, source)]
    c = known.of(source.c)
    if not c.total().sigmas > PRESENT_SIGMAS:
        draft.flags.add(lost_in(c))
        return None
    if modifier and is_free_modifier(known, source):
        draft.flags.add("free_modifier")
        draft.fields["modifier_fraction"] = 1.0
        source = from_ri(modifier.dndc_ml_g)
    if source.dn is None:
        draft.flags.add("no_dndc")
    elif not abs(known.of(source.dn).total().sigmas) > PRESENT_SIGMAS:
        draft.flags.add("weak_signal")
        source = Concentration(source.name, source.c, None)
    draft.fields["concentration_source"] = source.name
    return source


def lost_in(areas: Areas) -> str:
    """The flag for a sum that is not clear of its error."""
    is_tall = abs(np.nansum(areas.values)) > PRESENT_SIGMAS * math.sqrt(
        np.nansum(areas.noise_variance)
    )
    return "unsettled" if is_tall else "weak_signal"


def _complete(slices: PeakAreas, source: Concentration | None) -> BoolArray:
    complete = np.ones(len(slices.ri.values), dtype=bool)
    if source and source.uses_ri:
        complete &= np.isfinite(slices.ri.values)
    if source and source.uses_uv:
        complete &= np.isfinite(slices.uv.values)
    return complete


def _in_dip(c: Areas) -> BoolArray:
    """A clearly negative concentration is a solvent peak, which has no place in an average."""
    return c.values < -_DIP_SIGMAS * c.sd


def _note_amount(
    peak: Aligned, c: Areas, source: Concentration, method: Method, draft: Draft
) -> None:
    if levels.is_faint(peak.ri if source.uses_ri else peak.uv):
        draft.flags.add("weak_signal")
    if method.flow_ml_min is None:
        draft.flags.add("uncalibrated")
    elif np.isfinite(c.values).all():
        draft.note("mass_ug", c.total(), UG_PER_G)


def _note_averages(
    profile: MassProfile, scattering: Scattering, draft: Draft
) -> MassProfile | None:
    """Note the averages, and hand back the profile if it gave any."""
    c = profile.slices.of(profile.c)
    if not (is_present(profile.slices.r0) and c.total().sigmas > PRESENT_SIGMAS):
        draft.flags.add("weak_signal")
        return None
    averages = moments(profile, scattering.r0_scatter)
    if averages.mw_g_mol is None:
        draft.flags.add("implausible_level")
        return None
    draft.fields |= dict(averages)
    if averages.mp_g_mol:
        draft.excess = max(averages.mw_g_mol / averages.mp_g_mol - 1, 0.0)
        if draft.role.is_protein:
            _note_uniformity(
                averages.mw_g_mol / averages.mp_g_mol - 1, averages.dispersity or 1.0, draft
            )
        elif averages.mn_g_mol:
            off = light_tail_error(profile, averages.mn_g_mol, draft.has_own_limits)
            draft.errors.append(
                Error("tail_unclear", fields={"mn_g_mol": off, "dispersity": off / 2})
            )
    return profile


def _note_uniformity(excess: float, dispersity: float, draft: Draft) -> None:
    """A protein's peak has one molar mass. What still varies is an error or another species."""
    if any(error.flag == "concentration_dependent" and not error.ls for error in draft.errors):
        draft.excess = 0.0
        return
    other = abs(excess) * draft.has_own_limits
    spread = dict.fromkeys(("mn_g_mol", "mz_g_mol", "dispersity"), 1.5 * (dispersity - 1))
    draft.errors.append(
        Error("mass_varies", fields={"mw_g_mol": 1.2 * other, "mass_ug": 2 * other, **spread})
    )
