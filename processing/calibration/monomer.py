"""From the run of a standard to its monomer's areas, with the detectors laid over each other."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.analysis.run import align
from peakwire.processing.calibration.chromatograms import (
    Band,
    Chromatograms,
    chromatograms_of,
    find_monomer,
    signals_of,
)
from peakwire.processing.calibration.cleaning import cleaned
from peakwire.processing.calibration.findings import (
    NORMALISATION,
    Findings,
    PoorStandardError,
    required,
    with_settings,
)
from peakwire.processing.calibration.geometry import find_geometry, overlay_misfit, unaligned
from peakwire.processing.calibration.region import (
    Region,
    check_narrow,
    check_one_size,
    check_pure,
    check_recording,
    choose_region,
    crowding_warnings,
    integrate,
    limits_s,
)
from peakwire.processing.mass.areas import Areas
from peakwire.processing.mass.results import FLAGS
from peakwire.processing.mass.uncertainty import COVERAGE, Error
from peakwire.processing.method import Method
from peakwire.processing.signals import Block, BoolArray, Channel, FloatArray, Stream

LARGEST_AREA_SD = 0.02
SMALLEST_REGION_SLICES = 4
OLIGOMER_REACH_WIDTHS = 12


@dataclass(frozen=True)
class Run:
    name: str
    method: Method
    streams: tuple[Stream, ...]
    blocks: Callable[[], Iterable[Block]]

    def channels(self, detector: str) -> list[Channel]:
        return [c for stream in self.streams for c in stream.channels if c.detector == detector]

    def in_volts(self, detector: str) -> bool:
        return all(channel.unit in ("v", "mv") for channel in self.channels(detector))


@dataclass(frozen=True)
class Monomer:
    """Signals are scaled by the constants that the run came with, and are not normalised."""

    run: Run
    geometry: Findings
    """The volumes and the broadening."""
    region: Region
    peak: Aligned
    areas: dict[str, Areas]
    with_oligomers: dict[str, Areas]
    """From the first oligomer to the end of the monomer: all that was injected."""
    live: BoolArray
    """For each angle."""

    @property
    def angles_deg(self) -> FloatArray:
        return self.peak.ls.positions if self.peak.ls else np.empty(0)


def measure_monomer(run: Run, height_fraction: float | None) -> Monomer:
    """UV may be blind to a standard that states no extinction, such as a dextran."""
    try:
        return _measure(run, height_fraction, with_uv=True)
    except PoorStandardError:
        absorbs = run.method.sample.extinction_at(run.method.detectors.uv.wavelength_nm)
        if absorbs or not (run.channels("uv") and (run.channels("ls") or run.channels("ri"))):
            raise
    monomer = _measure(run, height_fraction, with_uv=False)
    monomer.geometry.warnings.append(
        "UV does not see this standard well, so its volume and broadening are kept as they were. "
        "Calibrate on a protein before using UV."
    )
    return monomer


def _measure(run: Run, height_fraction: float | None, with_uv: bool) -> Monomer:
    findings = Findings()
    named_s = _named_peak_s(run.method)
    as_recorded = {**unaligned(["ls", "uv", "ri"]), NORMALISATION: (), "peaks.limits_s": ()}
    method = with_settings(run.method, {**as_recorded, "mass.exclude_angles_deg": ()})
    aligned, traces = _observe(run, method, with_uv)
    bands = find_monomer(traces, named_s)
    check_recording(aligned, traces, bands)
    if named_s is None:
        check_narrow(bands)
    findings.warnings += crowding_warnings(traces, bands)
    foreign: list[Error] = []
    recorded = aligned
    if len(bands) > 1:
        aligned, taken_out = cleaned(aligned, traces, bands, run.method, is_aligned=False)
        if any(error.is_notable for error in taken_out):
            clean = _traces(aligned, method)
            moved = {name: _nearest(clean, name, band) for name, band in bands.items()}
            # Before they are matched, a narrow band in one detector can pass for a speck.
            if overlay_misfit(clean, moved) < overlay_misfit(traces, bands):
                traces, bands = clean, moved
        find_geometry(traces, bands, required(method.flow_ml_min, "flow_ml_min", "0.5"), findings)
        aligned, traces = _observe(run, with_settings(method, findings.settings), with_uv)
        first = min(bands.values(), key=lambda band: band.apex_s)
        bands = find_monomer(traces, (first.apex_s - first.width_s, first.apex_s + first.width_s))
        recorded = aligned
        aligned, foreign = cleaned(aligned, traces, bands, run.method, is_aligned=True)
        traces = _traces(aligned, method)
        bands = {name: _nearest(traces, name, band) for name, band in bands.items()}

    region = choose_region(traces, bands, height_fraction)
    check_pure(region)
    peak = aligned.between(region.start_s, region.end_s)
    if len(peak) < SMALLEST_REGION_SLICES:
        raise PoorStandardError("so little of the peak holds too few points. Raise --top.")
    areas = _areas(peak, foreign)
    findings.warnings += [
        FLAGS[flag] for flag in sorted({e.flag for e in foreign if e.is_notable} & set(FLAGS))
    ]
    plain = _areas(recorded.between(region.start_s, region.end_s))
    live = _live_angles(peak.ls, plain["ls"]) if peak.ls else np.empty(0, np.bool_)
    _check_strong(plain, live)
    if peak.ls:
        check_one_size(peak, live)
    everything = aligned.between(*_span_with_oligomers_s(traces, bands))
    return Monomer(run, findings, region, peak, areas, _areas(everything), live)


def _named_peak_s(method: Method) -> tuple[float, float] | None:
    if len(method.peaks.limits_s) > 1:
        raise PoorStandardError("several peaks are named. Give one --peak, around the monomer.")
    return next(iter(method.peaks.limits_s), None)


def _observe(run: Run, method: Method, with_uv: bool) -> tuple[Aligned, Chromatograms]:
    aligned = align(method, run.streams, run.blocks())
    aligned = Aligned(aligned.time_s, aligned.ls, aligned.uv if with_uv else None, aligned.ri)
    if aligned.ls and np.isnan(aligned.ls.positions).any():
        required(None, "detectors.ls.angles_deg", "[90]")
    return aligned, _traces(aligned, method)


def _traces(aligned: Aligned, method: Method) -> Chromatograms:
    return chromatograms_of(aligned, float(np.sign(method.sample.dndc_ml_g or 1.0)))


def _nearest(traces: Chromatograms, detector: str, band: Band) -> Band:
    return min(traces.bands(detector), key=lambda b: abs(b.apex_s - band.apex_s), default=band)


def _areas(peak: Aligned, foreign: Sequence[Error] = ()) -> dict[str, Areas]:
    areas = {name: integrate(peak, signal) for name, signal in signals_of(peak).items()}
    for name, area in areas.items():
        share = math.hypot(*(getattr(error, name) for error in foreign)) / COVERAGE
        areas[name] = replace(area, baseline_sd=np.hypot(area.baseline_sd, share * area.values))
    return areas


def _live_angles(ls: Signal, areas: Areas) -> BoolArray:
    """Those that see the peak well above their noise, and more than crosstalk would give."""
    clear = (areas.values > 0) & (areas.relative_sd < LARGEST_AREA_SD)
    if not clear.any():
        return clear
    return np.asarray(clear & (areas.values > 0.01 * np.median(areas.values[clear])))


def _check_strong(areas: dict[str, Areas], live: BoolArray) -> None:
    for name, area in areas.items():
        if not (live.any() if name == "ls" else area.relative_sd[0] < LARGEST_AREA_SD):
            raise PoorStandardError(
                f"the {name.upper()} peak is too weak: its area is uncertain by more than "
                f"{LARGEST_AREA_SD:.0%}. Inject more, or wait for a steadier baseline."
            )


def _span_with_oligomers_s(traces: Chromatograms, monomer: dict[str, Band]) -> tuple[float, float]:
    detector = list(monomer)[-1]
    main = monomer[detector]
    earliest_s = main.apex_s - OLIGOMER_REACH_WIDTHS * main.width_s
    starts_s = [
        band.apex_s - 2 * band.width_s
        for band in traces.bands(detector)
        if earliest_s < band.apex_s <= main.apex_s
    ]
    return min(starts_s), limits_s(traces, monomer, 1.0)[1]
