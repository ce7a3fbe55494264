"""A short look at each device: what `peakwire check` reports."""

import asyncio
from collections.abc import Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peakwire.drivers.contract import (
    AnyDriver,
    DeviceError,
    Injection,
    Notice,
    RunBegan,
    RunBlock,
    Trace,
)
from peakwire.processing.models import Result
from peakwire.processing.signals import Block, FloatArray, Stream

_LEAST_SAMPLES = 5
_LEAST_BURSTS = 4
_LONGEST_FOLLOWING_S = 150.0
_ONE_BURST_REAL_S = 0.05


class ChannelReport(Result):
    name: str
    unit: str
    samples: int
    level: float | None = None
    noise_sd: float | None = None
    largest: float | None = None
    """In magnitude."""
    saturated_fraction: float = 0.0
    repeated_fraction: float = 0.0
    """Of the readings that equal the one before."""


class DeviceReport(Result):
    device: str
    driver: str
    ok: bool
    identity: str | None = None
    cause: str | None = None
    set_rate_hz: float | None = None
    rate_hz: float | None = None
    injections: int = 0
    burst_interval_s: float | None = None
    """For a followed file: the usual time between two writes."""
    longest_burst_s: float | None = None
    burst_samples: float | None = None
    channels: list[ChannelReport]
    problems: list[str]
    advice: list[str]


@dataclass
class Observation:
    identity: str | None = None
    failure: DeviceError | None = None
    notices: dict[str, str] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    arrivals: list[tuple[float, int]] = field(default_factory=list)
    """When samples of the first stream, or traces, came, and how many."""
    last_trace: Trace | None = None
    injections: int = 0
    run_streams: tuple[Stream, ...] = ()


def follows_a_file(driver: AnyDriver) -> bool:
    return driver.begins_runs or bool(getattr(driver.settings, "file", None))


async def observe(driver: AnyDriver, duration_s: float) -> Observation:
    """Listen for `duration_s` real seconds after connecting, or longer to a slow device."""
    seen = Observation()
    slowest_hz = min((stream.rate_hz for stream in driver.streams), default=np.inf)
    duration_s = max(duration_s, min(60, driver.clock.real_s((_LEAST_SAMPLES + 1) / slowest_hz)))
    try:
        seen.identity = await driver.connect()
        collecting = asyncio.create_task(_collect(driver, seen))
        try:
            await asyncio.wait([collecting], timeout=duration_s)
            until_s = driver.clock.now_s() + _LONGEST_FOLLOWING_S
            while not collecting.done() and _awaits_bursts(driver, seen, until_s):
                await asyncio.wait([collecting], timeout=0.1)
        finally:
            collecting.cancel()
            with suppress(asyncio.CancelledError):
                await collecting
    except DeviceError as error:
        seen.failure = error
    except Exception as error:  # Other people's drivers run here too.
        seen.failure = DeviceError("driver_error", f"The driver failed: {error!r}")
    finally:
        await driver.close()
    return seen


def _awaits_bursts(driver: AnyDriver, seen: Observation, until_s: float) -> bool:
    """A run that is being written is worth waiting for: its bursts are what we want to know."""
    is_following = getattr(driver, "is_following", False)
    return (
        is_following
        and len(_bursts(driver, seen)) < _LEAST_BURSTS
        and driver.clock.now_s() < until_s
    )


def _bursts(driver: AnyDriver, seen: Observation) -> list[tuple[float, int]]:
    bursts: list[tuple[float, int]] = []
    for at_s, count in seen.arrivals:
        is_same = bursts and driver.clock.real_s(at_s - bursts[-1][0]) < _ONE_BURST_REAL_S
        bursts.append((at_s, count + (bursts.pop()[1] if is_same else 0)))
    return bursts


def _burst_figures(driver: AnyDriver, seen: Observation) -> dict[str, Any]:
    """The first burst holds whatever was written before we came."""
    bursts = np.array(_bursts(driver, seen)[1:] if follows_a_file(driver) else [])
    if len(bursts) < 2:
        return {}
    intervals_s = np.diff(bursts[:, 0])
    return {
        "burst_interval_s": float(np.median(intervals_s)),
        "longest_burst_s": float(intervals_s.max()),
        "burst_samples": float(np.median(bursts[:, 1])),
    }


async def _collect(driver: AnyDriver, seen: Observation) -> None:
    async with aclosing(driver.events()) as events:
        async for event in events:
            if isinstance(event, Notice):
                seen.notices.setdefault(event.cause, event.message)
            elif isinstance(event, Injection):
                seen.injections += 1
            elif isinstance(event, Trace):
                seen.last_trace = event
                seen.arrivals.append((event.time_s, 1))
            elif isinstance(event, RunBegan):
                seen.injections += 1
                seen.run_streams, seen.blocks = event.streams, []
            elif isinstance(event, Block | RunBlock):
                seen.blocks.append(block := event if isinstance(event, Block) else event.block)
                if block.stream == (driver.streams or seen.run_streams)[0].name:
                    seen.arrivals.append((driver.clock.now_s(), len(block)))


def report(driver: AnyDriver, kind: str, seen: Observation) -> DeviceReport:
    streams = driver.streams or seen.run_streams
    channels = [one for stream in streams for one in _channels(stream, seen.blocks)]
    if seen.last_trace:
        trace = seen.last_trace
        channels.append(_channel("trace_v", "v", trace.volts, float(trace.clipped)))
    set_rate_hz = driver.streams[0].rate_hz if driver.streams else None
    rate_hz = _measured_rate_hz(seen.arrivals)
    if follows_a_file(driver):
        rate_hz = _measured_rate_hz([(time_s, 1) for one in seen.blocks for time_s in one.time_s])
    problems = dict(seen.notices)
    if seen.failure:
        problems = {seen.failure.cause: str(seen.failure), **problems}
    elif (set_rate_hz or (follows_a_file(driver) and not driver.begins_runs)) and not seen.arrivals:
        problems["silent"] = "The device is there, but sent no sample."
    elif set_rate_hz and rate_hz and not 0.8 < rate_hz / set_rate_hz < 1.25:
        message = f"Samples come at {rate_hz:.3g} Hz, not at the {set_rate_hz:.3g} Hz that is set."
        problems.setdefault("wrong_rate", message)
    return DeviceReport(
        device=driver.name,
        driver=kind,
        ok=not problems,
        identity=seen.identity,
        cause=next(iter(problems), None),
        set_rate_hz=set_rate_hz,
        rate_hz=rate_hz,
        injections=seen.injections,
        channels=channels,
        problems=list(problems.values()),
        advice=[],
        **_burst_figures(driver, seen),
    )


def _measured_rate_hz(arrivals: Sequence[tuple[float, int]]) -> float | None:
    """By arrival: stamps that were made from the set rate would only repeat it."""
    if len(arrivals) < 3 or arrivals[-1][0] == arrivals[0][0]:
        return None
    time_s, counts = np.array(arrivals).T
    return float(np.polyfit(time_s - time_s[0], np.cumsum(counts), 1)[0])


def _channels(stream: Stream, blocks: Sequence[Block]) -> list[ChannelReport]:
    own = [block for block in blocks if block.stream == stream.name]
    if not own:
        return []
    values = np.concatenate([block.values for block in own])
    saturated = np.zeros(len(stream.channels))
    for block in own:
        saturated += 0 if block.saturated is None else block.saturated.sum(axis=0)
    return [
        _channel(channel.name, channel.unit, column, count / len(values))
        for channel, column, count in zip(stream.channels, values.T, saturated, strict=True)
    ]


def _channel(name: str, unit: str, values: FloatArray, saturated: float) -> ChannelReport:
    valid = values[np.isfinite(values)]
    return ChannelReport(
        name=name,
        unit=unit,
        samples=len(valid),
        level=float(np.median(valid)) if len(valid) else None,
        noise_sd=_noise_sd(valid) if len(valid) >= _LEAST_SAMPLES else None,
        largest=float(np.abs(valid).max()) if len(valid) else None,
        saturated_fraction=saturated,
        repeated_fraction=float(np.mean(np.diff(valid) == 0)) if len(valid) > 1 else 0.0,
    )


def _noise_sd(values: FloatArray) -> float:
    """From second differences, which drift does not reach, with spikes left out."""
    bends = np.abs(np.diff(values, 2)) / np.sqrt(6)
    usual = np.percentile(bends, 85)
    # On coarse steps most bends are zero, and the others are all there is to go by.
    kept = bends[bends <= 3 * usual] if usual > 1e-6 * bends.max() else bends
    return float(np.sqrt(np.mean(kept**2)))
