"""A connection to a broker that comes back by itself. The only module that knows aiomqtt."""

import asyncio
import itertools
import logging
import re
import secrets
import socket
import ssl
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import Any

import aiomqtt

from peakwire.config.mqtt import BrokerAddress, MqttSettings, secret_from
from peakwire.processing.errors import InputError

RETRY_S = 0.5
OPENING_GRACE_S = 0.8
MAX_QUEUED_MESSAGES = 2000
_REFUSED = 0x80
_STRICT_ONLY = re.compile(
    r"key usage extension|missing .* key identifier|not marked critical", re.I
)
"""What OpenSSL says of a certificate that only its strict checks refuse."""

_CLIENT_LOG = logging.getLogger("peakwire.mqtt.client")
# Each failure reaches `on_state`; the library's own lines would only repeat it.
_CLIENT_LOG.setLevel(logging.CRITICAL)


class LinkDownError(Exception):
    """The message may not have reached the broker."""


@dataclass(frozen=True)
class Packet:
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False


class Link:
    """Tries the brokers of `settings` in turn for as long as `run` is awaited.

    `subscriptions` are pairs of topic filter and QoS. `on_state` is told of each connection, with
    the address, and of each loss or failed attempt, with the reason. Callbacks must not block.
    `prepare` is awaited on each connection, before that counts as one.
    """

    def __init__(
        self,
        settings: MqttSettings,
        subscriptions: Sequence[tuple[str, int]] = (),
        on_packet: Callable[[Packet], None] = lambda packet: None,
        on_state: Callable[[bool, str], None] = lambda connected, detail: None,
        will: Packet | None = None,
        prepare: Callable[[BrokerAddress], Awaitable[None]] | None = None,
    ) -> None:
        self.refused_filters: list[str] = []
        """The subscriptions that the broker refused on this connection."""
        self._prepare = prepare
        self._settings = settings
        self._addresses = [BrokerAddress.parse(url) for url in settings.brokers]
        self._password = secret_from(settings.password, settings.password_env)
        self._tls = _tls_context(settings) if any(a.tls for a in self._addresses) else None
        self._subscriptions = list(subscriptions)
        self._on_packet = on_packet
        self._on_state = on_state
        self._will = will
        self._client: aiomqtt.Client | None = None
        self._up = asyncio.Event()
        self._lost = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._up.is_set()

    async def wait_connected(self) -> None:
        await self._up.wait()

    async def run(self) -> None:
        for address in itertools.cycle(self._addresses):
            client = self._new_client(address)
            try:
                await self._serve(client, address)
            except (aiomqtt.MqttError, OSError) as error:
                _honour_cancellation()
                self._on_state(False, f"{address}: {error}{_cure_for(error)}")
            finally:
                # aiomqtt leaves the socket open when a frozen broker does not answer.
                client._client._sock_close()
            await asyncio.sleep(RETRY_S)

    async def publish(self, *packets: Packet) -> None:
        """Return once all are written (QoS 0) or acknowledged (QoS 1). They leave in order."""
        client, lost = self._client, self._lost
        if client is None:
            raise LinkDownError
        sending: asyncio.Future[Any] = asyncio.gather(
            *(client.publish(one.topic, one.payload, one.qos, one.retain) for one in packets),
            return_exceptions=True,
        )
        losing = asyncio.create_task(lost.wait())
        try:
            await asyncio.wait([sending, losing], return_when=asyncio.FIRST_COMPLETED)
            sent = sending.done() and not any(sending.result())
        finally:
            _discard(sending)
            losing.cancel()
        if not sent:
            self._drop(lost)
            raise LinkDownError

    def write_now(self, packet: Packet) -> bool:
        """Sends at QoS 0 without a turn of the event loop. False if the socket is still busy."""
        if self._client is None or (paho := self._client._client).want_write():
            return False
        # Nobody waits for this packet, and the callback's arguments cost more than sending it.
        on_publish, paho.on_publish = paho.on_publish, None
        try:
            paho.publish(packet.topic, packet.payload, 0, packet.retain)
            paho.loop_write()
        except OSError:
            self._drop(self._lost)
        finally:
            paho.on_publish = on_publish
        return True

    def _drop(self, lost: asyncio.Event) -> None:
        lost.set()
        if lost is self._lost:
            self._client = None
            self._up.clear()

    async def _serve(self, client: aiomqtt.Client, address: BrokerAddress) -> None:
        async with AsyncExitStack() as stack:
            await _connect(stack, client)
            _watch_only_a_busy_socket(client)
            if self._subscriptions:
                codes = await client.subscribe(self._subscriptions)
                granted = zip(self._subscriptions, codes, strict=False)
                self.refused_filters = [topic for (topic, _), code in granted if code == _REFUSED]
            if self._prepare:
                await self._prepare(address)
            _honour_cancellation()
            self._client, self._lost = client, asyncio.Event()
            self._up.set()
            receiving = asyncio.create_task(self._receive(client))
            losing = asyncio.create_task(self._lost.wait())
            try:
                self._on_state(True, str(address))
                await asyncio.wait([receiving, losing], return_when=asyncio.FIRST_COMPLETED)
                if receiving.done():
                    receiving.result()
                client._client._sock_close()
                raise aiomqtt.MqttError("the broker does not answer")
            finally:
                self._drop(self._lost)
                _discard(receiving)
                losing.cancel()

    async def _receive(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            self._on_packet(
                Packet(message.topic.value, bytes(message.payload), message.qos, message.retain)
            )

    def _new_client(self, address: BrokerAddress) -> aiomqtt.Client:
        will = self._will
        return aiomqtt.Client(
            address.host,
            address.port,
            username=address.username or self._settings.username,
            password=address.password.get_secret_value() if address.password else self._password,
            identifier=f"peakwire-{secrets.token_hex(6)}",
            logger=_CLIENT_LOG,
            will=aiomqtt.Will(will.topic, will.payload, will.qos, will.retain) if will else None,
            timeout=self._settings.keepalive_s,
            keepalive=self._settings.keepalive_s,
            max_queued_incoming_messages=MAX_QUEUED_MESSAGES,
            tls_context=self._tls if address.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )


async def _connect(stack: AsyncExitStack, client: aiomqtt.Client) -> None:
    """aiomqtt opens its socket in a thread, which a cancellation would leave to connect later."""
    opening = asyncio.create_task(stack.enter_async_context(client))
    try:
        await asyncio.shield(opening)
    except asyncio.CancelledError:
        await asyncio.wait([opening], timeout=OPENING_GRACE_S)
        raise
    finally:
        _discard(opening)


def _watch_only_a_busy_socket(client: aiomqtt.Client) -> None:
    """aiomqtt would go on watching a socket for a write that `write_now` has done already."""
    paho, loop = client._client, asyncio.get_running_loop()
    watch = paho.on_socket_register_write
    assert watch

    def watch_if_busy(*arguments: Any) -> None:
        if paho.want_write() and paho.socket():
            watch(*arguments)

    def soon(*arguments: Any) -> None:
        loop.call_soon(watch_if_busy, *arguments)

    paho.on_socket_register_write = soon


def _discard(task: asyncio.Future[Any]) -> None:
    task.cancel()
    task.add_done_callback(lambda done: done.cancelled() or done.exception())


def _honour_cancellation() -> None:
    """aiomqtt waits with `asyncio.wait_for`, which can swallow a cancellation in Python 3.11."""
    task = asyncio.current_task()
    if task is not None and task.cancelling():
        raise asyncio.CancelledError


def _cure_for(error: Exception) -> str:
    if not _STRICT_ONLY.search(str(error)):
        return ""
    return (
        ". Make the authority's certificate again with `-addext keyUsage=critical,keyCertSign`, "
        "or set mqtt.strict_certificates to false"
    )


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file)
    except OSError as error:
        raise InputError(
            f"mqtt.ca_file, cert_file or key_file cannot be used: {error}. Name PEM files."
        ) from None
    if settings.strict_certificates:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif settings.strict_certificates is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
