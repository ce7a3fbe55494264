"""A device that answers as the one in a file from `peakwire check --record` did."""

import base64
import json
import os
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakwire.config.clock import Clock
from peakwire.simulators.catalogue import MODELS, FileModel, model_of
from peakwire.simulators.devices.mqtt_gateway import OneTopicServer
from peakwire.simulators.server import HOST, FolderEndpoint, Server, TcpEndpoint

Entry = dict[str, Any]
Answer = list[tuple[float, bytes]]
"""Bytes, and how long after the request each came."""


def read_conversation(path: Path) -> tuple[dict[str, Any], list[Entry]]:
    """The first line, which holds the device's keys, and the entries with their bytes."""
    head, *entries = map(json.loads, path.read_text(encoding="utf-8").splitlines())
    for entry in entries:
        is_text = "text" in entry
        entry["data"] = (
            entry["text"].encode("ascii") if is_text else base64.b64decode(entry["base64"])
        )
    return head, entries


class Replay:
    """Each request gets the answers that it got then, in their order and at their pace.

    Requests are looked up, not counted off, since a driver asks some things by the clock.
    """

    def __init__(self, entries: list[Entry]) -> None:
        self._answers: dict[bytes, deque[Answer]] = {}
        self._greeting: Answer = []
        answer, asked_s = self._greeting, entries[0]["time_s"] if entries else 0.0
        for entry in entries:
            if entry["kind"] == "sent":
                answer, asked_s = [], entry["time_s"]
                self._answers.setdefault(entry["data"], deque()).append(answer)
            elif entry["kind"] == "received":
                answer.append((entry["time_s"] - asked_s, entry["data"]))
        self._requests = sorted(self._answers, key=len, reverse=True)
        self._due: deque[tuple[float, bytes]] = deque()
        self._is_connected = False
        self.unexpected = b""
        """What the driver sent that the device was never asked."""

    def reset_link(self) -> None:
        self._is_connected = True

    def receive(self, data: bytes, now_s: float) -> bytes:
        self.unexpected += data
        while request := next(filter(self.unexpected.startswith, self._requests), None):
            self.unexpected = self.unexpected.removeprefix(request)
            if self._answers[request]:
                self._due += [
                    (now_s + after_s, part) for after_s, part in self._answers[request].popleft()
                ]
        return self.poll(now_s)

    def poll(self, now_s: float) -> bytes:
        if self._is_connected and self._greeting:
            self._due += [(now_s + after_s, part) for after_s, part in self._greeting]
            self._greeting = []
        data = b""
        while self._due and self._due[0][0] <= now_s:
            data += self._due.popleft()[1]
        return data


class _Timeline:
    """The entries at their own pace, from the first time that they are asked for."""

    def __init__(self, entries: list[Entry]) -> None:
        self._entries = deque(entries)
        self._shift_s: float | None = None

    def due(self, now_s: float) -> Iterator[Entry]:
        if self._shift_s is None and self._entries:
            self._shift_s = now_s - self._entries[0]["time_s"]
        while self._entries and self._entries[0]["time_s"] + self._shift_s <= now_s:
            yield self._entries.popleft()


class _Messages(OneTopicServer):
    def __init__(self, topic: str, entries: list[Entry]) -> None:
        super().__init__(topic)
        self._timeline = _Timeline(entries)

    def payloads(self, now_s: float) -> list[bytes]:
        return [entry["data"] for entry in self._timeline.due(now_s)]


class _Files:
    """Writes each file again, piece by piece as it was read."""

    def __init__(self, entries: list[Entry], started: threading.Event) -> None:
        self._timeline, self._started = _Timeline(entries), started

    def write(self, folder: Path, now_s: float) -> None:
        for entry in self._timeline.due(now_s) if self._started.is_set() else ():
            path = _inside(folder, entry["name"])
            path.parent.mkdir(parents=True, exist_ok=True)
            is_new_log = entry["offset"] == 0 and path.parent == folder
            with path.open("wb" if is_new_log or not path.exists() else "r+b") as file:
                # Of a long log only the head and the end were read.
                file.write(b"\n" * (entry["offset"] - file.seek(0, os.SEEK_END)))
                file.seek(entry["offset"])
                file.write(entry["data"])


def _inside(folder: Path, name: str) -> Path:
    """The name comes from someone else's file."""
    return folder.joinpath(*(re.sub(r"^\.*$|[\\:]", "_", part) for part in name.split("/")))


@dataclass(frozen=True)
class Replaying:
    keys: dict[str, Any]
    """The recorded device's, with the address of its stand-in."""
    speed: float
    start_writing: Callable[[], None]
    """For followed files: call it once the driver is looking."""


@contextmanager
def replaying(path: Path, folder: Path) -> Iterator[Replaying]:
    """Serves the recording on 127.0.0.1, or writes its files in `folder`."""
    head, entries = read_conversation(path)
    keys, started = head["device"], threading.Event()
    model = model_of(keys) or MODELS["lines"]
    endpoint: FolderEndpoint | TcpEndpoint
    if isinstance(model, FileModel):
        endpoint = FolderEndpoint(_Files(entries, started), lambda now_s: True, folder)
        keys[model.address_key] = str(folder / "*" if model.address else folder)
    else:
        endpoint = TcpEndpoint(
            _Messages(keys["topic"], entries) if keys["driver"] == "mqtt" else Replay(entries)
        )
        keys |= model.tcp_keys(HOST, endpoint.port)
    server = Server([endpoint], Clock(head["clock_speed"]))
    server.start()
    try:
        yield Replaying(keys, head["clock_speed"], started.set)
    finally:
        server.stop()
