"""A recorded run through the daemon, at the pace of its own time stamps."""

import asyncio
import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from peakwire.daemon.offline.sources import Source
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.control import OVERDUE_PERIODS
from peakwire.daemon.service.final import follow
from peakwire.daemon.service.run import Run
from peakwire.daemon.store.folder import new_run_id
from peakwire.daemon.store.format import new_header
from peakwire.processing.live import check_settings
from peakwire.processing.signals import Block

STEP_S = 0.02
LONGEST_STEP_S = 20.0
"""In run time. At high speeds the replay falls behind the clock rather than stall the loop."""
BROKER_PATIENCE_S = 3.0


class _Playhead:
    """The blocks of a file, handed out up to a time."""

    def __init__(self, source: Source) -> None:
        self._blocks = source.blocks()
        self._ahead: dict[str, deque[Block]] = {stream.name: deque() for stream in source.streams}

    def next_s(self, stream: str) -> float:
        """The time of the stream's next sample; infinite after its last."""
        ahead = self._ahead[stream]
        while not ahead and (block := next(self._blocks, None)) is not None:
            if len(block):
                self._ahead[block.stream].append(block)
        return float(ahead[0].time_s[0]) if ahead else math.inf

    def until(self, stream: str, time_s: float) -> Iterator[Block]:
        while self.next_s(stream) <= time_s:
            block = self._ahead[stream].popleft()
            due = int(block.time_s.searchsorted(time_s, "right"))
            if due < len(block):
                self._ahead[stream].appendleft(block.rows(due, len(block)))
            yield block.rows(0, due)


async def replay(context: Context, source: Source) -> None:
    check_settings(context.config, source.streams)
    context.publish_meta(source.streams)
    await context.recovered.wait()
    with suppress(TimeoutError):
        async with asyncio.timeout(BROKER_PATIENCE_S):
            await context.publisher.link.wait_connected()
    if context.stopping.is_set():
        return
    config = context.config
    header = new_header(
        new_run_id(config.instrument), "file", config, source.streams, source.injected_ts
    )
    run = Run(header, config, context)
    follow(context, run)
    for warning in source.warnings:
        run.warn(warning)
    finished = await _play(context, source, run)
    run.end(source.outcome if finished else "aborted")


async def _play(context: Context, source: Source, run: Run) -> bool:
    clock, playhead = context.clock, _Playhead(source)
    names = [stream.name for stream in source.streams]
    time_s = min(map(playhead.next_s, names), default=math.inf)
    offset_s = time_s - clock.now_s()
    while min(map(playhead.next_s, names), default=math.inf) < math.inf:
        if context.stopping.is_set():
            return False
        for stream in source.streams:
            for block in playhead.until(stream.name, time_s):
                run.take(block)
            if playhead.next_s(stream.name) > time_s + OVERDUE_PERIODS / stream.rate_hz:
                run.live.skip_to(stream.name, time_s)
        due_s = clock.now_s() + offset_s
        await asyncio.sleep(STEP_S if due_s < time_s + LONGEST_STEP_S else 0)
        time_s = min(clock.now_s() + offset_s, time_s + LONGEST_STEP_S)
    return True
