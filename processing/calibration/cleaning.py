"""A standard's run less its specks and foreign scattering, as an analysis would take them out."""

import itertools
from dataclasses import replace

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.calibration.chromatograms import Band, Chromatograms
from peakwire.processing.mass import background, crosschecks
from peakwire.processing.mass.bridging import bridge
from peakwire.processing.mass.uncertainty import Error
from peakwire.processing.mass.window import Limits, Window
from peakwire.processing.method import Method

_NEAR_WIDTHS = 5.5
_FOOT_WIDTHS = 1.8


def cleaned(
    aligned: Aligned,
    traces: Chromatograms,
    monomer: dict[str, Band],
    method: Method,
    is_aligned: bool,
) -> tuple[Aligned, list[Error]]:
    """Also what that leaves uncertain in the monomer.

    Detectors that are not yet aligned are laid apex on apex for the while.
    """
    last = list(monomer.values())[-1]
    lags_s = {
        name: (band.apex_s - last.apex_s) * (not is_aligned) for name, band in monomer.items()
    }
    window = Window(aligned, _limits(traces, monomer), method)
    if len(monomer) < 2 or not window.is_usable():
        return aligned, []
    for name, lag_s in lags_s.items():
        crosschecks.move_earlier(window, name, lag_s)
    before = window.aligned
    if is_aligned:
        crosschecks.linearise_uv(window)
    bridge(window, min(band.width_s for band in monomer.values()) / last.width_s)
    if is_aligned:
        crosschecks.compare_baselines(window)
    if "ls" in window.detectors:
        background.skim(window)
    signals, time_s = aligned.signals, aligned.time_s
    for name, lag_s in lags_s.items():
        changes = np.nan_to_num(window.signal(name).values - before.signals[name].values)
        moved = np.column_stack([np.interp(time_s - lag_s, time_s, column) for column in changes.T])
        signals[name] = replace(window.signal(name), values=signals[name].values + moved)
    return Aligned.of(time_s, signals), window.errors[-1]


def _limits(traces: Chromatograms, monomer: dict[str, Band]) -> list[Limits]:
    """Of the oligomers, with room for one that has no apex, and of the monomer."""
    detector, main = list(monomer.items())[-1]
    apexes_s = sorted(
        band.apex_s
        for band in traces.bands(detector)
        if main.apex_s - _NEAR_WIDTHS * main.width_s < band.apex_s < main.apex_s - main.width_s
    )
    valleys_s = [sum(pair) / 2 for pair in itertools.pairwise([*apexes_s, main.apex_s])]
    foot_s = _FOOT_WIDTHS * main.width_s
    start_s = min([main.apex_s - foot_s, *apexes_s]) - foot_s
    return list(itertools.pairwise([start_s, *valleys_s, main.apex_s + foot_s]))
