"""Cutting the devices' endless streams into runs."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from peakwire.daemon.mqtt.feeds import BlockFeed
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.run import Run
from peakwire.daemon.service.samples import SampleQueue
from peakwire.daemon.store.format import Trigger
from peakwire.processing.blocks import between
from peakwire.processing.results import Outcome
from peakwire.processing.sample import Sample
from peakwire.processing.signals import Block, Stream

TICK_S = 0.1
LOOK_BACK_S = 10.0
"""An injection is reported late, when other devices have already sent samples that follow it."""
PATIENCE_S = 2.0
"""In real time: how long a stream may be overdue before the others go on without it."""
OVERDUE_PERIODS = 5


@dataclass
class _Window:
    """The stretch of the clock that belongs to a run."""

    run: Run
    start_s: float
    end_s: float
    outcome: Outcome = "complete"


class RunControl:
    def __init__(
        self,
        context: Context,
        streams: tuple[Stream, ...],
        samples: SampleQueue,
        follow: Callable[[Run, bool], None],
    ) -> None:
        self._context = context
        self._streams = streams
        self._clock = context.clock
        self._samples = samples
        self._follow = follow
        self._windows: list[_Window] = []
        self._recent: dict[str, deque[Block]] = {stream.name: deque() for stream in streams}
        self._latest_s = dict.fromkeys(self._recent, -math.inf)
        self._heard_s = dict.fromkeys(self._recent, -math.inf)
        self._failed: set[str] = set()
        self._idle = BlockFeed(context.publisher, streams, None)
        self._closure_s = -math.inf
        self._makeshift: Run | None = None
        self.accepting = True
        """Whether another run may start."""

    @property
    def current(self) -> Run | None:
        """The run that has not reached its end. The one before may still be taking samples."""
        if self._windows and self._clock.now_s() < self._windows[-1].end_s:
            return self._windows[-1].run
        return None

    def take(self, block: Block) -> None:
        self._failed.discard(block.stream)
        self._latest_s[block.stream] = latest_s = float(block.time_s[-1])
        self._heard_s[block.stream] = self._clock.now_s()
        recent = self._recent[block.stream]
        recent.append(block)
        while recent[0].time_s[-1] < latest_s - LOOK_BACK_S - PATIENCE_S * self._clock.speed:
            recent.popleft()
        if not self._windows:
            self._idle.push(block)
        for window in self._windows:
            _offer(window, block)

    def mark_failed(self, stream: str) -> None:
        self._failed.add(stream)
        for window in self._windows:
            window.run.open_gap(stream)

    def inject(self, time_s: float) -> None:
        bounce = time_s - self._closure_s < self._context.config.run.inject_holdoff_s
        self._closure_s = max(time_s, self._closure_s)
        if bounce:
            return
        if self._windows and time_s < (last := self._windows[-1]).end_s:
            last.end_s = max(time_s, last.start_s)
            if last.run is not self._makeshift:
                message = f"An injection ended the run after {last.end_s - last.start_s:.0f} s."
                last.run.warn(message)
                self._context.alarms.report("injection_during_run", message)
        if self.accepting:
            self._open("contact", time_s, self._samples.take())

    def start(self, sample: Sample | None = None) -> Run:
        # A contact that closes right after the command is the same injection.
        self._closure_s = self._clock.now_s()
        self.stop("complete")
        return self._open("command", self._closure_s, sample or self._samples.take())

    def ensure_run(self) -> Run:
        """The current run, or one that only holds traces and gives way to any other."""
        if run := self.current:
            return run
        return self._open("command", self._clock.now_s(), None)

    def is_makeshift(self, run: Run) -> bool:
        return run is self._makeshift

    def stop(self, outcome: Outcome) -> Run | None:
        if run := self.current:
            self._windows[-1].end_s = self._clock.now_s()
            self._windows[-1].outcome = outcome
        return run

    async def wind_down(self, patience_s: float) -> None:
        """Abort the current run, and wait for the samples that are on their way."""
        self.accepting = False
        self.stop("aborted")
        for _ in range(round(patience_s / TICK_S)):
            if self._windows:
                await asyncio.sleep(TICK_S)

    def close(self) -> None:
        """End what is still open, now that no sample can come."""
        self.stop("aborted")
        for window in self._windows:
            window.run.end(window.outcome)
        self._windows.clear()

    async def keep_time(self) -> None:
        overdue: set[str] = set()
        while True:
            await asyncio.sleep(TICK_S)
            # Twice in a row, because after a stall of this process every stream looks overdue.
            earlier, overdue = overdue, {s.name for s in self._streams if self._is_overdue(s)}
            for window in list(self._windows):
                self._advance(window, self._failed | (overdue & earlier))

    def _is_overdue(self, stream: Stream) -> bool:
        allowed_s = OVERDUE_PERIODS / stream.rate_hz + PATIENCE_S * self._clock.speed
        return self._clock.now_s() - self._heard_s[stream.name] > allowed_s

    def _advance(self, window: _Window, absent: set[str]) -> None:
        present_s = [time_s for name, time_s in self._latest_s.items() if name not in absent]
        reached_s = min(present_s, default=self._clock.now_s())
        if reached_s >= window.end_s:
            self._windows.remove(window)
            window.run.end(window.outcome)
        elif present_s:
            for stream in absent:
                window.run.live.skip_to(stream, reached_s - window.start_s)

    def _open(self, trigger: Trigger, start_s: float, sample: Sample | None) -> Run:
        config = self._context.config.model_copy(update={"sample": sample or self._samples.default})
        run = Run(config, self._streams, trigger, self._context)
        window = _Window(run, start_s, start_s + config.run.length_s)
        self._windows.append(window)
        self._makeshift = None if sample else run
        self._follow(run, sample is None)
        for recent in self._recent.values():
            for block in recent:
                _offer(window, block)
        for stream in self._failed:
            run.open_gap(stream)
        return run


def _offer(window: _Window, block: Block) -> None:
    part = between(block, window.start_s, window.end_s)
    if len(part):
        window.run.take(replace(part, time_s=part.time_s - window.start_s))
