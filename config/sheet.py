"""A sample sheet as people type it: a row for each injection, in the order of injection."""

import csv
import difflib
import io
import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from peakwire.config import cells as cell_text
from peakwire.config.cells import quoted, trimmed
from peakwire.config.document import Document
from peakwire.config.text import read_text
from peakwire.config.validation import validate
from peakwire.config.workbook import is_packed, read_worksheet
from peakwire.processing.errors import InputError
from peakwire.processing.sample import Modifier, Sample

MAX_BYTES = 2**20
MAX_SAMPLES = 1000
MAX_COLUMNS = 200
_MAX_TITLE_ROWS = 50
_MAX_NOTE_CHARS = 2000

_log = logging.getLogger(__name__)
_KEYS = [
    *(key for key in Sample.model_fields if key not in ("modifier", "extra", "uncertain")),
    *(f"modifier.{key}" for key in Modifier.model_fields),
]
_TEXT_KEYS = ("name", "sequence", "standard", "vial", "extra")
_LOAD_KEYS = ("concentration_mg_ml", "injection_volume_ul")
_UNIT_NEEDED = ("_g_mol", "_ug", "_mg_ml", "_ul")
"""Masses are as often in kDa or mg, so their headings must name the unit. So with the load."""
# By the ending of a key: the units that a heading may name, and the factor to the key's own.
_UNITS = {
    "_ml_g": {"mlg": 1.0},
    "_ml_mg_cm": {"mlmgcm": 1.0, "mlgcm": 1e-3},
    "_g_mol": {"gmol": 1.0, "da": 1.0, "kda": 1e3, "kgmol": 1e3},
    "_ug": {"ug": 1.0, "mg": 1e3, "ng": 1e-3},
    "_mg_ml": {"mgml": 1.0, "gl": 1.0, "ugul": 1.0, "gml": 1e3, "ugml": 1e-3, "mgl": 1e-3},
    "_ul": {"ul": 1.0, "ml": 1e3},
    "_nm": {"nm": 1.0},
}
_SYNONYMS = {
    "name": ("sample", "sample name"),
    "extinction_ml_mg_cm": ("extinction coefficient", "ε"),
    "sequence_mass_g_mol": ("molar mass", "molecular weight", "mw"),
    "concentration_mg_ml": ("conc", "c", "sample concentration", "konzentration"),
    "injection_volume_ul": ("volume", "vol", "inj vol", "inj volume", "injected volume"),
    "vial": ("vial number", "vial no", "vial position", "position", "location", "well"),
}
_TOTALS = ("total", "totals", "sum", "summe", "mean", "average")
_MARKED = {"x": "true", "✓": "true", "ja": "true", "wahr": "true", "nein": "no", "falsch": "no"}


@dataclass(frozen=True)
class _Heading:
    key: str
    scale: float = 1.0
    label: str = ""
    """Of a column that is kept as text under `extra`."""


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]


def read_sheet(path: Path, encoding: str | None = None) -> list[Sample]:
    if is_packed(path):
        text = "".join(read_worksheet(path, _has_header, limit_chars=MAX_BYTES))
    else:
        text = read_text(path, MAX_BYTES, encoding)
    separator, start = _find_header(text, path)
    header, *rows = _rows(text, separator, start, path)
    headings = _headings(header, path)
    rows = [row for row in rows if not _is_aside(row, header)]
    if rows and _squeezed(rows[-1].cells[0]) in _TOTALS:
        raise InputError(f"{path}, line {rows[-1].line}: a row of totals is no sample. Remove it.")
    if not rows:
        raise InputError(f"{path}: no samples below the header. Add a row for each injection.")
    if len(rows) > MAX_SAMPLES:
        raise InputError(f"{path}: past the limit of {MAX_SAMPLES:,} samples. Split the sheet.")
    numeric = [index for index, heading in headings.items() if heading.key not in _TEXT_KEYS]
    numbers = [row.cells[i] for row in rows for i in numeric if i < len(row.cells)]
    mark = cell_text.decimal_mark(numbers)
    if mark is None and separator == "," and not any("," in cell for cell in numbers):
        mark = "."
    return [_sample(row, header, headings, mark, path) for row in rows]


def _squeezed(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text[:200]).casefold().replace("μ", "u")
    return re.sub(r"[\W_]", "", plain)


def _spellings() -> dict[str, _Heading]:
    spellings = {}
    for key in _KEYS:
        ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
        units = {**_UNITS.get(ending, {}), **({} if ending in _UNIT_NEEDED else {"": 1.0})}
        for name in (key.removesuffix(ending), *_SYNONYMS.get(key, ())):
            for unit, scale in units.items():
                spellings[_squeezed(name) + unit] = _Heading(key, scale)
    return spellings


_SPELLINGS = _spellings()
_QUANTITIES = {
    _squeezed(name): key
    for key in _KEYS
    for ending in _UNITS
    if key.endswith(ending) and key not in _LOAD_KEYS
    for name in (key.removesuffix(ending), *_SYNONYMS.get(key, ()))
}
_STRICT = {name: one for name, one in _SPELLINGS.items() if one.key not in (*_LOAD_KEYS, "vial")}
"""The constants. A heading that only resembles another key is a column of the lab's own."""


def _has_header(lines: Iterator[str]) -> bool:
    cells = (cell for line in islice(lines, _MAX_TITLE_ROWS) for cell in line.split("\t"))
    return any(_squeezed(cell) in _STRICT for cell in cells)


def _find_header(text: str, path: Path) -> tuple[str, int]:
    """The separator and the index of the line at which most headings are known."""
    most, found = 0, None
    for separator in "\t;,|":
        for index, line in enumerate(text.split("\n", _MAX_TITLE_ROWS)[:_MAX_TITLE_ROWS]):
            cells = cell_text.split_cells(line, separator)[:MAX_COLUMNS]
            names = list(map(_squeezed, cells))
            # A title such as Location must not outweigh a header that has only a name.
            known = sum((name in _SPELLINGS) + (name in _STRICT) for name in names)
            if known > most and (len(cells) > 1 or not re.search(r"[\t;,|]", line)):
                most, found = known, (separator, index)
    if found is None:
        raise InputError(
            f"{path}: no header found. Begin the sheet with a line such as "
            "name,dndc_ml_g,extinction_ml_mg_cm, and save it as CSV."
        )
    return found


def _rows(text: str, separator: str, start: int, path: Path) -> list[_Row]:
    body = text.split("\n", start)[-1]
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True)
    rows, line = [], start + 1
    try:
        for cells in reader:
            rows.append(_Row(line, [_tidied(cell) for cell in cells]))
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Check its quotes.") from None
    if body.count('"') % 2 and line > rows[-1].line + 1:
        raise InputError(f"{path}, line {rows[-1].line}: a quote is never closed. Close it.")
    if len(rows[0].cells) > MAX_COLUMNS:
        raise InputError(f"{path}: past the limit of {MAX_COLUMNS} columns. Remove some.")
    return rows


def _tidied(cell: str) -> str:
    """Line breaks stay, for a FASTA sequence needs them."""
    text = unicodedata.normalize("NFC", cell).replace("\u2028", "\n")
    return re.sub(r"[^\S\n]|[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text).strip()


def _headings(header: _Row, path: Path) -> dict[int, _Heading]:
    place = f"{path}, line {header.line}"
    headings: dict[int, _Heading] = {}
    for index, cell in enumerate(header.cells):
        heading = _SPELLINGS.get(_squeezed(cell))
        repeated = heading and any(heading.key == earlier.key for earlier in headings.values())
        if heading and repeated and heading.key != "vial":
            raise InputError(f"{place}: two columns stand for {heading.key}. Keep one of them.")
        if heading and not repeated:
            headings[index] = heading
        elif (meant := _meant(cell)) in _LOAD_KEYS:
            _log.warning(
                "%s: %s is kept as text, and gives no recovery. For that, head it %s.",
                *(place, quoted(cell), meant),
            )
        elif meant:
            raise InputError(
                f"{place}: unknown heading or unit {quoted(cell)}. Did you mean {meant}?"
            )
        if cell and index not in headings:
            label = " ".join(cell.split())[:190]
            taken = any(label == earlier.label for earlier in headings.values())
            headings[index] = _Heading("extra", label=f"{label} {index + 1}" if taken else label)
    return headings


def _meant(heading: str) -> str | None:
    """The key that a heading is close to. To pass over such a column would lose its numbers."""
    squeezed = _squeezed(heading)
    close = difflib.get_close_matches(squeezed, _STRICT, n=1, cutoff=0.85)
    if close and _SPELLINGS[close[0]].key != "name":
        return _SPELLINGS[close[0]].key
    if load := re.match("conc|konz|(inj[a-z]*)?vol", squeezed):
        return _LOAD_KEYS[load[0].endswith("vol")]
    return next((key for name, key in _QUANTITIES.items() if squeezed.startswith(name)), None)


def _is_aside(row: _Row, header: _Row) -> bool:
    cells = trimmed(row.cells)
    blank = not _squeezed("".join(cells))
    return blank or cells == trimmed(header.cells) or cells[0].startswith("# ")


def _sample(
    row: _Row, header: _Row, headings: dict[int, _Heading], mark: str | None, path: Path
) -> Sample:
    place = f"{path}, line {row.line}"
    if len(trimmed(row.cells)) > len(trimmed(header.cells)):
        raise InputError(
            f"{place}: more fields than headings. Put a name or a number that holds a comma in "
            "quotes, and give every column a heading."
        )
    data: dict[str, Any] = {}
    for index, heading in headings.items():
        cell = row.cells[index] if index < len(row.cells) else ""
        if not cell or (heading.key not in ("name", "extra") and cell_text.is_missing(cell)):
            continue
        section, _, key = heading.key.rpartition(".")
        target = data.setdefault(section, {}) if section else data
        if key == "name":
            target[key] = cell.replace("\n", " ")
        elif key == "extra":
            data.setdefault(key, {})[heading.label] = cell[:_MAX_NOTE_CHARS]
        elif key in _TEXT_KEYS:
            target[key] = _MARKED.get(cell.lower(), cell) if key == "standard" else cell
        # A blank has no concentration.
        elif (value := _number(cell, heading, mark, place)) or key not in _LOAD_KEYS:
            target[key] = value
    if not data.keys() - {"extra"}:
        raise InputError(f"{place}: the row describes no sample. Give it a name, or remove it.")
    return validate(Sample, data, [Document(data, place)])


def _number(cell: str, heading: _Heading, mark: str | None, place: str) -> float:
    place = f"{place}: {heading.key}: {quoted(cell)}"
    try:
        value = cell_text.parse_number(cell, cell_text.decimal_mark([cell]) or mark or ".")
    except ValueError:
        raise InputError(f"{place} is not a number. Write it alone, with no unit.") from None
    # Of these quantities, molar masses are in the thousands and the others are not.
    large = heading.key.endswith("_g_mol") and heading.scale == 1
    if cell_text.is_ambiguous(cell) and (mark is None or large != (abs(value) >= 1000)):
        raise InputError(
            f"{place} could hold a decimal mark or a thousands separator. Leave out the "
            "separator, or add a 0 after the decimals."
        )
    return value * heading.scale
