"""A peak's row in the table, its large readouts and its details; and what is said of all peaks."""

from collections.abc import Iterable, Mapping, Sequence

from peakwire.daemon.offline.analysis import peak_size as peak_size
from peakwire.daemon.offline.analysis import sample_peaks
from peakwire.daemon.views.chart import Details, Tone, sections
from peakwire.daemon.views.fields import (
    FIELDS,
    IN_DOUBT,
    MASS_COLUMNS,
    MINUTES,
    SHAPE_COLUMNS,
    Axis,
    Values,
    cell,
    cells,
    facts,
    field_of,
)
from peakwire.daemon.views.numbers import kg_mol, number, with_unit
from peakwire.daemon.views.peak_charts import fit_name, named_components, peak_charts
from peakwire.processing.models import Result
from peakwire.processing.results import FLAGS, Peak, RunResult, Slices
from peakwire.processing.spectral.results import Component

MOST_FLAGS = 32
SHAPE_TITLE = "Elution and shape"
_PURITY: dict[str | None, tuple[str, Tone]] = {
    "no_impurity_detected": ("✓", "good"),
    "impure": ("⚠", "warn"),
    "unknown": ("?", "soft"),
    None: ("", "soft"),
}
_REMARKS = {
    *("aggregate", "free_modifier", "solvent_peak", "injection_artefact", "angles_excluded"),
    *("rg_below_limit", "rg_needs_angles", "no_light_scattering", "no_concentration"),
    *("dndc_from_injected_mass", "spectra_too_weak"),
}
"""Flags that cast no doubt on a number. As warnings they would bury those that do."""
_SPELLINGS = {
    "rg": "Rg",
    "dndc": "dn/dc",
    "coelution": "co-elution",
    "ls": "LS",
    "uv": "UV",
    "ri": "RI",
}
_SECTIONS = {
    "Molar mass and size": (
        *("mw_g_mol", "mn_g_mol", "mz_g_mol", "mp_g_mol", "dispersity", "rg_nm", "diameter_nm"),
        "conformation_slope",
    ),
    "By the column's calibration": (
        *(name for name in FIELDS if name.startswith("column_")),
        *("partition_coefficient", "ls_to_column_ratio"),
    ),
    "Amount": (
        *("mass_ug", "mass_fraction", "amount", "concentration_source", "recovery"),
        *("aggregate_fraction", "dndc_measured_ml_g", "dndc_by_injected_mass_ml_g"),
        *("dndc_by_molar_mass_ml_g", "extinction_measured_ml_mg_cm"),
    ),
    "Conjugate": (
        *("conjugate_mass_g_mol", "protein_mass_g_mol", "association_state", "modifier_fraction"),
        *("modifier_units", *(f"conjugate_mass_eq{n}_g_mol" for n in (19, 20, 21))),
    ),
    SHAPE_TITLE: (
        *("apex_ml", "channel", "height", "area", "width_half_s", "plates", "tailing"),
        *("asymmetry", "resolution", "signal_to_noise"),
    ),
    "Spectral purity": ("purity", "purity_angle_deg", "purity_threshold_deg", "match_factor"),
}
_READOUTS = {
    "Molar mass, Mw": "mw_g_mol",
    "Column Mw": "column_mw_g_mol",
    "dn/dc": "dndc_measured_ml_g",
    "Spectral purity": "purity",
    "Eluted mass": "mass_ug",
    "Area share": "area_percent",
    "Apex": "apex_s",
    "Plates": "plates",
}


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
    peak_number: int | None
    label: str
    """Its number and name; empty for a system peak."""
    grade: str
    kind: str
    start_s: float
    apex_s: float
    end_s: float
    size: float
    """Largest for a run's main peak."""
    flags: list[Flag]
    doubtful: list[str]
    """The labels of the values in doubt. Their text is marked too."""
    cells: dict[str, str]
    """The text under every heading of the table of masses; empty where there is none."""
    shape_cells: dict[str, str]
    """The same for the table of areas and shapes."""
    readouts: dict[str, Readout]


def peak_view(peak: Peak, slices: Slices | None = None, axis: Axis = MINUTES) -> PeakView:
    """A polymer's `slices` add the plot of Rg against its molar mass."""
    values = peak.to_dict()
    name = f"Peak {peak.peak_number or peak.peak_id}" if peak.kind == "sample" else "System peak"
    name += f", {peak.name}," if peak.name else ""
    return PeakView(
        **peak.model_dump(
            include={"peak_id", "peak_number", "grade", "kind", "start_s", "apex_s", "end_s"}
        ),
        title=f"{name} at {axis.text(peak.apex_s)} {axis.unit}"
        + ", provisional" * (peak.grade == "provisional"),
        label=f"{peak.peak_number or peak.peak_id} {peak.name or ''}".strip()
        * (peak.kind == "sample"),
        size=peak_size(peak),
        flags=[_flag(flag, values) for flag in peak.flags[:MOST_FLAGS]],
        doubtful=_in_doubt(values),
        cells=cells(values, ("name", "apex_s", *MASS_COLUMNS), [values], axis),
        shape_cells=cells(values, ("name", "apex_s", *SHAPE_COLUMNS), [values], axis),
        readouts=_readouts(peak, values, axis),
        sections=sections(_facts(peak, values, axis)),
        charts=peak_charts(peak, slices),
    )


def main_peak_text(peaks: Iterable[Peak]) -> str:
    """The largest sample peak in a few words."""
    main = max(sample_peaks(peaks), key=peak_size, default=None)
    return peak_text(main.to_dict()) if main else ""


def peak_text(peak: Values, axis: Axis = MINUTES) -> str:
    column = cell(peak, "column_mw_g_mol", unit=True)
    mass = cell(peak, "mw_g_mol", unit=True) or (column and f"{column} by the column")
    text = f"{mass} at {axis.text(peak['apex_s'])} {axis.unit}".strip()
    return f"{text}, provisional" if peak.get("grade") == "provisional" else text


def run_facts(run: RunResult, axis: Axis = MINUTES) -> dict[str, str]:
    """What holds for the run as a whole."""
    samples = sample_peaks(run.peaks)
    main = max(samples, key=lambda p: (p.peak_id == run.main_peak_id, peak_size(p)), default=None)
    shown: dict[str, str] = {}
    if main:
        values, fields = main.to_dict(), run.to_dict()
        shown["Main peak"] = f"{peak_text(values, axis)} (peak {samples.index(main) + 1})"
        names = {"hmw_percent": "HMW", "main_percent": "main", "lmw_percent": "LMW"}
        shares = (with_unit(cell(fields, name, unit=True), word) for name, word in names.items())
        shown["Shares by area"] = ", ".join(filter(None, shares)) if len(samples) > 1 else ""
        shown |= facts(values, ("aggregate_fraction", "recovery"))
    others = [axis.text(peak.apex_s) for peak in run.peaks if peak.kind != "sample"]
    shown["System peaks"] = with_unit(", ".join(others), axis.unit)
    shown["Too small to list"] = (
        f"{small} peak{'s' * (small > 1)}" if (small := run.small_peaks) else ""
    )
    return {label: text for label, text in shown.items() if text}


def flag_notes(peaks: Sequence[Values]) -> tuple[list[str], list[str]]:
    """Of a run's sample peaks: the warnings, and the remarks that cast no doubt."""
    numbers: dict[Flag, list[str]] = {}
    doubts: dict[str, list[str]] = {}
    for place, peak in enumerate(peaks, 1):
        for flag in peak.get("flags", ())[:MOST_FLAGS]:
            numbers.setdefault(_flag(flag, peak), []).append(str(place))
        if labels := _in_doubt(peak):
            doubts.setdefault(", ".join(labels), []).append(str(place))

    def named(places: list[str]) -> str:
        return f"Peak{'s' * (len(places) > 1)} {', '.join(places)}"

    warnings = [f"{named(places)}, in doubt: {labels}." for labels, places in doubts.items()]
    remarks: list[str] = []
    for flag, places in numbers.items():
        (warnings if flag.warns else remarks).append(
            f"{named(places)}, {flag.name}: {flag.meaning}"
        )
    return warnings, remarks


def flag_name(flag: str) -> str:
    return " ".join(_SPELLINGS.get(word, word) for word in flag.split("_"))


def _flag(flag: str, peak: Values) -> Flag:
    meaning = FLAGS.get(flag, "This version of peakwire does not know this flag.")
    warns = flag not in FLAGS or (bool(peak.get("doubtful")) and flag not in _REMARKS)
    return Flag(name=flag_name(flag), meaning=meaning.replace("`", ""), warns=warns)


def _in_doubt(peak: Values) -> list[str]:
    names = (name for name in FIELDS if name in peak.get("doubtful", ()))
    return list(dict.fromkeys(FIELDS[name].label for name in names))


def _readouts(peak: Peak, values: Values, axis: Axis) -> dict[str, Readout]:
    note = f"peak {peak.peak_number or peak.peak_id}, {peak.grade}"

    def measured(name: str) -> Readout:
        text, unit = cell(values, name, axis), field_of(name, (), axis).unit
        value, _, interval = text.removesuffix(f" {IN_DOUBT}").partition(" ± ")
        is_doubtful = text.endswith(IN_DOUBT)
        return Readout(
            value=value,
            unit=f"± {interval} {unit}" if interval else unit,
            note=value and note + f", {IN_DOUBT} in doubt" * is_doubtful,
            tone="warn" if is_doubtful else "soft",
        )

    sign, tone = _PURITY[peak.purity]
    verdict = with_unit(sign, cell(values, "purity"))
    purity = Readout(value=verdict, tone=tone, note=verdict and note)
    return {
        title: purity if name == "purity" else measured(name) for title, name in _READOUTS.items()
    }


def _facts(peak: Peak, values: Values, axis: Axis) -> Mapping[str, Mapping[str, str]]:
    found = {title: facts(values, names, axis) for title, names in _SECTIONS.items()}
    degree = "" if peak.fit_degree is None else f", degree {peak.fit_degree}"
    found["Molar mass and size"] |= {
        "Fit": f"{fit_name(peak)}{degree}" if peak.fit and (peak.mw_g_mol or peak.rg_nm) else "",
        "Angles left out": ", ".join(f"{angle:g}°" for angle in peak.excluded_angles_deg),
    }
    limits = f"{axis.text(peak.start_s)}–{axis.text(peak.end_s)} {axis.unit}"
    limits += f" ({peak.start_s:.1f}–{peak.end_s:.1f} s)"
    found[SHAPE_TITLE] = {"Limits": limits, **found[SHAPE_TITLE]}
    parts = named_components(peak)
    if len(parts) > 1 or any(part.name for _, part in parts):
        found |= {name: _component_facts(part, axis) for name, part in parts}
    return found


def _component_facts(part: Component, axis: Axis) -> dict[str, str]:
    apexes = [axis.text(time_s) for time_s in (part.apex_low_s, part.apex_high_s) if time_s]
    areas = [number(area, digits=3) for area in (part.area_low_mau_s, part.area_high_mau_s)]
    return {
        "Apex": f"{axis.text(part.apex_s)} {axis.unit}",
        "Apex, 90% range": with_unit("–".join(apexes), axis.unit),
        "Area": with_unit(number(part.area_mau_s, digits=3), "mAU s"),
        "Area, 90% range": with_unit("–".join(filter(None, areas)), "mAU s"),
        "Mw": kg_mol(part.mw_g_mol),
        "Eluted mass": with_unit(number(part.mass_ug, digits=3), "µg"),
        "⚠ Flags": ", ".join(map(flag_name, part.flags)),
    }
