"""A calibration as text."""

import math

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table

from peakwire.daemon.offline.calibration.procedures import Outcome
from peakwire.daemon.views.terminal.tables import peak_table, plain
from peakwire.processing.calibration.settings import Measured, StandardUsed


def summary(outcome: Outcome) -> RenderableType:
    findings = outcome.findings
    parts: list[RenderableType] = [plain(_described(used), "bold") for used in findings.standards]
    table = Table("Setting", "Value", "± sd", box=box.SIMPLE_HEAD, pad_edge=False)
    for measured in findings.values:
        angle = "" if measured.angle_deg is None else f" at {measured.angle_deg:g}°"
        sd = f"{measured.value_sd:.2g}" if measured.value_sd else "reference"
        table.add_row(f"{measured.key}{angle}", _rounded(measured), sd)
    parts.append(table)
    if outcome.peaks:
        parts += [plain("The standard, with these values:"), peak_table(outcome.peaks), ""]
    parts += [plain(f"Warning: {warning}", "yellow") for warning in findings.warnings]
    return Group(*parts)


def _rounded(measured: Measured) -> str:
    """To the second digit of its uncertainty."""
    if not (measured.value and measured.value_sd):
        return f"{measured.value:g}"
    exponents = [math.floor(math.log10(abs(x))) for x in (measured.value, measured.value_sd)]
    digits = min(max(exponents[0] - exponents[1] + 2, 1), 6)
    return f"{measured.value:#.{digits}g}".rstrip(".")


def _described(used: StandardUsed) -> str:
    parts = [f"Standard: {used.name or 'unnamed'}"]
    if used.molar_mass_g_mol:
        parts.append(f"{used.molar_mass_g_mol:,.0f} g/mol")
    if used.rg_nm is not None:
        parts.append(f"Rg {used.rg_nm:.1f} nm")
    if used.start_s is not None:
        parts.append(f"{used.start_s:.0f}-{used.end_s:.0f} s")
    if fraction := used.height_fraction:
        parts.append("the whole peak" if fraction == 1 else f"the top {fraction:.0%} of the peak")
    return ", ".join(parts)
