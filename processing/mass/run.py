"""What the sample peaks of a run say together."""

from collections.abc import Sequence

from peakwire.processing.mass.peak import TRIAL_DNDC_ML_G, AwaitingDndc
from peakwire.processing.mass.results import MassResult, MomentsResult
from peakwire.processing.method import Method
from peakwire.processing.units import MG_PER_G, UG_PER_G

_RECOVERY_WITHIN = 0.1
_AGGREGATE_FROM = 1.5
_MINOR_SHARE = 1 / 3
_SAME_MASS_WITHIN = 0.08
_BY_DNDC = [
    *(name for name in MomentsResult.model_fields if name.endswith(("_g_mol", "_g_mol_sd"))),
    "mass_ug",
    "mass_ug_sd",
]
"""With concentration from RI, each of these is inversely proportional to dn/dc."""


def compare_peaks(results: Sequence[MassResult], method: Method) -> list[MassResult]:
    """Add shares, recovery and aggregates to a run's sample peaks, given in order of elution."""
    peaks = list(results)
    injected_ug = method.sample.injected_ug()
    if injected_ug and not method.sample.modifier:
        peaks = _by_injected_mass(peaks, injected_ug / UG_PER_G)
    total_ug = sum(peak.mass_ug or 0 for peak in peaks)
    if not total_ug or any(_is_uncounted(peak, peak.mass_ug) for peak in peaks):
        return peaks
    peaks = [
        _with(peak, mass_fraction=peak.mass_ug / total_ug) if peak.mass_ug else peak
        for peak in peaks
    ]
    if injected_ug and not any("dndc_from_injected_mass" in peak.flags for peak in peaks):
        recovery = total_ug / injected_ug
        flag = "recovery_off" if abs(recovery - 1) > _RECOVERY_WITHIN else None
        peaks = [_with(peak, flag, recovery=recovery) for peak in peaks]
    return _with_aggregates(peaks, method.sample.monomer_mass())


def _is_uncounted(peak: MassResult, amount: float | None) -> bool:
    """An amount that is missing, and not for being tiny, would make every share wrong."""
    return amount is None and ("saturated" in peak.flags or "weak_signal" not in peak.flags)


def _with(peak: MassResult, flag: str | None = None, **fields: object) -> MassResult:
    flags = (*peak.flags, flag) if flag else peak.flags
    return peak.model_copy(update={**fields, "flags": flags})


def _by_injected_mass(peaks: list[MassResult], injected_g: float) -> list[MassResult]:
    """dn/dc and extinction if everything eluted, and the masses that waited for that dn/dc."""
    dndc = _total(peaks, "ri_area_riu_ml") / injected_g or None
    extinction = _total(peaks, "uv_area_au_ml") / injected_g / MG_PER_G or None
    completed = []
    for peak in peaks:
        known = _rescaled(peak, dndc) if isinstance(peak, AwaitingDndc) and dndc else peak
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


def _total(peaks: list[MassResult], area: str) -> float:
    """Zero where it cannot be known."""
    if any(_is_uncounted(peak, getattr(peak, area)) for peak in peaks):
        return 0.0
    return sum(getattr(peak, area) or 0.0 for peak in peaks)


def _rescaled(peak: AwaitingDndc, dndc_ml_g: float) -> MassResult:
    if dndc_ml_g < 0:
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


def _with_aggregates(peaks: list[MassResult], monomer_g_mol: float | None) -> list[MassResult]:
    """The main peak is the most abundant. Conjugates are compared by their protein."""
    species = [peak for peak in peaks if "free_modifier" not in peak.flags and peak.mass_ug]
    if not species:
        return peaks
    main = max(species, key=lambda peak: peak.mass_ug or 0)
    main_mass = _species_mass(main)
    if not main_mass:
        return peaks
    position = next(index for index, peak in enumerate(peaks) if peak is main)
    heavier = [p for p in peaks[:position] if _species_mass(p) >= _AGGREGATE_FROM * main_mass]
    aggregates = [peak for peak in heavier if _is_aggregate(peak, main, monomer_g_mol)]
    earlier = [_with(p, "aggregate") if p in aggregates else p for p in peaks[:position]]
    if len(aggregates) == len(heavier):
        aggregated_ug = sum(peak.mass_ug or 0 for peak in aggregates)
        share = aggregated_ug / sum(peak.mass_ug or 0 for peak in species)
        main = _with(main, aggregate_fraction=share)
    return [*earlier, main, *peaks[position + 1 :]]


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
