"""Results that no broker has taken yet, kept on disk so that they outlive the daemon."""

import asyncio
import itertools
import json
import logging
import zlib
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from peakwire.daemon.store.state import write_whole
from peakwire.drivers.mqtt_link import Packet

IN_MEMORY = 200
"""Further messages wait on disk alone."""
MAX_MESSAGES = 100_000

log = logging.getLogger(__name__)


@dataclass
class _Entry:
    path: Path | None
    packet: Packet | None
    unsaved: bool = False
    """The disk refused it."""


class Outbox:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        left = sorted(path for path in folder.glob("*.message") if path.stem.isdigit())
        self._entries = deque(_Entry(path, None) for path in left)
        self._numbers = itertools.count(int(left[-1].stem) + 1 if left else 0)
        # One thread keeps the disk off the event loop, and each deletion behind its write.
        self._disk = ThreadPoolExecutor(1, "outbox")
        self._filled = asyncio.Event()
        self._sending: _Entry | None = None

    def __len__(self) -> int:
        return len(self._entries)

    def put(self, packet: Packet) -> None:
        if len(self._entries) >= MAX_MESSAGES:
            log.error("The outbox is full, so its oldest message is dropped. Run files keep all.")
            self._discard(self._entries[1])
        entry = _Entry(self._folder / f"{next(self._numbers):012d}.message", packet)
        self._disk.submit(_save, entry, keep_in_memory=len(self._entries) < IN_MEMORY)
        self._entries.append(entry)
        self._filled.set()

    def repeat(self, packets: list[Packet]) -> None:
        """Send these again, ahead of all others."""
        self._entries.extendleft(_Entry(None, packet) for packet in reversed(packets))
        self._filled.set()

    async def oldest(self) -> Packet:
        """Wait for a message. It stays here until `delivered` is called."""
        while True:
            if not self._entries:
                self._filled.clear()
                await self._filled.wait()
                continue
            entry = self._sending = self._entries[0]
            packet = entry.packet or await asyncio.wrap_future(self._disk.submit(_load, entry))
            if packet:
                return packet
            self._discard(entry)

    def delivered(self) -> None:
        assert self._sending
        self._discard(self._sending)

    def set_aside(self, packet: Packet) -> Path:
        """Keeps a message that no broker will take, where a person can find it."""
        name = f"{packet.topic.rpartition('/')[2]}-{zlib.crc32(packet.payload):08x}.json"
        path = self._folder / "refused" / name
        self._disk.submit(_keep, path, packet.payload)
        return path

    async def saved(self) -> bool:
        """Wait until all that was put is on disk. False if the disk still refuses some."""
        return await asyncio.wrap_future(self._disk.submit(_save_again, list(self._entries)))

    def close(self) -> None:
        self._disk.submit(_save_again, list(self._entries))
        self._disk.shutdown()

    def _discard(self, entry: _Entry) -> None:
        with suppress(ValueError):
            self._entries.remove(entry)
        if entry.path:
            self._disk.submit(entry.path.unlink, missing_ok=True)


def _save(entry: _Entry, keep_in_memory: bool) -> None:
    assert entry.path and entry.packet
    head = json.dumps([entry.packet.topic, entry.packet.retain]).encode()
    entry.unsaved = True
    with suppress(OSError):
        write_whole(entry.path, head + b"\n" + entry.packet.payload)
        entry.unsaved = False
        if not keep_in_memory:
            entry.packet = None


def _save_again(entries: list[_Entry]) -> bool:
    for entry in entries:
        if entry.unsaved:
            _save(entry, keep_in_memory=True)
            if entry.unsaved:
                return False
    return True


def _keep(path: Path, payload: bytes) -> None:
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        write_whole(path, payload)


def _load(entry: _Entry) -> Packet | None:
    assert entry.path
    try:
        head, _, payload = entry.path.read_bytes().partition(b"\n")
        topic, retain = json.loads(head)
    except (OSError, ValueError):
        log.error("%s cannot be read, so that message is not delivered.", entry.path)
        return None
    return Packet(topic, payload, 1, retain)
