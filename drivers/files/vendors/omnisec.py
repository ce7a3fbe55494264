"""Slice exports of Viscotek OmniSEC: raw millivolts by volume, beside the program's results."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, takewhile

from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Axis, Column, describe
from peakwire.drivers.files.tables.layout import MAX_HEAD_LINES
from peakwire.drivers.files.tables.plain import add_vendor_table, table_of
from peakwire.drivers.files.vendors.fields import Fields, cells_of, key_of, separator_of

_DERIVED = re.compile(r"adjusted|molecular|cumulative|normali|log|intrinsic|conc", re.IGNORECASE)
_ANGLES = {"rals": "LS 90°", "lals": "LS 7°"}


def recognises(head: Sequence[str]) -> bool:
    fields = Fields(head)
    return fields.has("Vol. Inc. (ml)") and fields.has("Flow Rate (ml/min)", "Ret. Vol.")


def read(builder: Builder, lines: Iterable[str]) -> None:
    rest = iter(lines)
    above: list[str] = []
    for line in islice(rest, MAX_HEAD_LINES):
        if _is_header(cells_of(line)):
            break
        above.append(line)
    else:
        raise builder.truncated("the table of slices is missing")
    names = list(takewhile(lambda name: not _DERIVED.match(name), cells_of(line)))
    table = table_of(builder, _raw_part(line, rest, len(names)), len(above) + 1)
    fields = Fields(above)
    builder.name_sample(fields.text("Sample ID"))
    builder.date_injection(", ".join(fields.values("Date Acquired")))
    builder.state_flow(fields.number("Flow Rate (ml/min)"))
    if 0 < (dndc_ml_g := fields.number("Sample dn/dc (ml/g)")) < 1:
        builder.constants.setdefault("sample", {})["dndc_ml_g"] = dndc_ml_g
    if table.values[-1, 0] < fields.number("Ret. Vol."):
        raise builder.truncated("the slices end before the peak that the header reports")
    columns = dict(enumerate(map(detector_column, table.names[1:]), 1))
    add_vendor_table(builder, "detectors", table, 0, Axis("ml"), columns)


def _is_header(cells: Sequence[str]) -> bool:
    """`Ret. Vol.` also begins the line that lists each peak's volume."""
    return len(cells) > 1 and key_of(cells[0]) == "ret.vol." and cells[1][:1].isalpha()


def _raw_part(header: str, lines: Iterator[str], count: int) -> Iterator[str]:
    """The first columns alone: within a peak, the others are more than the header names."""
    separator = separator_of(header)
    cell = rf'(?:"[^"]*"|[^{separator}\n])*+'
    raw = re.compile(rf"(?:{cell}{separator}){{{count}}}")
    for line in chain([header], lines):
        match = raw.match(line)
        yield match[0][:-1] + "\n" * line.endswith("\n") if match else line


def detector_column(name: str) -> Column:
    column = describe(_ANGLES.get(name.lower(), name), "mV")
    inlet_pressure = key_of(name).endswith("ip")
    return replace(column, label=name, status=column.status or inlet_pressure)
