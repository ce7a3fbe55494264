"""The cells of delimited text, and the numbers in them, in any locale."""

import csv
import math
import re
from collections.abc import Iterable

BLANKS = " "
"""As a separator: any run of spaces and tabs."""
MARKS = {"point": ".", "comma": ","}

_MISSING = {"", "-", "--", "---", "na", "n.a.", "n.a", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_INFINITE = {"inf", "-inf", "+inf", "infinity", "-infinity"}
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<by>[{grouping} '])(?:[0-9]{{2,3}}(?P=by))*[0-9]{{3}}"
    # "5." is a number, but "5," is a number and a separator.
    fraction = r"\.[0-9]*" if mark == "." else ",[0-9]+"
    digits = rf"(?:[0-9]+|{grouped})(?:{fraction})?|[{mark}][0-9]+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?[0-9]+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    if separator == BLANKS:
        if '"' not in line:
            return line.split()
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet pads a row with."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or cell.lower() in _INFINITE


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    cell = _plain(cell)
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_ambiguous(cell: str) -> bool:
    """Whether, as in 1,453, the mark could be decimal or could group thousands."""
    return bool(_AMBIGUOUS.fullmatch(_plain(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the first telling cell shows; `None` if no cell tells."""
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, number in _NUMBER.items() if number.fullmatch(_plain(cell))]
            if len(fitting) == 1:
                return fitting[0]
    return None


def parse_number(cell: str, mark: str) -> float:
    """The cell's value, NaN if it is marked as missing. Raises `ValueError` for anything else."""
    if not cell:
        return math.nan
    plain = _plain(cell)
    match = _NUMBER[mark].fullmatch(plain)
    if match is None:
        if is_missing(cell):
            return math.nan
        raise ValueError(cell)
    digits = plain.replace(match["by"], "") if match["by"] else plain
    return float(digits.replace(",", "."))


def quoted(text: str) -> str:
    """A user's text, short and printable enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _plain(cell: str) -> str:
    # A spreadsheet marks a number kept as text with a leading apostrophe, or as ="1.5".
    plain = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    return plain.lstrip("='").strip('"')
