"""A daemon that has fallen behind still serves its other devices and its subscribers."""

import asyncio
import time

import numpy as np

from peakwire.config.clock import Clock
from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.mqtt.messages import LiveMessage, StatusMessage
from peakwire.daemon.mqtt.publisher import Publisher
from peakwire.daemon.service.alarms import Alarms
from peakwire.daemon.service.supervisor import Supervisor
from peakwire.daemon.store.state import StateFile
from peakwire.daemon.system.tasks import running
from peakwire.drivers.channels import stream_of
from peakwire.drivers.contract import Driver
from peakwire.processing.models import Settings
from peakwire.processing.signals import Block
from tests.support.brokers import Broker, Subscriber, wait_for

BACKLOG = 10


class Backlogged(Driver):
    @property
    def streams(self):
        return (stream_of(self.name, ["ri_v"], 1),)

    async def connect(self):
        return self.name

    async def events(self):
        for time_s in range(BACKLOG):
            yield Block(self.name, np.array([float(time_s)]), np.zeros((1, 1)))
        await asyncio.Event().wait()

    async def close(self):
        pass


def publisher_of(folder, *brokers):
    will = StatusMessage(status="offline", daemon_id="test")
    return Publisher(MqttSettings(brokers=brokers), "rig", folder, will)


async def test_devices_with_a_backlog_take_turns(tmp_path):
    served = asyncio.Queue()

    async def work_slowly(device, event):
        time.sleep(0.02)  # noqa: ASYNC251
        served.put_nowait(device)

    alarms = Alarms(
        publisher_of(tmp_path), StateFile(tmp_path / "a", tmp_path / "b"), [], lambda _: None
    )
    drivers = [Backlogged(name, Settings(), Clock()) for name in "ab"]
    supervisors = [Supervisor(one, "test", alarms, work_slowly, lambda _: None) for one in drivers]
    async with running(*(supervisor.run() for supervisor in supervisors)):
        order = [await served.get() for _ in range(2 * BACKLOG)]
    assert "".join(order) == "ab" * BACKLOG


async def test_waiting_messages_leave_together_and_in_order(tmp_path):
    """On a busy daemon each turn of the event loop is long, so they cannot take one each."""
    with Broker("nats", tmp_path) as broker, Subscriber(broker.port) as subscriber:
        publisher = publisher_of(tmp_path / "outbox", broker.url)
        async with running(publisher.run()):
            await publisher.link.wait_connected()
            for time_s in range(100):
                publisher.send("live", LiveMessage(run_id="r", time_s=time_s))
            for _ in range(10):
                await asyncio.sleep(0)
            wait_for(lambda: len(subscriber.on("live")) == 100, "the messages", timeout_s=20)
    assert [message["time_s"] for message in subscriber.on("live")] == list(range(100))
