"""Serves simulated devices on loopback TCP ports or pseudo-terminals, from one thread."""

import contextlib
import os
import select
import socket
import struct
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path

from peakwire.config.clock import Clock
from peakwire.simulators.devices.contract import Device, Writer

HOST = "127.0.0.1"
_TICK_S = 0.004
_MAX_UNSENT_BYTES = 64_000_000
_READ_BYTES = 65_536
_SO_TIMESTAMPNS = 35


class Endpoint(ABC):
    def __init__(self, device: Device, is_plugged: Callable[[float], bool]) -> None:
        self._device = device
        self._is_plugged = is_plugged
        self._plugged = False
        self.unsent = bytearray()

    @abstractmethod
    def to_read(self) -> list[int]:
        """File descriptors to wait on."""

    @abstractmethod
    def to_write(self) -> list[int]: ...

    @abstractmethod
    def plug(self) -> None: ...

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def _take(self, readable: Sequence[int]) -> tuple[bytes, float]:
        """The bytes that wait, and for how many real seconds they have waited."""

    @abstractmethod
    def _flush(self) -> None: ...

    def close(self) -> None:
        self.unplug()

    def step(self, readable: Sequence[int], clock: Clock) -> None:
        plugged = self._is_plugged(clock.now_s())
        if plugged != self._plugged:
            self._plugged = plugged
            (self.plug if plugged else self.unplug)()
            readable = ()
        data, age_s = self._take(readable)
        if data:
            self.unsent += self._device.receive(data, clock.now_s() - age_s * clock.speed)
        self.unsent += self._device.poll(clock.now_s())
        if self.unsent:
            self._flush()

    def _reset_link(self) -> None:
        self.unsent.clear()
        if hasattr(self._device, "reset_link"):
            self._device.reset_link()


class TcpEndpoint(Endpoint):
    """One client at a time; a new one takes over. While unplugged, the port refuses."""

    def __init__(
        self, device: Device, is_plugged: Callable[[float], bool] = lambda _: True
    ) -> None:
        super().__init__(device, is_plugged)
        self._client: socket.socket | None = None
        self._listener = self._bound(0)
        self.port: int = self._listener.getsockname()[1]

    def to_read(self) -> list[int]:
        sockets = [self._listener, self._client] if self._plugged else []
        return [one.fileno() for one in sockets if one]

    def to_write(self) -> list[int]:
        return [self._client.fileno()] if self._client and self.unsent else []

    def plug(self) -> None:
        self._listener.listen()

    def unplug(self) -> None:
        self.close()
        self._listener = self._bound(self.port)

    def close(self) -> None:
        self._listener.close()
        self._hang_up()

    @staticmethod
    def _bound(port: int) -> socket.socket:
        listener = socket.socket()
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if sys.platform == "linux":
            listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        listener.bind((HOST, port))
        listener.setblocking(False)
        return listener

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def _take(self, readable: Sequence[int]) -> tuple[bytes, float]:
        if self._client and self._client.fileno() in readable:
            with contextlib.suppress(OSError):
                data, age_s = _receive_with_age(self._client)
                if data:
                    return data, age_s
            self._hang_up()
        if self._listener.fileno() in readable:
            with contextlib.suppress(OSError):
                client, _ = self._listener.accept()
                self._hang_up()
                self._client = client
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._reset_link()
        return b"", 0.0

    def _flush(self) -> None:
        try:
            if self._client:
                del self.unsent[: self._client.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up()
        if self._client is None or len(self.unsent) > _MAX_UNSENT_BYTES:
            self._hang_up()
            self.unsent.clear()


def _receive_with_age(client: socket.socket) -> tuple[bytes, float]:
    """A real device has its own processor and acts on a request as it arrives.

    Where the system says when that was, a simulator that had to wait its turn can do the same.
    """
    if sys.platform != "linux":
        return client.recv(_READ_BYTES), 0.0
    data, notes, _, _ = client.recvmsg(_READ_BYTES, 64)
    if not notes:
        return data, 0.0
    seconds, nanoseconds = struct.unpack_from("ll", notes[0][2])
    age_s = time.time() - seconds - nanoseconds * 1e-9
    return data, age_s if 0 < age_s < 5 else 0.0


class PtyEndpoint(Endpoint):
    """A serial port at `path`, which is a link so that it keeps its name when plugged again."""

    _UNREAD_FOR_S = 2.0

    def __init__(self, device: Device, is_plugged: Callable[[float], bool], path: Path) -> None:
        super().__init__(device, is_plugged)
        self._path = path
        self._ends: tuple[int, ...] = ()
        self._written_s = 0.0

    def to_read(self) -> list[int]:
        return list(self._ends[:1])

    def to_write(self) -> list[int]:
        return self.to_read() if self.unsent else []

    def plug(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals.")
        import tty

        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self._path.symlink_to(os.ttyname(self._ends[1]))
        self._reset_link()

    def unplug(self) -> None:
        self._path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def _take(self, readable: Sequence[int]) -> tuple[bytes, float]:
        if self._ends and self._ends[0] in readable:
            with contextlib.suppress(BlockingIOError):
                return os.read(self._ends[0], _READ_BYTES), 0.0
        return b"", 0.0

    def _flush(self) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):
                del self.unsent[: os.write(self._ends[0], self.unsent)]
                self._written_s = time.monotonic()
        if not self._ends or time.monotonic() - self._written_s > self._UNREAD_FOR_S:
            self.unsent.clear()


class FolderEndpoint:
    """A folder that a program writes in. While unplugged, it goes on under another name."""

    def __init__(self, writer: Writer, is_plugged: Callable[[float], bool], path: Path) -> None:
        self._writer = writer
        self._is_plugged = is_plugged
        self._path = self._current = path
        path.mkdir(parents=True, exist_ok=True)

    def to_read(self) -> list[int]:
        return []

    def to_write(self) -> list[int]:
        return []

    def close(self) -> None:
        """It keeps no file open."""

    def step(self, readable: Sequence[int], clock: Clock) -> None:
        wanted = self._path if self._is_plugged(clock.now_s()) else self._path.with_suffix(".away")
        with contextlib.suppress(PermissionError):  # Windows, while a reader looks into it.
            self._current = wanted if wanted == self._current else self._current.rename(wanted)
        self._writer.write(self._current, clock.now_s())


class Server:
    def __init__(
        self,
        endpoints: Sequence[Endpoint | FolderEndpoint],
        clock: Clock,
        each_tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._endpoints = endpoints
        self._clock = clock
        self._each_tick = each_tick
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="simulators", daemon=True)

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._step([])
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _step(self, readable: Sequence[int]) -> None:
        for endpoint in self._endpoints:
            endpoint.step(readable, self._clock)
        self._each_tick()

    def _serve(self) -> None:
        try:
            while not self._stopping.is_set():
                self._step(self._wait())
        finally:
            for endpoint in self._endpoints:
                endpoint.close()

    def _wait(self) -> list[int]:
        reading = [number for endpoint in self._endpoints for number in endpoint.to_read()]
        writing = [number for endpoint in self._endpoints for number in endpoint.to_write()]
        if not reading:  # Windows refuses to wait on nothing.
            time.sleep(_TICK_S)
            return []
        return select.select(reading, writing, [], _TICK_S)[0]
