"""Molar mass, size and composition of one peak."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.doubts import doubtful_fields
from peakwire.processing.mass import levels
from peakwire.processing.mass.areas import Areas, Estimate, PeakAreas
from peakwire.processing.mass.composition import (
    conjugate_fields,
    increment_fields,
    is_free_modifier,
)
from peakwire.processing.mass.concentration import (
    Concentration,
    choose_source,
    dndc_of,
    from_ri,
    is_calibrated,
)
from peakwire.processing.mass.moments import (
    MassProfile,
    conformation_slope,
    light_tail_error,
    moments,
)
from peakwire.processing.mass.optics import SPHERE_DIAMETER_PER_RG, Optics
from peakwire.processing.mass.results import DOUBTS, FLAGS, MassResult
from peakwire.processing.mass.scattering import (
    MOST_MISSING,
    PRESENT_SIGMAS,
    Scattering,
    analyse_scattering,
    is_present,
)
from peakwire.processing.mass.uncertainty import (
    COVERAGE,
    Error,
    budget,
    constants_errors,
    molar_masses,
    random_errors,
    sensitivities_of,
)
from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.units import S_PER_MIN, UG_PER_G

TRIAL_DNDC_ML_G = 0.1

_FEWEST_SLICES = 3
_OTHER_EXTINCTION = 0.1
_GOOD_ENOUGH = 0.04
"""RI with a smaller error is kept, since UV brings in the extinction and dn/dc twice."""
_DNDC_MISMATCH = 0.1
_RECOVERY_U95_PERCENT = 10.0
_DETECTED_SIGMAS = 3.0
_NORMALISATION_U95 = 0.005
_FOREIGN_DISSYMMETRY = 0.7
"""How much less particles scatter at the highest angle than at the lowest."""
_MOST_MIMICKED = 0.25
"""A steeper fall of P(θ) is neither normalisation nor particles that left M level."""
_FOLDED_RG_NM = 3.0 / 66_430 ** (1 / 3)
"""Times the cube root of M, as BSA has it."""
_DIP_SIGMAS = 4.0


class MeasuredPeak(MassResult):
    """With what `compare_peaks` needs, and nobody else."""

    amount_error: float = Field(0.0, exclude=True)
    """Relative, at 95%, without that of the constants."""
    amount_cause: str = Field("weak_signal", exclude=True)
    heavier_within: float = Field(0.0, exclude=True)
    """The share of `mass_ug` that is in heavier shoulders."""
    heavier_beside: float = Field(0.0, exclude=True)
    """The same for those that are in no peak's `mass_ug`."""
    undetected: float | None = Field(None, exclude=True)
    """The share of `mass_ug` that aggregates could have unseen; unknown under a polymer."""
    trial: "MeasuredPeak | None" = Field(None, exclude=True)
    """If dn/dc is to follow from the injected mass, the result for `TRIAL_DNDC_ML_G`."""


class Role(NamedTuple):
    """What its neighbours say of a peak."""

    is_protein: bool = False
    is_minor: bool = False


@dataclass
class _Draft:
    fields: dict[str, Any] = field(default_factory=dict)
    flags: set[str] = field(default_factory=set)
    errors: list[Error] = field(default_factory=list)
    role: Role = field(default_factory=Role)
    has_own_limits: bool = True
    """Nobody has said where the peak ends."""
    size_leverage: float = 0.0
    """The relative change of Rg for each share of foreign scattering."""
    excess: float = 0.0
    """By how much Mw exceeds the molar mass at the apex."""

    def note(self, name: str, estimate: Estimate, scale: float = 1.0) -> None:
        self.fields[name] = estimate.value * scale
        self.fields[f"{name}_sd"] = estimate.sd * scale

    def add(self, fields: dict[str, float], flags: set[str]) -> None:
        self.fields |= fields
        self.flags |= flags

    def finite(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in self.fields.items()
            if not isinstance(value, float) or np.isfinite(value)
        }


def analyse_mass(
    aligned: Aligned,
    start_s: float,
    end_s: float,
    method: Method,
    errors: Sequence[Error] = (),
    role: Role = Role(),  # noqa: B008
) -> MeasuredPeak:
    """What the detectors say of the slices between the limits, given these other `errors`."""
    peak = aligned.between(start_s, end_s)
    if len(peak) < _FEWEST_SLICES:
        return MeasuredPeak(flags=_for_this_rig({"weak_signal"}, aligned, method))
    draft = _Draft(errors=list(errors), role=role, has_own_limits=not method.peaks.limits_s)
    result = _with_intervals(draft, *_measure(peak, method, draft), peak, method)
    sample = method.sample
    awaits = sample.injected_ug() and not (sample.modifier or dndc_of(method))
    if not (awaits and result.ri_area_riu_ml and result.concentration_source is None):
        return result
    unset = dict.fromkeys(("dndc_solvent_index", "injected_mass_ug", "injection_volume_ul"))
    known = {"dndc_ml_g": TRIAL_DNDC_ML_G, "dndc_u95_percent": _RECOVERY_U95_PERCENT, **unset}
    trial_method = method.model_copy(update={"sample": sample.model_copy(update=known)})
    trial = analyse_mass(aligned, start_s, end_s, trial_method, errors, role)
    return result.model_copy(update={"trial": trial})


def _with_intervals(
    draft: _Draft, slices: PeakAreas, source: Concentration | None, peak: Aligned, method: Method
) -> MeasuredPeak:
    fields = draft.finite()
    sensitivities = sensitivities_of(fields, slices, source)
    if draft.size_leverage:
        sensitivities["rg_nm"] = np.array([draft.size_leverage, 0, 0])
    errors = [*draft.errors, *random_errors(fields, slices, sensitivities, peak)]
    if (
        source
        and source.name == "uv"
        and peak.ri
        and "dndc_measured_ml_g" not in fields
        and np.any(slices.ri.values)
    ):
        draft.flags.add(_lost_in(slices.ri))
    stated, measured = dndc_of(method), fields.get("dndc_measured_ml_g")
    mismatch = 0.0
    if stated and measured and "dndc_measured_ml_g_sd" in fields and not method.sample.modifier:
        explained = math.hypot(*(error.of("dndc_measured_ml_g", sensitivities) for error in errors))
        mismatch = abs(measured - stated) / abs(stated) - explained * abs(measured / stated)
        if mismatch > _DNDC_MISMATCH:
            draft.flags.add("dndc_mismatch")
    constants = constants_errors(source, method, min(mismatch, _DNDC_MISMATCH))
    found = budget(fields, errors, [*constants, _other_extinction(draft.role)], sensitivities)
    flags = draft.flags | found.flags
    result = MeasuredPeak.model_validate({**fields, "doubtful": tuple(found.doubtful)})
    if levels.level_warnings(peak) or levels.is_implausible(result):
        flags.add("implausible_level")
    everywhere = np.ones(len(peak), dtype=bool)
    sigmas = [abs(areas.blanked(everywhere).total().sigmas) for areas in (slices.ri, slices.uv)]
    detected = _DETECTED_SIGMAS / np.fmax.reduce(sigmas, initial=1.0)
    by_ls = 1 / np.fmax(slices.r0.total().sigmas, 1.0)
    return result.model_copy(
        update={
            **found.intervals,
            "flags": _for_this_rig(flags, peak, method),
            "doubtful": doubtful_fields(fields, flags, DOUBTS, found.doubtful),
            "amount_error": found.of_run.get("mass_ug", 0.0),
            "amount_cause": found.causes.get("mass_ug", "weak_signal"),
            "undetected": math.hypot(detected, by_ls, draft.excess)
            if draft.role.is_protein or method.sample.modifier
            else None,
        }
    )


def _for_this_rig(flags: set[str], peak: Aligned, method: Method) -> tuple[str, ...]:
    """Nobody is told of a detector that they do not own, or of a result that they did not seek."""
    sample = method.sample
    has_ls = peak.ls or method.detectors.ls.wavelength_nm
    seeks_amount = sample.dndc_ml_g or sample.extinction_ml_mg_cm or sample.sequence
    if not has_ls:
        flags = flags - {"no_light_scattering", "no_dndc"}
        flags = (
            flags
            if seeks_amount or sample.modifier
            else flags
            & {"saturated", "solvent_dip", "implausible_level", "dndc_from_injected_mass"}
        )
    if not (peak.ri or peak.uv or seeks_amount):
        flags = flags - {"no_concentration"}
    return (*(flag for flag in FLAGS if flag in flags), *sorted(flags - set(FLAGS)))


def _measure(
    peak: Aligned, method: Method, draft: _Draft
) -> tuple[PeakAreas, Concentration | None]:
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
        _note_size(scattering, optics, profile, draft)
    if source and source.protein:
        draft.add(*conjugate_fields(shared, peak.time_s, source, profile, method))
    draft.fields |= increment_fields(slices, counted, source, absolute, method)
    return slices, source


def _other_extinction(role: Role) -> Error:
    """The stated extinction is the main species'. Aggregates scatter UV, and others differ."""
    return Error("", uv=_OTHER_EXTINCTION * role.is_minor)


def _better_source(
    ri: Areas | None, uv: Areas | None, method: Method, draft: _Draft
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
    errors = [*draft.errors, _other_extinction(draft.role)]
    ri_error = math.hypot(COVERAGE * ri_sd, *(error.ri for error in errors))
    uv_error = math.hypot(COVERAGE / totals[1].sigmas, *(error.uv for error in errors))
    is_surer = ri_error > max(_GOOD_ENOUGH, 2 * uv_error)
    agrees = abs(by_ri_g - by_uv_g) < (2 * ri_error + _DNDC_MISMATCH) * max(by_uv_g, by_ri_g)
    return by_uv if is_surer and agrees else usual


def _concentration_areas(signal: Signal | None, scale: FloatArray, draft: _Draft) -> Areas | None:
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
    peak: Aligned, volume_ml: FloatArray, method: Method, draft: _Draft
) -> Scattering | None:
    found = analyse_scattering(peak.ls, volume_ml, method.mass) if peak.ls else None
    if not isinstance(found, Scattering):
        draft.flags.add(found or "no_light_scattering")
        return None
    if levels.is_faint(peak.ls):
        draft.flags.add("weak_signal")
    if not is_present(found.r0):
        draft.flags.add(_lost_in(found.r0))
        return None
    draft.fields |= dict(found.description)
    draft.flags.update(found.flags)
    return found


def _source(
    slices: PeakAreas, source: Concentration | None, method: Method, draft: _Draft
) -> Concentration | None:
    """The source that suits this peak, if it shows any concentration at all."""
    modifier = method.sample.modifier
    if source is None:
        draft.flags.add("conjugate_unresolved" if modifier else "no_concentration")
        return None
    known = slices[_complete(slices, source)]
    c = known.of(source.c)
    if not c.total().sigmas > PRESENT_SIGMAS:
        draft.flags.add(_lost_in(c))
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


def _lost_in(areas: Areas) -> str:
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
    peak: Aligned, c: Areas, source: Concentration, method: Method, draft: _Draft
) -> None:
    if levels.is_faint(peak.ri if source.uses_ri else peak.uv):
        draft.flags.add("weak_signal")
    if method.flow_ml_min is None:
        draft.flags.add("uncalibrated")
    elif np.isfinite(c.values).all():
        draft.note("mass_ug", c.total(), UG_PER_G)


def _note_averages(
    profile: MassProfile, scattering: Scattering, draft: _Draft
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


def _note_uniformity(excess: float, dispersity: float, draft: _Draft) -> None:
    """A protein's peak has one molar mass. What still varies is an error or another species."""
    if any(error.flag == "concentration_dependent" and not error.ls for error in draft.errors):
        draft.excess = 0.0
        return
    other = abs(excess) * draft.has_own_limits
    spread = dict.fromkeys(("mn_g_mol", "mz_g_mol", "dispersity"), 1.5 * (dispersity - 1))
    draft.errors.append(
        Error("mass_varies", fields={"mw_g_mol": 1.2 * other, "mass_ug": 2 * other, **spread})
    )


def _note_size(
    scattering: Scattering, optics: Optics, profile: MassProfile | None, draft: _Draft
) -> None:
    if scattering.shape.degree == 0:
        draft.flags.add("rg_needs_angles")
        return
    if "fit_out_of_range" in scattering.flags:
        return
    fit, segments = scattering.segment_fit, scattering.segments
    virial = np.ones(len(segments))
    if profile:
        with np.errstate(divide="ignore", invalid="ignore"):
            masses = profile.masses(segments)
            virial = np.nan_to_num(profile.virial_factors(segments), nan=1.0)
        sizes = fit.size * virial
        shown = optics.shows_size(sizes, fit.size_sd, scattering.x)
        if slope := conformation_slope(masses, sizes, fit.size_sd, shown):
            draft.note("conformation_slope", slope)
    size = np.average(fit.size * virial, weights=fit.r0 * virial)
    size_sd = scattering.size_sd * np.average(virial, weights=fit.r0)
    _note_angle_errors(float(size), float(size_sd), scattering, optics, draft)
    heaviest_g_mol = optics.heaviest_g_mol(float(size), float(size_sd), scattering.x)
    if (draft.fields.get("mw_g_mol") or 0) > heaviest_g_mol:
        draft.flags.add("implausible_level")
    if not optics.shows_size(np.array(size), np.array(size_sd), scattering.x):
        draft.flags.add("rg_below_limit")
        return
    rg_nm = float(np.sqrt(size / optics.backward_q2))
    draft.note("rg_nm", Estimate(rg_nm, rg_nm * float(size_sd / size) / 2))
    if scattering.shape.name == "sphere":
        draft.fields["diameter_nm"] = rg_nm * SPHERE_DIAMETER_PER_RG


def _note_angle_errors(
    size: float, size_sd: float, scattering: Scattering, optics: Optics, draft: _Draft
) -> None:
    """What the normalisation, and scattering that may be foreign, leave open."""
    x, per_size = scattering.x, 1 / (2 * max(size, 1e-12))
    # With few angles the scatter itself is uncertain, and one angle may hold all of it.
    r0_sd, by_angles_sd = scattering.excess_scatter
    few = 2.5 / math.sqrt(max(len(x) - scattering.shape.degree - 1, 1))
    fields = molar_masses(few * r0_sd) | {"rg_nm": few * by_angles_sd * per_size}
    draft.errors.append(Error("poor_fit", fields=fields))
    by_normalisation = _NORMALISATION_U95 * scattering.size_per_share * per_size
    draft.errors.append(Error("rg_imprecise", fields={"rg_nm": by_normalisation}))
    draft.size_leverage = 3 * _FOREIGN_DISSYMMETRY / max(float(np.ptp(x)), 0.1) * per_size
    extrapolated = abs(size) * float(x.max()) / 3
    if size < -3 * size_sd and extrapolated > 3 * _NORMALISATION_U95:
        draft.errors.append(Error("normalisation_off", ls=extrapolated, is_notable=True))
    folded_nm = _FOLDED_RG_NM * (draft.fields.get("mw_g_mol") or np.inf) ** (1 / 3)
    is_large = size > optics.backward_q2 * (2 * folded_nm) ** 2 and extrapolated < _MOST_MIMICKED
    if (
        draft.role.is_protein
        and is_large
        and optics.shows_size(np.array(size), np.array(size_sd), x)
    ):
        fields = molar_masses(extrapolated) | {"rg_nm": 1.0}
        draft.errors.append(Error("size_unexpected", fields=fields))
