"""Where a table of numbers begins in delimited text, and how its cells are separated."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from peakwire.config.cells import BLANKS, is_missing, is_number, split_cells, trimmed
from peakwire.drivers.files.tables.headings import axis_of, wavelength_columns
from peakwire.drivers.files.tables.limits import check_shape
from peakwire.processing.errors import InputError

MAX_HEAD_LINES = 2000
_MAX_HEAD_CHARS = 400_000
_TELLING_ROWS = 30
# The comma comes last, because it is also found inside numbers.
_SEPARATORS = ("\t", ";", "|", BLANKS, ",")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"'=]*[-+−]?[.,]?[0-9]""")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV\b|[A-Z/0]+[!?])")
_BRACKETED = re.compile(r"(?<!\s)\s++(?=[(\[])")


@dataclass(frozen=True)
class Layout:
    separator: str
    start: int
    """The index of the first line of numbers."""
    width: int
    header: tuple[tuple[str, ...], ...]
    """The lines above the numbers that can hold a heading for each column, in file order."""
    text_columns: frozenset[int]


def take_head(lines: Iterator[str]) -> list[str]:
    """Enough lines to show the layout."""
    head: list[str] = []
    characters = numeric_run = 0
    for line in lines:
        head.append(line)
        characters += len(line)
        if line.strip():
            numeric_run = numeric_run + 1 if starts_with_number(line) else 0
        enough = numeric_run >= _TELLING_ROWS or len(head) >= MAX_HEAD_LINES
        if enough or characters > _MAX_HEAD_CHARS:
            break
    return head


def holds_table(lines: Iterator[str]) -> bool:
    return len(_numeric_rows(take_head(lines)[-_TELLING_ROWS:])[1]) > 1


def starts_with_number(line: str) -> bool:
    return bool(_STARTS_WITH_NUMBER.match(line))


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line)


def find_layout(head: Sequence[str], origin: str, first_line: int, ragged: bool) -> Layout:
    for separator in _SEPARATORS[:3]:
        check_shape(origin, 0, max((line.count(separator) for line in head), default=0))
    separator, rows = _numeric_rows(head)
    if not rows:
        foreign = "is of an unknown format, and holds no table of numbers"
        problem = foreign if "".join(head).strip() else "is empty"
        raise InputError(
            f"{origin}: the file {problem}. Check that it is the right file and was written "
            "completely, or export the raw data as CSV."
        )
    count = Counter(len(cells) for cells in rows.values()).most_common(1)[0][0]
    check_shape(origin, 0, count)
    typical = {index: cells for index, cells in rows.items() if len(cells) == count}
    columns = list(zip(*typical.values(), strict=True))
    axis = _axis_column(columns)
    start = _first_row(head, separator, typical, axis)
    body = [cells for index, cells in rows.items() if index >= start]
    filled = [len(trimmed(cells)) for cells in body]
    width = max(filled) if ragged else Counter(filled).most_common(1)[0][0]
    header = _header(head[:start], separator, width, origin, first_line)
    if header:
        width = max(width, len(trimmed(list(header[-1]))))
    else:
        width = max(width, *(len(trimmed(cells)) for cells in typical.values()))
    check_shape(origin, 0, width)
    header = tuple((*row, *[""] * width)[:width] for row in header)
    text = frozenset(column for column in range(width) if _holds_text(body, column))
    return Layout(separator, start, width, header, text)


def _numeric_rows(head: Sequence[str]) -> tuple[str, dict[int, list[str]]]:
    """The separator, and by their index the lines that it splits into numbers."""
    lines = {index: line for index, line in enumerate(head) if not is_comment(line)}
    found: dict[str, dict[int, list[str]]] = {}
    for separator in _SEPARATORS:
        split = (
            (i, split_cells(line, separator)) for i, line in lines.items() if separator in line
        )
        found[separator] = {index: cells for index, cells in split if _is_row(cells)}
    single = {
        index: cells
        for index, line in lines.items()
        if len(cells := trimmed(split_cells(line, "\t"))) == 1 and is_number(cells[0])
    }
    most = max(len(single), *map(len, found.values()))
    for separator, rows in found.items():
        if 2 * len(rows) > most:
            return separator, rows
    return "\t", single


def _is_row(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    words = len(cells) - numbers - sum(map(is_missing, cells))
    return numbers >= 2 and numbers >= words


def _axis_column(columns: Sequence[Sequence[str]]) -> int:
    """The first column that mostly holds numbers."""
    counts = [sum(map(is_number, cells)) for cells in columns]
    return next(column for column, count in enumerate(counts) if 2 * count > max(counts))


def _first_row(head: Sequence[str], separator: str, rows: dict[int, list[str]], axis: int) -> int:
    """Damaged rows at the top belong to the table too, so that they are not taken for titles."""
    start = next(index for index, cells in rows.items() if is_number(cells[axis]))
    for index in reversed(range(start)):
        cells = trimmed(split_cells(head[index], separator))
        if not cells or is_comment(head[index]):
            continue
        timed = len(cells) > axis and is_number(cells[axis])
        if not timed and not _is_untimed_row(cells, axis, head[:index], separator):
            break
        start = index
    return start


def _is_untimed_row(cells: list[str], axis: int, above: Sequence[str], separator: str) -> bool:
    """A row whose axis cell is spoilt, as against a header of wavelengths or channel numbers."""
    signals = cells[axis + 1 :]
    numbers = sum(map(is_number, signals))
    if not numbers or 2 * numbers < sum(map(bool, signals)) or axis_of(cells[axis]):
        return False
    if cells[axis] and is_missing(cells[axis]):
        return True
    previous = next((line for line in reversed(above) if line.strip()), "")
    headed = len(trimmed(split_cells(previous, separator))) >= len(cells)
    return headed and not wavelength_columns(signals, "")


def _header(
    above: Sequence[str], separator: str, width: int, origin: str, first_line: int
) -> tuple[tuple[str, ...], ...]:
    rows: list[tuple[str, ...]] = []
    for index, line in reversed(list(enumerate(above))):
        cells = _headings(line, separator)
        if not any(cell.strip("-=_") for cell in cells) or (rows and is_comment(line)):
            continue
        if len(cells) >= width:
            rows.insert(0, tuple(cells))
        elif is_comment(line):
            continue
        elif rows or len(cells) == 1 or separator == BLANKS:
            break
        else:
            raise InputError(
                f"{origin}, line {first_line + index}: {len(cells)} headings stand over rows of "
                f"{width} fields. {surplus_cure(separator)}"
            )
    return tuple(rows)


def surplus_cure(separator: str) -> str:
    if separator == ",":
        return (
            "If the numbers have decimal commas or thousands separators, save the table with "
            "semicolons or tabs between the columns."
        )
    return "Give every column a heading and every row the same columns."


def _headings(line: str, separator: str) -> list[str]:
    line = line.lstrip(" ").removeprefix("#")
    return split_cells(_BRACKETED.sub("", line) if separator == BLANKS else line, separator)


def _holds_text(rows: Sequence[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
    return bool(cells) and not any(map(is_number, cells))
