"""One trace for each detector, and the standard's monomer in each of them."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.calibration.findings import PoorStandardError
from peakwire.processing.signals import FloatArray

CANDIDATES = 6
VISIBLE_SD = 20.0
LEAST_SLICES_WIDE = 3
LARGEST_LAG_WIDTHS = 5.0
LAG_SD_WIDTHS = 2.0
"""How far apart two detectors usually see one peak, in units of its width."""


@dataclass(frozen=True)
class Band:
    apex_s: float
    height: float
    width_s: float
    """At half of its prominence."""


@dataclass(frozen=True)
class Chromatograms:
    time_s: FloatArray
    """Evenly spaced."""
    heights: dict[str, FloatArray]
    """By detector, in units of its noise; LS first."""

    @property
    def step_s(self) -> float:
        return float(self.time_s[1] - self.time_s[0])

    def bands(self, detector: str) -> list[Band]:
        """The peaks that stand clear of the noise, tallest first."""
        heights = self.heights[detector]
        least = VISIBLE_SD
        apexes, found = find_peaks(heights, least, prominence=least, width=LEAST_SLICES_WIDE)
        bands = [
            Band(float(self.time_s[apex]), float(heights[apex]), float(width) * self.step_s)
            for apex, width in zip(apexes, found["widths"], strict=True)
        ]
        return sorted(bands, key=lambda band: -band.height)

    def around(self, band: Band, before: float, after: float) -> slice:
        """The rows within so many widths of the apex."""
        limits_s = [band.apex_s - before * band.width_s, band.apex_s + after * band.width_s]
        start, stop = self.time_s.searchsorted(limits_s)
        return slice(int(start), int(stop))


def signals_of(aligned: Aligned) -> dict[str, Signal]:
    signals = {"ls": aligned.ls, "uv": aligned.uv, "ri": aligned.ri}
    return {name: signal for name, signal in signals.items() if signal is not None}


def chromatograms_of(aligned: Aligned, ri_sign: float) -> Chromatograms:
    signals = signals_of(aligned)
    if not signals or len(aligned) < 10 * LEAST_SLICES_WIDE:
        raise PoorStandardError("the file holds no run of an LS, UV or RI detector.")
    first_s, last_s = aligned.time_s[[0, -1]]
    steps = min((last_s - first_s) / np.median(np.diff(aligned.time_s)), 4 * len(aligned))
    time_s = np.linspace(first_s, last_s, round(steps) + 1)
    heights = {}
    for name, signal in signals.items():
        columns = [
            _in_noise_units(time_s, aligned.time_s, values, noise)
            for values, noise in zip(signal.values.T, signal.noise_sd.T, strict=True)
        ]
        # Weighting each angle by its own signal to noise silences the dead ones.
        weights = np.maximum(np.percentile(np.abs(columns), 99, axis=1), 1e-9)
        sign = ri_sign if name == "ri" else 1.0
        heights[name] = sign * weights @ columns / np.linalg.norm(weights)
    return Chromatograms(time_s, heights)


def _in_noise_units(
    even_s: FloatArray, time_s: FloatArray, values: FloatArray, noise_sd: FloatArray
) -> FloatArray:
    known = np.isfinite(values) & np.isfinite(noise_sd)
    if not values[known].any():
        return np.zeros(len(even_s))
    noise = max(np.median(noise_sd[known]), 1e-7 * np.abs(values[known]).max())
    return np.asarray(np.interp(even_s, time_s[known], values[known] / noise))


def find_monomer(traces: Chromatograms, limits_s: tuple[float, float] | None) -> dict[str, Band]:
    """The tallest peak that every detector sees at about the same time and width.

    No detector can choose alone: aggregates tower in LS, and salt in RI.
    """
    candidates = {}
    for name in traces.heights:
        bands = traces.bands(name)
        if limits_s:
            bands = [band for band in bands if _near(band, limits_s, name == "ls")]
        if not bands:
            raise PoorStandardError(
                f"the {name.upper()} detector shows no peak that is {VISIBLE_SD:.0f} "
                f"times its noise and {LEAST_SLICES_WIDE} points wide"
                f"{' within the given limits' if limits_s else ''}. Check that this is the "
                "standard's run and that the detector is on, or inject more."
            )
        candidates[name] = bands[:CANDIDATES]
    choices = [
        dict(zip(candidates, bands, strict=True))
        for bands in itertools.product(*candidates.values())
    ]
    best = max(choices, key=lambda choice: _likeness(traces, choice))
    width_s = max(band.width_s for band in best.values())
    if np.ptp([band.apex_s for band in best.values()]) > LARGEST_LAG_WIDTHS * width_s:
        seen = ", ".join(f"{name.upper()} at {band.apex_s:.0f} s" for name, band in best.items())
        raise PoorStandardError(
            f"the detectors do not see the same peak: {seen}. Check that each is on and was "
            "started by the same injection."
        )
    return best


def _near(band: Band, limits_s: tuple[float, float], strictly: bool) -> bool:
    margin_s = 0.0 if strictly else band.width_s
    return limits_s[0] - margin_s <= band.apex_s <= limits_s[1] + margin_s


def _beside_dip(traces: Chromatograms, detector: str, band: Band) -> bool:
    return bool(traces.heights[detector][traces.around(band, 2, 2)].min() < -0.3 * band.height)


def _likeness(traces: Chromatograms, choice: dict[str, Band]) -> float:
    """A log likelihood, up to a constant."""
    bands = choice.values()
    score = sum(math.log(band.height) for band in bands)
    score -= 3 * sum(_beside_dip(traces, *pair) for pair in choice.items())
    for one, other in itertools.combinations(bands, 2):
        lag = (one.apex_s - other.apex_s) / (LAG_SD_WIDTHS * min(one.width_s, other.width_s))
        mismatch = math.log(one.width_s / other.width_s) / 0.4
        score -= (lag**2 + mismatch**2) / len(bands)
    if "ls" in choice:
        # What elutes earlier is heavier, so it stands taller in LS. Before salt it does not.
        in_ls = _front(traces, "ls", choice["ls"])
        unseen = max((_front(traces, *pair) - 2 * in_ls).max() for pair in choice.items())
        score -= 5 * (unseen > 0.03)
    return score


def _front(traces: Chromatograms, detector: str, band: Band) -> FloatArray:
    time_s = band.apex_s - band.width_s * np.linspace(1.5, 3, 16)
    heights: FloatArray = np.interp(time_s, traces.time_s, traces.heights[detector])
    return np.maximum(heights, 0.0) / band.height
