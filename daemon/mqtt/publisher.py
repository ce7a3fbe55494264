"""Everything the daemon sends. Nothing here ever makes the caller wait for the broker."""

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from peakwire.config.clock import now_ts
from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.mqtt.encoding import encode
from peakwire.daemon.mqtt.messages import TOPIC_ROOT, Message, RunMessage
from peakwire.daemon.mqtt.outbox import Outbox
from peakwire.drivers.mqtt_link import Link, LinkDownError, Packet

MAX_WAITING_BYTES = 8 * 1024 * 1024
MOST_AT_ONCE = 200
"""Each sending takes several turns of the event loop, which are long on a busy daemon."""
RESUBSCRIBE_S = 3.0
"""After an outage results wait this long, so that subscribers are back to receive them."""
REPEAT_S = 5.0
"""A dying broker may not pass on what it has acknowledged, so the last results are sent again."""

log = logging.getLogger(__name__)


class Publisher:
    """Results (`publish`) are kept until a broker has them. The rest (`send`) may be dropped."""

    def __init__(
        self,
        settings: MqttSettings,
        instrument: str,
        outbox_folder: Path,
        will: Message,
        on_packet: Callable[[Packet], None] = lambda packet: None,
        on_link: Callable[[bool, str], None] = lambda connected, detail: None,
        observe: Callable[[Message], None] = lambda message: None,
    ) -> None:
        self.prefix = f"{TOPIC_ROOT}/{instrument}/"
        self._on_link = on_link
        self._observe = observe
        self.outbox = Outbox(outbox_folder)
        self.link = Link(
            settings,
            [(f"{self.prefix}cmd/+", 1), (f"{self.prefix}status", 0)],
            on_packet,
            self._link_changed,
            Packet(f"{self.prefix}status", encode(will), 1, retain=True),
        )
        self._loop = asyncio.get_running_loop()
        self._counts: Counter[str] = Counter()
        self._waiting: deque[Packet] = deque()
        self._waiting_bytes = 0
        self._has_waiting = asyncio.Event()
        self._recent: deque[tuple[float, Packet]] = deque(maxlen=100)
        self._retained: Packet | None = None
        self._running: str | None = None
        self._after_outage = len(self.outbox) > 0
        self._resume_s = 0.0

    def publish(self, topic: str, message: Message) -> None:
        self.outbox.put(self._packet(topic, message, 1, retain=False))

    def publish_run(self, message: RunMessage) -> None:
        """An earlier run may end after the next has begun; the retained one stays the current."""
        if message.state == "running":
            self._running = message.run_id
        retain = self._running in (None, message.run_id)
        if retain and message.state == "ended":
            self._running = None
        self.outbox.put(self._packet("run", message, 1, retain))

    def send(self, topic: str, message: Message, qos: int = 0, retain: bool = False) -> None:
        packet = self._packet(topic, message, qos, retain)
        if not self.link.connected:
            return
        self._waiting.append(packet)
        self._waiting_bytes += len(packet.payload)
        while self._waiting_bytes > MAX_WAITING_BYTES:
            self._next_waiting()
        self._has_waiting.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._send_waiting())
            tasks.create_task(self._send_results())
            await self.link.run()

    async def sign_off(self, farewell: Message, patience_s: float) -> None:
        """Deliver what is left if a broker is there, then `farewell`: leaving fires no will."""
        with suppress(TimeoutError):
            async with asyncio.timeout(patience_s):
                while self.link.connected and (self.outbox or self._waiting):  # noqa: ASYNC110
                    await asyncio.sleep(0.02)
        with suppress(TimeoutError, LinkDownError):
            async with asyncio.timeout(2):
                await self.link.publish(self._packet("status", farewell, 1, retain=True))
        if self.outbox:
            log.warning("%d messages wait for the broker until the next start.", len(self.outbox))

    def _packet(self, topic: str, message: Message, qos: int, retain: bool) -> Packet:
        # Clients choose their reply topics, so one count serves them all.
        counted = "reply" if topic.startswith("reply/") else topic
        self._counts[counted] += 1
        stamped = message.model_copy(update={"ts": now_ts(), "seq": self._counts[counted]})
        self._observe(stamped)
        return Packet(self.prefix + topic, encode(stamped), qos, retain)

    def _link_changed(self, connected: bool, detail: str) -> None:
        now_s = self._loop.time()
        if connected:
            self._resume_s = now_s + RESUBSCRIBE_S * self._after_outage
        else:
            self._after_outage = True
            self._waiting.clear()
            self._waiting_bytes = 0
            again = [packet for sent_s, packet in self._recent if now_s - sent_s < REPEAT_S]
            if self._retained and self._retained not in again:
                again.insert(0, self._retained)
            self.outbox.repeat(again)
            self._recent.clear()
            self._retained = None
        self._on_link(connected, detail)

    def _next_waiting(self) -> Packet:
        packet = self._waiting.popleft()
        self._waiting_bytes -= len(packet.payload)
        return packet

    async def _send_waiting(self) -> None:
        while await self._has_waiting.wait():
            self._has_waiting.clear()
            while self._waiting:
                count = min(len(self._waiting), MOST_AT_ONCE)
                with suppress(LinkDownError):
                    await self.link.publish(*(self._next_waiting() for _ in range(count)))

    async def _send_results(self) -> None:
        while True:
            packet = await self.outbox.oldest()
            if not self.link.connected or self._loop.time() < self._resume_s:
                await self.link.wait_connected()
                await asyncio.sleep(self._resume_s - self._loop.time())
                continue
            try:
                await self.link.publish(packet)
            except LinkDownError:
                continue
            self.outbox.delivered()
            self._recent.append((self._loop.time(), packet))
            if packet.retain:
                self._retained = packet
