"""ChemStation's CSV, in unnamed minutes and mAU: spectra under their wavelengths, or one signal."""

import codecs
import re
from collections.abc import Iterable, Sequence

from peakwire.config.cells import is_number
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Axis, describe, wavelength_columns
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
    axis = _axis(builder, "minutes and mAU")
    add_vendor_table(builder, "spectra", table, 0, axis, dict(enumerate(columns, 1)))


def is_signal(builder: Builder, magic: bytes, head: Sequence[str]) -> bool:
    """Two bare columns could be anyone's. Only ChemStation writes them in UTF-16."""
    rows = [cells for line in head if (cells := cells_of(line))]
    bare = all(len(cells) <= 2 and is_number(cells[0]) for cells in rows[:-1])
    bare = bare and any(len(cells) == 2 for cells in rows)
    unicode = magic.startswith(codecs.BOM_UTF16_LE)
    return unicode and bare and len(rows) > 1 and not builder.settings.columns


def read_signal(builder: Builder, lines: Iterable[str], name: str) -> None:
    """ChemStation names the file after the module, and only absorbance is in mAU."""
    other = re.match(r"(RID|FLD|ELS|ADC|FID|TCD)[0-9]", name, re.IGNORECASE)
    column = describe(name, "") if other else describe("UV", "mAU")
    axis = _axis(builder, "minutes" if other else "minutes and mAU")
    add_vendor_table(builder, column.channel.name, table_of(builder, lines), 0, axis, {1: column})


def _axis(builder: Builder, units: str) -> Axis:
    if builder.settings.time_unit is None:
        builder.warn(f"it names no units, and is read as ChemStation writes: in {units}.")
    return Axis(builder.settings.time_unit or "min")
