"""The base of drivers that talk to their device with blocking calls, in a thread of its own.

Requests and time stamps then keep their pace whatever the event loop is doing.
"""

import asyncio
import contextlib
import contextvars
import threading
import time
from abc import abstractmethod
from collections import deque
from collections.abc import AsyncGenerator, Iterator
from functools import cached_property, partial

from peakwire.drivers.contract import DeviceError, Driver, Event, RunBlock, SettingsT, Trace
from peakwire.processing.blocks import join
from peakwire.processing.signals import Block

MAX_WAITING_BYTES = 64_000_000
GATHER_S = 0.1
"""Samples that come more often are handed on together. Results leave no more often anyway."""
_READING_S = 0.005
"""The event loop's beat is this far behind that of the threads."""
_EVENT_OVERHEAD_BYTES = 1000
_CLOSE_WAIT_S = 0.5
_REOPEN_WAIT_S = 10.0


class Closed(Exception):
    """Unwinds the device's thread once the driver has been closed."""


def until_beat_s(lag_s: float = 0.0) -> float:
    """All devices keep one beat, since waking with cold caches costs more than their work."""
    return GATHER_S - (time.monotonic() - lag_s) % GATHER_S


def _size_bytes(item: object) -> int:
    if isinstance(item, RunBlock):
        item = item.block
    if isinstance(item, Block):
        return item.values.nbytes + _EVENT_OVERHEAD_BYTES
    if isinstance(item, Trace):
        return item.volts.nbytes + _EVENT_OVERHEAD_BYTES
    return _EVENT_OVERHEAD_BYTES


class _Mailbox:
    """From one thread to the event loop, in order."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._items: deque[Event | str | Exception] = deque()
        self._filled = asyncio.Event()
        self._is_awaited = False
        self._put_bytes = 0
        self._taken_bytes = 0

    @property
    def waiting_bytes(self) -> int:
        return self._put_bytes - self._taken_bytes

    def put(self, item: Event | str | Exception) -> None:
        self._put_bytes += _size_bytes(item)
        self._items.append(item)
        if self._is_awaited:
            self._is_awaited = False
            self.call_soon(self._filled)

    def call_soon(self, event: asyncio.Event) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has ended before the thread.
            self._loop.call_soon_threadsafe(event.set)

    async def take(self) -> Event | str:
        while not self._items:
            self._filled.clear()
            self._is_awaited = True
            if not self._items:
                await self._filled.wait()
        item = self._pop()
        if isinstance(item, Exception):
            raise item
        return item

    def with_those_behind(self, first: Block) -> Block:
        blocks = [first]
        while self._items and isinstance(block := self._items[0], Block):
            if block.stream != first.stream:
                break
            blocks.append(block)
            self._pop()
        return join(blocks)

    def _pop(self) -> Event | str | Exception:
        item = self._items.popleft()
        self._taken_bytes += _size_bytes(item)
        return item


class _Connection:
    def __init__(self) -> None:
        self.mailbox = _Mailbox()
        self.wanted = threading.Event()
        self.closing = threading.Event()
        self.ended = asyncio.Event()

    async def has_ended(self, within_s: float) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await self.ended.wait()
        return self.ended.is_set()


class ThreadedDriver(Driver[SettingsT]):
    """Subclasses write `open`, `read` and `release`, which all run in the device's thread."""

    _connection: _Connection | None = None

    @abstractmethod
    def open(self) -> str:
        """Open and set up the device and return its identity, or raise `DeviceError`."""

    @abstractmethod
    def read(self) -> Iterator[Event]:
        """Yield for ever. Wait only in `pause` or on a port, so that closing is quick."""

    @abstractmethod
    def release(self) -> None:
        """Called once after each `open`, also after one that failed."""

    @cached_property
    def is_brisk(self) -> bool:
        """Whether waking for each sample would cost more than the sample's own work."""
        rate_hz = max((stream.rate_hz for stream in self.streams), default=0.0)
        return rate_hz * self.clock.speed * GATHER_S > 1

    def pause(self, real_s: float = 0.0) -> None:
        """Sleep in the device's thread, which ends here if the driver has been closed."""
        assert self._connection
        closing = self._connection.closing
        if closing.wait(real_s) if real_s > 0 else closing.is_set():
            raise Closed

    def wait_for_room(self) -> None:
        """For data that can wait, such as a file's: do not run ahead of the daemon."""
        assert self._connection
        while self._connection.mailbox.waiting_bytes > MAX_WAITING_BYTES / 16:
            self.pause(0.02)

    async def connect(self) -> str:
        await self.close()
        if self._connection and not await self._connection.has_ended(_REOPEN_WAIT_S):
            raise DeviceError("silent", "The last request to the device has still not ended.")
        self._connection = connection = _Connection()
        serve = partial(contextvars.copy_context().run, self._serve, connection)
        threading.Thread(target=serve, name=self.name, daemon=True).start()
        identity = await connection.mailbox.take()
        assert isinstance(identity, str)
        return identity

    async def events(self) -> AsyncGenerator[Event, None]:
        connection = self._connection
        assert connection, "connect first"
        connection.wanted.set()
        while True:
            event = await connection.mailbox.take()
            assert not isinstance(event, str)
            if not (isinstance(event, Block) and self.is_brisk):
                yield event
                continue
            yield connection.mailbox.with_those_behind(event)
            if not connection.mailbox.waiting_bytes:
                await asyncio.sleep(until_beat_s(_READING_S))

    async def close(self) -> None:
        connection = self._connection
        if connection and not connection.closing.is_set():
            connection.closing.set()
            connection.wanted.set()
            await connection.has_ended(_CLOSE_WAIT_S)

    def _serve(self, connection: _Connection) -> None:
        try:
            self._acquire(connection)
        except Closed:
            pass
        except Exception as error:
            connection.mailbox.put(error)
        finally:
            with contextlib.suppress(DeviceError, Closed):
                self.release()
            connection.mailbox.call_soon(connection.ended)

    def _acquire(self, connection: _Connection) -> None:
        connection.mailbox.put(self.open())
        connection.wanted.wait()
        self.pause()
        for event in self.read():
            if connection.mailbox.waiting_bytes > MAX_WAITING_BYTES:
                raise DeviceError("overflow", "The computer does not keep up with the device.")
            connection.mailbox.put(event)
            self.pause()
