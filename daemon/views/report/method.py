"""How a result was obtained, in words."""

from collections.abc import Sequence
from pathlib import PurePath

from peakwire.config.schema import Config
from peakwire.daemon.offline.analysis import FileAnalysis, sample_peaks
from peakwire.daemon.offline.kept import SPECTRA_KEYS, settings_of_result
from peakwire.daemon.views.chart import Section, sections
from peakwire.daemon.views.peak_charts import fit_name
from peakwire.daemon.views.settings import setting_rows, setting_text
from peakwire.processing.results import Peak

_SOURCES = {"ri": "RI", "uv": "UV", "uv_ri": "UV and RI"}
_MOST_NAMED = 20
_SHAPES = ("sphere", "coil", "dissymmetry")
_ALWAYS_SHOWN = {
    "ls": ("solvent.refractive_index",),
    "uv": ("detectors.uv.wavelength_nm", "detectors.uv.path_cm"),
}
_PROCEDURES = {
    "standard": "a standard",
    "standards": "several standards",
    "toluene": "toluene",
    "salt": "salt solutions",
}
_TOLD_ELSEWHERE = ("sample.name", *SPECTRA_KEYS, "peaks.limits_s", "checks", "baseline.blank")


def method_words(found: FileAnalysis) -> str:
    config, peaks = found.config, sample_peaks(found.analysis.run.peaks)
    by_hand = config.baseline.stretches_s or any(config.baseline.detectors.values())
    limits = setting_text("peaks.limits_s", config.peaks.limits_s)
    blank = config.baseline.blank and PurePath(config.baseline.blank).name
    sentences = [
        f"The blank run {blank} was subtracted." if blank else "",
        "Baselines were set by hand where the settings say so."
        if by_hand
        else "Baselines are automatic.",
        f"Peak limits were set to {limits}." if limits else "Peak limits are automatic.",
        _concentration(config, peaks),
        _scattering(config, peaks),
    ]
    if any(peak.column_mw_g_mol for peak in peaks):
        sentences.append("Column masses come from the elution volume, by the column's calibration.")
    if any(peak.plates for peak in peaks):
        sentences.append(
            "Plates and resolution use the width at half height, and tailing that at 5%."
        )
    if any(peak.purity for peak in peaks):
        sentences.append("Spectral purity compares the spectra across each peak with their mean.")
    if others := found.analysis.run.learnt_from:
        named = ", ".join(others[:_MOST_NAMED]) + ", …" * (len(others) > _MOST_NAMED)
        sentences.append(
            f"Overlapping peaks were resolved from {len(others)} runs together: {named}."
        )
    return " ".join(filter(None, sentences))


def method_sections(found: FileAnalysis) -> list[Section]:
    """The settings that are not the default, and those that no result is read without."""
    settings = settings_of_result(found.config.without_secrets())
    chosen = settings_of_result(found.config.model_dump(mode="json", exclude_defaults=True))
    always = [key for name in found.analysis.aligned.signals for key in _ALWAYS_SHOWN.get(name, ())]
    if not any(peak.uv_area_au_ml for peak in found.analysis.run.peaks if peak.mass_ug):
        always = [key for key in always if not key.startswith("detectors.uv")]
    groups: dict[str, dict[str, object]] = {"Sample": {}, "Instrument": {}, "Analysis": {}}
    for key, value in (settings | chosen).items():
        if key in always or (key in chosen and value != {} and not key.startswith(_TOLD_ELSEWHERE)):
            is_rig = key.startswith(("flow", "solvent", "detectors"))
            title = (
                "Sample" if key.startswith("sample.") else "Instrument" if is_rig else "Analysis"
            )
            groups[title][key] = value
    if standards := groups["Analysis"].get("column.standards"):
        assert isinstance(standards, list)
        masses = [standard["mass_g_mol"] for standard in standards]
        text = f"{len(masses)}, from {min(masses):,.0f} to {max(masses):,.0f} g/mol"
        groups["Analysis"]["column.standards"] = text
    if named := found.config.peaks.named:
        windows = (f"{one.name} at {one.start_s:g}–{one.end_s:g} s" for one in named)
        groups["Analysis"]["peaks.named"] = list(windows)
    rows = {title: setting_rows(group) for title, group in groups.items()}
    if found.analysis.aligned.ls:
        rows["Calibration"] = _calibration(found)
    return sections(rows)


def _concentration(config: Config, peaks: Sequence[Peak]) -> str:
    sources = dict.fromkeys(
        _SOURCES[p.concentration_source] for p in peaks if p.concentration_source
    )
    dndc = setting_text("dndc_ml_g", config.sample.dndc_ml_g)
    stated = f", with a stated dn/dc of {dndc}" if dndc else ""
    return f"Concentration comes from {' or '.join(sources)}{stated}." if sources else ""


def _scattering(config: Config, peaks: Sequence[Peak]) -> str:
    fits = dict.fromkeys(p.fit if p.fit in _SHAPES else fit_name(p) for p in peaks if p.fit)
    if not fits:
        return ""
    chosen = ", chosen automatically" if config.mass.fit == "auto" else ""
    text = f"Light scattering was taken to zero angle by a {' or '.join(fits)} fit{chosen}"
    angles = sorted({angle for peak in peaks for angle in peak.excluded_angles_deg})
    return f"{text}, without {', '.join(f'{a:g}°' for a in angles)}." if angles else f"{text}."


def _calibration(found: FileAnalysis) -> dict[str, str]:
    record = found.config.calibration
    if not record or not record.steps:
        is_own = "detectors" in found.source.constants
        return {"Constants": "From the file." if is_own else "As configured; origin not recorded."}
    rows = {}
    for place, step in enumerate(record.steps, 1):
        names = ", ".join(standard.name for standard in step.standards if standard.name)
        files = ", ".join(file.name for file in step.files)
        what = f"On {names or _PROCEDURES[step.procedure]}{files and f' ({files})'}"
        rows[f"Step {place}"] = " ".join([f"{what}, {step.made_at[:10]}.", *step.warnings])
    return rows
