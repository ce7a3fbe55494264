"""CSV exports of Bio-Rad NGC (ChromLab): `<curve>_volume` and `<curve>_<unit>`, below the run."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice

from peakwire.config.cells import split_cells
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Axis
from peakwire.drivers.files.tables.plain import table_of
from peakwire.drivers.files.vendors.curves import Curve, add_curves
from peakwire.drivers.files.vendors.fields import cells_of, separator_of

_HEAD_LINES = 20
# No file with a time axis was seen, so its unit is not assumed.
_AXES = {"volume": Axis("ml"), "time": Axis("")}


def recognises(head: Sequence[str]) -> bool:
    return any(_curves(cells_of(line)[:2], []) for line in head[:_HEAD_LINES])


def _curves(headings: Sequence[str], runs: Sequence[str]) -> list[Curve]:
    curves = []
    for index in range(1, len(headings)):
        label, _, axis = headings[index - 1].rpartition("_")
        same, _, unit = headings[index].rpartition("_")
        if label and label == same and axis.lower() in _AXES and unit.lower() not in _AXES:
            run = "".join(runs[index - 1 : index])
            curves.append(Curve(run, label, unit, index, _AXES[axis.lower()], index - 1))
    return curves


def read(builder: Builder, lines: Iterable[str]) -> None:
    rest = iter(lines)
    head = list(islice(rest, _HEAD_LINES))
    start = next(n for n, line in enumerate(head) if recognises([line]))
    separator = separator_of(head[start])
    headings = split_cells(head[start], separator)
    above = [split_cells(line, separator) for line in head[:start] if separator in line]
    table = table_of(builder, chain(head[start:], rest), start + 1, ragged=True)
    runs = next((cells for cells in reversed(above) if any(cells)), [])
    add_curves(builder, table, _curves(headings[: table.values.shape[1]], runs))
