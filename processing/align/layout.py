"""Which channel belongs to which signal, and what turns it into a physical unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from peakwire.processing.aligned import SignalName
from peakwire.processing.detectors import DETECTORS, OTHER, kind_of
from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.rig import Cell, LsDetector, UvDetector
from peakwire.processing.signals import LASER_MONITOR, Channel, FloatArray, Stream
from peakwire.processing.units import MAU_PER_AU, VOLTS

MAX_CHANNELS = 8
"""Of one kind, each of which is a signal of its own."""
MIN_WAVELENGTHS = 3
"""Fewer than this are not a spectrum."""
SAME_WAVELENGTH_NM = 0.5
MAX_INTERPOLATION_NM = 5.0
SAME_ANGLE_DEG = 0.5
_NO_SIGNAL = re.compile(
    r"press|temp|flow|pump|gradient|%|volume|time|fraction|inject|trigger|mark|monitor|lamp"
    r"|(?<![a-z])(ph|bar|psi|mpa|ml|conc|index|mass|mw|°?c|degc)(?![a-z])",
    re.IGNORECASE,
)
"""Channels that tell of the instrument's state, or that another program worked out."""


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

    @property
    def origins(self) -> tuple[tuple[Channel, float], ...]:
        """For each column, its channel and the factor from that channel's unit."""
        if self.summed_at is None:
            return tuple((source.channel, source.scale) for source in self.sources)
        first = self.sources[0].channel
        name = f"{first.detector}_{self.summed_at:g}_{first.unit}"
        channel = replace(first, name=name, position=self.summed_at)
        return ((channel, sum(source.scale for source in self.sources)),)


def plan_signals(method: Method, streams: Sequence[Stream]) -> tuple[list[SignalPlan], list[str]]:
    """The signals that these streams give, and warnings about what is missing."""
    detectors = method.detectors
    warnings: list[str] = []
    plans = []
    for name in DETECTORS:
        sources = _sources(streams, name, detectors.per_volt(name))
        if not sources:
            continue
        if name == "ls":
            plans.append(SignalPlan(name, _with_angles(sources, detectors.ls), detectors.ls))
        elif name == "uv":
            plans += _plan_all_uv(sources, method, warnings)
        else:
            sources.sort(key=lambda source: not source.absolute)
            plans += _one_each(name, sources, detectors.cell(name), warnings)
    unknown = _sources(streams, OTHER.name, None)
    signals = [s for s in unknown if not _NO_SIGNAL.search(f"{s.channel.name} {s.channel.unit}")]
    plans += _one_each(OTHER.name, signals if signals or plans else unknown, Cell(), warnings)
    return plans, warnings


def _one_each(
    kind: str, sources: list[Source], cell: Cell, warnings: list[str], first: int = 1
) -> list[SignalPlan]:
    if left_out := [source.channel.name for source in sources[MAX_CHANNELS:]]:
        warnings.append(
            f"Peaks are sought in {MAX_CHANNELS} channels of a kind, and so not in {left_out[0]} "
            f"and the {len(left_out) - 1} after it. Choose the channels under files.columns."
        )
    return [
        SignalPlan(f"{kind}_{number}" if number > 1 else kind, (source,), cell)
        for number, source in enumerate(sources[:MAX_CHANNELS], first)
    ]


def _plan_all_uv(sources: list[Source], method: Method, warnings: list[str]) -> list[SignalPlan]:
    """The method's wavelength, the spectrum, and each channel that is in neither."""
    uv = method.detectors.uv
    gives_concentration = method.sample.extinction_at(uv.wavelength_nm) is not None
    is_missed = gives_concentration or uv.wavelength_nm != UvDetector().wavelength_nm
    plans = [_plan_uv(sources, uv, warnings if is_missed else [])]
    if spectra := _spectra(sources):
        plans.append(SignalPlan("spectra", spectra, uv))
    taken = {(source.stream.name, source.column) for plan in plans for source in plan.sources}
    rest = [source for source in sources if (source.stream.name, source.column) not in taken]
    return plans + _one_each("uv", rest, uv, warnings, first=2)


def _sources(streams: Sequence[Stream], detector: str, per_volt: float | None) -> list[Source]:
    sources = []
    for stream in streams:
        for column, channel in enumerate(stream.channels):
            if channel.detector != detector or channel.name == LASER_MONITOR:
                continue
            position = math.nan if channel.position is None else channel.position
            sources.append(Source(stream, column, position, *unit_factor(channel, per_volt)))
    return sources


def unit_factor(channel: Channel, per_volt: float | None) -> tuple[float, bool]:
    """What takes a channel to its signal's unit, and whether that is a physical one."""
    kind = kind_of(channel.detector)
    if kind.per_volt_key and channel.unit in VOLTS:
        return VOLTS[channel.unit] * (per_volt or 1.0), per_volt is not None
    return kind.units.get(channel.unit, 1.0), channel.unit in kind.units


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
        replace(source, scale=source.scale * MAU_PER_AU) if source.absolute else source
        for source in widest
    )
