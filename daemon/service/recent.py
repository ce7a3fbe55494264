"""The devices' past signal: the last moments in memory, and what no run took on disk."""

import asyncio
import math
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from peakwire.daemon.service.context import Context
from peakwire.daemon.store.between_runs import SignalLog, recordings_since, signal_from
from peakwire.daemon.store.format import Header, new_header
from peakwire.processing.signals import Block, Stream

SAVE_S = 1.0
SAVES_PER_FILE = 600
MAX_UNSAVED_VALUES = 4_000_000


class RecentSignal:
    """Times are on the daemon's clock."""

    def __init__(self, context: Context, streams: tuple[Stream, ...], memory_s: float) -> None:
        self._context = context
        self._streams = streams
        self._memory_s = memory_s
        self._since_s = context.clock.now_s()
        self._blocks: dict[str, deque[Block]] = {stream.name: deque() for stream in streams}
        self._unsaved: list[Block] = []
        self._unsaved_values = 0

    def set_streams(self, streams: tuple[Stream, ...], memory_s: float) -> None:
        kept = {stream.name for stream in streams if stream in self._streams}
        self._blocks = {
            s.name: self._blocks[s.name] if s.name in kept else deque() for s in streams
        }
        self._unsaved = [block for block in self._unsaved if block.stream in kept]
        self._streams, self._memory_s = streams, memory_s

    def add(self, block: Block, in_a_run: bool) -> None:
        blocks = self._blocks[block.stream]
        blocks.append(block)
        while blocks[0].time_s[-1] < block.time_s[-1] - self._memory_s:
            blocks.popleft()
        wanted = not in_a_run and self._context.config.run.keep_signal_h
        if wanted and self._unsaved_values < MAX_UNSAVED_VALUES:
            self._unsaved.append(block)
            self._unsaved_values += block.values.size

    def in_memory(self) -> list[Block]:
        return [block for blocks in self._blocks.values() for block in blocks]

    def remembers(self, time_s: float) -> bool:
        return time_s > max(self._since_s, self._context.clock.now_s() - self._memory_s)

    async def earlier_start_s(self, key: str, earliest_s: float, latest_s: float) -> float | None:
        """When a stored run began that has this key, or that a contact began in this stretch."""
        context = self._context
        earliest_ts, latest_ts = context.ts_at(earliest_s), context.ts_at(latest_s)
        found = await asyncio.to_thread(recordings_since, context.folder.path, earliest_ts)
        for header in reversed(found.values()):
            assert header.zero_ts is not None
            by_contact = header.trigger == "contact" and earliest_ts <= header.zero_ts <= latest_ts
            if by_contact or header.device_key == key:
                return earliest_s + (header.zero_ts - earliest_ts) / 1000 * context.clock.speed
        return None

    async def on_disk(self, start_s: float, length_s: float) -> list[Block]:
        start_ts, folder, streams = (
            self._context.ts_at(start_s),
            self._context.folder,
            self._streams,
        )
        blocks = await asyncio.to_thread(
            lambda: signal_from(
                recordings_since(folder.path, start_ts), streams, start_ts, length_s
            )
        )
        return [replace(block, time_s=block.time_s + start_s) for block in blocks]

    async def keep_saved(self) -> None:
        log, disk = SignalLog(self._context.folder.path), ThreadPoolExecutor(1, "signal")
        header: Header | None = None
        saves = 0
        try:
            while True:
                await asyncio.sleep(SAVE_S)
                if not self._unsaved:
                    # The next stretch gets a file of its own, with the settings of its time.
                    if header:
                        disk.submit(log.close)
                    header = None
                    continue
                config, saves = self._context.config, saves + 1
                if not header or header.streams != self._streams or saves % SAVES_PER_FILE == 0:
                    header = new_header("between-runs", "command", config, self._streams)
                    header = replace(header, zero_ts=self._context.ts_at(0.0))
                blocks, self._unsaved, self._unsaved_values = self._unsaved, [], 0
                keep_s = 3600 * config.run.keep_signal_h
                await asyncio.wrap_future(disk.submit(log.append, header, blocks, keep_s))
        finally:
            if header and self._unsaved and header.streams == self._streams:
                disk.submit(log.append, header, self._unsaved, math.inf)
            disk.submit(log.close)
            disk.shutdown(wait=False)
