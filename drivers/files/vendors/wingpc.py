"""Text exports of PSS WinGPC: fields with the column's calibration, then the RAW block."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

from peakwire.config.cells import split_cells, trimmed
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Axis, describe
from peakwire.drivers.files.tables.layout import MAX_HEAD_LINES
from peakwire.drivers.files.tables.plain import add_vendor_table, table_of
from peakwire.drivers.files.vendors.fields import Fields, cells_of, key_of, separator_of

_START = re.compile(r'[\s"]*RAWstart\b', re.IGNORECASE)
_STOP = re.compile(r'[\s"]*RAWstop\b', re.IGNORECASE)
_CLOCK = re.compile(r"[0-9]+:[0-9]+:[0-9:.,]+")
_AXES = {"time": Axis("min"), "volume": Axis("ml")}
# The lines of the calibration have a blank where the others have a separator.
_CURVE = re.compile(r'[\s"]*(Vol\. m..|Fit|Const\.|Coef\.[0-9]+) ?:(.*)', re.IGNORECASE)
_MOST_COEFFICIENTS = 12


def recognises(head: Sequence[str]) -> bool:
    marked = Fields(head).has("Internal Standard Calibration", "Calibration MH-K")
    return marked or any(map(_START.match, head))


def read(builder: Builder, lines: Iterable[str]) -> None:
    rest = iter(lines)
    above: list[str] = []
    for line in islice(rest, MAX_HEAD_LINES):
        if _START.match(line):
            break
        above.append(line)
    else:
        raise builder.error(
            "it has no RAW block: it is truncated, or was exported without raw data."
        )
    table = table_of(builder, _raw_block(builder, rest), len(above) + 2, ragged=True)
    axis = _AXES.get(key_of("".join(table.names[:1])))
    if axis is None:
        raise builder.truncated("the RAW block does not begin with Time or Volume")
    fields = Fields(above)
    builder.name_sample(fields.text("Sample"))
    builder.date_injection(
        " ".join(fields.values("Inject date")), beside=fields.values("Print Date")
    )
    builder.state_flow(fields.number("Flow"))
    # WinGPC gives every signal in volts, and its areas in mL V.
    columns = {
        index: replace(describe(name, "V"), label=name)
        for index, name in enumerate(table.names)
        if name and key_of(name) not in _AXES
    }
    add_vendor_table(builder, "detectors", table, 0, axis, columns)
    _read_evaluation(builder, fields, above)


def _raw_block(builder: Builder, lines: Iterator[str]) -> Iterator[str]:
    """Without the time of day, which moves left in a row that lacks a detector."""
    separator = ""
    for line in lines:
        if _STOP.match(line):
            return
        if not separator and cells_of(line):
            separator = separator_of(line)
        cells = trimmed(split_cells(line, separator or "\t"))
        if len(cells) > 1 and (_CLOCK.fullmatch(cells[-1]) or key_of(cells[-1]) == "time"):
            cells.pop()
        yield "\t".join(cells) + "\t\n"
    raise builder.truncated("the RAW block has no end")


def _read_evaluation(builder: Builder, fields: Fields, above: list[str]) -> None:
    at_calibration_ml = fields.number("Internal Standard Calibration")
    found_ml = fields.number("Internal Standard Acquisition")
    marked = at_calibration_ml > 0 and found_ml > 0
    if calibration := _calibration(builder, above):
        if marked:
            calibration["marker"] = {"volume_ml": at_calibration_ml, "found_ml": found_ml}
        builder.constants["column"] = calibration
    if "flow_ml_min" not in builder.constants:
        return
    s_per_ml = 60 / builder.flow_ml_min()
    for start_ml, end_ml in pairwise(fields.numbers("Baseline from")[:2]):
        builder.offer_baseline(start_ml * s_per_ml, end_ml * s_per_ml)
    # The limits are on the axis that the marker has corrected, and the baseline is not.
    s_per_ml *= found_ml / at_calibration_ml if marked else 1
    for start_ml, end_ml in pairwise(fields.numbers("Integration from")[:2]):
        builder.vendor_peaks_s.append((start_ml * s_per_ml, end_ml * s_per_ml))


def _calibration(builder: Builder, above: list[str]) -> dict[str, Any]:
    matches = filter(None, map(_CURVE.match, above))
    curve = Fields(match[1] + "\t" + match[2].strip(' \t,;"') for match in matches)
    if not curve.has("Const."):
        return {}
    names = ["Const.", *(f"Coef.{n}" for n in range(2, _MOST_COEFFICIENTS + 1))]
    last = max(n for n, name in enumerate(names) if curve.has(name))
    coefficients = [curve.number(name) for name in names[: last + 1]]
    while coefficients and coefficients[-1] == 0:
        coefficients.pop()
    first_ml, last_ml = curve.number("Vol. min"), curve.number("Vol. max")
    polynomial = re.search("poly|linear", curve.text("Fit"), re.IGNORECASE)
    whole = len(coefficients) > 1 and all(map(math.isfinite, coefficients))
    if polynomial and whole and 0 <= first_ml < last_ml < math.inf:
        return {"coefficients": coefficients, "range_ml": [first_ml, last_ml]}
    builder.warn("its column calibration is incomplete or no polynomial, and was left out.")
    return {}
