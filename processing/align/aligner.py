"""Alignment: every signal on one grid of slices, at the time of the first detector."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np

from peakwire.processing.align.broaden import Kernel, Unbroadened, blur_kernel
from peakwire.processing.align.buffers import RunBuffer
from peakwire.processing.align.layout import SignalPlan, plan_signals
from peakwire.processing.align.resample import Resampler
from peakwire.processing.align.route import Route
from peakwire.processing.aligned import Signal, SignalName
from peakwire.processing.blocks import join, pieces
from peakwire.processing.detectors import kind_of
from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.signals import Block, Channel, FloatArray, Stream
from peakwire.processing.statistics import between_samples
from peakwire.processing.units import UL_PER_ML

MAX_BLUR_S = 60.0
MAX_DELAY_S = 3600.0
_VALUES_PER_PASS = 2**16
_EMPTY_SLICES = 4096
_SLICES_AHEAD = 32
_KNOWN_S = attrgetter("known_s")


@dataclass(frozen=True)
class Columns:
    """Where a signal is in the aligned rows."""

    name: SignalName
    span: slice
    positions: FloatArray
    absolute: bool
    correlation_slices: float
    """What resampling and blurring do to white noise."""
    channels: tuple[Channel, ...]
    scales: tuple[float, ...]

    def signal(
        self,
        rows: Block,
        values: FloatArray,
        noise_sd: FloatArray,
        baseline_sd: FloatArray,
        correlation_slices: float,
    ) -> Signal:
        """`values` are this signal's columns of `rows`, less their baseline."""
        saturated = rows.at_limit[:, self.span]
        return Signal(
            *(self.positions, values, noise_sd, baseline_sd, saturated, correlation_slices),
            *(self.absolute, self.channels, self.scales),
        )


@dataclass(frozen=True)
class Collected:
    """A whole run, aligned, with its baselines still in."""

    rows: Block
    columns: Sequence[Columns]
    unbroadened: dict[SignalName, Unbroadened]
    sharpening: dict[SignalName, FloatArray]
    """For the signals of one column: what the detector recorded, less `rows`."""


@dataclass(frozen=True)
class Peeked:
    """Slices that are still to come. Detectors upstream of the last have all their samples."""

    rows: Block
    behind: set[SignalName]
    is_foreseen: bool
    """Whether those behind are in `rows` too, as they will be unless one has a spike."""


class Aligner:
    """Gives rows of all signals side by side, with their baselines still in.

    After its `width` columns, a row holds the signals that can clip once more, before broadening.
    """

    def __init__(self, method: Method, streams: Sequence[Stream]) -> None:
        self.plans, self.warnings = plan_signals(method, streams)
        self._seconds_per_ml = 60 / method.flow_ml_min if method.flow_ml_min else 0.0
        resamplers = {plan.name: _resamplers(plan) for plan in self.plans}
        intervals_s = [resampler.interval_s for group in resamplers.values() for resampler in group]
        self.interval_s = min(intervals_s, default=1.0)
        self.delay_s = max((self._delay_s(plan) for plan in self.plans), default=0.0)
        self.columns: list[Columns] = []
        self.width = self.unbroadened_width = 0
        self._routes: list[Route] = []
        self._lead_in = 0
        for plan in self.plans:
            self._add(plan, resamplers[plan.name])
        self._place_routes()
        self._next: int | None = None
        self._first = 0
        self._end_s = math.inf

    @property
    def look_ahead_s(self) -> float:
        """How long a slice waits after it has passed the last detector."""
        waits_s = [route.lead_s + route.resampler.look_ahead_s for route in self._routes]
        return max(waits_s, default=0.0) - self.delay_s

    @property
    def waiting_values(self) -> int:
        return sum(route.resampler.waiting_values for route in self._routes)

    @property
    def slowest_interval_s(self) -> float:
        """The mean time between samples in the slowest stream so far, whatever it promised."""
        resamplers = [route.resampler for route in self._routes if route.resampler.samples > 1]
        return max(((x.last_s - x.first_s) / (x.samples - 1) for x in resamplers), default=0.0)

    def push(self, block: Block) -> Iterator[Block]:
        routes = [route for route in self._routes if route.resampler.stream == block.stream]
        for part in pieces(block, _VALUES_PER_PASS) if routes else ():
            for route in routes:
                route.push(part)
            # Upstream detectors are ahead, so they are converted in batches, off the urgent path.
            while (last := min(self._routes, key=_KNOWN_S)).pending:
                last.catch_up()
            yield from self._drain()

    def skip_to(self, stream_name: str, time_s: float) -> Iterator[Block]:
        for route in self._routes:
            route.catch_up()
            if route.resampler.stream == stream_name:
                route.resampler.skip_to(time_s)
        yield from self._drain()

    def flush(self) -> Iterator[Block]:
        for route in self._routes:
            route.catch_up()
        ends_s = [route.resampler.last_s for route in self._routes]
        self._end_s = max(ends_s, default=-math.inf) - self.delay_s
        for route in self._routes:
            route.resampler.skip_to(math.inf)
        yield from self._drain()

    def peek(self, count: int) -> Peeked | None:
        """The next slices, as far as they are known. Peeking changes no later result."""
        start = self._next
        if start is None or start < self._first:
            return None
        stop = start + count
        furthest = min(stop + _SLICES_AHEAD, self._silent_from())
        rows, behind, is_foreseen = self._zeroed_rows(start, stop), set(), True
        for route in self._routes:
            if not route.has(start, stop, furthest):
                behind.add(route.resampler.plan.name)
                if not (is_foreseen := is_foreseen and route.foresee(start, stop)):
                    continue
            route.fill(rows, start, stop)
        is_known = is_foreseen or len(behind) < len(self.columns)
        return Peeked(rows, behind, is_foreseen) if is_known else None

    def collect(self, blocks: Iterable[Block]) -> Collected:
        slices = RunBuffer(self.width + self.unbroadened_width)
        for route in self._routes:
            if len(route.resampler.plan.positions) == route.resampler.width == 1:
                route.resampler.kept = []
        for block in blocks:
            for rows in self.push(block):
                slices.append(rows)
        for rows in self.flush():
            slices.append(rows)
        rows, unbroadened = self.split(slices.close())
        return Collected(rows, self.columns, unbroadened, self._sharpening(rows))

    def _sharpening(self, rows: Block) -> dict[SignalName, FloatArray]:
        spans = {signal.name: signal.span for signal in self.columns}
        found = {}
        for route in self._routes:
            plan, kept = route.resampler.plan, route.resampler.kept
            if kept and len(samples := join(kept)) > 1:
                time_s = rows.time_s + self._delay_s(plan)
                places = np.interp(time_s, samples.time_s, np.arange(len(samples)), np.nan, np.nan)
                recorded = between_samples(samples.values[:, 0], np.nan_to_num(places))
                excess = recorded - rows.values[:, spans[plan.name].start]
                found[plan.name] = np.where(np.isfinite(excess + places), excess, 0.0)[:, None]
        return found

    def slices_of(self, rows: Block) -> Block:
        own = slice(self.width)
        return Block("", rows.time_s, rows.values[:, own], rows.at_limit[:, own])

    def split(
        self, rows: Block, slices_per_row: int = 1
    ) -> tuple[Block, dict[SignalName, Unbroadened]]:
        """The slices, and the signals before broadening. A row may be a mean of several slices."""
        signals, start, interval_s = {}, self.width, slices_per_row * self.interval_s
        for plan in self.plans:
            if kind_of(plan.name).has_ceiling:
                values = rows.values[:, start : start + len(plan.positions)]
                start += len(plan.positions)
                kernel = self._kernel(plan, interval_s)
                lead = kernel.ahead - round(
                    self._kernel(plan, self.interval_s).ahead / slices_per_row
                )
                if lead:
                    values = values.take(np.arange(len(values)) + lead, axis=0, mode="clip")
                own = [route.resampler for route in self._routes if route.resampler.plan is plan]
                per_sample = max(1, round(max(one.interval_s for one in own) / interval_s))
                signals[plan.name] = Unbroadened(values, kernel, interval_s, per_sample)
        return self.slices_of(rows), signals

    def _delay_s(self, plan: SignalPlan) -> float:
        return plan.cell.delay_ml * self._seconds_per_ml

    def _kernel(self, plan: SignalPlan, interval_s: float) -> Kernel:
        sigma_s = plan.cell.broadening.sigma_ul / UL_PER_ML * self._seconds_per_ml
        tau_s = plan.cell.broadening.tau_ul / UL_PER_ML * self._seconds_per_ml
        if max(sigma_s, tau_s) > MAX_BLUR_S or self._delay_s(plan) > MAX_DELAY_S:
            raise InputError(
                f"detectors.{plan.sources[0].channel.detector}: at this flow the delay is "
                f"{self._delay_s(plan):.3g} s (at most {MAX_DELAY_S:g}) and the broadening "
                f"{max(sigma_s, tau_s):.3g} s (at most {MAX_BLUR_S:g}). Check the units: "
                "flow_ml_min, delay_ml, sigma_ul and tau_ul."
            )
        return blur_kernel(sigma_s, tau_s, interval_s)

    def _add(self, plan: SignalPlan, resamplers: list[Resampler]) -> None:
        kernel = self._kernel(plan, self.interval_s)
        delay_s = self._delay_s(plan)
        self._routes += [Route(one, kernel, delay_s, self.interval_s) for one in resamplers]
        self._lead_in = max(self._lead_in, kernel.ahead)
        span = slice(self.width, self.width + len(plan.positions))
        self.width = span.stop
        self.unbroadened_width += len(plan.positions) * kind_of(plan.name).has_ceiling
        slices_per_sample = max(resampler.interval_s for resampler in resamplers) / self.interval_s
        correlation = math.hypot(
            1 / float(kernel.weights @ kernel.weights), 1.5 * (slices_per_sample - 1)
        )
        channels, scales = zip(*plan.origins, strict=True)
        self.columns.append(
            Columns(plan.name, span, plan.positions, plan.absolute, correlation, channels, scales)
        )

    def _place_routes(self) -> None:
        clipping = [one for one in self._routes if kind_of(one.resampler.plan.name).has_ceiling]
        start = 0
        for route in self._routes + clipping:
            route.spans.append(slice(start, start := start + route.resampler.width))

    def _drain(self) -> Iterator[Block]:
        if self._next is None and not self._begin():
            return
        assert self._next is not None
        known_s = min(map(_KNOWN_S, self._routes))
        if math.isinf(known_s) and math.isinf(self._end_s):
            return
        stop = math.floor(min(known_s / self.interval_s, self._end_s / self.interval_s + 1e-3)) + 1
        rows_per_pass = max(_VALUES_PER_PASS // self.width, 1)
        while self._next < stop:
            silent_from = self._silent_from()
            if self._next >= silent_from:
                resumes_s = min(route.resampler.resumes_s - route.lead_s for route in self._routes)
                self._next = max(self._next, math.ceil(min(resumes_s / self.interval_s, stop)))
                silent_from = self._next + 1
                if self._next == stop:
                    return
            end = min(stop, self._next + rows_per_pass, silent_from)
            rows = self._slices(self._next, end)
            self._next = end
            if len(rows):
                yield rows

    def _begin(self) -> bool:
        """Slices start at the earliest sample, once no stream can still have an earlier one."""
        for route in self._routes:
            route.catch_up()
        resamplers = [route.resampler for route in self._routes]
        first_s = min((resampler.first_s for resampler in resamplers), default=math.inf)
        if math.isinf(first_s) or any(resampler.known_s < first_s for resampler in resamplers):
            return False
        self._first = math.ceil(first_s / self.interval_s - 1e-3)
        self._next = self._first - self._lead_in
        return True

    def _silent_from(self) -> int:
        """Where slices pause if no stream has another sample, so that a long gap costs nothing."""
        seen_s = max(route.resampler.seen_s - route.lead_s for route in self._routes)
        return math.floor(max(seen_s / self.interval_s, self._first)) + _EMPTY_SLICES

    def _slices(self, start: int, stop: int) -> Block:
        rows = self._zeroed_rows(start, stop)
        for route in self._routes:
            route.fill(rows, start, stop)
        return rows if start >= self._first else rows[self._first - start :]

    def _zeroed_rows(self, start: int, stop: int) -> Block:
        time_s = np.arange(start, stop, dtype=np.float64) * self.interval_s
        shape = (stop - start, self.width + self.unbroadened_width)
        return Block("", time_s, np.zeros(shape), np.zeros(shape, bool))


def _resamplers(plan: SignalPlan) -> list[Resampler]:
    by_stream = groupby(plan.sources, key=lambda source: source.stream.name)
    return [Resampler(plan, list(sources)) for _, sources in by_stream]
