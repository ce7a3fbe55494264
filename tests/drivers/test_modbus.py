"""Modbus: the word order, the T7's documented frames, and a server that we did not write."""

import asyncio
import struct

import numpy as np
import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from peakwire.config.clock import Clock
from peakwire.config.schema import DeviceConfig
from peakwire.drivers.check.inspection import observe
from peakwire.drivers.contract import DeviceError
from peakwire.drivers.modbus import codec
from peakwire.drivers.modbus.settings import Register
from peakwire.drivers.registry import build_driver
from peakwire.processing.signals import Block
from peakwire.simulators.devices.modbus import LabJackT7
from tests.drivers.benches import session

NOISE = np.random.default_rng(1).standard_normal((200, 6))


def verdicts(kind, form, series, swap):
    """For each series of readings, whether it is refused at some point."""
    register = Register(address=0, type=kind)
    for values in series:
        words = [
            struct.unpack(">2H", np.array(value, form).tobytes())[:: -1 if swap else 1]
            for value in values
        ]
        yield any(codec.is_swapped(register, words[:count]) for count in range(1, 7))


@pytest.mark.parametrize(
    ("kind", "form", "level", "noise"),
    [
        ("f32", ">f4", 0.5, 0),
        ("f32", ">f4", -0.25, 0),
        ("f32", ">f4", 0.1, 0),
        ("f32", ">f4", 0.0623, 2e-5),
        ("f32", ">f4", 0, 1e-5),
        ("f32", ">f4", 3e-7, 5e-9),
        ("i32", ">i4", 623_000, 30),
        ("i32", ">i4", 0, 30),
        ("u32", ">u4", 8_388_608, 30),
    ],
)
def test_a_wrong_word_order_is_refused_and_the_right_one_is_not(kind, form, level, noise):
    series = level + noise * NOISE
    assert not any(verdicts(kind, form, series, swap=False))
    assert np.mean(list(verdicts(kind, form, series, swap=True))) > 0.95


async def test_a_module_with_the_other_word_order_gives_no_sample():
    async with session("modbus", {"kind": "swapped_words"}) as run:
        await run.follow(lambda: len(run.log) > 1)
    assert (run.causes, run.of(Block)) == (["word_order"] * 2, [])
    assert "Set word_order" in str(run.log[0])


def test_only_adjacent_registers_share_a_request():
    registers = [Register(address=address, type="f32") for address in (*range(0, 130, 2), 200)]
    assert codec.spans(registers) == [(3, 0, 124), (3, 124, 6), (3, 200, 2)]


class Steady:
    def volts(self, output, time_s):
        return np.full(len(time_s), {"ls_90": 0.5, "ri": -0.25}[output])


@pytest.mark.parametrize(
    ("request_hex", "reply_hex"),
    [
        ("0001 0000 0006 01 03 D73C 0002", "0001 0000 0007 01 03 04 00112233"),
        ("0002 0000 0006 01 03 0000 0004", "0002 0000 000B 01 03 08 3F000000 BE800000"),
        ("0003 0000 000B 01 10 9C40 0002 04 3F800000", "0003 0000 0006 01 10 9C40 0002"),
        ("0004 0000 0009 01 10 A21C 0001 02 0009", "0004 0000 0006 01 10 A21C 0001"),
    ],
)
def test_the_simulated_t7_answers_the_documented_frames(request_hex, reply_hex):
    t7 = LabJackT7(Steady(), {0: "ls_90_v", 1: "ri_v"}, None)
    assert t7.receive(bytes.fromhex(request_hex), 0) == bytes.fromhex(reply_hex)


async def seen_on_their_server(**keys):
    registers = [
        SimData(0, values=[0.5, -0.25], datatype=DataType.FLOAT32),
        SimData(4, values=-16384, datatype=DataType.INT16),
    ]
    server = ModbusTcpServer(SimDevice(1, simdata=registers), address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    link = {
        "host": "127.0.0.1",
        "port": server.transport.sockets[0].getsockname()[1],
        "rate_hz": 50,
    }
    try:
        for duration_s in (0.3, 5):
            seen = await observe(
                build_driver("unit", DeviceConfig(**link | keys), Clock()), duration_s
            )
            if seen.blocks or seen.failure:
                return seen
    finally:
        await server.shutdown()
        await asyncio.sleep(0)


async def test_the_server_of_pymodbus_is_read():
    channels = {
        "ls_90_v": {"address": 0, "type": "f32"},
        "ri_v": {"address": 2, "type": "f32"},
        "uv_280_v": {"address": 4, "type": "i16", "scale": 10 / 32768},
    }
    seen = await seen_on_their_server(driver="modbus", channels=channels)
    assert {tuple(row) for block in seen.blocks for row in block.values} == {(0.5, -0.25, -5)}


@pytest.mark.parametrize(
    ("driver", "register", "cause", "words"),
    [
        ("modbus", {"address": 0, "type": "f32", "word_order": "low_first"}, "word_order", "0.5"),
        ("modbus", {"address": 40_001, "type": "u16"}, "refused", "count from 0"),
        ("labjack-t7", {"input": 0}, "wrong_device", "no LabJack T7"),
    ],
)
async def test_a_map_that_does_not_fit_is_named(driver, register, cause, words):
    seen = await seen_on_their_server(driver=driver, channels={"ri_v": register})
    assert isinstance(seen.failure, DeviceError)
    assert (seen.failure.cause, words in str(seen.failure), seen.blocks) == (cause, True, [])
