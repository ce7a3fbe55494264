"""A concentration series as it was read, and in physical units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peakwire.processing.align.layout import SignalPlan, plan_signals
from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.signals import Channel, FloatArray, Stream


@dataclass(frozen=True)
class Batch:
    """What a file holds. Rows at zero concentration are the solvent."""

    c_g_ml: FloatArray
    channels: tuple[Channel, ...]
    values: FloatArray
    """A row for each concentration and a column for each channel."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The constants that the file carries, shaped like the configuration."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Series:
    """Signals less those of the solvent, by rising concentration and angle."""

    c_g_ml: FloatArray
    angles_deg: FloatArray
    rayleigh_per_cm: FloatArray
    ri_riu: FloatArray | None


def to_series(batch: Batch, method: Method) -> Series:
    plans = {plan.name: plan for plan in plan_signals(method, [Stream("", batch.channels, 1)])[0]}
    is_solvent = batch.c_g_ml == 0
    if is_solvent.all():
        raise InputError("no concentration is above zero. Add the rows of the solutions.")
    ls, ri = plans["ls"], plans.get("ri")
    if not ls.absolute:
        raise InputError("the LS columns are in volts. Set detectors.ls.rayleigh_per_volt.")
    if np.isnan(ls.positions).any():
        raise InputError("an LS column names no angle. Head it like ls_90_per_cm.")
    in_volts = any(source.channel.unit != "per_cm" for source in ls.sources)
    if in_volts and not is_solvent.any():
        raise InputError("LS in volts includes the solvent's. Add a row at concentration 0.")
    rows = np.flatnonzero(~is_solvent)[batch.c_g_ml[~is_solvent].argsort(kind="stable")]
    columns = ls.positions.argsort()
    return Series(
        batch.c_g_ml[rows],
        ls.positions[columns],
        _excess(batch, ls)[rows][:, columns],
        _excess(batch, ri)[rows, 0] if ri and ri.absolute else None,
    )


def _excess(batch: Batch, plan: SignalPlan) -> FloatArray:
    scales = np.array([source.scale for source in plan.sources])
    values: FloatArray = batch.values[:, [source.column for source in plan.sources]] * scales
    solvent = values[batch.c_g_ml == 0]
    return values - solvent.mean(axis=0) if len(solvent) else values
