"""Curves side by side, as the programs of preparative systems export them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.delimited import Table
from peakwire.drivers.files.tables.headings import Axis, describe, unit_key
from peakwire.drivers.files.tables.plain import add_vendor_table, warn_of_early_end


@dataclass(frozen=True)
class Curve:
    run: str
    label: str
    unit: str
    index: int
    axis: Axis
    axis_index: int


def add_curves(builder: Builder, table: Table, curves: Sequence[Curve]) -> None:
    run = curves[0].run if curves else ""
    builder.name_sample(run)
    own = [curve for curve in curves if curve.run in (run, "")]
    if len(own) < len(curves):
        builder.warn("it overlays several runs, and the first is analysed. Export each alone.")
    flows = [curve for curve in own if unit_key(curve.unit) == "ml/min"]
    # A sample pump has a flow too, but only while it loads the column.
    if flows := [curve for curve in flows if "sample" not in curve.label.lower()]:
        _state_flow(builder, table, flows[0])
    axes = []
    for curve in own:
        column = describe(curve.label, curve.unit)
        # An @ marks a curve that was derived from another, and % is the gradient.
        column = replace(column, status=column.status or "@" in curve.label or "%" in curve.unit)
        name = column.channel.name
        add_vendor_table(builder, name, table, curve.axis_index, curve.axis, {curve.index: column})
        if not column.status:
            axes.append(curve.axis_index)
    warn_of_early_end(builder, table, axes)


def _state_flow(builder: Builder, table: Table, curve: Curve) -> None:
    """The flow over most of the axis. One flow for the whole run keeps every volume true."""
    axis, flow = table.values[:, curve.axis_index], table.values[:, curve.index]
    known = (np.abs(axis) < 1e30) & (np.abs(flow) < 1e30)
    axis, flow = axis[known], flow[known]
    spans = np.diff(axis, append=axis[-1:]).clip(0) * (flow > 0)
    if not spans.any():
        return
    usual = float(np.quantile(flow, 0.5, weights=spans, method="inverted_cdf"))
    builder.state_flow(usual)
    if spans[np.abs(flow - usual) > 0.1 * usual].sum() > 0.1 * spans.sum():
        wrong = "volumes" if curve.axis.unit == "min" else "times"
        builder.warn(f"its flow changes, so {wrong} hold only for the usual {usual:g} mL/min.")
