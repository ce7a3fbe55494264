"""Cutting the devices' endless streams into runs."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from peakwire.config.runs import LONGEST_RUN_S
from peakwire.daemon.mqtt.feeds import BlockFeed
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.identity import Identity
from peakwire.daemon.service.recent import RecentSignal
from peakwire.daemon.service.run import Run
from peakwire.daemon.store.folder import new_run_id
from peakwire.daemon.store.format import Trigger, new_header
from peakwire.drivers.contract import RunBegan, RunBlock, RunEnded
from peakwire.processing.blocks import between, join_by_stream
from peakwire.processing.results import Outcome
from peakwire.processing.sample import Sample
from peakwire.processing.signals import Block, Stream

TICK_S = 0.1
LOOK_BACK_S = 10.0
"""An injection is reported late, when other devices have already sent samples that follow it."""
PATIENCE_S = 2.0
"""In real time: how long a stream may be overdue before the others go on without it."""
OVERDUE_PERIODS = 5
LATE_S = 120.0
"""How far behind a late stream may be, and a device that begins runs in saying so."""
LONGEST_FROM_DISK_S = 4 * 3600.0
SAME_INJECTION_S = (-60.0, 10.0)
"""Where the contact's closure lies, from the time that such a device gives, which errs late."""


@dataclass
class _Window:
    """The stretch of the clock that belongs to a run."""

    run: Run
    start_s: float
    end_s: float
    next_s: dict[str, float]
    """For each stream on the clock, the time from which its samples are still wanted."""
    outcome: Outcome = "complete"
    awaits_device: bool = False
    """The device that began the run has more of it to give."""
    when_stored: list[Callable[[], None]] = field(default_factory=list)
    backlog: list[Block] | None = None
    """Of a run that lies far back, and may have ended: samples that the device has yet to reach."""

    def offer(self, block: Block) -> None:
        part = between(block, self.next_s.get(block.stream, math.inf), self.end_s)
        if self.backlog is None:
            self._take(part)
        elif len(part):
            self.backlog.append(part)

    def catch_up(self, time_s: float) -> None:
        if self.backlog is not None:
            blocks = join_by_stream(self.backlog)
            for block in blocks:
                self._take(between(block, -math.inf, min(time_s, self.end_s)))
            rest = [between(block, time_s, self.end_s) for block in blocks]
            self.backlog = [*filter(len, rest)] if self.awaits_device else None

    def stop_waiting(self, outcome: Outcome, end_s: float) -> None:
        self.end_s, self.outcome, self.awaits_device = min(self.end_s, end_s), outcome, False
        self.catch_up(math.inf)

    def _take(self, block: Block) -> None:
        if len(block):
            time_s = block.time_s - self.start_s
            self.run.take(Block(block.stream, time_s, block.values, block.saturated))


class RunControl:
    """Runs begin at a contact, at a command, or when a device says that it has begun one."""

    def __init__(
        self, context: Context, identity: Identity, follow: Callable[[Run, bool], None]
    ) -> None:
        self._context = context
        self._clock = context.clock
        self._identity = identity
        self._follow = follow
        self._streams: tuple[Stream, ...] = ()
        self._device_begins = False
        self.recent = RecentSignal(context, (), 0.0)
        self._windows: list[_Window] = []
        self._latest_s: dict[str, float] = {}
        self._heard_s: dict[str, float] = {}
        self._failed: set[str] = set()
        self._idle = BlockFeed(context.publisher, (), None)
        self._closure_s = -math.inf
        self._unclaimed_s: deque[float] = deque()
        """Closures of the contact that wait for the device to begin their run."""
        self._makeshift: Run | None = None
        self.accepting = True
        """Whether another run may start."""

    @property
    def current(self) -> Run | None:
        """The run that has not reached its end. The one before may still be taking samples."""
        if self._windows and self._clock.now_s() < self._windows[-1].end_s:
            return self._windows[-1].run
        return None

    @property
    def is_idle(self) -> bool:
        return not self._windows and not self._unclaimed_s

    def set_streams(self, streams: tuple[Stream, ...], device_begins: bool) -> None:
        """They hold for the runs to come. An open run keeps those that are unchanged."""
        for stream in set(self._streams) - set(streams):
            self.mark_failed(stream.name)
            self._failed.remove(stream.name)
            for window in self._windows:
                window.next_s.pop(stream.name, None)
        self._streams, self._device_begins = streams, device_begins
        memory_s = LOOK_BACK_S + LATE_S * device_begins + 2 * PATIENCE_S * self._clock.speed
        self.recent.set_streams(streams, memory_s)
        self._idle.pacer.flush()
        self._idle = BlockFeed(self._context.publisher, streams, None)

    def take(self, block: Block) -> None:
        self._failed.discard(block.stream)
        self._latest_s[block.stream] = last_s = float(block.time_s[-1])
        self._heard_s[block.stream] = self._clock.now_s()
        taken = any(block.stream in w.next_s and last_s < w.end_s for w in self._windows)
        self.recent.add(block, taken)
        if not self._windows:
            self._idle.push(block)
        for window in self._windows:
            window.offer(block)

    def mark_failed(self, stream: str) -> None:
        self._failed.add(stream)
        for window in self._windows:
            if stream in window.next_s:
                window.run.open_gap(stream)

    def inject(self, time_s: float) -> None:
        bounce = time_s - self._closure_s < self._context.config.run.inject_holdoff_s
        self._closure_s = max(time_s, self._closure_s)
        if bounce:
            return
        self._end_at_injection(time_s)
        if self.accepting and self._device_begins:
            self._unclaimed_s.append(time_s)
        elif self.accepting:
            self._open("contact", time_s, lambda run_id: self._identity.take(run_id, time_s))

    def start(self, sample: Sample | None = None) -> Run:
        # A contact that closes right after the command is the same injection.
        self._closure_s = self._clock.now_s()
        self.stop("complete")
        choose = (lambda _: sample) if sample else self._identity.take
        return self._open("command", self._closure_s, choose).run

    def ensure_run(self) -> Run:
        """The current run, or one that only holds traces and gives way to any other."""
        return self.current or self._open("command", self._clock.now_s(), None).run

    def is_makeshift(self, run: Run) -> bool:
        return run is self._makeshift

    async def begin(self, began: RunBegan, acknowledge: Callable[[], None]) -> None:
        """Open a device's run. After an outage, the other devices' part comes from the disk."""
        if not self.accepting:
            return
        earliest_s, latest_s = (began.time_s + step_s for step_s in SAME_INJECTION_S)
        known_s = [time_s for time_s in self._unclaimed_s if earliest_s <= time_s <= latest_s]
        start_s = known_s[-1] if known_s else None
        if start_s is not None:
            self._unclaimed_s.remove(start_s)
        elif self._streams:
            start_s = await self.recent.earlier_start_s(began.key, earliest_s, latest_s)
        is_timed, start_s = start_s is not None, began.time_s if start_s is None else start_s
        stored = []
        if self._streams and not self.recent.remembers(start_s):
            length_s = max(self._context.config.run.length_s, LONGEST_FROM_DISK_S)
            stored = await self.recent.on_disk(start_s, length_s)
        if not self.accepting:
            return
        self._end_at_injection(start_s)
        sample = self._identity.take_named(began.sample_name)
        window = self._open("file", start_s, lambda _: sample, began, stored)
        window.when_stored.append(acknowledge)
        if self._streams and not is_timed:
            window.run.warn(
                "No inject contact timed this run, so the other devices may seem early beside "
                f"{began.source}, by as long as that file took to appear. Wire the contact."
            )

    def take_from_device(self, event: RunBlock | RunEnded) -> None:
        for window in self._windows:
            if not (window.awaits_device and window.run.header.device_key == event.key):
                continue
            if isinstance(event, RunBlock):
                window.run.take(event.block)
                window.catch_up(window.start_s + float(event.block.time_s[-1]))
            else:
                window.run.restate(event.streams)
                window.stop_waiting(event.outcome, window.start_s + event.length_s)

    def stop(self, outcome: Outcome) -> Run | None:
        if run := self.current:
            self._windows[-1].stop_waiting(outcome, self._clock.now_s())
        return run

    async def wind_down(self, patience_s: float) -> None:
        """Abort the current run, and wait for the samples that are on their way."""
        self.accepting = False
        self._unclaimed_s.clear()
        for window in self._windows:
            if window.awaits_device:
                # Unacknowledged, the run comes again whole at the next start.
                window.when_stored.clear()
                window.stop_waiting("aborted", self._clock.now_s())
        self.stop("aborted")
        for _ in range(round(patience_s / TICK_S)):
            if self._windows:
                await asyncio.sleep(TICK_S)

    def close(self) -> None:
        """End what is still open, now that no sample can come."""
        self.stop("aborted")
        for window in self._windows:
            window.run.end(window.outcome, *window.when_stored)
        self._windows.clear()

    async def keep_time(self) -> None:
        overdue: set[str] = set()
        while True:
            await asyncio.sleep(TICK_S)
            self._open_unclaimed()
            # Twice in a row, because after a stall of this process every stream looks overdue.
            earlier, overdue = overdue, {s.name for s in self._streams if self._is_overdue(s)}
            for window in list(self._windows):
                self._advance(window, self._failed | (overdue & earlier))

    def _is_overdue(self, stream: Stream) -> bool:
        allowed_s = OVERDUE_PERIODS / stream.rate_hz + PATIENCE_S * self._clock.speed
        silent_s = self._clock.now_s() - self._heard_s.get(stream.name, -math.inf)
        return silent_s > allowed_s + LATE_S * stream.late

    def _advance(self, window: _Window, absent: set[str]) -> None:
        present_s = {s: self._latest_s.get(s, -math.inf) for s in window.next_s if s not in absent}
        reached_s = min(present_s.values(), default=self._clock.now_s())
        if reached_s >= window.end_s and not window.awaits_device:
            self._windows.remove(window)
            window.run.end(window.outcome, *window.when_stored)
            return
        prompt = [s.name for s in window.run.header.streams if not s.late]
        prompt_s = [present_s[name] for name in prompt if name in present_s]
        if prompt_s and window.backlog is None:
            for name in prompt:
                if name not in present_s:
                    window.run.live.skip_to(name, min(*prompt_s, window.end_s) - window.start_s)

    def _end_at_injection(self, time_s: float) -> None:
        for window in self._windows:
            if not window.start_s - TICK_S <= time_s < window.end_s:
                continue
            window.end_s = max(time_s, window.start_s)
            if window.run is not self._makeshift and not self._device_begins:
                message = f"An injection ended the run after {window.end_s - window.start_s:.0f} s."
                window.run.warn(message)
                self._context.alarms.report("injection_during_run", message)

    def _open_unclaimed(self) -> None:
        """The other devices' run is not lost while the one that names it is away."""
        wait_s = LATE_S + PATIENCE_S * self._clock.speed
        if self._unclaimed_s and self._clock.now_s() > self._unclaimed_s[0] + wait_s:
            start_s = self._unclaimed_s.popleft()
            unnamed = {"uncertain": "The device that names the runs did not report this injection."}
            sample = self._context.config.sample.model_copy(update=unnamed)
            if self.accepting:
                self._open("contact", start_s, lambda _: sample)

    def _open(
        self,
        trigger: Trigger,
        start_s: float,
        choose_sample: Callable[[str], Sample] | None,
        began: RunBegan | None = None,
        stored: list[Block] | None = None,
    ) -> _Window:
        config, zero_ts = self._context.config, self._context.ts_at(start_s)
        run_id = new_run_id(config.instrument)
        if choose_sample:
            config = config.model_copy(update={"sample": choose_sample(run_id)})
        streams = self._streams + (began.streams if began else ())
        injected_ts = began.injected_ts if began and began.injected_ts else round(zero_ts)
        header = new_header(run_id, trigger, config, streams, injected_ts)
        header = replace(header, zero_ts=zero_ts, device_key=began.key if began else None)
        if began:
            self._context.publish_meta(streams)
        run = Run(header, config, self._context)
        end_s = start_s + (LONGEST_RUN_S if began else config.run.length_s)
        later_s = [*self._unclaimed_s, *(window.start_s for window in self._windows)]
        end_s = min([end_s, *(time_s for time_s in later_s if time_s > start_s + TICK_S)])
        next_s = {stream.name: start_s for stream in self._streams}
        window = _Window(run, start_s, end_s, next_s, awaits_device=began is not None)
        if began and self._clock.now_s() - start_s > LATE_S:
            window.backlog = []
        self._windows = sorted([*self._windows, window], key=lambda window: window.start_s)
        self._makeshift = None if choose_sample else run
        self._follow(run, choose_sample is None)
        periods_s = {stream.name: 1 / stream.rate_hz for stream in self._streams}
        for block in stored or ():
            if block.stream in next_s:
                window.offer(block)
                next_s[block.stream] = float(block.time_s[-1]) + periods_s[block.stream] / 4
        for block in self.recent.in_memory():
            window.offer(block)
        for stream in self._failed:
            run.open_gap(stream)
        return window
