"""What is no chromatography: clipped tops are marked, and bubbles and dust are taken out."""

from collections.abc import Mapping, Sequence

import numpy as np

from peakwire.processing.align import bubbles
from peakwire.processing.align.aligner import Columns
from peakwire.processing.align.broaden import Unbroadened
from peakwire.processing.align.clipping import clipped_rows
from peakwire.processing.align.dust import dust_in
from peakwire.processing.aligned import SignalName
from peakwire.processing.detectors import kind_of
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.signals import Block, FloatArray
from peakwire.processing.statistics import stretches

_FOOT_SHARE = 0.01


def clean(
    rows: Block,
    columns: Sequence[Columns],
    unbroadened: Mapping[SignalName, Unbroadened],
    method: Method,
) -> tuple[tuple[float, float], ...]:
    """Changes `rows` and `unbroadened` in place, and gives the start and end of each bubble."""
    signals = {signal.name: signal for signal in columns}
    for name, raw in unbroadened.items():
        rows.at_limit[:, signals[name].span] |= clipped_rows(raw, sample_sign(name, method))
    others = {n: raw for n, raw in unbroadened.items() if kind_of(n).role == "concentration"}
    if "ls" not in unbroadened or not others or not len(rows):
        return ()
    ls = unbroadened["ls"]
    widths = [
        bubbles.band_width_rows(
            sample_sign(name, method) * raw.values[:, 0], bubbles.WIDEST_BAND_S / ls.interval_s
        )
        for name, raw in others.items()
    ]
    # Before the first band has come, the tubing alone says how wide one must be.
    band_rows = max(*widths, 2 * ls.kernel.width_rows)

    def take_out(name: SignalName, excess: FloatArray) -> FloatArray:
        unbroadened[name].values[:] -= excess
        broadened = unbroadened[name].broadened(excess)
        rows.values[:, signals[name].span] -= broadened
        return broadened

    found = bubbles.bubbles_in_ls(ls.values, signals["ls"].positions, band_rows)
    passed = np.zeros(len(rows), bool)
    for name, raw in others.items() if found else ():
        lag = ls.kernel.ahead - raw.kernel.ahead
        moved = [(start + lag, stop + lag) for start, stop in found]
        if same := bubbles.same_in(raw.values[:, 0], moved, band_rows):
            size = np.abs(take_out(name, _excess(raw.values, same, band_rows))[:, 0])
            shown = size > _FOOT_SHARE * size.max()
            passed |= shown
            if name == "uv" and "spectra" in signals:
                spectra = rows.values[:, signals["spectra"].span]
                spectra -= _excess(spectra, stretches(shown), band_rows)
    take_out("ls", dust_in(ls, min(widths)))
    if found and (left := bubbles.bubbles_in_ls(ls.values, signals["ls"].positions, band_rows)):
        take_out("ls", _excess(ls.values, left, band_rows))
    return tuple((float(rows.time_s[a]), float(rows.time_s[b - 1])) for a, b in stretches(passed))


def _excess(values: FloatArray, spans: Sequence[tuple[int, int]], band_rows: float) -> FloatArray:
    return np.column_stack([bubbles.excess_over(column, spans, band_rows) for column in values.T])
