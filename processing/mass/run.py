"""What the sample peaks of a run say together."""

import math
from collections.abc import Sequence

import numpy as np

from peakwire.processing.mass.peak.analysis import TRIAL_DNDC_ML_G, MeasuredPeak
from peakwire.processing.mass.results import MassResult, MomentsResult
from peakwire.processing.mass.uncertainty import TOLERANCES
from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.units import MG_PER_G, UG_PER_G

_RECOVERY_WITHIN = 0.1
_AGGREGATE_FROM = 1.5
_MINOR_SHARE = 1 / 3
_SAME_MASS_WITHIN = 0.08
_LEAST_SHARE = 0.002
"""Smaller peaks are not listed, and smaller shoulders not sought."""
_SHOULDER_ERROR = 0.2
_SHARE_TOLERANCE, _LEAST_DOUBTED_SHARE = 0.25, 0.005
_POOR_DETECTION = 0.03
_BY_DNDC = [
    *(
        name
        for name in MomentsResult.model_fields
        if name.endswith(("_g_mol", "_g_mol_sd", "_g_mol_u95"))
    ),
    "mass_ug",
    "mass_ug_sd",
    "mass_ug_u95",
]
"""With concentration from RI, each of these is inversely proportional to dn/dc."""


def compare_peaks(results: Sequence[MeasuredPeak], method: Method) -> list[MeasuredPeak]:
    """Add shares, recovery and aggregates to a run's sample peaks, given in order of elution."""
    peaks = list(results)
    injected_ug = method.sample.injected_ug()
    if injected_ug and not method.sample.modifier:
        peaks = _by_injected_mass(peaks, injected_ug / UG_PER_G)
    total_ug = sum(peak.mass_ug or 0 for peak in peaks)
    if not total_ug or any(_is_uncounted(peak, peak.mass_ug) for peak in peaks):
        return peaks
    amounts = _amounts_ug(peaks)
    errors = amounts * [peak.amount_error for peak in peaks]
    cause = peaks[int(errors.argmax())].amount_cause
    for index in np.flatnonzero(amounts):
        share, error = _share(amounts, errors, np.arange(len(peaks)) == index)
        peaks[index] = _with(peaks[index], mass_fraction=share)
        if error > TOLERANCES["mass_ug"] * share:
            own = errors[index] > TOLERANCES["mass_ug"] * amounts[index]
            peaks[index] = _doubted(
                peaks[index], "mass_fraction", None if own else "shares_unclear"
            )
    if injected_ug and not any("dndc_from_injected_mass" in peak.flags for peak in peaks):
        recovery = total_ug / injected_ug
        flag = "recovery_off" if abs(recovery - 1) > _RECOVERY_WITHIN else None
        peaks = [_with(peak, flag, recovery=recovery) for peak in peaks]
        if math.hypot(*errors) > TOLERANCES["mass_ug"] * total_ug:
            peaks = [_doubted(peak, "recovery", cause) for peak in peaks]
    return _with_aggregates(peaks, amounts, errors, method)


def _amounts_ug(peaks: list[MeasuredPeak]) -> FloatArray:
    """On one detector's scale, so that no share depends on the extinction."""
    amounts = np.array([peak.mass_ug or 0.0 for peak in peaks])
    by_ri = [p for p in peaks if p.concentration_source == "ri" and p.dndc_measured_ml_g_sd]
    if not (by_ri and any(peak.concentration_source == "uv" for peak in peaks)):
        return amounts
    largest = max(by_ri, key=lambda peak: peak.mass_ug or 0)
    if not (largest.uv_area_au_ml and largest.mass_ug):
        return amounts
    for index, peak in enumerate(peaks):
        if peak.concentration_source == "uv" and peak.uv_area_au_ml and peak.mass_ug:
            amounts[index] = peak.uv_area_au_ml * largest.mass_ug / largest.uv_area_au_ml
    return amounts


def _share(amounts: FloatArray, errors: FloatArray, part: BoolArray) -> tuple[float, float]:
    """Of the marked amounts in all, and its error."""
    share = float(amounts[part].sum() / amounts.sum())
    return share, math.hypot(*(errors * np.where(part, 1 - share, share))) / float(amounts.sum())


def _is_uncounted(peak: MassResult, amount: float | None) -> bool:
    """An amount that is missing, and not for being tiny, would make every share wrong."""
    is_tiny = "weak_signal" in peak.flags or "unsettled" in peak.flags
    return amount is None and ("saturated" in peak.flags or not is_tiny)


def _with(peak: MeasuredPeak, flag: str | None = None, **fields: object) -> MeasuredPeak:
    flags = (*peak.flags, flag) if flag and flag not in peak.flags else peak.flags
    return peak.model_copy(update={**fields, "flags": flags})


def _doubted(peak: MeasuredPeak, name: str, flag: str | None) -> MeasuredPeak:
    return _with(peak, flag, doubtful=tuple(sorted({*peak.doubtful, name})))


def _by_injected_mass(peaks: list[MeasuredPeak], injected_g: float) -> list[MeasuredPeak]:
    """dn/dc and extinction if everything eluted, and the masses that waited for that dn/dc."""
    dndc = _total(peaks, "ri_area_riu_ml") / injected_g or None
    extinction = _total(peaks, "uv_area_au_ml") / injected_g / MG_PER_G or None
    completed = []
    for peak in peaks:
        known = _rescaled(peak, dndc) if dndc else peak
        completed.append(
            _with(
                known,
                dndc_by_injected_mass_ml_g=dndc,
                dndc_measured_ml_g=peak.dndc_measured_ml_g or dndc,
                extinction_by_injected_mass_ml_mg_cm=extinction,
                extinction_measured_ml_mg_cm=peak.extinction_measured_ml_mg_cm or extinction,
            )
        )
    return completed


def _total(peaks: list[MeasuredPeak], area: str) -> float:
    """Zero where it cannot be known."""
    if any(_is_uncounted(peak, getattr(peak, area)) for peak in peaks):
        return 0.0
    return sum(getattr(peak, area) or 0.0 for peak in peaks)


def _rescaled(peak: MeasuredPeak, dndc_ml_g: float) -> MeasuredPeak:
    if dndc_ml_g < 0 or peak.trial is None:
        return peak
    scale = TRIAL_DNDC_ML_G / dndc_ml_g
    fields: dict[str, object] = {
        "dndc_by_molar_mass_ml_g": peak.dndc_by_molar_mass_ml_g,
        "extinction_by_molar_mass_ml_mg_cm": peak.extinction_by_molar_mass_ml_mg_cm,
    }
    for name in _BY_DNDC:
        value = getattr(peak.trial, name)
        if isinstance(value, tuple):
            fields[name] = tuple(scale * item for item in value)
        elif value is not None:
            fields[name] = scale * value
    return _with(peak.trial, "dndc_from_injected_mass", **fields)


def _with_aggregates(
    peaks: list[MeasuredPeak], amounts: FloatArray, errors: FloatArray, method: Method
) -> list[MeasuredPeak]:
    """The main peak is the most abundant. Conjugates are compared by their protein."""
    counted = np.array(["free_modifier" not in peak.flags for peak in peaks])
    amounts, errors = amounts * counted, errors * counted
    position = int(amounts.argmax())
    main = peaks[position]
    least_g_mol = _AGGREGATE_FROM * _species_mass(main)
    if not (least_g_mol and amounts[position]):
        return peaks
    is_aggregate = np.zeros(len(peaks), dtype=bool)
    blended = 0.0
    for index, peak in enumerate(peaks[:position]):
        mass = _species_mass(peak)
        is_minor = 0 < amounts[index] < _MINOR_SHARE * amounts[position]
        # A small, early peak whose molar mass cannot say is most likely an aggregate.
        u95 = peak.mw_g_mol_u95 or 0.0
        spans = mass - u95 < _species_mass(main) and least_g_mol < mass + u95
        is_open = is_minor and (not mass or spans)
        if mass >= least_g_mol and not _is_aggregate(peak, main, method.sample.monomer_mass()):
            return peaks
        is_aggregate[index] = (
            mass >= least_g_mol or is_open or (is_minor and mass + u95 > least_g_mol)
        )
        errors[index] = math.hypot(errors[index], amounts[index] * is_open)
        if "shoulder" in peak.flags and not is_aggregate[index]:
            # Between the monomer's mass and the dimer's, a shoulder holds some of each.
            blended += amounts[index] * max(mass / _species_mass(main) - 1, 0.0)
    peaks = [
        _with(peak, "aggregate") if marked and _species_mass(peak) >= least_g_mol else peak
        for peak, marked in zip(peaks, is_aggregate, strict=True)
    ]
    hidden = amounts[position] * (main.heavier_within + main.heavier_beside)
    amounts[position] *= 1 - main.heavier_within
    share, error = _share(
        np.append(amounts, hidden + blended),
        np.append(errors, math.hypot(_SHOULDER_ERROR * hidden, blended)),
        np.append(is_aggregate, True),
    )
    if not share and main.undetected is None:
        return peaks
    u95 = math.hypot(error, main.undetected or 0.0, _LEAST_SHARE)
    peaks[position] = _with(main, aggregate_fraction=share, aggregate_fraction_u95=u95)
    if u95 > (max(_SHARE_TOLERANCE * share, _LEAST_DOUBTED_SHARE) if share else _POOR_DETECTION):
        peaks[position] = _doubted(peaks[position], "aggregate_fraction", "shares_unclear")
    return peaks


def _is_aggregate(heavier: MassResult, main: MassResult, monomer_g_mol: float | None) -> bool:
    """Two peaks of like amounts are two substances, unless something says that they are one."""
    ratio = _species_mass(heavier) / _species_mass(main)
    is_minor = (heavier.mass_ug or 0) < _MINOR_SHARE * (main.mass_ug or 0)
    is_oligomer = any(abs(ratio / count - 1) < _SAME_MASS_WITHIN for count in (2, 3))
    is_of_monomer = abs((monomer_g_mol or 0) / _species_mass(main) - 1) < _SAME_MASS_WITHIN
    return is_minor or is_oligomer or is_of_monomer


def _species_mass(peak: MassResult) -> float:
    if "free_modifier" in peak.flags:
        return 0.0
    return peak.protein_mass_g_mol or peak.mw_g_mol or 0.0
