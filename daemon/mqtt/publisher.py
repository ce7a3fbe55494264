"""Everything the daemon sends. Nothing here ever makes the caller wait for the broker."""

import asyncio
import json
import logging
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from peakwire.config.clock import now_ts
from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.mqtt.echoes import Echoes
from peakwire.daemon.mqtt.encoding import cut_short, encode, without_curves
from peakwire.daemon.mqtt.messages import TOPIC_ROOT, Message, RunMessage
from peakwire.daemon.mqtt.outbox import Outbox
from peakwire.daemon.mqtt.size_limit import SizeLimit
from peakwire.drivers.mqtt_link import Link, LinkDownError, Packet

MAX_WAITING_BYTES = 8 * 1024 * 1024
MOST_AT_ONCE = 200
"""Each sending takes several turns of the event loop, which are long on a busy daemon."""
RESUBSCRIBE_S = 3.0
"""After an outage results wait this long, so that subscribers are back to receive them."""
REPEAT_S = 5.0
"""A dying broker may not pass on what it has acknowledged, so the last results are sent again."""
MOST_HANG_UPS = 3
"""A result that ends this many connections in a row is set aside."""
HANG_UP_S = 0.9

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trouble:
    """What the broker does wrong, as an alarm says it."""

    cause: str
    message: str
    state: Literal["happened", "began", "ended"]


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
        on_trouble: Callable[[Trouble], None] = lambda trouble: None,
    ) -> None:
        self.prefix = f"{TOPIC_ROOT}/{instrument}/"
        self._on_link = on_link
        self._observe = observe
        self.outbox = Outbox(outbox_folder)
        self._on_packet = on_packet
        self._on_trouble = on_trouble
        self._limit = SizeLimit(settings, f"{self.prefix}reply/size-trial")
        self._echoes = Echoes(self.prefix, self._echo_changed)
        self._needed = {f"{self.prefix}cmd/+": 1, f"{self.prefix}status": 0}
        if not settings.confirm_delivery:
            self._echoes.topics.clear()
        self.link = Link(
            settings,
            list((dict.fromkeys(sorted(self._echoes.topics), 0) | self._needed).items()),
            self._receive,
            self._link_changed,
            Packet(f"{self.prefix}status", encode(will), 1, retain=True),
            self._limit.review,
        )
        self._has_acknowledged = False
        self._too_large: set[str] = set()
        self._loop = asyncio.get_running_loop()
        self._counts: Counter[str] = Counter()
        self._waiting: deque[Packet] = deque()
        self._waiting_bytes = 0
        self._sending = False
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
        if len(packet.payload) > self._limit.room_bytes(packet):
            if topic not in self._too_large:
                self._too_large.add(topic)
                self._trouble("message_too_large", f"{self._misfit(packet)} Such are dropped.")
            return
        if not (qos or self._waiting or self._sending) and self.link.write_now(packet):
            self._note_sent(packet)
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
            tasks.create_task(self._echoes.watch())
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
        self._observe(message)
        payload = encode(message, ts=now_ts(), seq=self._counts[counted])
        return Packet(self.prefix + topic, payload, qos, retain)

    def _link_changed(self, connected: bool, detail: str) -> None:
        now_s = self._loop.time()
        if connected:
            self._resume_s = now_s + RESUBSCRIBE_S * self._after_outage
            self._check_subscriptions()
        else:
            self._echoes.forget()
            self._has_acknowledged = False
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
                self._sending = True
                with suppress(LinkDownError):
                    await self._transmit([self._next_waiting() for _ in range(count)])
                self._sending = False

    async def _send_results(self) -> None:
        hang_ups: Counter[Packet] = Counter()
        while True:
            packet = await self.outbox.oldest()
            if not self.link.connected or self._loop.time() < self._resume_s:
                await self.link.wait_connected()
                await asyncio.sleep(self._resume_s - self._loop.time())
                continue
            if hang_ups[packet] >= MOST_HANG_UPS:
                problem = (
                    f"The broker hangs up on a message on {packet.topic}: see its access rules."
                )
                self._set_aside(packet, "publication_denied", problem)
            elif fitted := self._fitted(packet):
                sound, began_s = self._has_acknowledged, self._loop.time()
                try:
                    await self._transmit([fitted])
                except LinkDownError:
                    # A broker that takes nothing, or falls silent, is not refusing this message.
                    hang_ups[packet] += sound and self._loop.time() - began_s < HANG_UP_S
                    continue
                self._recent.append((self._loop.time(), fitted))
                self._retained = fitted if fitted.retain else self._retained
            self.outbox.delivered()
            hang_ups.pop(packet, None)

    async def _transmit(self, packets: list[Packet]) -> None:
        for packet in packets:
            self._note_sent(packet)
        largest_bytes, overdue = self._limit.sent_bytes, self._echoes.overdue()
        await self.link.publish(*packets)
        if packets[-1].qos:
            self._has_acknowledged = True
            self._echoes.give_up(overdue)
            self._limit.note_taken(largest_bytes)

    def _note_sent(self, packet: Packet) -> None:
        self._limit.note_sent(packet)
        self._echoes.expect(packet)

    def _fitted(self, packet: Packet) -> Packet | None:
        """A result that is too large sheds its curves. If that is not enough, it is set aside."""
        room_bytes = self._limit.room_bytes(packet)
        if len(packet.payload) <= room_bytes:
            return packet
        payload = without_curves(packet.payload)
        if len(payload) > room_bytes:
            self._set_aside(packet, "message_too_large", self._misfit(packet))
            # Subscribers must still learn that the run has ended.
            payload = cut_short(payload, room_bytes) if packet.topic.endswith("/run") else payload
        return replace(packet, payload=payload) if len(payload) <= room_bytes else None

    def _misfit(self, packet: Packet) -> str:
        return (
            f"A message on {packet.topic} has {len(packet.payload)} bytes, and the broker takes "
            f"about {self._limit.room_bytes(packet)}. Raise its limit (Mosquitto: max_packet_size)."
        )

    def _set_aside(self, packet: Packet, cause: str, problem: str) -> None:
        path = self.outbox.set_aside(packet)
        # An alarm about an alarm would meet the same fate, without end.
        if not packet.topic.endswith("/alarm"):
            fields = json.loads(packet.payload)
            name = fields.get("id") or fields.get("run_id")
            self._trouble(cause, f"{problem} It ({name}) is set aside as {path}.")

    def _receive(self, packet: Packet) -> None:
        self._echoes.hear(packet)
        if packet.topic in self._needed or packet.topic not in self._echoes.topics:
            self._on_packet(packet)

    def _echo_changed(self, topic: str, silent: bool) -> None:
        if silent:
            self._trouble(
                "publication_denied",
                f"The broker takes messages on {topic} but does not pass them on. Let this user "
                f"write and read {self.prefix}#, or set mqtt.confirm_delivery to false.",
                "began",
            )
        elif not self._echoes.silent:
            self._trouble("publication_denied", "The broker passes all messages on.", "ended")

    def _check_subscriptions(self) -> None:
        if refused := self.link.refused_filters:
            effect = (
                "no command arrives"
                if f"{self.prefix}cmd/+" in refused
                else "delivery is unchecked"
            )
            problem = f"The broker refuses {', '.join(refused)} to this user, so {effect}."
            self._trouble("subscription_refused", f"{problem} See its access rules.", "began")
            self._echoes.topics -= set(refused)
        else:
            self._trouble("subscription_refused", "The broker grants all subscriptions.", "ended")

    def _trouble(
        self, cause: str, message: str, state: Literal["happened", "began", "ended"] = "happened"
    ) -> None:
        self._on_trouble(Trouble(cause, message, state))
