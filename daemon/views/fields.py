"""How each field of a peak or a run is shown: one table for the terminal, pages and reports."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from peakwire.daemon.views.chart import Table, filled_table
from peakwire.daemon.views.numbers import number, unit_name, with_unit
from peakwire.processing.detectors import DETECTORS
from peakwire.processing.units import G_PER_KG, MAU_PER_AU, S_PER_MIN

Values = Mapping[str, Any]
"""A peak or a run, as `to_dict` gives it."""
IN_DOUBT = "⚠"
_OWN_UNIT = "{unit}"
_SHOWN_SCALED = {next(iter(kind.units)): kind for kind in DETECTORS.values() if kind.units}
"""Such as RIU, which is shown as µRIU."""
_WORDS = {
    "no_impurity_detected": "No impurity detected",
    **{"impure": "Impure", "unknown": "Unknown", "ri": "RI", "uv": "UV", "uv_ri": "UV and RI"},
}


@dataclass(frozen=True)
class Axis:
    """What elution is shown against."""

    title: str = "Time (min)"
    unit: str = "min"
    per_second: float = 1 / S_PER_MIN

    @classmethod
    def of(cls, volume_axis: bool, flow_ml_min: float | None) -> Self:
        if volume_axis and flow_ml_min:
            return cls("Elution volume (mL)", "mL", flow_ml_min / S_PER_MIN)
        return cls()

    def text(self, time_s: float) -> str:
        return f"{time_s * self.per_second:.2f}"


MINUTES = Axis()


@dataclass(frozen=True)
class Field:
    label: str
    unit: str = ""
    factor: float = 1.0
    digits: int = 4
    decimals: int | None = None
    """In place of `digits`, for times and shares."""

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def number(self, value: float | None, interval: float | None = None) -> str:
        if value is not None and self.decimals is not None and not interval:
            return f"{value * self.factor:,.{self.decimals}f}"
        return number(value, interval, self.factor, self.digits)


def _mass(label: str) -> Field:
    return Field(label, "kg/mol", 1 / G_PER_KG)


def _time(label: str, decimals: int = 2) -> Field:
    return Field(label, MINUTES.unit, MINUTES.per_second, decimals=decimals)


FIELDS: dict[str, Field] = {
    "name": Field("Name"),
    "start_s": _time("From"),
    "apex_s": _time("Apex"),
    "end_s": _time("To"),
    "apex_ml": Field("Elution volume", "mL", decimals=2),
    "channel": Field("Channel"),
    "height": Field("Height", _OWN_UNIT),
    "area": Field("Area", f"{_OWN_UNIT} s", digits=5),
    "area_percent": Field("Area", "%", decimals=2),
    "width_half_s": _time("Width", 3),
    "plates": Field("Plates", decimals=0),
    "tailing": Field("Tailing", decimals=2),
    "asymmetry": Field("Asymmetry", decimals=2),
    "resolution": Field("Resolution", decimals=2),
    "signal_to_noise": Field("S/N", digits=2),
    "amount": Field("Amount", "{amount_unit}"),
    "mw_g_mol": _mass("Mw"),
    "mn_g_mol": _mass("Mn"),
    "mz_g_mol": _mass("Mz"),
    "mp_g_mol": _mass("Mp"),
    "dispersity": Field("Mw/Mn", decimals=3),
    "rg_nm": Field("Rg", "nm", digits=3),
    "diameter_nm": Field("Sphere diameter", "nm", digits=3),
    "conformation_slope": Field("Slope of Rg on M", decimals=2),
    "column_mw_g_mol": _mass("Column Mw"),
    "column_mn_g_mol": _mass("Column Mn"),
    "column_mz_g_mol": _mass("Column Mz"),
    "column_mp_g_mol": _mass("Column Mp"),
    "column_dispersity": Field("Column Mw/Mn", decimals=3),
    "column_outside_percent": Field("Beyond the calibration", "%", decimals=1),
    "partition_coefficient": Field("Kav", decimals=3),
    "ls_to_column_ratio": Field("LS / column", decimals=2),
    "mass_ug": Field("Mass", "µg"),
    "mass_fraction": Field("Share", "%", 100, decimals=1),
    "concentration_source": Field("Concentration from"),
    "recovery": Field("Recovery", "%", 100, decimals=1),
    "aggregate_fraction": Field("Aggregates", "%", 100, digits=3),
    "dndc_measured_ml_g": Field("Measured dn/dc", "mL/g"),
    "dndc_by_injected_mass_ml_g": Field("dn/dc by injected mass", "mL/g"),
    "dndc_by_molar_mass_ml_g": Field("dn/dc by molar mass", "mL/g"),
    "uv_area_au_ml": Field("UV area", "mAU mL", MAU_PER_AU),
    "extinction_measured_ml_mg_cm": Field("Measured extinction", "mL/(mg cm)"),
    "conjugate_mass_g_mol": _mass("Conjugate"),
    "protein_mass_g_mol": _mass("Protein"),
    "association_state": Field("Association state", decimals=0),
    "modifier_fraction": Field("Modifier", "%", 100, digits=3),
    "modifier_units": Field("Modifier units", digits=3),
    "conjugate_mass_eq19_g_mol": _mass("By UV, RI and sequence"),
    "conjugate_mass_eq20_g_mol": _mass("By LS, RI and protein mass"),
    "conjugate_mass_eq21_g_mol": _mass("By LS and its own dn/dc"),
    "purity": Field("Spectral purity"),
    "purity_angle_deg": Field("Purity angle", "°", decimals=3),
    "purity_threshold_deg": Field("Threshold", "°", decimals=3),
    "match_factor": Field("Match factor", "of 1000", decimals=1),
    "components": Field("Components"),
    "hmw_percent": Field("High molecular weight", "%", decimals=2),
    "main_percent": Field("Main peak", "%", decimals=2),
    "lmw_percent": Field("Low molecular weight", "%", decimals=2),
}
MASS_COLUMNS = (
    *("mw_g_mol", "mn_g_mol", "dispersity", "protein_mass_g_mol", "modifier_fraction", "rg_nm"),
    *("column_mw_g_mol", "column_mn_g_mol", "column_dispersity", "ls_to_column_ratio"),
    *("mass_ug", "mass_fraction", "amount", "dndc_measured_ml_g", "purity"),
)
SHAPE_COLUMNS = (
    *("height", "area", "area_percent", "width_half_s", "plates", "tailing"),
    *("asymmetry", "resolution", "signal_to_noise"),
)


def field_of(name: str, values: Iterable[Values] = (), axis: Axis = MINUTES) -> Field:
    """With the unit that these peaks have, and times on `axis`."""
    field = FIELDS.get(name) or Field(name.replace("_", " ").capitalize())
    if field.unit == MINUTES.unit:
        return replace(field, unit=axis.unit, factor=axis.per_second)
    if "{" not in field.unit:
        return field
    key, _, rest = field.unit[1:].partition("}")
    units = {one.get(key) or "" for one in values if name in one}
    unit = units.pop() if len(units) == 1 else ""
    if kind := _SHOWN_SCALED.get(unit) if key == "unit" else None:
        return replace(field, unit=kind.display_unit + rest, factor=kind.display_factor)
    return replace(field, unit=unit and unit_name(unit) + rest)


def cell(values: Values, name: str, axis: Axis = MINUTES, unit: bool = False) -> str:
    """The value with its 95% interval, marked if it is in doubt; empty if there is none."""
    value, interval = values.get(name), values.get(f"{name}_u95")
    if value is None or isinstance(value, str):
        return _WORDS.get(value, value) if value and name != "name" else value or ""
    field = field_of(name, [values], axis)
    is_limit = value == 0 and interval
    text = (
        f"< {number(interval, None, field.factor, 2)}"
        if is_limit
        else field.number(value, interval)
    )
    if unit and field.unit:
        text = f"{text}°" if field.unit == "°" else with_unit(text, field.unit)
    return f"{text} {IN_DOUBT}" if name in values.get("doubtful", ()) else text


def cells(
    values: Values, names: Iterable[str], among: Sequence[Values], axis: Axis
) -> dict[str, str]:
    """By heading. Where the unit differs `among` the table's peaks, each cell names its own."""
    fields = {name: field_of(name, among, axis) for name in names}
    return {
        field.heading: cell(values, name, axis, not field.unit) for name, field in fields.items()
    }


def facts(values: Values, names: Iterable[str], axis: Axis = MINUTES) -> dict[str, str]:
    return {FIELDS[name].label: cell(values, name, axis, unit=True) for name in names}


def peak_tables(peaks: Sequence[Values], axis: Axis = MINUTES) -> list[Table]:
    """Of a run's sample peaks, with only the columns that its detectors give."""
    tables = []
    channel = next((f" in {peak['channel']}" for peak in peaks if "channel" in peak), "")
    known = {name for peak in peaks for name in MASS_COLUMNS if name in peak}
    first = "Purity" if known == {"purity"} else "Masses and amounts"
    groups = {first: ["apex_s", *MASS_COLUMNS]} if known else {}
    groups[f"Areas and shapes{channel}"] = ["start_s", "apex_s", "end_s", *SHAPE_COLUMNS]
    for title, names in groups.items() if peaks else ():
        rows = [
            {"Peak": str(place), **cells(peak, ("name", *names), peaks, axis)}
            for place, peak in enumerate(peaks, 1)
        ]
        tables.append(filled_table(title, rows, ("Peak", "Name")))
    return tables


def legend(tables: Iterable[Table]) -> str:
    """What the signs in these tables mean."""
    text = " ".join(text for table in tables for row in table.rows for text in row)
    meanings = {
        "±": "± is half the 95% interval, from noise, baseline, limits, calibration and constants.",
        IN_DOUBT: f"{IN_DOUBT} marks a value in doubt.",
    }
    return " ".join(words for sign, words in meanings.items() if sign in text)
