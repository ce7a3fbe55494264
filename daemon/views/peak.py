"""A peak's row in the table, its large readouts and its details."""

from collections.abc import Iterable

from peakwire.daemon.views.chart import Details, Tone, sections
from peakwire.daemon.views.numbers import (
    degrees,
    kg_mol,
    minutes,
    number,
    percent,
    with_unit,
)
from peakwire.daemon.views.peak_charts import fit_name, named_components, peak_charts
from peakwire.processing.models import Result
from peakwire.processing.results import FLAGS, Peak
from peakwire.processing.spectral.results import Component

MOST_FLAGS = 32
_PURITY: dict[str | None, tuple[str, Tone]] = {
    "no_impurity_detected": ("✓ No impurity detected", "good"),
    "impure": ("⚠ Impure", "warn"),
    "unknown": ("? Unknown", "soft"),
    None: ("", "soft"),
}
_REMARKS = {
    *("aggregate", "free_modifier", "solvent_peak", "injection_artefact"),
    *("rg_below_limit", "rg_needs_angles", "no_light_scattering", "no_concentration"),
}
"""Flags that cast no doubt on a number. As warnings they would bury those that do."""
_SPELLINGS = {"rg": "Rg", "dndc": "dn/dc", "coelution": "co-elution"}
_CONCENTRATION_SOURCES = {"ri": "RI", "uv": "UV", "uv_ri": "UV and RI", None: ""}


class Flag(Result):
    name: str
    meaning: str
    warns: bool


class Readout(Result):
    value: str
    unit: str = ""
    note: str = ""
    tone: Tone = "soft"


class PeakView(Details):
    peak_id: int
    grade: str
    kind: str
    start_s: float
    apex_s: float
    end_s: float
    size: float
    """Largest for a run's main peak."""
    flags: list[Flag]
    cells: dict[str, str]
    """The text under every heading of the peak table; empty where there is none."""
    readouts: dict[str, Readout]


def peak_view(peak: Peak) -> PeakView:
    name = "Peak" if peak.kind == "sample" else "System peak"
    return PeakView(
        **peak.model_dump(include={"peak_id", "grade", "kind", "start_s", "apex_s", "end_s"}),
        title=f"{name} {peak.peak_id} at {minutes(peak.apex_s)} min, {peak.grade}",
        size=peak_size(peak),
        flags=[_flag(flag) for flag in peak.flags[:MOST_FLAGS]],
        cells=_cells(peak),
        readouts=_readouts(peak),
        sections=sections(_facts(peak)),
        charts=peak_charts(peak),
    )


def peak_size(peak: Peak) -> float:
    area_mau_s = sum(part.area_mau_s or 0 for part in peak.components)
    return peak.mass_ug or peak.ri_area_riu_ml or peak.uv_area_au_ml or area_mau_s


def main_peak_text(peaks: Iterable[Peak]) -> str:
    """The largest sample peak in a few words."""
    main = max((peak for peak in peaks if peak.kind == "sample"), key=peak_size, default=None)
    if main is None:
        return ""
    mass = kg_mol(main.mw_g_mol, main.mw_g_mol_sd)
    remarks = ["provisional"] if main.grade == "provisional" else []
    remarks += ["⚠ flagged"] if _is_doubtful(main) else []
    return ", ".join([f"{mass} at {minutes(main.apex_s)} min".strip(), *remarks])


def _flag(flag: str) -> Flag:
    meaning = FLAGS.get(flag, "This version of peakwire does not know this flag.")
    name = " ".join(_SPELLINGS.get(word, word) for word in flag.split("_"))
    return Flag(name=name, meaning=meaning.replace("`", ""), warns=flag not in _REMARKS)


def _is_doubtful(peak: Peak) -> bool:
    return not _REMARKS.issuperset(peak.flags)


def _cells(peak: Peak) -> dict[str, str]:
    return {
        "Apex (min)": minutes(peak.apex_s),
        "Mw (kg/mol)": number(peak.mw_g_mol, peak.mw_g_mol_sd, 1e-3),
        "Mw/Mn": number(peak.dispersity),
        "Protein (kg/mol)": number(peak.protein_mass_g_mol, peak.protein_mass_g_mol_sd, 1e-3),
        "Modifier (%)": number(peak.modifier_fraction, peak.modifier_fraction_sd, 100, 3),
        "Rg (nm)": number(peak.rg_nm, peak.rg_nm_sd, digits=3),
        "Mass (µg)": number(peak.mass_ug, peak.mass_ug_sd),
        "Share (%)": number(peak.mass_fraction, scale=100, digits=3),
        "dn/dc (mL/g)": number(peak.dndc_measured_ml_g, peak.dndc_measured_ml_g_sd),
        "Spectral purity": _PURITY[peak.purity][0],
    }


def _readouts(peak: Peak) -> dict[str, Readout]:
    cells = _cells(peak)
    note = f"peak {peak.peak_id}, {peak.grade}{', ⚠ flagged' if _is_doubtful(peak) else ''}"

    def measured(heading: str, unit: str) -> Readout:
        value, _, sd = cells[heading].partition(" ± ")
        return Readout(value=value, unit=f"± {sd} {unit}" if sd else unit, note=value and note)

    verdict, tone = _PURITY[peak.purity]
    return {
        "Molar mass, Mw": measured("Mw (kg/mol)", "kg/mol"),
        "dn/dc": measured("dn/dc (mL/g)", "mL/g"),
        "Spectral purity": Readout(value=verdict, tone=tone, note=verdict and note),
        "Eluted mass": measured("Mass (µg)", "µg"),
    }


def _facts(peak: Peak) -> dict[str, dict[str, str | None]]:
    parts, match = named_components(peak), peak.match_factor
    is_resolved = len(parts) > 1 or any(part.name for _, part in parts)
    return {
        "Molar mass and size": _mass_facts(peak),
        "Amount": _amount_facts(peak),
        "Conjugate": _conjugate_facts(peak),
        "Spectral purity": {
            "Verdict": _PURITY[peak.purity][0],
            "Purity angle": degrees(peak.purity_angle_deg),
            "Threshold": degrees(peak.purity_threshold_deg),
            "Match factor": None if match is None else f"{match:.1f} of 1000",
        },
        **{name: _component_facts(part) for name, part in parts if is_resolved},
    }


def _mass_facts(peak: Peak) -> dict[str, str | None]:
    degree = "" if peak.fit_degree is None else f", degree {peak.fit_degree}"
    return {
        "Mw": kg_mol(peak.mw_g_mol, peak.mw_g_mol_sd),
        "Mn": kg_mol(peak.mn_g_mol, peak.mn_g_mol_sd),
        "Mz": kg_mol(peak.mz_g_mol, peak.mz_g_mol_sd),
        "Mp": kg_mol(peak.mp_g_mol),
        "Rg, z-average": with_unit(number(peak.rg_nm, peak.rg_nm_sd, digits=3), "nm"),
        "Sphere diameter": with_unit(number(peak.diameter_nm, digits=3), "nm"),
        "Slope of Rg on M": number(peak.conformation_slope, peak.conformation_slope_sd, digits=2),
        "Fit": peak.fit and f"{fit_name(peak)}{degree}",
        "Angles left out": ", ".join(f"{angle:g}°" for angle in peak.excluded_angles_deg),
    }


def _amount_facts(peak: Peak) -> dict[str, str | None]:
    dndc = number(peak.dndc_measured_ml_g, peak.dndc_measured_ml_g_sd)
    return {
        "Limits": f"{minutes(peak.start_s)}–{minutes(peak.end_s)} min",
        "Limits in seconds": f"{peak.start_s:.1f}–{peak.end_s:.1f}",
        "Eluted mass": with_unit(number(peak.mass_ug, peak.mass_ug_sd), "µg"),
        "Concentration from": _CONCENTRATION_SOURCES[peak.concentration_source],
        "Run's recovery": percent(peak.recovery),
        "Run's aggregates": percent(peak.aggregate_fraction),
        "Measured dn/dc": with_unit(dndc, "mL/g"),
        "dn/dc by injected mass": with_unit(number(peak.dndc_by_injected_mass_ml_g), "mL/g"),
        "dn/dc by molar mass": with_unit(number(peak.dndc_by_molar_mass_ml_g), "mL/g"),
        "UV area": with_unit(number(peak.uv_area_au_ml, scale=1e3), "mAU mL"),
        "Measured extinction": with_unit(number(peak.extinction_measured_ml_mg_cm), "mL/(mg cm)"),
    }


def _conjugate_facts(peak: Peak) -> dict[str, str | None]:
    state = peak.association_state
    return {
        "Conjugate": kg_mol(peak.conjugate_mass_g_mol, peak.conjugate_mass_g_mol_sd),
        "Protein, from LS": kg_mol(peak.protein_mass_g_mol, peak.protein_mass_g_mol_sd),
        "Association state": None if state is None else str(state),
        "Modifier, by weight": percent(peak.modifier_fraction, peak.modifier_fraction_sd),
        "Modifier units": number(peak.modifier_units, digits=3),
        "By UV, RI (eq. 19)": kg_mol(peak.conjugate_mass_eq19_g_mol),
        "By LS, RI (eq. 20)": kg_mol(peak.conjugate_mass_eq20_g_mol),
        "By dn/dc (eq. 21)": kg_mol(peak.conjugate_mass_eq21_g_mol),
    }


def _component_facts(part: Component) -> dict[str, str | None]:
    apexes = [minutes(time_s) for time_s in (part.apex_low_s, part.apex_high_s) if time_s]
    areas = [number(area, digits=3) for area in (part.area_low_mau_s, part.area_high_mau_s)]
    return {
        "Apex": f"{minutes(part.apex_s)} min",
        "Apex, 90% range": with_unit("–".join(apexes), "min"),
        "Area": with_unit(number(part.area_mau_s, digits=3), "mAU s"),
        "Area, 90% range": with_unit("–".join(filter(None, areas)), "mAU s"),
        "Mw": kg_mol(part.mw_g_mol, part.mw_g_mol_sd),
        "Eluted mass": with_unit(number(part.mass_ug, digits=3), "µg"),
        "⚠ Flags": ", ".join(_flag(flag).name for flag in part.flags),
    }
