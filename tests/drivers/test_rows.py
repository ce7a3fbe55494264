"""Timing of text lines and MQTT messages."""

import asyncio
import json
from contextlib import aclosing

import numpy as np
import pytest

from peakwire.config.clock import Clock
from peakwire.config.schema import DeviceConfig
from peakwire.drivers.contract import DeviceError, Notice
from peakwire.drivers.registry import build_driver
from peakwire.drivers.rows import RowSettings, RowTimer
from peakwire.processing.signals import Block
from peakwire.simulators.server import Server, TcpEndpoint
from tests.support.brokers import Broker, Subscriber, wait_for


def timed(columns, *arrivals):
    timer = RowTimer("unit", columns, RowSettings(rate_hz=1), Clock())
    events = [event for at_s, rows in arrivals for event in timer.push(rows, at_s)]
    blocks = [event for event in events if isinstance(event, Block)]
    causes = [event.cause for event in events if isinstance(event, Notice)]
    return np.concatenate([block.time_s for block in blocks]).tolist(), causes


def test_a_burst_without_times_is_spread_back():
    assert timed(["ri_v"], (10, [[0]]), (13, [[0]] * 3)) == ([10, 11, 12, 13], [])


def test_a_first_row_that_came_late_costs_no_later_one():
    arrivals = [(11.5, [[0, 0]]), (11.6, [[1, 0], [2, 0]]), (12.6, [[3, 0]])]
    assert timed(["index", "ri_v"], *arrivals) == (pytest.approx([11.5, 11.75, 12, 12.6]), [])


def test_a_lost_line_is_a_gap():
    assert timed(["index", "ri_v"], (10, [[7, 0]]), (13.4, [[9, 0], [10, 0]])) == ([10, 12, 13], [])


@pytest.mark.parametrize("wrong_ms", [0, 9e9, float("nan")])
def test_a_time_that_jumps_is_not_believed(wrong_ms):
    arrivals = [(10, [[5000, 0]]), (11, [[wrong_ms, 0]]), (12, [[7000, 0]]), (13, [[8000, 0]])]
    assert timed(["time_ms", "ri_v"], *arrivals) == ([10, 12, 13], ["time_jump"])


def test_a_repeated_time_is_dropped_and_told():
    arrivals = [(10, [[1, 0]]), (10.5, [[1, 0]]), (11, [[2, 0]])]
    assert timed(["time_s", "ri_v"], *arrivals) == ([10, 11], ["repeated_time"])


async def test_samples_through_a_real_broker(tmp_path):
    with Broker("nats", tmp_path) as broker, Subscriber(broker.port, "lab/rig") as other:
        other.client.publish("lab/rig", json.dumps({"ri": 99}), 1, retain=True)
        wait_for(lambda: other.received, "the retained sample")
        other.client.on_message = None
        keys = {"broker": broker.url, "topic": "lab/rig", "fields": {"ri_v": "ri"}, "timeout_s": 30}
        driver = build_driver("unit", DeviceConfig(driver="mqtt", **keys), Clock())
        await driver.connect()
        for payload in ["not JSON", json.dumps({"ri": 0.25})]:
            other.client.publish("lab/rig", payload)
        async with aclosing(driver.events()) as events:
            assert (await anext(events)).cause == "garbage"
            assert (await anext(events)).values.tolist() == [[0.25]]
            await asyncio.to_thread(broker.kill)
            with pytest.raises(DeviceError, match="broker is gone"):
                await anext(events)
        await driver.close()


class LateOnce:
    """Answers with the number of the request. Its first answer trails a line of noise."""

    def __init__(self):
        self.requests = 0
        self.late = b""

    def receive(self, data, now_s):
        self.requests += 1
        self.late_s = now_s + 0.02
        self.late = b"%d\n" % self.requests
        return b"noise\n" if self.requests == 1 else b""

    def poll(self, now_s):
        if not self.late or now_s < self.late_s:
            return b""
        answer, self.late = self.late, b""
        return answer


async def test_a_late_answer_does_not_put_the_later_ones_behind():
    clock, device = Clock(), LateOnce()
    endpoint = TcpEndpoint(device)
    server = Server([endpoint], clock)
    server.start()
    keys = {"port": f"socket://127.0.0.1:{endpoint.port}", "poll": "?", "rate_hz": 4}
    driver = build_driver("unit", DeviceConfig(driver="lines", columns=["n"], **keys), clock)
    await driver.connect()
    async with aclosing(driver.events()) as events:
        async for event in events:
            await asyncio.sleep(0.05)
            answer = event.values[0, 0] if isinstance(event, Block) else 0
            is_current = answer == device.requests > 1
            if is_current or device.requests > 40:
                break
    await driver.close()
    server.stop()
    assert is_current
