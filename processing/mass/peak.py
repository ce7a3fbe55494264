"""Molar mass, size and composition of one peak."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import Field

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass import levels
from peakwire.processing.mass.concentration import (
    Recipe,
    choose_recipe,
    dndc_of,
    is_calibrated,
    ri_recipe,
)
from peakwire.processing.mass.conjugate_peak import conjugate_fields, is_free_modifier
from peakwire.processing.mass.increments import increment_fields
from peakwire.processing.mass.moments import Weighing, conformation_slope, moments
from peakwire.processing.mass.optics import SPHERE_DIAMETER_PER_RG, Optics
from peakwire.processing.mass.results import FLAGS, MassResult
from peakwire.processing.mass.scattering import (
    MOST_MISSING,
    PRESENT_SIGMAS,
    Scattering,
    analyse_scattering,
)
from peakwire.processing.mass.traces import Detected, Estimate, Trace
from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray, FloatArray

UG_PER_G = 1e6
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
class _Findings:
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
    findings = _measure(peak, method)
    if levels.runs_into_dip(aligned, start_s, end_s, np.sign(dndc_of(method) or 1.0)):
        findings.flags.add("solvent_dip")
    if levels.never_settles(aligned, start_s, end_s):
        findings.flags.add("unsettled")
    if levels.level_warnings(peak) or levels.is_implausible(findings.result()):
        findings.flags.add("implausible_level")
    result = findings.result()
    sample = method.sample
    awaits = sample.injected_mass_ug and not (sample.modifier or dndc_of(method))
    if not (awaits and result.ri_area_riu_ml and result.concentration_source is None):
        return result
    trial_sample = sample.model_copy(
        update={"dndc_ml_g": TRIAL_DNDC_ML_G, "dndc_solvent_index": None, "injected_mass_ug": None}
    )
    trial_method = method.model_copy(update={"sample": trial_sample})
    return AwaitingDndc(**dict(result), trial=analyse_mass(aligned, start_s, end_s, trial_method))


def _measure(peak: Aligned, method: Method) -> _Findings:
    findings = _Findings()
    # Without the flow there are no amounts, but it cancels from every ratio.
    volume_ml = np.gradient(peak.time_s) * (method.flow_ml_min or 1.0) / 60
    ri = _concentration_trace(peak.ri, volume_ml, findings)
    uv = _concentration_trace(peak.uv, volume_ml / method.detectors.uv.path_cm, findings)
    scattering = _scattering(peak, volume_ml, method, findings)
    absent = Trace.absent(len(peak))
    slices = Detected(scattering.r0 if scattering else absent, ri or absent, uv or absent)
    recipe = _recipe(slices, choose_recipe(method, bool(ri), bool(uv)), method, findings)
    counted = scattering.complete if scattering else np.ones(len(peak), dtype=bool)
    if recipe:
        _note_amount(peak, slices.trace(recipe.c), recipe, method, findings)
        counted = counted & _complete(slices, recipe) & ~_in_dip(slices.trace(recipe.c))
    shared = slices.blanked(counted)

    optics = Optics.of(method)
    absolute = optics if scattering and is_calibrated(peak.ls) else None
    weighing = None
    if scattering and absolute is None:
        findings.flags.add("uncalibrated")
    if scattering and absolute and recipe and recipe.dn:
        weighing = Weighing(absolute, recipe.c, recipe.dn, shared, volume_ml)
        weighing = _weigh(weighing, scattering, findings)
    if scattering and optics:
        _note_size(scattering, optics, weighing, findings)
    if recipe and recipe.protein:
        findings.add(*conjugate_fields(shared, peak.time_s, recipe, weighing, method))
    findings.add(*increment_fields(slices, counted, recipe, absolute, method))
    return findings


def _concentration_trace(
    signal: Signal | None, scale: FloatArray, findings: _Findings
) -> Trace | None:
    if signal is None:
        return None
    if signal.saturated.any():
        findings.flags.add("saturated")
        return None
    if not signal.absolute:
        findings.flags.add("uncalibrated")
        return None
    trace = Trace.of(signal, scale)[:, 0]
    is_missing = np.isnan(trace.values + trace.sd)
    if is_missing.mean() > MOST_MISSING:
        return None
    return Trace(
        np.where(is_missing, np.nan, trace.values), trace.noise_variance, trace.baseline_sd
    )


def _scattering(
    peak: Aligned, volume_ml: FloatArray, method: Method, findings: _Findings
) -> Scattering | None:
    found = analyse_scattering(peak.ls, volume_ml, method.mass) if peak.ls else None
    if not isinstance(found, Scattering):
        findings.flags.add(found or "no_light_scattering")
        return None
    if not found.r0.total().sigmas > PRESENT_SIGMAS:
        findings.flags.add("weak_signal")
        return None
    findings.fields |= dict(found.description)
    findings.flags.update(found.flags)
    if levels.is_faint(peak.ls):
        findings.flags.add("weak_signal")
    return found


def _recipe(
    slices: Detected, recipe: Recipe | None, method: Method, findings: _Findings
) -> Recipe | None:
    """The recipe that suits this peak, if it shows any concentration at all."""
    modifier = method.sample.modifier
    if recipe is None:
        findings.flags.add("conjugate_unresolved" if modifier else "no_concentration")
        return None
    known = slices[_complete(slices, recipe)]
    c = known.trace(recipe.c)
    if not c.total().sigmas > PRESENT_SIGMAS:
        findings.flags.add("weak_signal")
        return None
    if modifier and is_free_modifier(known, recipe):
        findings.flags.add("free_modifier")
        findings.fields["modifier_fraction"] = 1.0
        recipe = ri_recipe(modifier.dndc_ml_g)
    if recipe.dn is None:
        findings.flags.add("no_dndc")
    elif not abs(known.trace(recipe.dn).total().sigmas) > PRESENT_SIGMAS:
        findings.flags.add("weak_signal")
        recipe = Recipe(recipe.source, recipe.c, None)
    findings.fields["concentration_source"] = recipe.source
    return recipe


def _complete(slices: Detected, recipe: Recipe | None) -> BoolArray:
    complete = np.ones(len(slices.ri.values), dtype=bool)
    if recipe and recipe.uses_ri:
        complete &= np.isfinite(slices.ri.values)
    if recipe and recipe.uses_uv:
        complete &= np.isfinite(slices.uv.values)
    return complete


def _in_dip(c: Trace) -> BoolArray:
    """A clearly negative concentration is a solvent peak, which has no place in an average."""
    return c.values < -_DIP_SIGMAS * c.sd


def _note_amount(
    peak: Aligned, c: Trace, recipe: Recipe, method: Method, findings: _Findings
) -> None:
    if levels.is_faint(peak.ri if recipe.uses_ri else peak.uv):
        findings.flags.add("weak_signal")
    if method.flow_ml_min is None:
        findings.flags.add("uncalibrated")
    elif np.isfinite(c.values).all():
        findings.note("mass_ug", c.total(), UG_PER_G)


def _weigh(weighing: Weighing, scattering: Scattering, findings: _Findings) -> Weighing | None:
    """Note the averages, and hand back the weighing if it gave any."""
    sums = (weighing.slices.r0.total(), weighing.slices.trace(weighing.c).total())
    if not all(total.sigmas > PRESENT_SIGMAS for total in sums):
        findings.flags.add("weak_signal")
        return None
    averages = moments(weighing, scattering.r0_scatter)
    if averages.mw_g_mol is None:
        findings.flags.add("implausible_level")
        return None
    if averages.mn_g_mol is None or math.hypot(*(1 / total.sigmas for total in sums)) > _WEAK_ERROR:
        findings.flags.add("weak_signal")
    is_vague = (averages.mw_g_mol_sd or 0) > _VAGUE_ERROR * averages.mw_g_mol
    if is_vague and "poor_fit" not in scattering.flags:
        findings.flags.add("weak_signal")
    findings.fields |= dict(averages)
    return weighing


def _note_size(
    scattering: Scattering, optics: Optics, weighing: Weighing | None, findings: _Findings
) -> None:
    if scattering.shape.degree == 0:
        findings.flags.add("rg_needs_angles")
        return
    if "fit_out_of_range" in scattering.flags:
        return
    fit, segments = scattering.segment_fit, scattering.segments
    virial = np.ones(len(segments))
    if weighing:
        with np.errstate(divide="ignore", invalid="ignore"):
            masses = weighing.masses(segments)
            virial = np.nan_to_num(weighing.virial_factors(segments), nan=1.0)
        sizes = fit.size * virial
        shown = optics.shows_size(sizes, fit.size_sd, scattering.x)
        if slope := conformation_slope(masses, sizes, fit.size_sd, shown):
            findings.note("conformation_slope", slope)
    size = np.average(fit.size * virial, weights=fit.r0 * virial)
    size_sd = scattering.size_sd * np.average(virial, weights=fit.r0)
    heaviest_g_mol = optics.heaviest_g_mol(float(size), float(size_sd), scattering.x)
    if (findings.fields.get("mw_g_mol") or 0) > heaviest_g_mol:
        findings.flags.add("implausible_level")
    if not optics.shows_size(np.array(size), np.array(size_sd), scattering.x):
        findings.flags.add("rg_below_limit")
        return
    rg_nm = float(np.sqrt(size / optics.backward_q2))
    findings.note("rg_nm", Estimate(rg_nm, rg_nm * float(size_sd / size) / 2))
    if scattering.shape.name == "sphere":
        findings.fields["diameter_nm"] = rg_nm * SPHERE_DIAMETER_PER_RG
