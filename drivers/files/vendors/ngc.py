"""CSV exports of Bio-Rad NGC (ChromLab): `<curve>_volume` and `<curve>_<unit>`, below the run."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice

from peakwire.config.cells import quoted, split_cells
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Axis, folded
from peakwire.drivers.files.tables.limits import MAX_COLUMNS
from peakwire.drivers.files.tables.plain import table_of
from peakwire.drivers.files.vendors.curves import Curve, add_curves
from peakwire.drivers.files.vendors.fields import cells_of, separator_of

_HEAD_LINES = 20
# No file with a time axis was seen, so its unit is not assumed.
_AXES = {"volume": Axis("ml"), "time": Axis("")}


def recognises(head: Sequence[str]) -> bool:
    lines = (line for line in head[:_HEAD_LINES] if "_" in line)
    return any(_curves(cells_of(line)[:MAX_COLUMNS], []) for line in lines)


def _curves(headings: Sequence[str], runs: Sequence[str]) -> list[Curve]:
    """Each signal with the axis of its own run and name, wherever that stands."""
    parts = [
        ("".join(runs[index : index + 1]), *folded(heading).rpartition("_")[::2])
        for index, heading in enumerate(headings)
    ]
    axes: dict[tuple[str, str], int] = {}
    for index, (run, label, unit) in enumerate(parts):
        if label and unit in _AXES:
            axes.setdefault((run, label), index)
    curves = []
    for index, (run, label, unit) in enumerate(parts):
        beside = index > 0 and parts[index - 1][1] == label and parts[index - 1][2] in _AXES
        axis = index - 1 if beside else axes.get((run, label))
        if label and unit not in _AXES and axis is not None:
            name, _, own_unit = headings[index].rpartition("_")
            curves.append(Curve(run, name, own_unit, index, _AXES[parts[axis][2]], axis))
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
    curves = _curves(headings[: table.values.shape[1]], runs)
    paired = {index for curve in curves for index in (curve.index, curve.axis_index)}
    if lone := [quoted(name) for i, name in enumerate(headings) if name and i not in paired]:
        builder.warn(f"left out, as no pair of a volume and a signal: {', '.join(lone[:12])}.")
    add_curves(builder, table, curves)
