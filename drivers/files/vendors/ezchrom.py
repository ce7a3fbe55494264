"""ASCII exports of EZChrom and Shimadzu CLASS-VP: fields, then each channel's counts in turn."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from peakwire.config.cells import is_number
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import describe
from peakwire.drivers.files.tables.layout import take_head
from peakwire.drivers.files.tables.limits import MAX_STREAMS
from peakwire.drivers.files.tables.plain import table_of
from peakwire.drivers.files.vendors.fields import Fields, whole_number


def recognises(head: Sequence[str]) -> bool:
    fields = Fields(head)
    return fields.has("Total Data Points") and fields.has("Y Axis Multiplier", "Maxchannels")


def read(builder: Builder, lines: Iterable[str]) -> None:
    rest = iter(lines)
    head = take_head(rest)
    start = 1 + max(n for n, line in enumerate(head) if ":" in line or not n)
    fields = Fields(head[:start])
    counts = [whole_number(n) or 0 for n in fields.values("Total Data Points") if is_number(n)]
    rates_hz, scales = fields.numbers("Sampling Rate"), fields.numbers("Y Axis Multiplier")
    units = fields.values("Y Axis Title")
    if not 0 < len(counts) <= min(len(rates_hz), len(scales), len(units), MAX_STREAMS):
        raise builder.truncated("a channel has no count, rate, unit or multiplier")
    # A spreadsheet pads each count with the separators of the fields.
    bare = (x.strip(' \t\n,;"') + "\n" * x.endswith("\n") for x in chain(head[start:], rest))
    table = table_of(builder, bare, start + 1)
    table.check([0])
    if table.values.shape != (sum(counts), 1):
        raise builder.truncated(f"it has {table.values.size:,} of its {sum(counts):,} points")
    builder.name_sample(fields.text("Sample ID"))
    builder.date_injection(" ".join(fields.values("Acquisition Date and Time")))
    channels = np.split(table.values[:, 0], np.cumsum(counts)[:-1])
    for number, (values, rate_hz, scale, unit) in enumerate(
        zip(channels, rates_hz, scales, units, strict=False), 1
    ):
        if not len(values):
            continue
        if not (1e-6 < rate_hz < 1e6 and 0 < abs(scale) < 1e30):
            raise builder.truncated(f"channel {number} has no rate or multiplier")
        column = describe(f"Channel {number}", unit)
        column = replace(column, scale=column.scale * scale)
        builder.add_trace(column, np.arange(len(values)) / rate_hz, values)
