"""The result of a concentration series as text."""

from peakwire.daemon.views.terminal.tables import new_console, plain
from peakwire.processing.mass.batch.analysis import BatchResult
from peakwire.processing.mass.results import FLAGS

_QUANTITIES = (
    ("Mw", "mw_g_mol", ",.0f", "g/mol"),
    ("Rg", "rg_nm", ".1f", "nm"),
    ("Diameter", "diameter_nm", ".1f", "nm"),
    ("A2", "a2_mol_ml_g2", ".2e", "mol mL/g²"),
    ("dn/dc measured", "dndc_measured_ml_g", ".4f", "mL/g"),
    ("dn/dc used", "dndc_ml_g", ".4f", "mL/g"),
)


def batch_rows(result: BatchResult) -> list[tuple[str, str]]:
    """A name and a value for everything that the result holds."""
    fields = result.to_dict()
    rows = []
    for title, name, spec, unit in _QUANTITIES:
        numbers = [format(fields[key], spec) for key in (name, f"{name}_sd") if key in fields]
        if numbers:
            rows.append((title, f"{' ± '.join(numbers)} {unit}"))
    degree = "" if result.fit_degree is None else f", degree {result.fit_degree}"
    rows.append(("Fit", result.fit + degree))
    if result.excluded_angles_deg:
        angles = ", ".join(f"{angle:g}°" for angle in result.excluded_angles_deg)
        rows.append(("Angles left out", angles))
    return rows


def batch_notes(result: BatchResult) -> list[str]:
    flags = [f"{flag}. {FLAGS[flag]}" for flag in result.flags]
    return [*flags, *(f"Warning: {warning}" for warning in result.warnings)]


def print_batch(result: BatchResult) -> None:
    console = new_console()
    console.print(plain(result.name, "bold"))
    for title, value in batch_rows(result):
        console.print(plain(f"{title:<17}{value}"))
    for note in batch_notes(result):
        console.print(plain(note, "yellow"))
