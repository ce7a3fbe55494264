"""A stretch of a run, averaged down to as many slices as a peak's shape needs."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.spectral.angles import unit
from peakwire.processing.spectral.settings import FEWEST_WAVELENGTHS, SpectralSettings

FEWEST_SLICES = 8
_MOST_MISSING = 0.2
_FAINT_BESIDE_RI = 5.0
_ALWAYS_CLEAR = 100.0
_TAIL_SHARE = 0.005
_MARGIN_SHARE = 0.15
_BINS_FOR_EACH_PEAK = 16
_BINS_FOR_THE_FLANKS = 32
_VALUES_PER_PASS = 2**17


@dataclass(frozen=True)
class Channels:
    """The columns of one detector that are fit to use, with a row for each time."""

    positions: FloatArray
    values: FloatArray
    noise_sd: FloatArray
    baseline_sd: FloatArray
    solvent: FloatArray | None = None
    """Rows whose outer products add up to the covariance of the solvent's change around here."""

    @property
    def scaled(self) -> FloatArray:
        """The values in units of their noise."""
        return self.values / self.noise_sd

    @property
    def clarity(self) -> float:
        """The height of the peak over its error, in the best channel."""
        return float((np.abs(self.values) / np.hypot(self.noise_sd, self.baseline_sd)).max())

    def covers(self, positions: FloatArray) -> BoolArray:
        """Which of `positions` lie at one of the columns, or between two that are neighbours."""
        step = np.median(np.diff(self.positions))
        near = np.abs(positions[:, None] - self.positions).min(axis=1) <= 0.51 * step
        covered: BoolArray = (
            near & (self.positions[0] <= positions) & (positions <= self.positions[-1])
        )
        return covered

    def at(self, positions: FloatArray) -> "Channels":
        index = np.arange(len(self.positions))
        mix = np.maximum(
            1 - np.abs(index[:, None] - np.interp(positions, self.positions, index)), 0
        )
        return Channels(positions, self.values @ mix, self.noise_sd @ mix, self.baseline_sd @ mix)

    def columns(self, keep: BoolArray) -> "Channels":
        return Channels(
            self.positions[keep], self.values[:, keep], self.noise_sd[keep], self.baseline_sd[keep]
        )


@dataclass(frozen=True)
class Window:
    """Evenly spaced bins, with short gaps bridged. A detector of no use here is `None`."""

    bins: Aligned
    start_s: float
    end_s: float
    """The limits of the peaks. The bins may reach further, or leave out a long, low tail."""
    spectra: Channels | None
    uv: Channels | None
    ri: Channels | None
    ls: Channels | None
    """One column: the angles together."""
    spectral_flag: str | None
    """Why wavelengths were left out, if any were."""
    cut: tuple[bool, bool] = (False, False)
    """Whether it begins, and whether it ends, in a valley beside another peak."""

    @property
    def time_s(self) -> FloatArray:
        return self.bins.time_s

    @property
    def step_s(self) -> float:
        return float(self.time_s[1] - self.time_s[0])

    @property
    def inside(self) -> BoolArray:
        """The bins between the limits."""
        return (self.time_s >= self.start_s) & (self.time_s <= self.end_s)

    @property
    def concentration(self) -> Channels | None:
        return self.spectra or self.uv or self.ri


def guide_trace(aligned: Aligned) -> FloatArray | None:
    """One trace that follows the amount of sample, at full rate."""
    signal = aligned.spectra or aligned.uv or aligned.ri
    if signal is None:
        return None
    parts = np.array_split(signal.values, signal.values.size // _VALUES_PER_PASS + 1)
    # Weighting each channel by its own mean keeps empty channels, and signs, out of the sum.
    weights = unit(np.sum([np.nansum(part, axis=0) for part in parts], axis=0))
    scores = [
        np.where(np.isnan(part).all(axis=1), np.nan, np.nan_to_num(part) @ weights)
        for part in parts
    ]
    return _bridged(np.concatenate(scores))


def cut_window(
    aligned: Aligned, start_s: float, end_s: float, peaks: int, settings: SpectralSettings
) -> Window | None:
    """The peaks between the limits, with what baseline `aligned` has beside them."""
    first, stop = aligned.time_s.searchsorted([start_s, end_s])
    guide = guide_trace(aligned.rows(slice(first, stop))) if stop - first >= 3 else None
    if guide is None or not guide.max() > 0:
        return None
    high = np.flatnonzero(guide > _TAIL_SHARE * guide.max()) + first
    margin = max(round(_MARGIN_SHARE * (high[-1] - high[0])), 2)
    rows = aligned.rows(slice(max(high[0] - margin, 0), high[-1] + margin + 1))
    if len(rows) < FEWEST_SLICES:
        return None
    size = max(round(len(rows) / (_BINS_FOR_THE_FLANKS + _BINS_FOR_EACH_PEAK * peaks)), 1)
    if rows.spectra:
        beyond = rows.spectra.saturated | (rows.spectra.values > settings.linear_limit_mau)
        rows = replace(rows, spectra=replace(rows.spectra, saturated=beyond))
    binned = {name: _binned(signal, size) for name, signal in rows.signals.items()}
    bins = Aligned.of(_means(rows.time_s, size), binned)
    spectra, flag = _usable_spectra(bins.spectra, settings)
    ls = _usable(bins.ls)
    uv, ri = _usable(bins.uv), _usable(bins.ri)
    # A substance that hardly absorbs is followed by RI.
    faintest = min(ri.clarity / _FAINT_BESIDE_RI, _ALWAYS_CLEAR) if ri else 0.0
    if spectra and spectra.clarity < faintest:
        spectra, flag = None, "spectra_too_weak"
    uv = uv if uv and uv.clarity >= faintest else None
    if spectra and bins.spectra:
        spectra = replace(spectra, solvent=_solvent_change(bins.spectra, bins.time_s, spectra))
    return Window(bins, start_s, end_s, spectra, uv, ri, ls and _combined(ls), flag)


def _solvent_change(signal: Signal, time_s: FloatArray, usable: Channels) -> FloatArray | None:
    """How the baseline's spectrum strays from its mean, in the window and a little beside it."""
    if signal.solvent is None:
        return None
    at_s, spectra = signal.solvent
    reach_s = max(np.ptp(time_s) / 2, 2 * np.diff(at_s).max(initial=0))
    near = spectra[(time_s[0] - reach_s <= at_s) & (at_s <= time_s[-1] + reach_s)]
    near = near[:, np.isin(signal.positions, usable.positions)]
    near = near[np.isfinite(near).all(axis=1)]
    return (near - near.mean(axis=0)) / np.sqrt(len(near)) if len(near) > 1 else None


def _means(values: FloatArray | BoolArray, size: int) -> FloatArray:
    count = len(values) // size
    means: FloatArray = values[: count * size].reshape(count, size, *values.shape[1:]).mean(axis=1)
    return means


def _binned(signal: Signal, size: int) -> Signal:
    values = _means(signal.values, size)
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        if np.isnan(signal.values[:, column]).mean() <= _MOST_MISSING:
            values[:, column] = _means(_bridged(signal.values[:, column]), size)
    averaging = np.sqrt(min(signal.correlation_slices / size, 1))
    return replace(
        signal,
        values=values,
        noise_sd=np.nan_to_num(_means(signal.noise_sd, size)) * averaging,
        baseline_sd=np.nan_to_num(_means(signal.baseline_sd, size)),
        saturated=_means(signal.saturated, size) > 0,
        correlation_slices=max(signal.correlation_slices / size, 1),
    )


def _bridged(trace: FloatArray) -> FloatArray:
    known = np.flatnonzero(np.isfinite(trace))
    if len(known) == 0:
        return np.zeros(len(trace))
    return np.interp(np.arange(len(trace)), known, trace[known])


def _usable(signal: Signal | None, wanted: BoolArray | bool = True) -> Channels | None:
    if signal is None:
        return None
    keep = np.isfinite(signal.values).all(axis=0) & ~signal.saturated.any(axis=0) & wanted
    keep &= np.nan_to_num(signal.values).any(axis=0)
    if not keep.any():
        return None
    values = signal.values[:, keep]
    noise_sd = signal.noise_sd[:, keep].mean(axis=0)
    # One channel whose noise was underrated must not outweigh all the others.
    noise_sd = np.maximum(noise_sd, max(0.7 * np.median(noise_sd), 1e-6 * np.abs(values).max()))
    return Channels(signal.positions[keep], values, noise_sd, signal.baseline_sd[:, keep].mean(0))


def _usable_spectra(
    signal: Signal | None, settings: SpectralSettings
) -> tuple[Channels | None, str | None]:
    if signal is None:
        return None, None
    wanted = np.array([settings.covers(nm) for nm in signal.positions])
    spectra = _usable(signal, wanted)
    if spectra and len(spectra.positions) < FEWEST_WAVELENGTHS:
        spectra = None
    if signal.saturated[:, wanted].any():
        return spectra, "spectra_saturated"
    return spectra, None if spectra else "spectra_incomplete"


def _combined(ls: Channels) -> Channels:
    """Weighted by signal and noise, which leaves dead and dusty angles out."""
    weights = np.maximum(ls.values.sum(axis=0), 0) / ls.noise_sd**2
    weights = weights / weights.sum() if weights.any() else np.ones(len(weights))
    return Channels(
        np.array([np.nan]),
        (ls.values @ weights)[:, None],
        np.array([np.linalg.norm(weights * ls.noise_sd)]),
        np.array([weights @ ls.baseline_sd]),
    )
