"""Peaks and runs as text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from io import StringIO
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table as RichTable
from rich.text import Text

from peakwire.daemon.offline.analysis import sample_peaks
from peakwire.daemon.views.chart import Table
from peakwire.daemon.views.fields import MASS_COLUMNS, MINUTES, Axis, facts, legend, peak_tables
from peakwire.daemon.views.numbers import local_time, printable
from peakwire.daemon.views.peak import flag_name, flag_notes, run_facts
from peakwire.processing.results import Peak, RunResult

if TYPE_CHECKING:
    from peakwire.daemon.offline.index import Row

UNLIMITED_WIDTH = 200


def plain(text: str, style: str = "") -> Text:
    """Users' text with no markup and no control characters."""
    return Text("\n".join(map(printable, text.split("\n"))), style=style)


def new_console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = UNLIMITED_WIDTH
    return console


def text_table(
    titles: Iterable[str], rows: Iterable[Iterable[str]], text_columns: int = 0
) -> RichTable:
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(titles):
        is_words = place < text_columns
        table.add_column(plain(title), justify="left" if is_words else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    return table


@dataclass(frozen=True)
class TitledTable:
    """Columns that the terminal has no room for go to a further table, so no number is cut."""

    table: Table

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        table = self.table
        titles = [one.replace(" (", "\n", 1)[:-1] if " (" in one else one for one in table.headings]
        columns = [
            [title, *(row[place] for row in table.rows)] for place, title in enumerate(titles)
        ]
        widths = [
            2 + max(len(line) for text in one for line in text.split("\n")) for one in columns
        ]
        labels = list(range(table.text_columns))
        groups = [list(labels)]
        for place in range(len(labels), len(columns)):
            is_full = sum(widths[one] for one in (*groups[-1], place)) - 2 > options.max_width
            if is_full and groups[-1] != labels:
                groups.append(list(labels))
            groups[-1].append(place)
        yield from ("", plain(table.title, "bold"))
        for group in groups:
            head, *rows = zip(*(columns[place] for place in group), strict=True)
            yield text_table(head, rows, len(labels))
        if table.note:
            yield plain(table.note)


def peak_table(peaks: Sequence[Peak]) -> RenderableType:
    """The first of a run's tables: its masses, where it has any."""
    return Group(*map(TitledTable, peak_tables([peak.to_dict() for peak in peaks])[:1]))


def peak_line(peak: Peak) -> str:
    values = peak.to_dict()
    has_mass = any(name in values for name in MASS_COLUMNS if name != "purity")
    names = ("apex_s", *(() if has_mass else ("height", "area")), *MASS_COLUMNS)
    parts = [f"{label} {text}" for label, text in facts(values, names).items() if text]
    flags = f" ({', '.join(map(flag_name, peak.flags))})" if peak.flags else ""
    name = f"Peak {peak.peak_number or peak.peak_id}" if peak.kind == "sample" else "System peak"
    return f"{', '.join(filter(None, (name, peak.name, peak.grade)))}: {', '.join(parts)}{flags}"


def run_summary(run: RunResult, axis: Axis = MINUTES) -> RenderableType:
    samples = sample_peaks(run.peaks)
    peaks = [peak.to_dict() for peak in samples]
    tables, (doubts, remarks) = peak_tables(peaks, axis), flag_notes(peaks)
    injected = f", injected {local_time(run.injected_ts)}" if run.injected_ts else ""
    lines = [(f"{label}: {text}", "") for label, text in run_facts(run, axis).items()]
    for place, peak in enumerate(samples, 1):
        parts = [f"{c.name or 'one'} at {axis.text(c.apex_s)} {axis.unit}" for c in peak.components]
        if len(parts) > 1 or any(part.name for part in peak.components):
            lines.append((f"Components of peak {place}: {', '.join(parts)}.", ""))
    lines += [
        (f"Check passed. {c.message}", "green")
        if c.passed
        else (f"Check FAILED. {c.message}", "red")
        for c in run.checks
    ]
    lines += [(text, "yellow") for text in (*doubts, *(f"Warning: {w}" for w in run.warnings))]
    lines += [(text, "dim") for text in (*remarks, legend(tables)) if text]
    return Group(
        plain(f"Run {run.run_id}: {run.outcome}{injected}", "bold"),
        *([*map(TitledTable, tables), ""] if tables else [plain("No sample peak.")]),
        *(plain(*line) for line in lines),
    )


def run_text(run: RunResult) -> str:
    console = Console(
        file=StringIO(), width=UNLIMITED_WIDTH, force_jupyter=False, color_system=None
    )
    with console.capture() as captured:
        console.print(run_summary(run))
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def print_run(run: RunResult, axis: Axis = MINUTES) -> None:
    new_console().print(run_summary(run, axis), "")


def print_sequence(rows: "Sequence[Row]", as_one: bool) -> None:
    from peakwire.daemon.views.sequence import replicate_tables, substances_table, summary_table

    tables = [summary_table(rows), substances_table(rows), *replicate_tables(rows, as_one)]
    filled = [TitledTable(table) for table in tables if table.rows]
    new_console().print(Group(*filled, "", plain(legend(tables), "dim")))
