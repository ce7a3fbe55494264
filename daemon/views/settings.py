"""Settings, their changes and a run's kept results, in words."""

from collections.abc import Mapping
from typing import Any

from peakwire.daemon.offline.kept import Change, Kept
from peakwire.daemon.offline.review import OpenRun
from peakwire.daemon.views.numbers import local_time
from peakwire.processing.detectors import DETECTORS

_MOST_ITEMS = 40
_LONGEST_TEXT = 200
_LABELS = {
    "flow_ml_min": "Flow",
    "solvent.refractive_index": "Solvent's refractive index",
    "sample.name": "Sample name",
    "sample.dndc_solvent_index": "dn/dc holds for a solvent of index",
    "sample.dndc_u95_percent": "dn/dc is known to",
    "sample.extinction_ml_mg_cm": "Extinction coefficient",
    "sample.extinction_u95_percent": "Extinction is known to",
    "sample.sequence_mass_g_mol": "Known monomer mass",
    "sample.rg_nm": "Known Rg",
    "sample.standard": "Is a standard",
    "peaks.limits_s": "Peak limits",
    "peaks.threshold_sd": "Least height, in standard deviations of the noise",
    "peaks.min_height_fraction": "Least height, as a share of the tallest peak",
    "peaks.negative": "Negative peaks are listed",
    "peaks.channel": "Main channel",
    "peaks.named": "Named peaks",
    "column.standards_u95_percent": "Column standards are known to",
    "baseline.stretches_s": "Baseline",
    "spectral.known": "Spectra of the library",
    "spectral.learnt": "Spectra from runs resolved together",
    "baseline.blank": "Blank run",
    "mass.fit": "Angular fit",
    "mass.fit_degree": "Degree of the fit",
    "mass.exclude_angles_deg": "Angles left out",
    "mass.concentration": "Concentration from",
    "mass.a2_mol_ml_g2": "Second virial coefficient",
    "mass.rg_limit_nm": "Smallest Rg",
    "mass.calibration_u95_percent": "Calibration is known to",
    "detectors.ls.rayleigh_per_volt": "LS constant",
    "detectors.uv.au_per_volt": "UV constant",
    "detectors.ri.riu_per_volt": "RI constant",
    "detectors.uv.path_cm": "UV cell path",
}
_UNITS = {
    **{"_mol_ml_g2": "mol mL/g²", "_ml_mg_cm": "mL/(mg cm)", "_ml_min": "mL/min"},
    **{"rayleigh_per_volt": "1/(cm V)", "au_per_volt": "AU/V", "riu_per_volt": "RIU/V"},
    **{"_g_mol": "g/mol", "_mg_ml": "mg/mL", "_ml_g": "mL/g", "_percent": "%", "_deg": "°"},
    **{"_ml": "mL", "_ul": "µL", "_ug": "µg", "_nm": "nm", "_cm": "cm", "_mau": "mAU", "_s": "s"},
}
_SPELLINGS = {"dndc": "dn/dc", "rg": "Rg", "sigma": "σ", "tau": "τ", "astra": "ASTRA"}
_UNNAMED_SECTIONS = ("sample", "detectors", "peaks", "mass", "files")


def setting_label(key: str) -> str:
    """A dotted key in words, without its unit."""
    if key in _LABELS:
        return _LABELS[key]
    if key.startswith("sample.extra."):
        return key.removeprefix("sample.extra.")
    parts = key.removesuffix(_unit_suffix(key)).split(".")
    if parts[:2] == ["baseline", "detectors"]:
        parts = [*parts[2:], "baseline"]
    words = "_".join(part for part in parts if part not in _UNNAMED_SECTIONS).split("_")
    spellings = _SPELLINGS | {name: kind.label for name, kind in DETECTORS.items()}
    text = " ".join(spellings.get(word, word) for word in words)
    return text if words[0] in spellings else text[:1].upper() + text[1:]


def setting_unit(key: str) -> str:
    return "s" if key.startswith("baseline.detectors.") else _UNITS.get(_unit_suffix(key), "")


def setting_text(key: str, value: Any) -> str:
    """With its unit; empty for a setting that is not given."""
    text, unit = _text(value), setting_unit(key)
    return text and f"{text}{'' if unit in ('', '°') else ' '}{unit}"


def setting_rows(settings: Mapping[str, Any]) -> dict[str, str]:
    return {setting_label(key): setting_text(key, value) for key, value in settings.items()}


def change_text(change: Change) -> str:
    is_found = change.key.startswith(("peaks.limits", "baseline.stretches", "baseline.detectors"))
    before, after = (
        setting_text(change.key, value) or ("automatic" if is_found else "none")
        for value in (change.before, change.after)
    )
    return f"{setting_label(change.key)}: {before} → {after}"


def result_text(kept: Kept) -> str:
    """Who kept a result, when and why."""
    if not kept.edited:
        return "Result 1, the daemon's" if kept.run else "Result 1, automatic"
    who = f" by {kept.who}" if kept.who else ""
    reason = f": {kept.reason}" if kept.reason else ""
    return f"Result {kept.number}, edited{who} on {local_time(kept.ts)}{reason}"


def provenance(opened: OpenRun) -> str:
    """Which result this is."""
    latest = opened.results[-1].number
    text = result_text(opened.base).rstrip(".") + "."
    if opened.base.number < latest:
        text += f" The latest is result {latest}."
    if opened.unkept and opened.base.run:
        text += f" Changed since, and not kept: {'; '.join(map(change_text, opened.unkept))}."
    return text


def _unit_suffix(key: str) -> str:
    is_free = key.startswith("sample.extra.")
    return next((suffix for suffix in _UNITS if key.endswith(suffix) and not is_free), "")


def _text(value: Any, is_item: bool = False) -> str:
    if isinstance(value, Mapping):
        pairs = ((setting_label(key), setting_text(key, item)) for key, item in value.items())
        return "(" + ", ".join(f"{label.lower()} {text}" for label, text in pairs if text) + ")"
    if isinstance(value, list | tuple):
        items = [_text(item, True) for item in value[:_MOST_ITEMS]]
        return ("–" if is_item else ", ").join(items) + ", …" * (len(value) > _MOST_ITEMS)
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
