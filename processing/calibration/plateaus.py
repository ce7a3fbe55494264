"""Constants from steady levels: LS on toluene, RI on salt solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d, median_filter, minimum_filter1d

from peakwire.processing.align.layout import plan_signals
from peakwire.processing.blocks import join
from peakwire.processing.calibration.constants import Estimate, rescale
from peakwire.processing.calibration.findings import Findings, PoorStandardError, required
from peakwire.processing.calibration.monomer import Run
from peakwire.processing.calibration.settings import StandardUsed
from peakwire.processing.signals import FloatArray
from peakwire.processing.units import MG_PER_G

TOLUENE_INDEX = 1.49
SHORTEST_S = 10.0
STEADY = 0.003
"""Over the shortest plateau, a signal moves by less than this share of its whole range."""
SAME_LEVEL = 0.01
DARK_BELOW = 0.5
LARGEST_MISS = 0.02


@dataclass(frozen=True)
class Plateau:
    start_s: float
    end_s: float
    level: float
    level_sd: float


def calibrate_on_toluene(run: Run, rayleigh_per_cm: float, cell_factor: float | None) -> Findings:
    """constant = cell factor * R(toluene) / (V(toluene) - V(laser off)), at 90 degrees.

    The cell factor is the cell's response with toluene in it over that with the mobile phase.
    """
    findings = Findings()
    time_s, values = _recorded(run, "ls")
    plateaus = _plateaus(run, time_s, values, float(np.percentile(np.abs(values), 95)))
    lit = max(plateaus, key=lambda plateau: plateau.level)
    dark = min(plateaus, key=lambda plateau: plateau.level)
    if dark.level > DARK_BELOW * lit.level:
        dark = Plateau(0, 0, 0, 0)
        findings.warnings.append(
            "The recording has no stretch with the laser off, so the dark offset is taken as 0 V."
        )
    signal = lit.level - dark.level
    sd = math.hypot(lit.level_sd, dark.level_sd)
    if signal * LARGEST_MISS <= sd:
        raise PoorStandardError("the 90° detector hardly sees the toluene. Is the laser on?")
    if cell_factor is None:
        cell_factor = run.method.solvent.refractive_index / TOLUENE_INDEX
        findings.warnings.append(
            f"The cell factor is taken as n / n(toluene) = {cell_factor:.3f}, as for a flow cell. "
            "Give the maker's with --cell-factor, or check the result on a standard."
        )
    factor = Estimate(cell_factor * rayleigh_per_cm / signal, sd / signal)
    rescale(run.method, "ls", factor, findings)
    findings.standards.append(
        StandardUsed(
            name="toluene",
            rayleigh_per_cm=rayleigh_per_cm,
            cell_factor=round(cell_factor, 5),
            start_s=round(lit.start_s, 1),
            end_s=round(lit.end_s, 1),
        )
    )
    return findings


def calibrate_on_salt(run: Run, concentrations_mg_ml: Sequence[float]) -> Findings:
    """The slope of dn/dc * c against the RI signal above the solvent's, through zero."""
    method, findings = run.method, Findings()
    dndc_ml_g = method.sample.dndc_in(method.solvent.refractive_index)
    dndc_ml_g = required(dndc_ml_g, "sample.dndc_ml_g", "0.174")
    time_s, values = _recorded(run, "ri")
    plateaus = _plateaus(run, time_s, values, float(np.ptp(np.percentile(values, [2, 98]))))
    steps, steps_sd = _steps_above_solvent(plateaus)
    if len(steps) != len(concentrations_mg_ml):
        raise PoorStandardError(
            f"{len(concentrations_mg_ml)} concentrations are given, but there are {len(steps)} "
            "plateaus besides the solvent's. Begin on solvent and hold each level for "
            f"{2 * SHORTEST_S:.0f} s, or name every plateau with --peak."
        )
    expected_riu = dndc_ml_g * np.sort(concentrations_mg_ml) / MG_PER_G
    factor = float(expected_riu @ steps / (steps @ steps))
    if factor <= 0:
        raise PoorStandardError(
            "the plateaus lie on the wrong side of the solvent. Swap the wires."
        )
    misses = steps - expected_riu / factor
    if (worst := np.abs(misses).max() / np.abs(steps).max()) > LARGEST_MISS:
        raise PoorStandardError(
            f"the plateaus miss a straight line by {worst:.1%} of the highest. Check the "
            "concentrations, and that the highest is within the detector's range."
        )
    variance = max(misses @ misses / max(len(steps) - 1, 1), np.mean(steps_sd**2))
    rescale(method, "ri", Estimate(factor, math.sqrt(variance / (steps @ steps))), findings)
    findings.standards.append(
        StandardUsed(
            name=method.sample.name or None,
            dndc_ml_g=dndc_ml_g,
            concentrations_mg_ml=tuple(concentrations_mg_ml),
        )
    )
    return findings


def _steps_above_solvent(plateaus: list[Plateau]) -> tuple[FloatArray, FloatArray]:
    """Smallest first. The first plateau is solvent, and every return to it follows the drift."""
    levels = np.array([plateau.level for plateau in plateaus])
    ends_s = np.array([plateau.end_s for plateau in plateaus])
    solvent = np.abs(levels - levels[0]) <= SAME_LEVEL * np.ptp(levels)
    steps = (levels - np.interp(ends_s, ends_s[solvent], levels[solvent]))[~solvent]
    sd = np.hypot([plateau.level_sd for plateau in plateaus], plateaus[0].level_sd)[~solvent]
    order = np.argsort(np.abs(steps))
    return steps[order], sd[order]


def _recorded(run: Run, detector: str) -> tuple[FloatArray, FloatArray]:
    """RI, or LS at 90 degrees, scaled as configured but with its baseline left in."""
    plans = [plan for plan in plan_signals(run.method, run.streams)[0] if plan.name == detector]
    if not plans or not run.in_volts(detector):
        raise PoorStandardError(f"the file has no {detector.upper()} channel in volts.")
    source = min(plans[0].sources, key=lambda source: abs(source.position - 90))
    if abs(source.position - 90) > 1:
        raise PoorStandardError("toluene's Rayleigh ratio holds at 90°, and no angle is there.")
    blocks = [block for block in run.blocks() if block.stream == source.stream.name]
    block = join(blocks) if blocks else None
    if block is None or np.isfinite(block.values[:, source.column]).sum() < 10:
        raise PoorStandardError(f"{source.channel.name} has next to no samples.")
    values = block.values[:, source.column] * source.scale
    if block.saturated is not None and block.saturated[:, source.column].mean() > 0.02:
        raise PoorStandardError(f"{source.channel.name} is saturated. Choose a wider range.")
    known = np.isfinite(values)
    return block.time_s[known], values[known]


def _plateaus(run: Run, time_s: FloatArray, values: FloatArray, span: float) -> list[Plateau]:
    limits_s = run.method.peaks.limits_s or _steady_limits_s(time_s, values, span)
    plateaus = []
    for start_s, end_s in sorted(limits_s):
        inside = values[(time_s >= start_s) & (time_s <= end_s)]
        if len(inside) < 4:
            raise PoorStandardError(f"there are too few samples in {start_s:g}:{end_s:g} s.")
        # A slow approach or drift shows between the quarters, as white noise does.
        quarters = [np.median(quarter) for quarter in np.array_split(inside, 4)]
        sd = float(np.std(quarters, ddof=1)) / 2
        plateaus.append(Plateau(start_s, end_s, float(np.median(inside)), sd))
    if not plateaus:
        raise PoorStandardError(
            f"the signal is nowhere steady for {SHORTEST_S:.0f} s. Flush the cell and record for "
            "longer, or name the plateaus with --peak."
        )
    return plateaus


def _steady_limits_s(
    time_s: FloatArray, values: FloatArray, span: float
) -> list[tuple[float, float]]:
    window = max(round(SHORTEST_S * len(time_s) / max(np.ptp(time_s), SHORTEST_S)), 5)
    smooth = median_filter(values, window // 2 | 1, mode="reflect")
    movement = maximum_filter1d(smooth, window) - minimum_filter1d(smooth, window)
    noise = np.median(np.abs(np.diff(values))) / math.sqrt(window / 2)
    limits_s: list[tuple[float, float]] = []
    last_level = math.inf
    for (rows,) in find_objects(label(movement <= STEADY * span + 6 * noise)[0]):
        if rows.stop - rows.start < window // 2:
            continue
        level = float(np.median(values[rows]))
        # A bubble splits one plateau in two.
        joined = abs(level - last_level) <= SAME_LEVEL * span
        start_s = limits_s.pop()[0] if joined else float(time_s[rows.start])
        limits_s.append((start_s, float(time_s[rows.stop - 1])))
        last_level = level
    return limits_s
