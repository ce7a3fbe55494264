"""Peaks and runs as text."""

from collections.abc import Callable, Iterable, Sequence

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from peakwire.processing.results import FLAGS, Peak, RunResult

UNLIMITED_WIDTH = 200

_COLUMNS: dict[str, tuple[Callable[[Peak], object], str]] = {
    "Peak": (lambda peak: peak.peak_id, ""),
    "Apex\ns": (lambda peak: peak.apex_s, ".1f"),
    "Limits\ns": (lambda peak: f"{peak.start_s:.0f}-{peak.end_s:.0f}", ""),
    "Mw\ng/mol": (lambda peak: peak.mw_g_mol, ",.0f"),
    "Mn\ng/mol": (lambda peak: peak.mn_g_mol, ",.0f"),
    "Protein\ng/mol": (lambda peak: peak.protein_mass_g_mol, ",.0f"),
    "Conjugate\ng/mol": (lambda peak: peak.conjugate_mass_g_mol, ",.0f"),
    "Rg\nnm": (lambda peak: peak.rg_nm, ".1f"),
    "Mass\nµg": (lambda peak: peak.mass_ug, ".4g"),
    "dn/dc\nmL/g": (lambda peak: peak.dndc_measured_ml_g, ".4f"),
    "Purity": (lambda peak: peak.purity and peak.purity.replace("_", " "), ""),
    "Components\napex, s": (
        lambda peak: (
            " ".join(f"{part.apex_s:.1f}" for part in peak.components)
            if len(peak.components) > 1
            else None
        ),
        "",
    ),
}


def plain(text: str, style: str = "") -> Text:
    """Users' text with no markup and no control characters."""
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style=style)


def new_console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = UNLIMITED_WIDTH
    return console


def text_table(titles: Iterable[str], rows: Iterable[Iterable[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in titles:
        table.add_column(plain(title), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    return table


def peak_table(peaks: Sequence[Peak]) -> Table:
    """The columns that some peak has a value for."""
    columns = {
        title: column
        for title, column in _COLUMNS.items()
        if any(column[0](peak) is not None for peak in peaks)
    }
    cells = ([(value_of(peak), spec) for value_of, spec in columns.values()] for peak in peaks)
    rows = (["" if value is None else format(value, spec) for value, spec in row] for row in cells)
    return text_table(columns, rows)


def peak_line(peak: Peak) -> str:
    parts = []
    for title, (value_of, spec) in list(_COLUMNS.items())[1:]:
        name, _, unit = title.partition("\n")
        if (value := value_of(peak)) is not None:
            parts.append(f"{name} {format(value, spec)} {unit}".strip())
    flags = f" ({', '.join(peak.flags)})" if peak.flags else ""
    return f"Peak {peak.peak_id}, {peak.grade}: {', '.join(parts)}{flags}"


def run_summary(run: RunResult) -> RenderableType:
    samples = [peak for peak in run.peaks if peak.kind == "sample"]
    others = [f"{peak.apex_s:.0f}" for peak in run.peaks if peak.kind != "sample"]
    parts: list[RenderableType] = [plain(f"Run {run.run_id}: {run.outcome}", "bold")]
    parts.append(peak_table(samples) if samples else plain("No sample peak."))
    if others:
        parts.append(plain(f"System peaks at {', '.join(others)} s.", "dim"))
    for flag in dict.fromkeys(flag for peak in samples for flag in peak.flags):
        ids = ", ".join(str(peak.peak_id) for peak in samples if flag in peak.flags)
        parts.append(plain(f"Peak {ids}: {flag}. {FLAGS.get(flag, '')}", "yellow"))
    parts.extend(plain(f"Warning: {warning}", "yellow") for warning in run.warnings)
    return Group(*parts)


def print_run(run: RunResult) -> None:
    new_console().print(run_summary(run), "")
