"""The summary of many runs as CSV, or as a workbook with their replicates and checks."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from peakwire.daemon.offline.export.tables import write_table
from peakwire.daemon.offline.index import Row
from peakwire.daemon.offline.output import replacing, suffix_of
from peakwire.daemon.offline.summary import (
    COLUMNS,
    REPLICATE_COLUMNS,
    peak_records,
    replicate_records,
    replicates,
    run_record,
)

SUFFIXES = (".csv", ".xlsx")
_RUN_COLUMNS = (
    *("file", "run_id", "sample", "injected", "peaks", "hmw_percent", "main_percent"),
    *("lmw_percent", "checks", "outcome", "result", "edited", "edited_by", "edited_at", "reason"),
)
_CHECK_COLUMNS = ("file", "sample", "field", "peak", "channel", "min", "max", "value", "passed")
_WIDEST_COLUMN = 40
_LONGEST_CELL = 32_767

Records = Sequence[Mapping[str, Any]]


def write_summary(
    rows: Sequence[Row], out: Path, as_one: bool = False, by_substance: bool = False
) -> None:
    """`as_one` takes all the runs for replicates, whatever their names."""
    peaks = peak_records(rows, by_substance)
    if suffix_of("The summary", out, SUFFIXES) == ".csv":
        write_table(out, COLUMNS, (record.values() for record in peaks))
        return
    runs = [_with_sample(row) for row in rows]
    of_samples = dict.fromkeys(name for run in runs for name in run if name.startswith("sample."))
    checks = [{**run_record(row), **check} for row in rows for check in row["checks"]]
    sheets: dict[str, tuple[Sequence[str], Records]] = {
        "Peaks": (COLUMNS, peaks),
        "Replicates": (REPLICATE_COLUMNS, replicate_records(replicates(rows, as_one))),
        "Runs": ((*_RUN_COLUMNS, *of_samples, "warnings"), runs),
        "Checks": (_CHECK_COLUMNS, checks),
    }
    _write_workbook(sheets, out)


def _with_sample(row: Row) -> dict[str, Any]:
    settings = {**row["settings"].get("extra", {}), **row["settings"]}
    sample = {
        f"sample.{name}": value
        for name, value in settings.items()
        if name != "name" and value is not None and not isinstance(value, dict)
    }
    return {**run_record(row), "peaks": len(row["peaks"]), **sample}


def _write_workbook(sheets: Mapping[str, tuple[Sequence[str], Records]], out: Path) -> None:
    from xlsxwriter import Workbook

    with replacing(out) as draft, draft.open("wb") as file, Workbook(file) as workbook:
        bold = workbook.add_format({"bold": True, "bottom": 1})
        dated = workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        for title, (names, records) in sheets.items():
            sheet = workbook.add_worksheet(title)
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(records), len(names) - 1)
            for column, name in enumerate(names):
                sheet.write_string(0, column, name, bold)
                width = len(name) + 4
                for line, record in enumerate(records, 1):
                    width = max(width, _write_cell(sheet, line, column, record.get(name), dated))
                sheet.set_column(column, column, min(width, _WIDEST_COLUMN))


def _write_cell(sheet: Any, line: int, column: int, value: object, dated: object) -> int:
    """Each kind by its own call, since `write` would take text for formulas and links."""
    if isinstance(value, str) and value:
        text = value.encode(errors="replace").decode()[:_LONGEST_CELL]
        # XlsxWriter takes text in these tags for its own markup, and does not escape it.
        sheet.write_string(line, column, f"{text} " if text.startswith("<r>") else text)
        return len(text) + 1
    if isinstance(value, datetime):
        sheet.write_datetime(line, column, value.replace(tzinfo=None), dated)
        return len("yyyy-mm-dd hh:mm:ss") + 1
    if isinstance(value, bool):
        sheet.write_boolean(line, column, value)
    elif isinstance(value, int | float):
        sheet.write_number(line, column, value)
    return 0
