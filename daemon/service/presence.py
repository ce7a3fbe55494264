"""The retained `status` and `meta`, and the watch for a second daemon of the same name."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from peakwire.config.schema import Config
from peakwire.daemon.mqtt.messages import ChannelMeta, MetaMessage, StatusMessage
from peakwire.daemon.mqtt.publisher import Publisher
from peakwire.daemon.service.alarms import Alarms
from peakwire.daemon.service.runs.announce import VERSION
from peakwire.drivers.mqtt_link import Packet
from peakwire.processing.live import LivePipeline
from peakwire.processing.signals import Stream

HEARTBEAT_S = 5.0


class Presence:
    def __init__(self, publisher: Publisher, alarms: Alarms, status: StatusMessage) -> None:
        self.status = status
        self._publisher = publisher
        self._alarms = alarms
        self._meta = MetaMessage(version=VERSION)

    def describe(self, config: Config, streams: Sequence[Stream]) -> None:
        self._meta = _meta(config, streams)
        self._publisher.send("meta", self._meta, qos=1, retain=True)

    def update(self, **fields: object) -> None:
        self.status = self.status.model_copy(update=fields)
        self._publisher.send("status", self.status, qos=1, retain=True)

    async def beat(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_S)
            self.update()

    def link_changed(self, connected: bool, detail: str) -> None:
        if connected:
            self.update()
            self._publisher.send("meta", self._meta, qos=1, retain=True)
            self._alarms.end("broker", f"Connected to {detail}.")
        else:
            self._alarms.begin("broker", f"No broker ({detail}). Results are kept for it.")

    def hear(self, packet: Packet) -> None:
        with suppress(ValueError):
            heard = StatusMessage.model_validate_json(packet.payload)
            foreign = heard.daemon_id != self.status.daemon_id and not packet.retain
            if foreign and heard.status == "online":
                self._alarms.begin(
                    "duplicate_instrument",
                    "Another daemon publishes under this name. Change `instrument` in one of them.",
                )
            elif foreign:
                self._alarms.end("duplicate_instrument", "The other daemon has stopped.")
                self.update()


def _meta(config: Config, streams: Sequence[Stream]) -> MetaMessage:
    channels = [(stream, channel) for stream in streams for channel in stream.channels]
    first_s = min((config.delay_s(c) for _, c in channels if c.detector != "other"), default=0.0)
    return MetaMessage(
        version=VERSION,
        channels=tuple(
            ChannelMeta(
                name=channel.name,
                stream=stream.name,
                detector=channel.detector,
                unit=channel.unit,
                position=channel.position,
                rate_hz=stream.rate_hz,
                delay_s=max(0.0, config.delay_s(channel) - first_s),
            )
            for stream, channel in channels
        ),
        flow_ml_min=config.flow_ml_min,
        uv_wavelength_nm=config.detectors.uv.wavelength_nm,
        clock_speed=config.clock_speed,
        look_ahead_s=LivePipeline(config, streams, "").look_ahead_s if streams else None,
    )
