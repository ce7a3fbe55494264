"""One peak's measurements with their intervals, flags and doubts."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from peakwire.processing.aligned import Aligned
from peakwire.processing.doubts import doubtful_fields
from peakwire.processing.mass import levels
from peakwire.processing.mass.areas import PeakAreas
from peakwire.processing.mass.concentration import Concentration, dndc_of
from peakwire.processing.mass.peak.draft import Draft, Role
from peakwire.processing.mass.peak.measure import DNDC_MISMATCH, lost_in, measure, other_extinction
from peakwire.processing.mass.results import DOUBTS, FLAGS, MassResult
from peakwire.processing.mass.uncertainty import (
    Error,
    budget,
    constants_errors,
    random_errors,
    sensitivities_of,
)
from peakwire.processing.method import Method

TRIAL_DNDC_ML_G = 0.1

_FEWEST_SLICES = 3
_RECOVERY_U95_PERCENT = 10.0
_DETECTED_SIGMAS = 3.0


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
    draft = Draft(errors=list(errors), role=role, has_own_limits=not method.peaks.limits_s)
    result = _with_intervals(draft, *measure(peak, method, draft), peak, method)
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
    draft: Draft, slices: PeakAreas, source: Concentration | None, peak: Aligned, method: Method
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
        draft.flags.add(lost_in(slices.ri))
    stated, measured = dndc_of(method), fields.get("dndc_measured_ml_g")
    mismatch = 0.0
    if stated and measured and "dndc_measured_ml_g_sd" in fields and not method.sample.modifier:
        explained = math.hypot(*(error.of("dndc_measured_ml_g", sensitivities) for error in errors))
        mismatch = abs(measured - stated) / abs(stated) - explained * abs(measured / stated)
        if mismatch > DNDC_MISMATCH:
            draft.flags.add("dndc_mismatch")
    constants = constants_errors(source, method, min(mismatch, DNDC_MISMATCH))
    found = budget(fields, errors, [*constants, other_extinction(draft.role)], sensitivities)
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
