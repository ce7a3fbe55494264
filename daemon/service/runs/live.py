"""A run's samples through the pipeline as they arrive: slices, rules and provisional peaks."""

import asyncio
import math
from collections.abc import Callable
from functools import partial

from peakwire.config.schema import Config
from peakwire.daemon.mqtt.feeds import INTERVAL_S, SliceFeed
from peakwire.daemon.service.rules import RuleMessage, RuleMonitor
from peakwire.daemon.service.runs.announce import peak_message
from peakwire.daemon.service.runs.services import Services
from peakwire.daemon.store.format import Header
from peakwire.daemon.system.throttle import Pacer
from peakwire.processing.blocks import between, join_by_stream
from peakwire.processing.live import LivePipeline, ProvisionalPeak, Update
from peakwire.processing.models import Result
from peakwire.processing.signals import Block

LONGEST_HOLD_S = 1.0
"""Samples are batched between `live` messages, but for no longer than this in run time."""
SHORTEST_HOLD_S = 0.025


class LiveAnalysis:
    """A failure here raises an alarm and ends the live results. The recording goes on."""

    def __init__(
        self,
        header: Header,
        config: Config,
        services: Services,
        record: Callable[[str, Result], None],
    ) -> None:
        self._header = header
        self._services = services
        self._record = record
        self._feed = SliceFeed(services.publisher, header.run_id)
        self._jobs: asyncio.Queue[ProvisionalPeak | None] = asyncio.Queue()
        self._held: list[Block] = []
        self._skipped_s: dict[str, float] = {}
        hold_s = max(SHORTEST_HOLD_S, services.clock.real_s(LONGEST_HOLD_S))
        self._pacer = Pacer(min(INTERVAL_S, hold_s), self._push_held)
        self._pipeline: LivePipeline | None = None
        self._rules = RuleMonitor((), header.run_id, 0.0)
        try:
            self._pipeline = LivePipeline(config, header.streams, header.run_id)
            self._rules = RuleMonitor(config.rules, header.run_id, self._pipeline.look_ahead_s)
        except Exception as error:
            self._give_up(error)

    def push(self, block: Block) -> None:
        # Samples from a time that was given up still reach the run file and the final result.
        block = between(block, self._skipped_s.get(block.stream, -math.inf), math.inf)
        if len(block):
            self._held.append(block)
            self._pacer.request()

    def skip_to(self, stream: str, time_s: float) -> None:
        """Go on without `stream` up to this time."""
        if time_s <= self._skipped_s.get(stream, -math.inf):
            return
        self._pacer.flush()
        self._skipped_s[stream] = time_s
        self._step(lambda pipeline: pipeline.skip_to(stream, time_s))

    def end(self) -> None:
        self._pacer.flush()
        self._step(LivePipeline.flush)
        self._pipeline = None
        self._feed.pacer.flush()
        self._publish_rules(self._rules.close())
        self._jobs.put_nowait(None)

    async def publish_peaks(self) -> None:
        """Returns after `end`, once the last provisional peak is out."""
        while job := await self._jobs.get():
            try:
                peaks = await self._services.worker.compute(job.analyse)
            except Exception as error:
                self._alarm(f"A peak could not be analysed ({error}).")
                continue
            for peak in peaks:
                self._services.publisher.publish("peak", peak_message(self._header, peak))
                self._record("peak", peak)

    def _push_held(self) -> bool:
        held, self._held = self._held, []
        gave_slices = False
        for block in join_by_stream(held):
            gave_slices |= self._step(partial(LivePipeline.push, block=block))
        return gave_slices

    def _step(self, step: Callable[[LivePipeline], Update]) -> bool:
        if self._pipeline is None:
            return False
        try:
            update = step(self._pipeline)
            for job in update.ended:
                self._jobs.put_nowait(job)
            if not len(update.slices.get("time_s", ())):
                return False
            self._publish_rules(self._rules.push(update.slices))
            self._feed.push(update.slices)
        except Exception as error:
            self._give_up(error)
        return True

    def _publish_rules(self, messages: list[RuleMessage]) -> None:
        for message in messages:
            self._services.publisher.publish("rule", message)
            self._record("rule", message)

    def _give_up(self, error: Exception) -> None:
        self._pipeline = None
        self._alarm(f"Live analysis has stopped for this run ({error}).")
        self._publish_rules(self._rules.close())

    def _alarm(self, problem: str) -> None:
        self._services.alarms.report(
            "analysis_failed", f"{problem} The recording goes on.", run_id=self._header.run_id
        )
