"""Each fault on the wire is named and recovered from, and puts no reading in the wrong place."""

import numpy as np
import pytest

from peakwire.drivers.contract import DeviceError
from peakwire.processing.signals import Block
from peakwire.simulators.devices.keysight import Keysight
from tests.drivers.benches import DEVICES, SAMPLING, session

IMPATIENT = {"timeout_s": 0.25}
ONE_OF_EACH = ["di-4108", "ecom", "34970a", "sts", "lines-pushed", "mqtt"]


@pytest.mark.parametrize("device", DEVICES)
async def test_absent_at_start(device):
    async with session(device, {"kind": "absent"}) as run:
        await run.follow(lambda: len(run.log) > 1)
    assert run.causes == ["absent", "absent"]


@pytest.mark.parametrize("device", [*ONE_OF_EACH, "scope"])
async def test_unplugged_and_back(device):
    async with session(device, {"kind": "unplugged", "at_s": 1, "for_s": 4}) as run:
        await run.follow(lambda: run.data_after("unplugged") > 3)
    if device in SAMPLING:
        run.assert_channels_in_place()
        time_s = np.concatenate([block.time_s for block in run.of(Block)]) - run.injection_s
        assert not np.any((time_s > 2.5) & (time_s < 4.5))


@pytest.mark.parametrize("device", [*ONE_OF_EACH, "scope"])
async def test_silent(device):
    async with session(device, {"kind": "silent"}, **IMPATIENT) as run:
        await run.follow(lambda: run.of(DeviceError))
    assert run.of(DeviceError)[0].cause == "silent"


@pytest.mark.parametrize("kind", ["garbage", "drop_byte", "drop_word"])
@pytest.mark.parametrize("device", ["di-4108", "di-2008"])
async def test_the_unframed_stream_is_never_read_out_of_step(device, kind):
    cause = "garbage" if kind == "garbage" else "misaligned"
    async with session(device, {"kind": kind, "at_s": 1}) as run:
        await run.follow(lambda: run.data_after(cause) > 3)
    run.assert_channels_in_place()


@pytest.mark.parametrize("kind", ["garbage", "drop_byte"])
@pytest.mark.parametrize("device", ["ecom", "ecom-channels", "34970a", "sts", "lines-polled"])
async def test_a_damaged_reply_is_dropped(device, kind):
    faults = [{"kind": kind, "at_s": at_s} for at_s in (1, 2, 3)]
    async with session(device, *faults, **IMPATIENT) as run:
        await run.follow(lambda: run.data_after("garbage") > 3 and run.has_passed(4))
    run.assert_channels_in_place()


@pytest.mark.parametrize("device", ["di-4108", "ecom", "sts", "lines-pushed"])
async def test_lasting_garbage_ends_the_connection(device):
    async with session(device, {"kind": "garbage", "for_s": 1e6}, **IMPATIENT) as run:
        await run.follow(lambda: "garbage" in [error.cause for error in run.of(DeviceError)])
    run.assert_channels_in_place()


@pytest.mark.parametrize("device", ["di-4108", "di-2008", "34970a"])
async def test_overflow(device):
    async with session(device, {"kind": "overflow", "at_s": 1}, **IMPATIENT) as run:
        await run.follow(lambda: run.data_after("overflow") > 3)
    run.assert_channels_in_place()


@pytest.mark.parametrize("device", ONE_OF_EACH)
async def test_saturation_marks_that_channel_alone(device):
    struck = "uv_280_mau" if device in ("ecom", "sts") else "ls_90_v"
    async with session(device, {"kind": "saturate", "at_s": 1, "channel": struck}) as run:
        await run.follow(lambda: run.data_after("saturated") > 3)
    channels = {stream.name: stream.channels for stream in run.driver.streams}
    marked = {
        channels[block.stream][column].name
        for block in run.of(Block)
        if block.saturated is not None
        for column in np.flatnonzero(block.saturated.any(axis=0))
    }
    assert marked == {struck}
    assert run.causes.count("saturated") == 1
    run.assert_channels_in_place()


@pytest.mark.parametrize(
    ("device", "factor"), [("di-2008", 0.5), ("di-4108", 1.5), ("34970a", 0.5), ("ecom", 0.2)]
)
async def test_a_wrong_rate_is_named_and_later_samples_are_timed_right(device, factor):
    async with session(device, {"kind": "wrong_rate", "factor": factor}) as run:
        await run.follow(lambda: run.data_after("wrong_rate") > 3)
    run.assert_channels_in_place()
    last = run.of(Block)[-1]
    run.log = [block for block in run.of(Block) if block.time_s[0] > last.time_s[0] - 0.6]
    assert np.median(run.errors_v()) < 0.02


@pytest.mark.parametrize("device", ["ecom", "ecom-channels", "sts"])
async def test_a_lamp_that_goes_out_gives_no_absorbance(device):
    async with session(device, {"kind": "lamp_off", "at_s": 1}) as run:
        await run.follow(lambda: "lamp_off" in run.causes)
    dark = [block for block in run.of(Block) if block.time_s[0] > run.injection_s + 1.1]
    assert all(np.isnan(block.values).all() for block in dark)


async def test_an_overflow_between_the_count_and_the_fetch_is_named(monkeypatch):
    obey = Keysight.receive

    def overflow_before_a_fetch(meter, data, now_s):
        if data.startswith(b"R?"):
            obey(meter, b"", now_s)
            meter.overflow()
        return obey(meter, data, now_s)

    monkeypatch.setattr(Keysight, "receive", overflow_before_a_fetch)
    async with session("34970a") as run:
        await run.follow(lambda: run.of(DeviceError))
    assert run.causes == ["overflow"]
