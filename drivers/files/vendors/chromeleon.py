"""Text exports of Thermo Chromeleon: one channel, or a field of spectra."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import axis_of, describe, split_unit, wavelength_columns
from peakwire.drivers.files.tables.plain import add_plain, add_vendor_table, table_of
from peakwire.drivers.files.vendors.fields import Fields, check_count
from peakwire.processing.signals import FloatArray


def recognises(head: Sequence[str]) -> bool:
    fields = Fields(head)
    titled = fields.has("Chromatogram Data", "Raw Data") and fields.has("Channel")
    return titled or fields.has("Chromatogram Data Information", "Generating Data System")


def read(builder: Builder, lines: Iterable[str]) -> None:
    table = table_of(builder, lines)
    fields = Fields(table.preamble)
    check_count(builder, table, fields.count("Data Points", "Points", "Spectra"), "the signal")
    builder.name_sample(fields.text("Injection", "Name", "Sample Name"))
    injected = ("Injection Date", "Injection Time", "Inject Time", "Sample Date", "Sample Time")
    builder.date_injection(" ".join(cell for name in injected for cell in fields.values(name)))
    builder.finished = fields.text("Status").lower() != "running"
    if not builder.finished:
        builder.warn("it was exported while the run was still going.")
    axis = axis_of(table.names[0]) if table.names else None
    if axis is None:
        add_plain(builder, table)
        return
    unit = fields.text("Signal Unit", "Unit") or "mAU"
    # The second column is the step or the integration time.
    if spectrum := wavelength_columns(table.names[2:], unit):
        add_vendor_table(builder, "spectra", table, 0, axis, dict(enumerate(spectrum, 2)))
        return
    signals = [
        index
        for index, name in enumerate(table.names)
        if index and index not in table.text_columns and not axis_of(split_unit(name)[1])
    ]
    if len(signals) != 1:
        add_plain(builder, table)
        return
    [signal] = signals
    _check_maximum(builder, table.values[:, signal], fields.number("Signal Max."))
    quantity, unit = split_unit(table.names[signal])
    wavelength = re.search(r"WVL:\s*([0-9]{3})", fields.text("Signal Info"), re.IGNORECASE)
    column = describe(
        fields.text("Channel") or quantity,
        unit or fields.text("Signal Unit"),
        float(wavelength[1]) if wavelength else None,
    )
    add_vendor_table(builder, column.channel.name, table, 0, axis, {signal: column})


def _check_maximum(builder: Builder, values: FloatArray, stated: float) -> None:
    found = np.fmax.reduce(values)
    if abs(found - stated) > 1e-3 * (abs(stated) + 1):
        builder.warn(f"its largest value is {found:g}, but its header states {stated:g}.")
