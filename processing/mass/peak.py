"""Molar mass, size and composition of one peak."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import Field

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass import levels
from peakwire.processing.mass.areas import Areas, Estimate, PeakAreas
from peakwire.processing.mass.concentration import (
    Concentration,
    choose_source,
    dndc_of,
    from_ri,
    is_calibrated,
)
from peakwire.processing.mass.conjugate import conjugate_fields, is_free_modifier
from peakwire.processing.mass.increments import increment_fields
from peakwire.processing.mass.moments import MassProfile, conformation_slope, moments
from peakwire.processing.mass.optics import SPHERE_DIAMETER_PER_RG, Optics
from peakwire.processing.mass.results import FLAGS, MassResult
from peakwire.processing.mass.scattering import (
    MOST_MISSING,
    PRESENT_SIGMAS,
    Scattering,
    analyse_scattering,
)
from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.units import S_PER_MIN, UG_PER_G

TRIAL_DNDC_ML_G = 0.1

_FEWEST_SLICES = 3
_WEAK_ERROR = 0.02
_VAGUE_ERROR = 0.05
"""From all causes, where `_WEAK_ERROR` is from noise and baselines alone."""
_DIP_SIGMAS = 4.0


class AwaitingDndc(MassResult):
    """A peak whose dn/dc will follow from the injected mass, once all peaks are known."""

    trial: MassResult = Field(exclude=True)
    """The result if dn/dc were `TRIAL_DNDC_ML_G`."""


@dataclass
class _Draft:
    fields: dict[str, Any] = field(default_factory=dict)
    flags: set[str] = field(default_factory=set)

    def note(self, name: str, estimate: Estimate, scale: float = 1.0) -> None:
        self.fields[name] = estimate.value * scale
        self.fields[f"{name}_sd"] = estimate.sd * scale

    def add(self, fields: dict[str, float], flags: set[str]) -> None:
        self.fields |= fields
        self.flags |= flags

    def result(self) -> MassResult:
        fields = {
            name: value
            for name, value in self.fields.items()
            if not isinstance(value, float) or np.isfinite(value)
        }
        flags = tuple(flag for flag in FLAGS if flag in self.flags)
        return MassResult.model_validate({**fields, "flags": flags})


def analyse_mass(aligned: Aligned, start_s: float, end_s: float, method: Method) -> MassResult:
    """What the detectors say of the slices between the limits; the others show its setting."""
    peak = aligned.between(start_s, end_s)
    if len(peak) < _FEWEST_SLICES:
        return MassResult(flags=("weak_signal",))
    draft = _measure(peak, method)
    if levels.runs_into_dip(aligned, start_s, end_s, np.sign(dndc_of(method) or 1.0)):
        draft.flags.add("solvent_dip")
    if levels.never_settles(aligned, start_s, end_s):
        draft.flags.add("unsettled")
    if levels.level_warnings(peak) or levels.is_implausible(draft.result()):
        draft.flags.add("implausible_level")
    result = draft.result()
    sample = method.sample
    awaits = sample.injected_ug() and not (sample.modifier or dndc_of(method))
    if not (awaits and result.ri_area_riu_ml and result.concentration_source is None):
        return result
    unset = dict.fromkeys(("dndc_solvent_index", "injected_mass_ug", "injection_volume_ul"))
    trial_sample = sample.model_copy(update={"dndc_ml_g": TRIAL_DNDC_ML_G, **unset})
    trial_method = method.model_copy(update={"sample": trial_sample})
    return AwaitingDndc(**dict(result), trial=analyse_mass(aligned, start_s, end_s, trial_method))


def _measure(peak: Aligned, method: Method) -> _Draft:
    draft = _Draft()
    # Without the flow there are no amounts, but it cancels from every ratio.
    volume_ml = np.gradient(peak.time_s) * (method.flow_ml_min or 1.0) / S_PER_MIN
    ri = _concentration_areas(peak.ri, volume_ml, draft)
    uv = _concentration_areas(peak.uv, volume_ml / method.detectors.uv.path_cm, draft)
    scattering = _scattering(peak, volume_ml, method, draft)
    absent = Areas.absent(len(peak))
    slices = PeakAreas(scattering.r0 if scattering else absent, ri or absent, uv or absent)
    source = _source(slices, choose_source(method, bool(ri), bool(uv)), method, draft)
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
    draft.add(*increment_fields(slices, counted, source, absolute, method))
    return draft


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
    if not found.r0.total().sigmas > PRESENT_SIGMAS:
        draft.flags.add("weak_signal")
        return None
    draft.fields |= dict(found.description)
    draft.flags.update(found.flags)
    if levels.is_faint(peak.ls):
        draft.flags.add("weak_signal")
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
        draft.flags.add("weak_signal")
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
    sums = (profile.slices.r0.total(), profile.slices.of(profile.c).total())
    if not all(total.sigmas > PRESENT_SIGMAS for total in sums):
        draft.flags.add("weak_signal")
        return None
    averages = moments(profile, scattering.r0_scatter)
    if averages.mw_g_mol is None:
        draft.flags.add("implausible_level")
        return None
    if averages.mn_g_mol is None or math.hypot(*(1 / total.sigmas for total in sums)) > _WEAK_ERROR:
        draft.flags.add("weak_signal")
    is_vague = (averages.mw_g_mol_sd or 0) > _VAGUE_ERROR * averages.mw_g_mol
    if is_vague and "poor_fit" not in scattering.flags:
        draft.flags.add("weak_signal")
    draft.fields |= dict(averages)
    return profile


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
