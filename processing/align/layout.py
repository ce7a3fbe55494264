"""Which channel belongs to which signal, and what turns it into a physical unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.rig import Cell, LsDetector, UvDetector
from peakwire.processing.signals import LASER_MONITOR, Channel, FloatArray, Stream

SignalName = str
"""A field of `Aligned`. Each channel of unknown kind is a signal of its own: `other_1` and on."""

MAX_OTHER = 8
MIN_WAVELENGTHS = 3
"""Fewer than this are not a spectrum."""
SAME_WAVELENGTH_NM = 0.5
MAX_INTERPOLATION_NM = 5.0
SAME_ANGLE_DEG = 0.5

_FIXED_UNITS = {"per_cm": 1.0, "au": 1.0, "mau": 1e-3, "riu": 1.0, "uriu": 1e-6, "nriu": 1e-9}
_VOLTS = {"v": 1.0, "mv": 1e-3}


@dataclass(frozen=True)
class Source:
    """A column of a stream, and the factor that gives its signal's unit."""

    stream: Stream
    column: int
    position: float
    scale: float = 1.0
    absolute: bool = True

    @property
    def channel(self) -> Channel:
        return self.stream.channels[self.column]


@dataclass(frozen=True)
class SignalPlan:
    name: SignalName
    sources: tuple[Source, ...]
    """Those of one stream are next to each other."""
    cell: Cell = field(default_factory=Cell)
    summed_at: float | None = None
    """If set, the sources add up to one column at this position."""

    @property
    def positions(self) -> FloatArray:
        if self.summed_at is not None:
            return np.array([self.summed_at])
        return np.array([source.position for source in self.sources])

    @property
    def absolute(self) -> bool:
        return all(source.absolute for source in self.sources)


def plan_signals(method: Method, streams: Sequence[Stream]) -> tuple[list[SignalPlan], list[str]]:
    """The signals that these streams give, and warnings about what is missing."""
    detectors = method.detectors
    warnings: list[str] = []
    plans = []
    if ls := _sources(streams, "ls", detectors.ls.rayleigh_per_volt):
        plans.append(SignalPlan("ls", _with_angles(ls, detectors.ls), detectors.ls))
    if uv := _sources(streams, "uv", detectors.uv.au_per_volt):
        plans.append(_plan_uv(uv, detectors.uv, warnings))
        if spectra := _spectra(uv):
            plans.append(SignalPlan("spectra", spectra, detectors.uv))
    if ri := _sources(streams, "ri", detectors.ri.riu_per_volt):
        best = max(ri, key=lambda source: source.absolute)
        plans.append(SignalPlan("ri", (best,), detectors.ri))
    if not plans:
        other = _sources(streams, "other", None)
        plans = [SignalPlan(f"other_{n}", (s,)) for n, s in enumerate(other[:MAX_OTHER], 1)]
        if len(other) > MAX_OTHER:
            warnings.append(
                f"No channel is known to be LS, UV or RI, and peaks are sought only in the first "
                f"{MAX_OTHER} of {len(other)}. Name the channels under files.columns."
            )
    return plans, warnings


def _sources(streams: Sequence[Stream], detector: str, per_volt: float | None) -> list[Source]:
    sources = []
    for stream in streams:
        for column, channel in enumerate(stream.channels):
            if channel.detector != detector or channel.name == LASER_MONITOR:
                continue
            position = math.nan if channel.position is None else channel.position
            scale, absolute = _scale(channel, per_volt)
            sources.append(Source(stream, column, position, scale, absolute))
    return sources


def _scale(channel: Channel, per_volt: float | None) -> tuple[float, bool]:
    if channel.detector == "other":
        return 1.0, False
    if channel.unit in _VOLTS:
        return _VOLTS[channel.unit] * (per_volt or 1.0), per_volt is not None
    return _FIXED_UNITS.get(channel.unit, 1.0), channel.unit in _FIXED_UNITS


def _with_angles(sources: list[Source], ls: LsDetector) -> tuple[Source, ...]:
    angles = ls.angles_deg or tuple(source.position for source in sources)
    factors = ls.normalisation or (1.0,) * len(angles)
    if len(factors) != len(angles):
        raise InputError(
            f"detectors.ls.normalisation has {len(factors)} factors for {len(angles)} angles. "
            "Give one for each angle, in the order of detectors.ls.angles_deg."
        )
    return tuple(
        replace(source, position=angles[entry], scale=source.scale * factors[entry])
        for source, entry in zip(sources, _entries(sources, angles), strict=True)
    )


def _entries(sources: list[Source], angles: tuple[float, ...]) -> list[int]:
    """The configured angle of each channel: by its name if all match, else by order."""
    named = np.array([source.position for source in sources])
    matches = np.abs(named[:, None] - np.array(angles)) <= SAME_ANGLE_DEG
    if (matches.sum(axis=1) == 1).all():
        return [int(entry) for entry in matches.argmax(axis=1)]
    if len(angles) == len(sources):
        return list(range(len(sources)))
    names = ", ".join(source.channel.name for source in sources)
    raise InputError(
        f"detectors.ls.angles_deg has {len(angles)} angles that do not match the "
        f"{len(sources)} LS channels ({names}). Give one angle for each channel, in that order."
    )


def _plan_uv(sources: list[Source], uv: UvDetector, warnings: list[str]) -> SignalPlan:
    wanted = uv.wavelength_nm
    sources = sorted(sources, key=lambda source: not source.absolute)
    for source in sources:
        if abs(source.position - wanted) <= SAME_WAVELENGTH_NM:
            return SignalPlan("uv", (source,), uv)
    if pair := _either_side(sources, wanted):
        return SignalPlan("uv", pair, uv, summed_at=wanted)
    for source in sources:
        if math.isnan(source.position):
            return SignalPlan("uv", (replace(source, position=wanted),), uv)
    nearest = min(sources, key=lambda source: abs(source.position - wanted))
    warnings.append(
        f"There is no UV channel at {wanted:g} nm. Peaks are found at {nearest.position:g} nm, "
        "but no concentration is taken from it. Set detectors.uv.wavelength_nm."
    )
    return SignalPlan("uv", (replace(nearest, absolute=False),), uv)


def _either_side(sources: list[Source], wanted_nm: float) -> tuple[Source, ...]:
    """The neighbours of a wavelength in a spectrum, scaled so that their sum interpolates."""
    near = [s for s in _widest(sources) if abs(s.position - wanted_nm) <= MAX_INTERPOLATION_NM]
    below = [source for source in near if source.position < wanted_nm]
    above = [source for source in near if source.position > wanted_nm]
    if not below or not above:
        return ()
    low, high = below[-1], above[0]
    share = (wanted_nm - low.position) / (high.position - low.position)
    return replace(low, scale=low.scale * (1 - share)), replace(high, scale=high.scale * share)


def _widest(sources: list[Source]) -> list[Source]:
    """The stream with the most wavelengths, in their order."""
    by_stream: dict[str, dict[float, Source]] = {}
    for source in sources:
        if not math.isnan(source.position):
            by_stream.setdefault(source.stream.name, {}).setdefault(source.position, source)
    widest = max(by_stream.values(), key=len, default={})
    return [widest[position] for position in sorted(widest)]


def _spectra(sources: list[Source]) -> tuple[Source, ...]:
    widest = _widest(sources)
    if len(widest) < MIN_WAVELENGTHS:
        return ()
    return tuple(
        replace(source, scale=source.scale * 1e3) if source.absolute else source
        for source in widest
    )
