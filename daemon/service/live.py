"""A run's samples through the pipeline as they arrive: slices, rules and provisional peaks."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from peakwire.config.schema import Config
from peakwire.daemon.mqtt.feeds import AFTER_LIVE_S, INTERVAL_S, LATE_SLICES, SLICES, SliceFeed
from peakwire.daemon.mqtt.messages import PeakMessage, RuleMessage
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.rules import RuleMonitor
from peakwire.daemon.store.format import Header
from peakwire.daemon.system.tasks import Pacer
from peakwire.processing.blocks import between, join_by_stream
from peakwire.processing.live import LivePipeline, ProvisionalPeak, Update
from peakwire.processing.results import Peak, Slices
from peakwire.processing.sample import Sample
from peakwire.processing.signals import Block

LONGEST_HOLD_S = 1.0
"""Samples are batched between `live` messages, but for no longer than this in run time."""
SHORTEST_HOLD_S = 0.025


def peak_message(header: Header, peak: Peak, edition: str = "") -> PeakMessage:
    """`edition` sets a peak that is published again apart from a repeat of the same message."""
    return PeakMessage(
        id=f"{peak.run_id}/{peak.peak_id}/{peak.grade}{edition}",
        sample=header.sample["name"],
        **{name: getattr(peak, name) for name in Peak.model_fields},
    )


def _work_ahead(pipeline: LivePipeline) -> Update:
    pipeline.work_ahead()
    return Update()


class LiveAnalysis:
    """A failure here raises an alarm and ends the live results. The recording goes on."""

    def __init__(
        self,
        header: Header,
        config: Config,
        context: Context,
        record: Callable[[str, dict[str, Any]], None],
    ) -> None:
        self._header = header
        self._sample = config.sample
        self._context = context
        self._record = record
        self._loop = asyncio.get_running_loop()
        self._feed = SliceFeed(context.publisher, header.run_id, SLICES, header.streams)
        self._late_feed = SliceFeed(context.publisher, header.run_id, LATE_SLICES, header.streams)
        self._ended_peaks: asyncio.Queue[tuple[ProvisionalPeak, str] | None] = asyncio.Queue()
        self._held: list[Block] = []
        self._skipped_s: dict[str, float] = {}
        hold_s = max(SHORTEST_HOLD_S, context.clock.real_s(LONGEST_HOLD_S))
        self._pacer = Pacer(min(INTERVAL_S, hold_s), self._push_held)
        self._pipeline: LivePipeline | None = None
        self._rules = RuleMonitor((), header.run_id, 0.0)
        try:
            self._pipeline = LivePipeline(
                config, header.streams, header.run_id, context.blank, self._publish_slices
            )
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

    def assign(self, header: Header) -> None:
        """Peaks from now on are of this header's sample. The slices keep their constants."""
        self._header, self._sample = header, Sample.model_validate(header.sample)

    def end(self) -> None:
        self._pacer.flush()
        self._step(LivePipeline.flush)
        self._pipeline = None
        self._feed.flush()
        self._late_feed.flush()
        self._publish_rules(self._rules.close())
        self._ended_peaks.put_nowait(None)

    async def publish_peaks(self) -> None:
        """Returns after `end`, once the last provisional peak is out."""
        while waiting := await self._ended_peaks.get():
            (ended, edition), header = waiting, self._header
            ended = replace(ended, method=ended.method.model_copy(update={"sample": self._sample}))
            try:
                peaks = await self._context.worker.compute(ended.analyse)
            except Exception as error:
                self._alarm(f"A peak could not be analysed ({error}).")
                continue
            for peak in peaks:
                self._context.publisher.publish("peak", peak_message(header, peak, edition))
                self._record("peak", peak.to_dict())

    def _push_held(self) -> bool:
        held, self._held = self._held, []
        gave_slices = False
        for block in join_by_stream(held):
            gave_slices |= self._step(partial(LivePipeline.push, block=block))
        if gave_slices:
            self._loop.call_later(AFTER_LIVE_S, self._step, _work_ahead)
        return gave_slices

    def _step(self, step: Callable[[LivePipeline], Update]) -> bool:
        if self._pipeline is None:
            return False
        try:
            update = step(self._pipeline)
            for ended in update.ended:
                self._ended_peaks.put_nowait((ended, ""))
            for ended in update.revised:
                self._ended_peaks.put_nowait((ended, "-revised"))
            if len(update.late_slices.get("time_s", ())):
                self._publish_rules(self._rules.push_late(update.late_slices))
                self._late_feed.push(update.late_slices)
        except Exception as error:
            self._give_up(error)
            return True
        return bool(update.slices)

    def _publish_slices(self, slices: Slices) -> None:
        self._publish_rules(self._rules.push(slices))
        self._feed.push(slices)

    def _publish_rules(self, messages: list[RuleMessage]) -> None:
        for message in messages:
            self._context.publisher.publish("rule", message)
            self._record("rule", message.to_dict())

    def _give_up(self, error: Exception) -> None:
        self._pipeline = None
        self._alarm(f"Live analysis has stopped for this run ({error}).")
        self._publish_rules(self._rules.close())

    def _alarm(self, problem: str) -> None:
        self._context.alarms.report(
            "analysis_failed", f"{problem} The recording goes on.", run_id=self._header.run_id
        )
