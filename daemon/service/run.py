"""One run: its samples go to the run file first, then to MQTT and the live analysis."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from peakwire.config.schema import Config
from peakwire.daemon.mqtt.feeds import BlockFeed
from peakwire.daemon.mqtt.messages import AlarmMessage, RunMessage
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.live import LiveAnalysis
from peakwire.daemon.store.format import (
    SAMPLE_EVENT,
    SUFFIX,
    Header,
    event_row,
    meta_row,
)
from peakwire.daemon.store.writer import RunWriter
from peakwire.processing.results import Outcome, RunResult
from peakwire.processing.signals import Block, Stream


def run_message(header: Header, result: RunResult | None = None, revision: int = 0) -> RunMessage:
    fields = dict(result or ()) | {"run_id": header.run_id, "injected_ts": header.injected_ts}
    return RunMessage(
        state="ended" if result else "running",
        sample=header.sample["name"],
        sample_uncertain=header.sample.get("uncertain"),
        dndc_ml_g=header.sample.get("dndc_ml_g"),
        revision=revision,
        started_ts=header.started_ts,
        trigger=header.trigger,
        length_s=header.config["run"]["length_s"],
        file=f"{header.run_id}{SUFFIX}",
        **fields,
    )


class Run:
    """All times are seconds from injection."""

    def __init__(self, header: Header, config: Config, context: Context) -> None:
        self.header = header
        self.run_id = self.header.run_id
        self.time_s = 0.0
        """The time of the newest sample."""
        self._context = context
        self._loop = asyncio.get_running_loop()
        self._writer = RunWriter(context.folder, self.header, self._disk_changed)
        self._latest_s: dict[str, float] = {}
        self._broken: set[str] = set()
        self._when_stored: tuple[Callable[[], None], ...] = ()
        self._outcome: asyncio.Future[Outcome] = self._loop.create_future()
        context.publisher.publish_run(run_message(self.header))
        self._raw = BlockFeed(context.publisher, header.streams, self.run_id)
        self.live = LiveAnalysis(self.header, config, context, self.record)

    @property
    def ended(self) -> bool:
        return self._outcome.done()

    def take(self, block: Block) -> None:
        self._writer.add(block)
        self._close_gap(block.stream, float(block.time_s[0]))
        self._latest_s[block.stream] = float(block.time_s[-1])
        self.time_s = max(self.time_s, self._latest_s[block.stream])
        self.live.push(block)
        self._raw.push(block)

    def open_gap(self, stream: str) -> None:
        self._broken.add(stream)

    def record(
        self,
        kind: str,
        details: dict[str, Any],
        array: NDArray[Any] | None = None,
        key: str | None = None,
    ) -> None:
        self._writer.add(event_row(self.time_s, kind, details, array, key))

    def record_alarm(self, alarm: AlarmMessage) -> None:
        self.record("alarm", alarm.model_dump(exclude_none=True, exclude={"ts", "seq"}))
        if alarm.device and alarm.active:
            self.warn(f"At {self.time_s:.0f} s, {alarm.message}")

    def warn(self, message: str) -> None:
        """Add to the warnings of the final result, and of every later analysis."""
        self.record("warning", {"message": message})

    def assign(self, correction: dict[str, Any]) -> None:
        """Give a run that has not ended the `sample` of this correction."""
        self.record(SAMPLE_EVENT, correction)
        self.header = self.header.with_sample(correction["sample"])
        self.live.assign(self.header)
        self._context.publisher.publish_run(run_message(self.header))

    def restate(self, streams: tuple[Stream, ...]) -> None:
        """Store these in place of the streams of their names, whose rates were guesses."""
        known = {stream.name: stream for stream in (*self.header.streams, *streams)}
        self._writer.add(meta_row("streams", [asdict(stream) for stream in known.values()]))

    def end(self, outcome: Outcome, *when_stored: Callable[[], None]) -> None:
        self._when_stored = when_stored
        for stream in sorted(self._broken):
            self._close_gap(stream, self.time_s)
        self._raw.pacer.flush()
        self.live.end()
        self._outcome.set_result(outcome)

    async def recorded(self, before_closing: Callable[[str], Awaitable[None]] | None) -> Path:
        """Publish provisional peaks until the run has ended, then close its file."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.live.publish_peaks())
            outcome = await self._outcome
            self._writer.add(meta_row("outcome", outcome))
            if before_closing:
                await before_closing(self.run_id)
        self._writer.close()
        path = await asyncio.wrap_future(self._writer.closed)
        for action in self._when_stored:
            action()
        return path

    def _close_gap(self, stream: str, end_s: float) -> None:
        if stream in self._broken:
            self._broken.remove(stream)
            start_s = self._latest_s.get(stream, 0.0)
            self.record("gap", {"stream": stream, "start_s": start_s, "end_s": end_s})

    def _disk_changed(self, trouble: str | None) -> None:
        # Called from the writer's thread, which may outlast the loop when the disk never returns.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._announce_disk, trouble)

    def _announce_disk(self, trouble: str | None) -> None:
        if trouble:
            self._context.alarms.begin("disk", trouble)
        else:
            self._context.alarms.end("disk", "The data folder can be written again.")
