"""Spectra as ChemStation exports them: a row of wavelengths over minutes and mAU, unnamed."""

from collections.abc import Iterable, Sequence

from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Axis, wavelength_columns
from peakwire.drivers.files.tables.plain import add_vendor_table, table_of
from peakwire.drivers.files.vendors.fields import cells_of


def recognises(head: Sequence[str]) -> bool:
    rows = map(cells_of, head[:20])
    return any(row and not row[0] and wavelength_columns(row[1:], "mAU") for row in rows)


def read(builder: Builder, lines: Iterable[str]) -> None:
    table = table_of(builder, lines)
    columns = wavelength_columns(table.names[1:], "mAU")
    if not columns:
        raise builder.error(
            "the wavelengths do not match the columns below. Export the spectra again.",
            int(table.lines[0]),
        )
    if builder.settings.time_unit is None:
        builder.warn("it names no units, and is read as ChemStation writes: in minutes and mAU.")
    axis = Axis(builder.settings.time_unit or "min")
    add_vendor_table(builder, "spectra", table, 0, axis, dict(enumerate(columns, 1)))
