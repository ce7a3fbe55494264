"""Tells sample peaks from solvent peaks and from what the injection stirs up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.processing.aligned import Aligned, Signal, SignalName, trace_of
from peakwire.processing.detectors import kind_of
from peakwire.processing.mass.optics import optical_constant
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.traces import refraction_signal, searched_together
from peakwire.processing.signals import FloatArray
from peakwire.processing.statistics import mean_of_finite, moving_mean

SOLVENT = "solvent_peak"
INJECTION = "injection_artefact"
NEGATIVE = "negative_peak"
FLOW_MARKER = "flow_marker"

MIN_MOLAR_MASS_G_MOL = 1000.0
"""What RI alone sees, and scatters less than this, is solvent or salt."""
MIN_AU_PER_RIU = 200.0
"""Per cm. A protein has over 2000, a salt peak with its blip in UV well under 100."""
INJECTION_S = 20.0
"""Nothing passes a size-exclusion column this soon."""
SOLVENT_REACH = 1.5
"""The solvent's peaks are over by this many times the retention of its dip."""
_AT_ONCE_S = 3.0
_BLIP_SHARE = 0.1
"""Of the run. In a file of half a minute, a peak at 15 s is no blip."""
_BROADEST_SOLVENT = 0.25
"""Of its retention, at half height: 90 plates."""
_SALT_DIP = 1 / 3
_SALT_REACH_WIDTHS = 2.0
_STRAY_SHARE = 0.1
BURST_ASYMMETRY = 4.0
CLEAR_SD = 4.0
STRONG_SD = 30.0
_TYPICAL_DNDC_ML_G = 0.15
_USELESS_LS = 3.0
"""LS cannot tell when its error is this many times what the lightest macromolecule scatters."""
_MIN_UV_SHARE = 0.03
"""Without constants: of RI's ratio of signal to noise. A protein's UV has about as much."""


@dataclass(frozen=True)
class RunContext:
    """What else the run has shown."""

    solvent_dip: float = 0.0
    """The depth of the solvent's dip, in the signal's unit, if that came before the peak."""
    is_first: bool = True
    """Nothing of a tenth of its height came before it."""
    seen_only_in: SignalName | None = None
    """A signal that is not among the concentration signals, which show no peak here."""
    run_s: float = math.inf
    """The run's length, where it is known."""


@dataclass(frozen=True)
class _Response:
    """How much of a peak's shape a signal holds, over any straight baseline."""

    height: float
    height_sd: float

    @property
    def score(self) -> float:
        return self.height / self.height_sd if self.height_sd > 0 else 0.0


def system_flag(
    aligned: Aligned, extent: Extent, method: Method, context: RunContext
) -> str | None:
    """Why a positive peak is no sample peak; `None` if it is one."""
    if flag := flag_by_time(extent, method, context.run_s):
        return flag
    peak = aligned.between(extent.start_s, extent.end_s)
    traces = _traces(peak, method)
    if set(traces) == {"ls"} or context.seen_only_in == "ls":
        return INJECTION if _is_burst(traces.get("ls", np.zeros(1)), extent, context) else None
    if context.seen_only_in:
        return SOLVENT if kind_of(context.seen_only_in).name == "conductivity" else None
    refraction = refraction_signal(aligned.signals)
    if not method.peaks.size_exclusion or refraction not in traces:
        return None
    if refraction != "ri":
        return SOLVENT if _follows_solvent(float(np.nanmax(traces[refraction])), context) else None
    if _absorbs(aligned, extent, traces, method) or _escapes_ri(peak, traces, method):
        return None
    return None if _is_macromolecule(aligned, extent, traces, method, context) else SOLVENT


def flag_by_time(extent: Extent, method: Method, run_s: float) -> str | None:
    """For a peak of either sign."""
    solvent_after_s = method.peaks.solvent_after_s
    if solvent_after_s is not None and extent.apex_s > solvent_after_s:
        return SOLVENT
    column = method.column
    if column and column.volume_ml(extent.apex_s, method.flow_ml_min) > (
        column.total_ml or math.inf
    ):
        return SOLVENT
    if extent.apex_s < 0 or extent.apex_s > _BLIP_SHARE * run_s:
        return None
    at_once = extent.start_s < _AT_ONCE_S and extent.end_s < 3 * INJECTION_S
    too_soon = method.peaks.size_exclusion and extent.apex_s < INJECTION_S
    return INJECTION if at_once or too_soon else None


def dip_depth(aligned: Aligned, start_s: float, end_s: float, method: Method) -> float:
    """In the unit of the signal that shows the solvent."""
    name = refraction_signal(aligned.signals)
    if name is None:
        return 0.0
    values = aligned.between(start_s, end_s).signals[name].values
    return -float(np.nanmin(sample_sign(name, method) * values, initial=0.0))


def may_be_solvent(dip: Extent) -> bool:
    """Solvent is one species, so its band is narrow. A broad dip is the baseline's."""
    return dip.apex_s > 3 * INJECTION_S and dip.width_s < _BROADEST_SOLVENT * dip.apex_s


def ends_the_separation(dip: Extent, peaks: Sequence[Extent]) -> bool:
    """On a size-exclusion column the sample elutes before the solvent, and little long after.

    Otherwise the dip is another separation's solvent front, or is left from the run before.
    """
    before = sum(p.area for p in peaks if p.apex_s < dip.apex_s)
    long_after = sum(p.area for p in peaks if p.apex_s > SOLVENT_REACH * dip.apex_s)
    return may_be_solvent(dip) and long_after <= max(before, _STRAY_SHARE * dip.area)


def _follows_solvent(height: float, context: RunContext) -> bool:
    return context.solvent_dip > 0.5 * height


def _escapes_ri(peak: Aligned, traces: dict[SignalName, FloatArray], method: Method) -> bool:
    """Whether it is another detector's peak, such as a fluorescent trace, with none in RI."""
    scores = {}
    for name in searched_together(traces):
        noise_sd = float(mean_of_finite(peak.signals[name].noise_sd.ravel(), axis=0))
        size = float(np.nanmax(np.abs(traces[name]) if name == "ri" else traces[name]))
        scores[name] = size / noise_sd if noise_sd > 0 else 0.0
    in_ri = scores.pop("ri")
    return max(scores.values(), default=0.0) > max(method.peaks.threshold_sd, STRONG_SD * in_ri)


def _traces(peak: Aligned, method: Method) -> dict[SignalName, FloatArray]:
    """Those of the signals that cover most of the peak."""
    traces = {
        name: sample_sign(name, method) * trace_of(name, signal.values)
        for name, signal in peak.signals.items()
    }
    return {name: t for name, t in traces.items() if np.isfinite(t).sum() > len(t) / 2}


def _is_burst(ls: FloatArray, extent: Extent, context: RunContext) -> bool:
    """Particles that the pressure pulse shakes loose come all at once and fade slowly."""
    above = np.flatnonzero(ls > 0.1 * np.nanmax(ls))
    if not len(above):
        return False
    apex = int(np.nanargmax(ls))
    sudden = above[-1] - apex > BURST_ASYMMETRY * (apex - above[0] + 1)
    return 0 <= extent.apex_s < 3 * INJECTION_S or (bool(sudden) and context.is_first)


def _absorbs(
    aligned: Aligned, extent: Extent, traces: dict[SignalName, FloatArray], method: Method
) -> bool:
    peak = aligned.between(extent.start_s, extent.end_s)
    if peak.uv is None or peak.ri is None or "uv" not in traces:
        return False
    absorbance, refraction = (float(np.nanmax(np.abs(traces[name]))) for name in ("uv", "ri"))
    uv_noise, ri_noise = (mean_of_finite(s.noise_sd, axis=0)[0] for s in (peak.uv, peak.ri))
    if not np.nanmax(traces["uv"]) > method.peaks.threshold_sd * uv_noise:
        return False
    if peak.uv.absolute and peak.ri.absolute:
        return absorbance / method.detectors.uv.path_cm > MIN_AU_PER_RIU * refraction
    return bool(absorbance * ri_noise > _MIN_UV_SHARE * refraction * uv_noise)


def _is_macromolecule(
    aligned: Aligned,
    extent: Extent,
    traces: dict[SignalName, FloatArray],
    method: Method,
    context: RunContext,
) -> bool:
    height_riu = float(np.nanmax(traces["ri"]))
    if height_riu <= 0:
        return False
    after_solvent = _follows_solvent(height_riu, context)
    if aligned.ls is not None and "ls" in traces:
        ls = _response(traces["ls"], traces["ri"], aligned.ls.correlation_slices)
        least = _least_scattering(aligned, height_riu, method)
        clear_sd = STRONG_SD if after_solvent else CLEAR_SD if least else 2 * CLEAR_SD
        peak_ls = aligned.between(extent.start_s, extent.end_s).ls or aligned.ls
        for seen in (ls, _own_peak(traces["ls"], peak_ls)):
            if seen.score > clear_sd and seen.height > least:
                return True
        too_noisy = ls.height_sd > _USELESS_LS * least
        plausible = least > 0 and (ls.height > least or too_noisy)
        if not plausible or extent.height < 3 * STRONG_SD:
            return False
    elif "uv" in traces and method.sample.extinction_at(method.detectors.uv.wavelength_nm):
        # With no LS to ask: the sample absorbs, and this does not.
        return method.sample.modifier is not None and not after_solvent
    if after_solvent:
        return False
    if method.column and method.column.reaches(extent.apex_s, method.flow_ml_min):
        return True
    # Salt leads into the dip, but so does a light standard. That is the first peak of its run.
    return context.is_first or not _leads_into_dip(aligned, extent, height_riu, method)


def _leads_into_dip(aligned: Aligned, extent: Extent, height_riu: float, method: Method) -> bool:
    """Salt falls straight through the baseline into a dip of about its size, or a deeper one."""
    at_once_riu, later_riu = (
        dip_depth(aligned, extent.end_s, extent.end_s + widths * extent.width_s, method)
        for widths in (0.3, 2.0)
    )
    is_straight = extent.end_s - extent.apex_s < _SALT_REACH_WIDTHS * extent.width_s
    return is_straight and at_once_riu > 0.02 * height_riu and later_riu > _SALT_DIP * height_riu


def _least_scattering(aligned: Aligned, height_riu: float, method: Method) -> float:
    """The Rayleigh ratio of the lightest macromolecule at this RI height; 0 if it is unknown."""
    wavelength_nm = method.detectors.ls.wavelength_nm
    if not (aligned.ls and aligned.ls.absolute and aligned.ri and aligned.ri.absolute):
        return 0.0
    dndc = abs(method.sample.dndc_ml_g or _TYPICAL_DNDC_ML_G)
    constant = optical_constant(method.solvent.refractive_index, wavelength_nm or 658.0) * dndc**2
    return float(constant * height_riu / dndc * MIN_MOLAR_MASS_G_MOL)


def _own_peak(trace: FloatArray, ls: Signal) -> _Response:
    """The rise of LS above the chord between the limits, wherever between them it is."""
    smoothing = len(trace) // 16 * 2 + 1
    smooth = moving_mean(trace, smoothing)
    smooth = smooth[np.isfinite(smooth)]
    height = float(np.max(smooth - np.linspace(smooth[0], smooth[-1], len(smooth))))
    noise_sd = float(trace_of("ls", ls.noise_sd[len(trace) // 2][None])[0])
    # Twice the noise: that of the chord, and the choice of the highest point.
    return _Response(height, 2 * noise_sd * min(1.0, ls.correlation_slices / smoothing) ** 0.5)


def _response(trace: FloatArray, shape: FloatArray, correlation: float) -> _Response:
    valid = np.isfinite(trace) & np.isfinite(shape)
    count = int(valid.sum())
    if count < 5:
        return _Response(0.0, math.inf)
    ramp = np.linspace(-1.0, 1.0, len(trace))[valid]
    line = np.column_stack([np.ones(count), ramp])
    both = np.column_stack([trace[valid], shape[valid] / np.nanmax(shape)])
    signal, pattern = (both - line @ np.linalg.lstsq(line, both)[0]).T
    power = float(pattern @ pattern)
    if power == 0:
        return _Response(0.0, math.inf)
    height = float(signal @ pattern) / power
    variance = float(np.sum((signal - height * pattern) ** 2)) / (count - 3)
    return _Response(height, math.sqrt(variance * correlation / power))
