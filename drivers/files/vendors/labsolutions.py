"""Text exports of Shimadzu LabSolutions: sections in brackets, some of which hold traces."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice

from peakwire.config.cells import quoted
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import (
    Axis,
    Column,
    axis_of,
    describe,
    wavelength_columns,
)
from peakwire.drivers.files.tables.layout import MAX_HEAD_LINES
from peakwire.drivers.files.tables.plain import add_vendor_table, table_of
from peakwire.drivers.files.vendors.fields import Fields, cells_of, check_count

_TITLE = re.compile(r'[\s",;]*\[(.{1,200})\][\s",;]*')
_TRACE = re.compile(r"(.*chromatogram|.*status trace|pda 3d) *(?:\((.*)\))?", re.IGNORECASE)
_NUMBERED = re.compile(r"chromatogram *\(ch[0-9]+\)")
_MAX_SECTIONS = 1000
# The spectra name no units: they are in hundredths of a nanometre and in micro-AU.
_STEPS_PER_NM = 100


def recognises(head: Sequence[str]) -> bool:
    titles = [match[1].lower() for line in head if (match := _TITLE.fullmatch(line))]
    headed = "header" in titles and Fields(head).has("Application Name", "Data File Name")
    return headed or any(_TRACE.fullmatch(title) for title in titles)


def read(builder: Builder, lines: Iterable[str]) -> None:
    configuration = Fields(())
    traces: list[str] = []
    other_dates: list[str] = []
    for count, (first_line, title, body) in enumerate(_sections(lines)):
        if count > _MAX_SECTIONS:
            raise builder.error(f"past the limit of {_MAX_SECTIONS} sections. Export one run.")
        if title.lower() == "header" and traces:
            raise builder.error("a second run begins. Export each to its own file.", first_line - 1)
        if title.lower() in ("header", "file information"):
            fields = Fields(islice(body, MAX_HEAD_LINES))
            other_dates += map(fields.text, ("Output Date", "Generated", "Modified"))
        elif title.lower() == "sample information":
            fields = Fields(islice(body, MAX_HEAD_LINES))
            builder.name_sample(fields.text("Sample Name"))
            builder.date_injection(" ".join(fields.values("Acquired")), beside=other_dates)
        elif title.lower() == "configuration":
            configuration = Fields(islice(body, MAX_HEAD_LINES))
        elif _TRACE.fullmatch(title):
            _read_trace(builder, title, first_line, body, configuration)
            traces.append(title.lower())
    detectors = configuration.values("Detector ID")
    absent = [one for one in detectors if not any(one.lower() in title for title in traces)]
    # A gas chromatograph numbers its traces, and does not name their detectors.
    numbered = sum(bool(_NUMBERED.fullmatch(title)) for title in traces)
    for detector in absent[numbered:]:
        builder.warn(f"it has no trace of {quoted(detector)}: not exported, or truncated.")


def _sections(lines: Iterable[str]) -> Iterator[tuple[int, str, Iterator[str]]]:
    """The first line number, the title and the lines of each section."""

    def labelled() -> Iterator[tuple[tuple[int, str], str]]:
        section = (1, "")
        for number, line in enumerate(lines, 1):
            if "[" in line and (match := _TITLE.fullmatch(line)):
                section = (number + 1, match[1].strip())
            yield section, line

    for (first_line, title), group in groupby(labelled(), key=lambda pair: pair[0]):
        yield first_line, title, (line for _, line in islice(group, 1, None))


def _read_trace(
    builder: Builder, title: str, first_line: int, body: Iterator[str], configuration: Fields
) -> None:
    above: list[str] = []
    axis: Axis | None = None
    for line in islice(body, MAX_HEAD_LINES):
        above.append(line)
        if axis := axis_of("".join(cells_of(line)[:1])):
            break
    fields = Fields(above)
    stated = fields.count("# of Points", "# of Time Axis Points")
    if stated == 0 or title.lower().startswith("ms "):
        return
    if axis is None:
        raise builder.truncated(f"the section {quoted(title)} has no table")
    table = table_of(builder, chain(above[-1:], body), first_line + len(above) - 1)
    check_count(builder, table, stated, quoted(title))
    if title.lower() == "pda 3d":
        columns = wavelength_columns(table.names[1:], "uAU", _STEPS_PER_NM)
        if not columns:
            raise builder.truncated("the spectra have no row of wavelengths")
    else:
        columns = [_column(builder, title, fields, configuration)]
    if table.values.shape[1] <= len(columns):
        raise builder.truncated(f"the section {quoted(title)} has times but no signal")
    name = "spectra" if len(columns) > 1 else columns[0].channel.name
    add_vendor_table(builder, name, table, 0, axis, dict(enumerate(columns, 1)))


def _column(builder: Builder, title: str, fields: Fields, configuration: Fields) -> Column:
    label = title.partition("(")[2].removesuffix(")") or title
    multiplier = 1.0
    if fields.has("Intensity Multiplier"):
        multiplier = fields.number("Intensity Multiplier")
        if not 0 < abs(multiplier) < 1e30:
            raise builder.truncated(f"the intensity multiplier of {quoted(title)} is no number")
    unit = fields.text("Intensity Units")
    wavelength_nm = fields.number("Wavelength(nm)")
    column = describe(label, unit, wavelength_nm if 150 < wavelength_nm < 1200 else None)
    if fields.has("Em. Wavelength(nm)", "Ex. Wavelength(nm)"):
        column = describe(label, unit, detector="fluorescence")
    names = zip(
        configuration.values("Detector ID"), configuration.values("Detector Name"), strict=False
    )
    for detector, name in names:
        if label.startswith(detector) and column.channel.detector == "other":
            column = replace(
                describe(label if name == detector else f"{name} {label}", unit), label=label
            )
    return replace(column, scale=column.scale * multiplier, status="status" in title.lower())
