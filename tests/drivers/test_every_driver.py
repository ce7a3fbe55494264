"""What the daemon relies on, asked of each driver in turn."""

import asyncio
import socket
import sys
import threading
import time

import numpy as np
import pytest

from peakwire.drivers.contract import DeviceError, Injection, Trace
from peakwire.drivers.registry import BUILT_IN
from peakwire.processing.signals import Block
from tests.drivers.benches import DEVICES, SAMPLING, session
from tests.support.brokers import wait_for

WITH_INJECT = ["di-4108", "34970a", "lines-pushed", "mqtt", "modbus", "t7", "log"]
QUARTER_SECOND_V = 0.25 * 0.01
"""The signal's mean slope is 0.01 V/s."""


def test_no_driver_is_left_out():
    assert {keys["driver"] for keys in DEVICES.values()} == set(BUILT_IN)


@pytest.mark.parametrize("device", SAMPLING)
async def test_readings_are_true_at_their_time_stamps(device):
    async with session(device) as run:
        await run.follow(lambda: run.has_passed(8) and sum(map(len, run.of(Block))) > 15)
    assert run.identity
    assert not run.of(DeviceError)
    assert all(stream.name.startswith("unit") for stream in run.streams)
    assert run.driver.sees_injections == (device in [*WITH_INJECT, "chemstation"])
    run.assert_channels_in_place()
    assert np.median(run.errors_v()) < QUARTER_SECOND_V
    injections_s = [event.time_s for event in run.of(Injection)]
    expected_s = [run.injection_s] if device in WITH_INJECT else []
    assert injections_s == pytest.approx(expected_s, abs=0.6)


@pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")
@pytest.mark.parametrize("device", ["di-4108", "ecom", "34970a", "sts", "lines-pushed"])
async def test_a_real_serial_port_is_read_again_after_it_was_pulled(device):
    fault = {"kind": "unplugged", "at_s": 1, "for_s": 2}
    async with session(device, fault, pty=True, baud=115200) as run:
        await run.follow(lambda: run.data_after("unplugged") > 3)
    run.assert_channels_in_place()


@pytest.mark.parametrize("device", DEVICES)
async def test_closing_is_safe_in_any_state_and_leaves_no_thread(device):
    async with session(device) as run:
        before = set(threading.enumerate())
        await run.driver.close()
        connecting = asyncio.create_task(run.driver.connect())
        await asyncio.sleep(0.002)
        connecting.cancel()
        await asyncio.wait([connecting])
        await run.driver.close()
        await run.driver.connect()
        await run.driver.close()
        await run.follow(lambda: run.of(Block, Trace))
        await run.driver.close()
        for thread in set(threading.enumerate()) - before:
            if thread.name == "unit":
                thread.join(10)
                assert not thread.is_alive()


@pytest.mark.parametrize("device", ["di-4108", "34970a", "lines-pushed", "ecom"])
async def test_a_blocked_event_loop_neither_loses_nor_shifts_samples(device):
    async with session(device) as run:
        asyncio.get_running_loop().call_later(0.3, time.sleep, 0.5)
        await run.follow(lambda: run.has_passed(18))
    stream = run.driver.streams[0]
    time_s = np.concatenate([one.time_s for one in run.of(Block) if one.stream == stream.name])
    assert np.diff(time_s).max() < (8 if device == "ecom" else 1.5 / stream.rate_hz)
    assert np.median(run.errors_v()) < QUARTER_SECOND_V


@pytest.mark.parametrize("device", ["di-4108", "lines-pushed"])
async def test_a_bouncing_contact_is_one_injection(device):
    async with session(device, {"kind": "bounce", "for_s": 0.3}) as run:
        await run.follow(lambda: run.has_passed(3))
    assert len(run.of(Injection)) == 1


@pytest.mark.parametrize("active", ["low", "high"])
async def test_a_pulse_shorter_than_a_sample_is_caught(active):
    pulse = {"kind": "bounce", "at_s": 3, "for_s": 0.06}
    inject = {"input": 6, "active": active, "pulse_s": 0.05}
    async with session("di-4108", pulse, inject=inject, rate_hz=1) as run:
        await run.follow(lambda: run.has_passed(5))
    first, second = run.of(Injection)
    assert second.time_s - first.time_s == pytest.approx(3, abs=0.05)
    assert run.driver.streams[0].rate_hz == 1


async def test_a_scan_is_stamped_at_its_middle():
    async with session("di-2008", speed=2) as run:
        await run.follow(lambda: len(run.of(Block)) > 5)
    assert np.median(run.errors_v()) < 0.04 * 0.0157  # Half a scan is 0.1 s, at 0.0157 V/s.


async def test_the_wrong_model_is_named():
    async with session("di-2008") as run:
        run.driver.settings = run.driver.settings.model_copy(update={"model": "DI-4108"})
        await run.follow(lambda: run.causes)
    assert "This is a DATAQ DI-2008" in str(run.log[0])


@pytest.mark.parametrize(
    ("device", "changes", "cause", "words"),
    [
        ("ecom", {"first_nm": 190}, "refused", "200 to 800 nm"),
        ("sts", {"last_nm": 700}, "refused", "186 to 648 nm"),
        ("sts", {"dark_counts": []}, "no_dark", "--dark"),
        ("sts", {"integration_ms": 30}, "saturated", "integration_ms"),
        ("sts", {"integration_ms": 0.05}, "lamp_off", "integration_ms"),
        ("34970a", {"channels": {"ri_v": {"input": 139}}}, "refused", "112"),
    ],
)
async def test_settings_that_the_device_cannot_meet_are_explained(device, changes, cause, words):
    async with session(device, **changes) as run:
        await run.follow(lambda: run.causes)
    assert run.causes == [cause]
    assert words in str(run.log[0])


async def test_a_connection_that_is_given_up_while_it_opens_is_not_left_behind(monkeypatch):
    create_connection, opening, opened = socket.create_connection, threading.Event(), []

    def open_slowly(*arguments, **options):
        opening.set()
        time.sleep(0.05)
        opened.append(create_connection(*arguments, **options))
        return opened[-1]

    monkeypatch.setattr(socket, "create_connection", open_slowly)
    async with session("mqtt") as run:
        connecting = asyncio.create_task(run.driver.connect())
        await asyncio.to_thread(opening.wait)
        connecting.cancel()
        await run.driver.close()
        await asyncio.to_thread(wait_for, lambda: opened and opened[0].fileno() < 0, "closing", 5)


EVERY_INPUT = {f"in{n}": {"input": n} for n in (*range(101, 121), *range(201, 217))}
"""At 28 readings a second and twice the speed, one sweep is 0.64 s on the line."""


@pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")
@pytest.mark.parametrize(
    ("device", "speed", "for_s", "limit"),
    [
        (
            "34970a",
            2,
            2,
            {"channels": EVERY_INPUT, "rate_hz": 0.78, "inject": None, "timeout_s": 0.5},
        ),
        ("sts", 8, 10, {"baud": 9600, "rate_hz": 0.4, "reference_spectra": 1}),
        ("ecom", 2, 3, {"first_nm": 200, "last_nm": 800, "rate_hz": 2.5}),
        ("lines-pushed", 10, 10, {"baud": 9600, "rate_hz": 12}),
        ("di-4108", 2, 2, {"rate_hz": 1000}),
        ("di-2008", 10, 10, {"rate_hz": 50}),
    ],
)
async def test_a_serial_line_carries_the_documented_limit(device, speed, for_s, limit):
    async with session(device, pty=True, speed=speed, **limit) as run:
        await run.follow(lambda: run.has_passed(for_s) or run.of(DeviceError))
    assert not run.of(DeviceError)
    stream = run.streams[0]
    time_s = np.concatenate([one.time_s for one in run.of(Block) if one.stream == stream.name])
    # A busy computer lengthens some steps, but none is shorter than the line allows.
    assert 1 / np.percentile(np.diff(time_s), 25) > 0.85 * stream.rate_hz
