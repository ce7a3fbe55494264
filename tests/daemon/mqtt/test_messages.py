"""What subscribers are told, without a broker."""

import asyncio
import json

import numpy as np
import pytest

from peakwire.config.mqtt import MqttSettings
from peakwire.config.schema import Config
from peakwire.daemon.mqtt.commands import CommandDesk
from peakwire.daemon.mqtt.feeds import SliceFeed
from peakwire.daemon.mqtt.messages import MetaMessage, StatusMessage
from peakwire.daemon.mqtt.publisher import Publisher
from peakwire.daemon.system.tasks import running
from peakwire.drivers.mqtt_link import Packet
from peakwire.processing.signals import Channel, Stream


def watched_publisher(folder):
    sent = asyncio.Queue()
    will = StatusMessage(status="offline")
    return Publisher(MqttSettings(), "rig", folder, will, observe=sent.put_nowait), sent


def test_meta_gives_each_detectors_delay_after_the_first():
    detectors = {"uv": {"delay_ml": 0.1}, "ls": {"delay_ml": 0.15}, "ri": {"delay_ml": 0.35}}
    config = Config(flow_ml_min=0.5, detectors=detectors)
    stream = Stream("daq", tuple(map(Channel.named, ["uv_280_au", "ls_90_v", "ri_v"])), 1.0)
    meta = MetaMessage.of("1", config, [stream], None)
    assert [channel.delay_s for channel in meta.channels] == pytest.approx([0, 6, 30])


async def test_live_is_the_newest_slice_and_the_block_has_them_all(tmp_path):
    publisher, sent = watched_publisher(tmp_path)
    slices = {"time_s": np.array([1.0, 2.0]), "uv_mau": np.array([5.0, 7.0])}
    SliceFeed(publisher, "run").push(slices | {"ri_riu": np.array([1e-6, np.nan])})
    live, block = await sent.get(), await sent.get()
    assert (live.time_s, live.uv_mau, live.ri_riu) == (2, 7, None)
    assert (block.time_s, block.columns["uv_mau"]) == ([1, 2], [5, 7])


async def test_two_clients_may_use_the_same_request_id(tmp_path):
    async def echo(arguments):
        return arguments

    publisher, sent = watched_publisher(tmp_path)
    desk = CommandDesk(publisher, {"echo": echo})
    async with running(desk.run()):
        for number, client in enumerate("aba"):
            command = {"request_id": "1", "client": client, "number": number}
            desk.receive(Packet("peakwire/v1/rig/cmd/echo", json.dumps(command).encode()))
        assert [(await sent.get()).result["number"] for _ in range(3)] == [0, 1, 0]
