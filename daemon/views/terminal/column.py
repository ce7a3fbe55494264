"""A column's curve and the curves of external standards, as text, data and charts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table

from peakwire.daemon.offline.column import Outcome
from peakwire.daemon.views.terminal.tables import plain
from peakwire.processing.column.curve import DEFAULT_ERROR_PERCENT, Curve
from peakwire.processing.column.masses import partition_coefficient
from peakwire.processing.peaks.amounts import AmountFit
from peakwire.processing.peaks.settings import NamedPeak


def curve_facts(outcome: Outcome) -> dict[str, Any]:
    calibration, curve = outcome.calibration, Curve(outcome.calibration)
    standards = [
        {
            **fit.standard.model_dump(),
            "partition_coefficient": partition_coefficient(fit.standard.volume_ml, calibration),
            "residual_percent": fit.residual_percent,
            "left_out_percent": fit.left_out_percent,
        }
        for fit in curve.standard_fits()
    ]
    return {
        "degree": curve.degree,
        "coefficients": curve.polynomial.convert().coef.tolist(),
        "range_ml": curve.range_ml,
        "standards": [{k: v for k, v in row.items() if v is not None} for row in standards],
        "warnings": outcome.warnings,
    }


def curve_summary(outcome: Outcome) -> RenderableType:
    facts, calibration = curve_facts(outcome), outcome.calibration
    unit = "min" if calibration.assumed_flow_ml_min else "mL"
    columns = {
        "name": ("Standard", ""),
        "volume_ml": (f"Apex\n{unit}", ".3f"),
        "partition_coefficient": ("Kav", ".3f"),
        "mass_g_mol": ("Mass\ng/mol", ",.0f"),
        "residual_percent": ("Residual\n%", "+.1f"),
        "left_out_percent": ("Error when\nleft out, %", "+.1f"),
    }
    lines = [
        f"log10 M = {_polynomial(facts['coefficients'], 'V', '.8g')}",
        f"from {facts['range_ml'][0]:.3f} to {facts['range_ml'][1]:.3f} {unit}",
    ]
    lines += [f"Void: {calibration.void_ml:.3f} {unit}"] if calibration.void_ml else []
    if marker := calibration.marker:
        lines.append(f"Flow marker: {marker.volume_ml:.3f} {unit}")
    if "left_out_percent" in facts["standards"][0]:
        lines.append("The errors when left out enter the interval of every column mass.")
    else:
        lines.append(
            f"Too few standards to test the curve. Its error is set to {DEFAULT_ERROR_PERCENT:g}%."
        )
    warnings = [plain(f"Warning: {warning}", "yellow") for warning in outcome.warnings]
    return Group(_table(columns, facts["standards"]), *map(plain, lines), *warnings)


def amount_facts(peak: NamedPeak) -> dict[str, Any]:
    assert peak.curve
    fit = AmountFit(peak.curve)
    standards = []
    for standard in peak.curve.standards:
        row = standard.model_dump()
        if (found := fit.amount(standard.area)) is not None:
            row["found"] = found.value
            if standard.amount:
                row["residual_percent"] = 100 * (found.value / standard.amount - 1)
        standards.append(row)
    facts = peak.model_dump(include={"name", "start_s", "end_s"}) | peak.curve.model_dump()
    facts |= {"coefficients": fit.coefficients, "r_squared": fit.r_squared, "standards": standards}
    return {key: value for key, value in facts.items() if value is not None}


def amount_summary(peak: NamedPeak, files: Sequence[Path]) -> RenderableType:
    facts = amount_facts(peak)
    columns = {
        "file": ("Run", ""),
        "amount": (f"Amount\n{facts['unit']}", "g"),
        "area": ("Area", ".6g"),
        "found": (f"Found\n{facts['unit']}", ".5g"),
        "residual_percent": ("Residual\n%", "+.2f"),
    }
    rows = [row | {"file": path.name} for row, path in zip(facts["standards"], files, strict=True)]
    equation = f"area = {_polynomial(facts['coefficients'], 'x', '.6g')}"
    equation += f", R² = {facts['r_squared']:.5f}" if "r_squared" in facts else ""
    title = f"{peak.name}: {peak.start_s:g}-{peak.end_s:g} s in {facts['channel']}"
    return Group(plain(title, "bold"), plain(equation), _table(columns, rows))


def _polynomial(coefficients: Sequence[float], variable: str, spec: str) -> str:
    powers = ["", f" {variable}", *(f" {variable}^{n}" for n in range(2, len(coefficients)))]
    terms = [f"{c:{spec}}{power}" for c, power in zip(coefficients, powers, strict=True) if c]
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _table(columns: dict[str, tuple[str, str]], rows: Sequence[dict[str, Any]]) -> Table:
    shown = {k: c for k, c in columns.items() if any(row.get(k, "") != "" for row in rows)}
    heads = [Column(plain(t), justify="right" if spec else "left") for t, spec in shown.values()]
    table = Table(*heads, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        cells = [format(row[key], spec) if key in row else "" for key, (_, spec) in shown.items()]
        table.add_row(*map(plain, cells))
    return table
