"""Runs that a device begins, names and ends, beside a digitiser on the clock."""

from dataclasses import replace

import numpy as np
import pytest

from peakwire.daemon import api
from peakwire.daemon.mqtt.messages import BlockMessage, PeakMessage, RuleMessage, RunMessage
from peakwire.drivers.channels import stream_of
from peakwire.drivers.contract import RunBegan, RunBlock, RunEnded, Unwatched
from peakwire.processing.signals import Block
from tests.support.scripted import APEX_S, RATE_HZ, Rig, ri_riu, until

DEVICES = {"daq": {"driver": "scripted"}, "dad": {"driver": "folder"}}
STREAMS = (replace(stream_of("dad", ["uv_280_mau"], RATE_HZ), late=True),)
LENGTH_S = 90
"""Longer than the configured length, which does not cut such a run."""


def began(time_s, name="vial 2"):
    return RunBegan("a.D", time_s, STREAMS, name, "a.D/dad1.uv", 1234)


def whole_run():
    time_s = np.arange(0, LENGTH_S, 1 / RATE_HZ)
    block = Block("dad", time_s, 1e6 * ri_riu(time_s, [0])[:, None])
    return RunBlock("a.D", block), RunEnded("a.D", LENGTH_S, "complete", STREAMS)


def assert_whole_and_on_one_axis(rig, run):
    signals = api.signals(rig.data / run.file)
    for name in ("ri_riu", "uv_280_mau"):
        time_s, values = signals[name]
        np.testing.assert_allclose(time_s[: LENGTH_S * RATE_HZ], np.arange(0, LENGTH_S, 0.5))
        assert time_s[values.argmax()] == APEX_S


async def test_the_contact_times_the_run_and_late_spectra_hold_no_mass_back(tmp_path):
    rules = [{"name": "uv", "when": {"uv_mau": {"min": 5}}}]
    async with Rig(tmp_path, devices=DEVICES, rules=rules).daemon() as rig:
        await rig.queue(3)
        await rig.flow(10)
        await rig.send(Unwatched(0, 5))
        await rig.inject()
        await rig.flow(30)
        await rig.send(began(rig.clock.time_s - 10), device="dad")
        await rig.flow(70)
        [early] = await until(lambda: rig.sent(PeakMessage))
        assert (early.sample, early.mass_ug) == ("vial 2", pytest.approx(5, rel=0.02))
        assert not rig.sent(RuleMessage) + rig.device("dad").acknowledged
        await rig.send(*whole_run(), device="dad")
        await rig.settle()
        assert rig.device("dad").acknowledged == ["a.D"]
    [run] = rig.sent(RunMessage, state="ended")
    assert (run.sample, run.sample_uncertain, run.injected_ts) == ("vial 2", None, 1234)
    assert_whole_and_on_one_axis(rig, run)
    _, revised = rig.sent(PeakMessage, grade="provisional")
    assert (revised.id, revised.uv_area_au_ml > 0) == (f"{early.id}-revised", True)
    assert [rule.event for rule in rig.sent(RuleMessage)] == ["began", "ceased"]
    assert any("uv_mau" in block.columns for block in rig.sent(BlockMessage))
    assert rig.status.queued_samples == 2


async def test_after_a_restart_in_mid_run_the_run_is_put_together_whole(tmp_path):
    rig = Rig(tmp_path, devices=DEVICES)
    async with rig.daemon():
        await rig.inject()
        await rig.flow(30)
        await rig.send(began(20), device="dad")
    assert not rig.device("dad").acknowledged
    async with rig.daemon():
        await rig.flow(70)
        await rig.send(began(25), *whole_run(), device="dad")
        await rig.settle()
    cut, whole = rig.sent(RunMessage, state="ended")
    assert (cut.outcome, whole.outcome) == ("aborted", "complete")
    assert_whole_and_on_one_axis(rig, whole)


async def test_while_the_device_is_away_the_others_run_is_kept_unnamed(tmp_path):
    async with Rig(tmp_path, devices=DEVICES).daemon() as rig:
        await rig.inject()
        await rig.flow(125)
        [alone] = await until(lambda: rig.sent(RunMessage, state="ended"))
        assert "sample_uncertain" in alone.peaks[0].flags
        for _ in range(3):
            await rig.flow(100)
        await rig.signal_is_kept()
        await rig.send(began(25), *whole_run(), device="dad")
        await rig.settle()
    whole = rig.sent(RunMessage, state="ended")[1]
    assert_whole_and_on_one_axis(rig, whole)
    assert [channel.end_s for channel in whole.channels] == [LENGTH_S - 0.5] * 2


async def test_a_device_alone_gives_its_runs_and_stop_ends_one(tmp_path):
    async with Rig(tmp_path, devices={"dad": DEVICES["dad"]}).daemon() as rig:
        rig.clock.time_s = 500
        await rig.send(began(0), *whole_run(), device="dad")
        await rig.settle()
        await rig.send(replace(began(490, "next"), key="b.D"), device="dad")
        assert (await rig.command("stop")).ok
        await rig.settle()
        assert rig.device("dad").acknowledged == ["a.D", "b.D"]
    first, _ = rig.sent(RunMessage, state="ended")
    assert first.peaks[0].apex_s == pytest.approx(APEX_S, abs=0.1)
