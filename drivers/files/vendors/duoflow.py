"""Text exports of Bio-Rad BioLogic DuoFlow: fields, each trace's unit, then the table."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from peakwire.config.cells import is_number
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Column, axis_of, describe, unit_key
from peakwire.drivers.files.tables.layout import take_head
from peakwire.drivers.files.tables.plain import add_vendor_table, table_of
from peakwire.drivers.files.vendors.fields import Fields, cells_of, check_count, key_of
from peakwire.processing.signals import FloatArray

_WAVELENGTH = re.compile(r"([0-9]{3}(?:[.,][0-9]+)?) ?nm", re.IGNORECASE)


def recognises(head: Sequence[str]) -> bool:
    fields = Fields(head)
    return fields.has("Export Format Version") and fields.has("Points/Second")


def read(builder: Builder, lines: Iterable[str]) -> None:
    rest = iter(lines)
    head = take_head(rest)
    # The first such line gives the unit of time, and the second heads the table.
    timed = [n for n, line in enumerate(head) if key_of("".join(cells_of(line)[:1])) == "time"]
    if len(timed) < 2 or all(map(is_number, cells_of(head[timed[1]])[1:])):
        raise builder.truncated("the table has no headings")
    fields = Fields(head[: timed[1]])
    table = table_of(builder, chain(head[timed[1] :], rest), timed[1] + 1)
    check_count(builder, table, fields.count("Number of Records"), "the run")
    builder.name_sample(", ".join(fields.values("Run Name")))
    builder.date_injection(fields.text("Run Date"), order="mdy")
    axis = axis_of(f"Time ({fields.text('Time')})")
    if axis is None or not table.names or key_of(table.names[0]) != "time":
        raise builder.truncated("the headings do not match the columns")
    columns = {}
    for index, name in enumerate(table.names[1:], 1):
        notes = fields.values(name)
        if key_of(name) == "volume" and unit_key("".join(notes)) == "ml":
            time_s = builder.seconds(table.values[:, 0], axis)
            _state_flow(builder, time_s / 60, table.values[:, index])
        elif name and index not in table.text_columns:
            columns[index] = _column(name, notes)
    add_vendor_table(builder, "detectors", table, 0, axis, columns)


def _column(name: str, notes: list[str]) -> Column:
    wavelength = _WAVELENGTH.search(",".join(notes))
    wavelength_nm = float(wavelength[1].replace(",", ".")) if wavelength else None
    return describe(name, "".join(notes[-1:]), wavelength_nm)


def _state_flow(builder: Builder, time_min: FloatArray, volume_ml: FloatArray) -> None:
    """The volume has one decimal, so its slope is fitted, and kept if it is one straight line."""
    known = (np.abs(time_min) < 1e9) & (np.abs(volume_ml) < 1e9)
    time_min, volume_ml = time_min[known], volume_ml[known]
    if len(time_min) < 2 or np.ptp(time_min) < 1e-3:
        return
    time_min, volume_ml = time_min - time_min.mean(), volume_ml - volume_ml.mean()
    flow_ml_min = time_min @ volume_ml / (time_min @ time_min)
    if np.abs(volume_ml - flow_ml_min * time_min).max() < 0.1 + 0.01 * np.ptp(volume_ml):
        builder.state_flow(float(f"{flow_ml_min:.3g}"))
