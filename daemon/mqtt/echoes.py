"""Whether the broker passes on what it acknowledges.

Under MQTT 3.1.1 a broker acknowledges a message that an access rule denies, and drops it. So the
daemon subscribes to its own topics, and misses what does not come back.
"""

import asyncio
from collections.abc import Callable

from peakwire.drivers.mqtt_link import Packet

TOPICS = ("status", "meta", "run", "peak", "tof", "rule", "alarm", "live")
PATIENCE_TICKS = 5
"""Counted in turns of the watch, so that a stalled daemon does not blame its broker."""
TICK_S = 1.0


class Echoes:
    """`on_change` is told of each topic whose messages cease, or begin again, to come back."""

    def __init__(self, prefix: str, on_change: Callable[[str, bool], None]) -> None:
        self.topics = {prefix + topic for topic in TOPICS}
        self._on_change = on_change
        self._awaited: dict[tuple[str, int], int] = {}
        self.silent: set[str] = set()

    def expect(self, packet: Packet) -> None:
        if packet.topic in self.topics:
            self._awaited.setdefault(self._key(packet), 0)

    def hear(self, packet: Packet) -> None:
        if not packet.retain and self._awaited.pop(self._key(packet), None) is not None:
            self._set_silent(packet.topic, False)

    def forget(self) -> None:
        """The link is lost, and with it what was on its way."""
        self._awaited.clear()

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            for key in self._awaited:
                self._awaited[key] += 1

    def overdue(self) -> list[tuple[str, int]]:
        return [key for key, ticks in self._awaited.items() if ticks > PATIENCE_TICKS]

    def give_up(self, overdue: list[tuple[str, int]]) -> None:
        """The broker has acknowledged a later message, so it was not merely slow."""
        for key in overdue:
            if self._awaited.pop(key, None) is not None:
                self._set_silent(key[0], True)

    def _key(self, packet: Packet) -> tuple[str, int]:
        # A broker may drop any one slice, so each stands for all.
        return packet.topic, 0 if packet.topic.endswith("/live") else hash(packet.payload)

    def _set_silent(self, topic: str, silent: bool) -> None:
        if silent != (topic in self.silent):
            self.silent ^= {topic}
            self._on_change(topic, silent)
