"""Each fault on the wire is named and recovered from, and puts no reading in the wrong place."""

import numpy as np
import pytest

from peakwire.drivers.contract import DeviceError, Injection, Unwatched
from peakwire.processing.signals import Block
from peakwire.simulators.devices.keysight import Keysight
from tests.drivers.benches import DEVICES, SAMPLING, SCOPES, session

IMPATIENT = {"timeout_s": 0.25}
ONE_OF_EACH = ["di-4108", "ecom", "34970a", "sts", "lines-pushed", "mqtt", "modbus", "t7"]


@pytest.mark.parametrize("device", DEVICES)
async def test_absent_at_start(device):
    async with session(device, {"kind": "absent"}) as run:
        await run.follow(lambda: len(run.log) > 1)
    assert run.causes == ["absent", "absent"]


@pytest.mark.parametrize("device", [*ONE_OF_EACH, *SCOPES])
async def test_unplugged_and_back(device):
    async with session(device, {"kind": "unplugged", "at_s": 1, "for_s": 4}) as run:
        await run.follow(lambda: run.data_after("unplugged") > 3)
    if device in SAMPLING:
        run.assert_channels_in_place()
        time_s = np.concatenate([block.time_s for block in run.of(Block)]) - run.injection_s
        assert not np.any((time_s > 2.5) & (time_s < 4.5))


async def test_spectra_that_wait_to_be_decoded_outlive_their_link(monkeypatch):
    monkeypatch.setattr("peakwire.drivers.ecom.driver.until_beat_s", lambda _: 3600.0)
    async with session("ecom", {"kind": "unplugged", "at_s": 3, "for_s": 60}) as run:
        await run.follow(lambda: run.of(DeviceError))
    assert run.has_passed(1)
    run.assert_channels_in_place()


@pytest.mark.parametrize("device", [*ONE_OF_EACH, *SCOPES])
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
@pytest.mark.parametrize("device", ["ecom", "ecom-channels", "34970a", "sts", "lines-polled", "t7"])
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


@pytest.mark.parametrize("device", ["ecom", "sts", "lines-polled", "t7"])
async def test_a_stall_of_a_polled_device_is_a_gap_and_mistimes_nothing(device):
    async with session(device, {"kind": "stall", "at_s": 1, "for_s": 30}) as run:
        await run.follow(lambda: run.data_after("lost_samples") > 3)
    assert "wrong_rate" not in run.causes
    # The late reply holds what was true 30 s after its request.
    time_s = np.concatenate([block.time_s for block in run.of(Block)]) - run.injection_s
    assert not np.any((time_s > 1.05) & (time_s < 30.9))


@pytest.mark.parametrize("device", ["di-4108", "lines-pushed"])
async def test_a_stall_of_a_device_with_its_own_time_loses_nothing(device):
    async with session(device, {"kind": "stall", "at_s": 1, "for_s": 30}) as run:
        await run.follow(lambda: run.has_passed(35))
    time_s = np.concatenate([block.time_s for block in run.of(Block)])
    assert "wrong_rate" not in run.causes
    assert np.diff(time_s[time_s > run.injection_s]).max() < 0.5


@pytest.mark.parametrize(("device", "closures"), [("di-4108", None), ("34970a", 1), ("t7", 1)])
async def test_an_injection_while_unplugged_is_not_passed_over_in_silence(device, closures):
    faults = [
        {"kind": "unplugged", "at_s": 3, "for_s": 14},
        {"kind": "bounce", "at_s": 9, "for_s": 0.1},
    ]
    async with session(device, *faults) as run:
        await run.follow(lambda: run.has_passed(19))
    missed_s = run.injection_s + 9
    (unwatched,) = [one for one in run.of(Unwatched) if one.start_s < missed_s < one.end_s]
    assert unwatched.closures == closures
    assert [one.count for one in run.of(Injection)] == [closures]


async def test_a_contact_that_chatters_on_the_counters_terminal_is_one_injection():
    async with session("di-4108", {"kind": "chatter"}) as run:
        await run.follow(lambda: run.has_passed(3) or run.of(DeviceError))
    assert (len(run.of(Injection)), run.of(DeviceError)) == (1, [])
    run.assert_channels_in_place()


@pytest.mark.parametrize(("device", "kind"), [("ecom", "autozero"), ("ecom-channels", "self_test")])
async def test_what_an_ecom_says_while_it_is_not_measuring_is_no_data(device, kind):
    async with session(device, {"kind": kind, "at_s": 2, "for_s": 8}) as run:
        await run.follow(lambda: run.has_passed(12))
    assert "not_measuring" in run.causes
    run.assert_channels_in_place()


@pytest.mark.parametrize(
    ("faults", "channels_nm", "causes"),
    [
        ([{"kind": "ratio_on_d"}], [240, 260, 280, 300], ["refused"]),
        ([{"kind": "ratio_on_d"}], [240, 260, 280], []),
        ([], [240, 260, 280, 300], []),
    ],
)
async def test_a_function_on_channel_d_is_no_absorbance(faults, channels_nm, causes):
    async with session("ecom-channels", *faults, channels_nm=channels_nm) as run:
        await run.follow(lambda: run.log)
    assert run.causes == causes
