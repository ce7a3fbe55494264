"""Keeping one device connected, whatever it does."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from dataclasses import replace

import numpy as np

from peakwire.daemon.mqtt.messages import DeviceHealth
from peakwire.daemon.service.alarms import Alarms
from peakwire.drivers.contract import (
    AnyDriver,
    DeviceError,
    Event,
    Notice,
    RunBegan,
    RunBlock,
    StreamsFound,
)
from peakwire.processing.blocks import between
from peakwire.processing.signals import Block, Stream

FIRST_RETRY_S = 0.1
LAST_RETRY_S = 2.0
CLOSE_TIMEOUT_S = 5.0
TURN_S = 0.01
"""A backlog of events is there without waiting, and would otherwise keep the loop to itself."""


class Supervisor:
    def __init__(
        self,
        driver: AnyDriver,
        kind: str,
        alarms: Alarms,
        on_event: Callable[[str, Event], Awaitable[None]],
        on_health: Callable[["Supervisor"], None],
    ) -> None:
        self.driver = driver
        self.health = DeviceHealth(name=driver.name, driver=kind, state="connecting")
        self._alarms = alarms
        self._on_event = on_event
        self._on_health = on_health
        self._widths = _widths(driver.streams)
        self._latest_s: dict[str, float] = {}
        self._causes: set[str] = set()
        self._retry_s = FIRST_RETRY_S

    async def run(self) -> None:
        while True:
            try:
                await self._stream()
            except DeviceError as error:
                self._fail(error.cause, str(error))
            except Exception as error:
                self._fail("driver_error", f"the driver failed: {error!r}")
            finally:
                with suppress(Exception):
                    async with asyncio.timeout(CLOSE_TIMEOUT_S):
                        await self.driver.close()
            await asyncio.sleep(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def retire(self) -> None:
        """Clear the alarms of a device whose settings are given up."""
        name = self.driver.name
        for cause in sorted(self._causes):
            self._alarms.end(cause, f"{name} is configured anew, or no more.", name)

    async def _stream(self) -> None:
        identity = await self.driver.connect()
        # A device that streams has recovered only when its samples arrive.
        if not self.driver.streams:
            self._recover(identity)
        async with aclosing(self.driver.events()) as events:
            turn_ends_s = time.monotonic() + TURN_S
            async for event in events:
                await self._take(event, identity)
                if time.monotonic() > turn_ends_s:
                    await asyncio.sleep(0)
                    turn_ends_s = time.monotonic() + TURN_S
        raise DeviceError("silent", "its samples ended")

    async def _take(self, event: Event, identity: str) -> None:
        name = self.driver.name
        if isinstance(event, Notice):
            self._alarms.report(event.cause, f"{name}: {event.message}", name)
            return
        if self.health.state != "ok":
            self._recover(identity)
        if isinstance(event, RunBegan):
            self._latest_s.clear()
        if isinstance(event, RunBegan | StreamsFound):
            self._widths = _widths(event.streams)
        elif isinstance(event, Block | RunBlock):
            block = self._checked(event if isinstance(event, Block) else event.block)
            if not len(block):
                return
            event = block if isinstance(event, Block) else replace(event, block=block)
        await self._on_event(name, event)

    def _checked(self, block: Block) -> Block:
        """Other people's drivers run here too, and a bad block would spoil the run file."""
        if block.values.shape != (len(block), self._widths.get(block.stream)):
            raise DeviceError("driver_error", "a block does not match the driver's streams")
        stamps_s = block.time_s.tolist()
        if not math.isfinite(sum(stamps_s)) or stamps_s != sorted(stamps_s):
            raise DeviceError("driver_error", "a block's times run backwards")
        block = between(block, self._latest_s.get(block.stream, -math.inf), math.inf)
        if len(block):
            self._latest_s[block.stream] = float(block.time_s[-1])
        values = np.array(block.values, np.float64)
        return Block(block.stream, block.time_s, values, block.saturated)

    def _fail(self, cause: str, message: str) -> None:
        name = self.driver.name
        self._causes.add(cause)
        self._alarms.begin(cause, f"{name}: {message}", name)
        self._change(state="failed", cause=cause, message=message)

    def _recover(self, identity: str) -> None:
        name = self.driver.name
        for cause in sorted(self._causes):
            self._alarms.end(cause, f"{name} is back.", name)
        self._causes.clear()
        self._retry_s = FIRST_RETRY_S
        self._change(state="ok", identity=identity, cause=None, message=None)

    def _change(self, **fields: str | None) -> None:
        health = self.health.model_copy(update=fields)
        if health != self.health:
            self.health = health
            self._on_health(self)


def _widths(streams: tuple[Stream, ...]) -> dict[str, int]:
    return {stream.name: len(stream.channels) for stream in streams}
