"""Neighbouring peaks with some baseline on each side, as the corrections see them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass import screening
from peakwire.processing.mass.areas import Areas
from peakwire.processing.mass.concentration import dndc_of
from peakwire.processing.mass.uncertainty import Error
from peakwire.processing.method import Method
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import mean_of_finite
from peakwire.processing.units import FWHM_PER_SIGMA

Limits = tuple[float, float]
CLEAR_SIGMAS = 5.0
_FEWEST_SLICES = 12
_VOID_MASS_RATIO = 30.0
_PROTEIN_DNDC_ML_G = (0.165, 0.21)
_CUSTOMARY_DNDC_ML_G = (0.18, 0.195)
_WIDEST_BAND = 0.033
"""σ over the retention time, at 900 plates."""
_LARGEST_AQUEOUS_INDEX = 1.37


def suits_protein(method: Method) -> bool:
    """Whether the solvent and dn/dc are those of a protein."""
    low, high = _PROTEIN_DNDC_ML_G
    dndc_ml_g = method.sample.dndc_ml_g or low
    return method.solvent.refractive_index < _LARGEST_AQUEOUS_INDEX and low <= dndc_ml_g <= high


@dataclass(frozen=True)
class Band:
    """Where a peak stands in one trace."""

    apex_s: float
    height: float
    front_s: float
    """From half height to the apex."""
    back_s: float

    @property
    def sigma_s(self) -> float:
        """Of a Gaussian as steep as the steeper flank."""
        return 2 * min(self.front_s, self.back_s) / FWHM_PER_SIGMA


def band_of(time_s: FloatArray, values: FloatArray) -> Band:
    """Measured on a running median, which a spike does not move."""
    known = np.isfinite(values)
    filled = np.interp(time_s, time_s[known], values[known]) if known.any() else 0 * time_s
    reach = len(filled) // 24
    spans = sliding_window_view(np.pad(filled, reach, mode="edge"), 2 * reach + 1)
    smooth = np.median(spans[:, :: reach // 8 + 1], axis=1)
    top = np.flatnonzero(smooth >= smooth.max() - 0.02 * abs(smooth.max()))
    apex, low = int(top[len(top) // 2]), smooth < smooth.max() / 2
    start = max(np.flatnonzero(low[:apex]), default=0)
    end = apex + min(np.flatnonzero(low[apex:]), default=len(low) - 1 - apex)
    step_s = float(np.ptp(time_s)) / len(time_s)
    front_s, back_s = (
        max(float(gap), step_s) for gap in np.diff(time_s[[int(start), apex, int(end)]])
    )
    return Band(float(time_s[apex]), float(smooth.max()), front_s, back_s)


def filtered(values: FloatArray, kernel: FloatArray) -> FloatArray:
    """Convolved with a kernel of odd length, holding the level at each end."""
    return np.convolve(np.pad(values, len(kernel) // 2, mode="edge"), kernel, "valid")


def highest_within(values: FloatArray, reach: int) -> FloatArray:
    highest, covered = np.pad(values, reach), 1
    while covered <= 2 * reach:
        step = min(covered, 2 * reach + 1 - covered)
        highest, covered = np.maximum(highest[:-step], highest[step:]), covered + step
    return highest


@dataclass
class Window:
    """Each correction changes the signals, and notes what it leaves uncertain in each peak."""

    aligned: Aligned
    limits: Sequence[Limits]
    method: Method
    errors: list[list[Error]] = field(init=False)
    _traces: dict[str, Areas] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.errors = [[] for _ in self.limits]

    @property
    def time_s(self) -> FloatArray:
        return self.aligned.time_s

    @property
    def step_s(self) -> float:
        return float(np.ptp(self.time_s)) / (len(self.time_s) - 1)

    @cached_property
    def rows(self) -> list[slice]:
        return [slice(*self.time_s.searchsorted(limits).tolist()) for limits in self.limits]

    @property
    def span(self) -> slice:
        return slice(self.rows[0].start, self.rows[-1].stop)

    def signal(self, name: str) -> Signal:
        signal: Signal = getattr(self.aligned, name)
        return signal

    def change(self, name: str, **arrays: FloatArray) -> None:
        self._traces.pop(name, None)
        changed = replace(self.signal(name), **arrays)  # type: ignore[arg-type]
        self.aligned = replace(self.aligned, **{name: changed})  # type: ignore[arg-type]

    def exclude(self, angle_deg: float) -> None:
        excluded = (*self.method.mass.exclude_angles_deg, angle_deg)
        mass = self.method.mass.model_copy(update={"exclude_angles_deg": excluded})
        self.method = self.method.model_copy(update={"mass": mass})
        self._traces.pop("ls", None)

    def note(self, error: Error) -> None:
        """For every peak."""
        for errors in self.errors:
            errors.append(error)

    def columns(self, name: str) -> BoolArray:
        """Those that can be believed."""
        signal, inside = self.signal(name), self.span
        usable = ~signal.saturated[inside].any(axis=0)
        usable &= np.isfinite(signal.values[inside]).sum(axis=0) > (inside.stop - inside.start) / 2
        if name == "ls":
            usable &= screening.allowed_angles(screening.angles_of(signal), self.method.mass)
        return np.asarray(usable)

    def trace(self, name: str) -> Areas:
        """The mean of a detector's columns, with the sample upwards."""
        if name in self._traces:
            return self._traces[name]
        used = self.columns(name)
        sign = math.copysign(1, dndc_of(self.method) or 1) if name == "ri" else 1
        areas = Areas.of(self.signal(name), np.ones(len(self.time_s)))
        values, variance, baseline_sd = (
            mean_of_finite(array[:, used], axis=1)
            for array in (areas.values, areas.noise_variance, areas.baseline_sd)
        )
        count = max(used.sum(), 1)
        self._traces[name] = Areas(sign * values, variance / count, baseline_sd / math.sqrt(count))
        return self._traces[name]

    def sums(self, name: str) -> Areas:
        """An entry for each peak."""
        trace = self.trace(name).blanked(np.ones(len(self.time_s), dtype=bool))
        arrays = (trace.values, trace.noise_variance, trace.baseline_sd)
        return Areas(*(np.array([array[rows].sum() for rows in self.rows]) for array in arrays))

    def is_clear(self, name: str) -> BoolArray:
        """For each peak, whether this detector sees it."""
        if getattr(self.aligned, name) is None or not self.columns(name).any():
            return np.zeros(len(self.limits), dtype=bool)
        sums = self.sums(name)
        return sums.values > CLEAR_SIGMAS * np.sqrt(sums.noise_variance)

    @cached_property
    def detectors(self) -> list[str]:
        """Those that see a peak, LS first."""
        return [name for name in ("ls", "uv", "ri") if self.is_clear(name).any()]

    @cached_property
    def is_protein(self) -> bool:
        """A plain one, whose peaks should each hold a single molar mass."""
        sample = self.method.sample
        if sample.modifier or not suits_protein(self.method):
            return False
        if sample.extinction_ml_mg_cm or sample.sequence:
            return True
        if sample.dndc_ml_g is None:
            return False
        return bool(sample.monomer_mass()) or self._absorbs() or self._looks_like_protein()

    def _looks_like_protein(self) -> bool:
        """With no UV to tell: the customary dn/dc, and a peak as narrow as one species gives."""
        low, high = _CUSTOMARY_DNDC_ML_G
        if self.aligned.uv or "ri" not in self.detectors:
            return False
        band = self.main()[1]
        is_customary = low <= (self.method.sample.dndc_ml_g or 0) <= high
        return is_customary and band.sigma_s < _WIDEST_BAND * band.apex_s

    def _absorbs(self) -> bool:
        """At least a fifth as much as BSA, which has 3600 AU/cm for each RIU."""
        if not {"uv", "ri"} <= set(self.detectors):
            return False
        uv, ri = (self.sums(name).values.sum() for name in ("uv", "ri"))
        is_absolute = self.signal("uv").absolute and self.signal("ri").absolute
        return is_absolute and bool(uv > 700 * self.method.detectors.uv.path_cm * ri)

    def is_usable(self) -> bool:
        """Whether there are enough slices, and a concentration, to check anything by."""
        lengths = [rows.stop - rows.start for rows in self.rows]
        is_long = min(lengths) >= 3 and max(lengths) >= _FEWEST_SLICES
        return is_long and bool({"uv", "ri"} & set(self.detectors))

    def guide(self) -> str:
        """The detector that best shows the course of the concentration."""
        names = [name for name in self.detectors if name != "ls"]
        if len(names) == 1 or not self.is_protein:
            return names[-1]
        uv, ri = self.sums("uv"), self.sums("ri")
        missing = [np.isnan(self.trace(name).values[self.span]).sum() for name in ("uv", "ri")]
        if missing[1] > 2 * missing[0]:
            return "uv"
        main = int(uv.values.argmax())
        surely_ri = (ri.values - 3 * ri.sd) * uv.values[main]
        is_blind = surely_ri > (3 * uv.values + 0.02 * uv.values[main]) * abs(ri.values[main])
        return "uv" if uv.relative_sd[main] < ri.relative_sd[main] and not is_blind.any() else "ri"

    def carries_mass(self) -> BoolArray:
        """For each peak, whether it is more than a trace of very large particles."""
        guide = self.guide()
        c = self.sums(guide).values
        ls = self.sums("ls").values if "ls" in self.detectors else c
        main = int(c.argmax())
        is_void = (ls * c[main] > _VOID_MASS_RATIO * ls[main] * c) & (c < 0.05 * c[main])
        return np.asarray(self.is_clear(guide) & ~is_void | (c == c[main]))

    def bands(self, name: str) -> list[Band]:
        values = self.trace(name).values
        return [band_of(self.time_s[rows], values[rows]) for rows in self.rows]

    def main(self) -> tuple[int, Band]:
        """The most abundant peak."""
        guide = self.guide()
        index = int(self.sums(guide).values.argmax())
        rows = self.rows[index]
        return index, band_of(self.time_s[rows], self.trace(guide).values[rows])

    def in_bins(self, name: str, slices: int, rows: slice) -> tuple[FloatArray, Areas]:
        """The times and means of whole bins; NaN where one holds a gap."""
        starts = np.arange(rows.start, rows.stop - slices + 1, slices)
        stop = starts[-1] + slices
        bins = self.trace(name)[:stop].binned(starts)
        means = Areas(
            bins.values / slices, bins.noise_variance / slices**2, bins.baseline_sd / slices
        )
        return np.add.reduceat(self.time_s[:stop], starts) / slices, means
