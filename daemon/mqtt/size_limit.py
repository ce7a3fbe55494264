"""The largest packet that a broker takes. MQTT 3.1.1 does not say, so it is found by trial."""

import asyncio
import math

from peakwire.config.mqtt import BrokerAddress, MqttSettings
from peakwire.daemon.mqtt.encoding import MAX_PAYLOAD_BYTES, encode
from peakwire.daemon.mqtt.messages import ReplyMessage
from peakwire.daemon.system.tasks import running
from peakwire.drivers.mqtt_link import Link, LinkDownError, Packet

_LEAST_BYTES = 256
_PRECISION = 1.05


class SizeLimit:
    """Sizes are of topic and payload together.

    A broker hangs up on a packet that is too large. So when the link is lost while a packet larger
    than any before is on its way, that size is tried again on a connection of its own.
    """

    def __init__(self, settings: MqttSettings, trial_topic: str) -> None:
        self._settings = settings
        self._trial_topic = trial_topic
        self._address: BrokerAddress | None = None
        self._taken_bytes = _LEAST_BYTES
        self.sent_bytes = 0
        """The largest packet that was sent to this broker."""
        self._limit_bytes: float = math.inf

    def room_bytes(self, packet: Packet) -> int:
        """For the payload."""
        return int(min(self._limit_bytes - len(packet.topic), MAX_PAYLOAD_BYTES))

    def note_sent(self, packet: Packet) -> None:
        self.sent_bytes = max(self.sent_bytes, len(packet.topic) + len(packet.payload))

    def note_taken(self, size_bytes: int) -> None:
        """An acknowledgement vouches for all that was sent before it."""
        self._taken_bytes = max(self._taken_bytes, size_bytes)

    async def review(self, address: BrokerAddress) -> None:
        """To be awaited on each connection, before anything is sent."""
        suspect_bytes, self.sent_bytes = self.sent_bytes, 0
        if address != self._address:
            self._address, self._taken_bytes, self._limit_bytes = address, _LEAST_BYTES, math.inf
        if suspect_bytes <= self._taken_bytes:
            return
        trials = Link(self._settings.model_copy(update={"brokers": (address.url,)}))
        async with running(trials.run()):
            low, high = self._taken_bytes, suspect_bytes
            if await self._takes(trials, high):
                self.note_taken(high)
                return
            while high > _PRECISION * low:
                middle = round(math.sqrt(low * high))
                low, high = (middle, high) if await self._takes(trials, middle) else (low, middle)
            # A broker that is failing refuses every size, which says nothing of its limit.
            if await self._takes(trials, low) and not await self._takes(trials, high):
                self._taken_bytes = self._limit_bytes = low

    async def _takes(self, trials: Link, size_bytes: int) -> bool:
        def padded(count: int) -> bytes:
            return encode(ReplyMessage(ok=True, result={"padding": "." * count}))

        payload = padded(size_bytes - len(self._trial_topic) - len(padded(0)))
        await asyncio.wait_for(trials.wait_connected(), self._settings.keepalive_s)
        try:
            await trials.publish(Packet(self._trial_topic, payload, 1))
        except LinkDownError:
            return False
        return True
