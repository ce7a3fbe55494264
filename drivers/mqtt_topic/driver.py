"""Samples from an MQTT topic."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Annotated, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from peakwire.config.clock import Clock
from peakwire.config.mqtt import BrokerAddress, MqttSettings
from peakwire.drivers.channels import ChannelName, NoTwins
from peakwire.drivers.contract import DeviceError, Driver, Event
from peakwire.drivers.mqtt_link import Link, Packet
from peakwire.drivers.mqtt_topic.codec import MAX_PAYLOAD_BYTES, BadPayload, parse_rows
from peakwire.drivers.rows import INJECT, RowSettings, RowTimer
from peakwire.drivers.transcript import note
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Stream

_MAX_WAITING_BYTES = 16_000_000
_MESSAGE_OVERHEAD_BYTES = 200


class MqttTopicSettings(RowSettings):
    broker: str = Field(repr=False)
    username: str | None = None
    password: SecretStr | None = None
    password_env: str | None = None
    ca_file: str | None = None
    topic: str = Field(min_length=1, max_length=1000)
    fields: Annotated[dict[ChannelName, str], NoTwins] = Field(min_length=1)
    """For each channel, time, `index` or `inject`: its dotted key in the JSON payload."""
    timeout_s: float = Field(3.0, gt=0, le=3600)

    @field_validator("broker")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        BrokerAddress.parse(url)
        return url

    @field_validator("topic")
    @classmethod
    def _is_one_topic(cls, topic: str) -> str:
        if set(topic) & set("+#\0"):
            raise ValueError("name one topic, without + or #: several would mix their samples")
        return topic

    @model_validator(mode="after")
    def _names_channels(self) -> Self:
        self.check_columns(list(self.fields))
        return self

    @property
    def link(self) -> MqttSettings:
        shared = {"username", "password", "password_env", "ca_file"}
        return MqttSettings(brokers=(self.broker,), **self.model_dump(include=shared))


class MqttTopicDriver(Driver[MqttTopicSettings]):
    settings_type = MqttTopicSettings

    def __init__(self, name: str, settings: MqttTopicSettings, clock: Clock) -> None:
        super().__init__(name, settings, clock)
        self._timer = RowTimer(name, list(settings.fields), settings, clock)
        self._task: asyncio.Task[None] | None = None
        self._inbox: asyncio.Queue[tuple[bytes, float] | DeviceError] = asyncio.Queue()
        self._waiting_bytes = 0

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (self._timer.stream,)

    @property
    def sees_injections(self) -> bool:
        return INJECT in self.settings.fields

    async def connect(self) -> str:
        await self.close()
        self._inbox, self._waiting_bytes = asyncio.Queue(), 0
        self._timer.restart()
        states: asyncio.Queue[tuple[bool, str]] = asyncio.Queue(1)

        def on_state(connected: bool, detail: str) -> None:
            if not states.full():
                states.put_nowait((connected, detail))
            if not connected:
                self._inbox.put_nowait(DeviceError("unplugged", f"The broker is gone: {detail}."))

        try:
            link = Link(self.settings.link, [(self.settings.topic, 0)], self._on_packet, on_state)
        except InputError as error:
            raise DeviceError("refused", str(error)) from None
        self._task = asyncio.create_task(link.run())
        connected, detail = await states.get()
        if not connected:
            raise DeviceError("absent", f"Cannot reach the broker {detail}.")
        return f"{self.settings.topic} at {detail}"

    async def events(self) -> AsyncGenerator[Event, None]:
        keys = list(self.settings.fields.values())
        while True:
            payload, arrival_s = await self._next_message()
            try:
                events = list(self._timer.push(parse_rows(payload, keys), arrival_s))
            except BadPayload as reason:
                events = list(self._timer.reject(payload, str(reason)))
            for event in events:
                yield event

    async def close(self) -> None:
        task, self._task = self._task, None
        if task:
            task.cancel()
            await asyncio.wait([task], timeout=1)

    def _on_packet(self, packet: Packet) -> None:
        if packet.retain or self._waiting_bytes > _MAX_WAITING_BYTES:
            return  # A retained sample is of unknown age.
        payload = packet.payload[: MAX_PAYLOAD_BYTES + 1]
        note("message", payload)
        self._inbox.put_nowait((payload, self.clock.now_s()))
        self._waiting_bytes += len(payload) + _MESSAGE_OVERHEAD_BYTES
        if self._waiting_bytes > _MAX_WAITING_BYTES:
            self._inbox.put_nowait(DeviceError("overflow", "Messages come too fast to be read."))

    async def _next_message(self) -> tuple[bytes, float]:
        allowed_s = self.settings.timeout_s + self.clock.real_s(2 / self.settings.rate_hz)
        # In two halves, so that time in which this process stood still is no silence.
        for _ in range(2):
            try:
                async with asyncio.timeout(allowed_s / 2):
                    item = await self._inbox.get()
            except TimeoutError:
                continue
            if isinstance(item, DeviceError):
                raise item
            self._waiting_bytes -= len(item[0]) + _MESSAGE_OVERHEAD_BYTES
            return item
        raise DeviceError("silent", f"Nothing came on {self.settings.topic} for {allowed_s:.3g} s.")
