"""An edited configuration is checked, taken up between runs, and announced."""

import pytest

from peakwire.daemon.mqtt.messages import MetaMessage, PeakMessage
from tests.support.scripted import INTERVAL_S, Rig, until


async def test_an_edit_holds_from_the_next_run_on_also_for_queued_samples(tmp_path):
    async with Rig(tmp_path, sample={"dndc_ml_g": 0.185}).daemon() as rig:
        await rig.command("queue", samples=[{"name": "a"}, {"name": "b"}])
        await rig.inject()
        [before] = rig.context.runs
        rig.configure(sample={"dndc_ml_g": 0.37})
        await until(lambda: rig.status.configured_ts)
        await rig.flow(INTERVAL_S)
        after = await rig.run()
    masses_ug = [rig.ended(run).peaks[0].mass_ug for run in (before, after)]
    assert masses_ug == pytest.approx([10, 5], rel=0.01)
    assert not rig.alarms("configuration") + rig.alarms("sample_uncertain")


async def test_a_bad_edit_raises_an_alarm_until_it_is_mended(tmp_path):
    async with Rig(tmp_path, sample={"dndc_ml_g": 0.185}).daemon() as rig:
        rig.configure(sample={"dndc": 0.37})
        [alarm] = await until(lambda: rig.alarms("configuration"))
        assert "Did you mean dndc_ml_g" in alarm.message
        assert rig.ended(await rig.run()).peaks[0].mass_ug == pytest.approx(10, rel=0.01)
        rig.configure(instrument="other")
        await until(lambda: len(rig.alarms("configuration")) == 3)
        assert "instrument takes effect only at a restart" in rig.alarms("configuration")[2].message
        assert (await rig.run()).startswith("hplc-")
        rig.configure()
        await until(lambda: not rig.alarms("configuration")[-1].active)


async def test_other_devices_wait_for_the_end_of_the_run(tmp_path, caplog):
    caplog.set_level("INFO", "peakwire")
    async with Rig(tmp_path).daemon() as rig:
        await rig.inject()
        [before] = rig.context.runs
        rig.configure(devices={"daq": {"driver": "scripted", "channel": "uv_280_au"}})
        await until(lambda: "waits for a pause" in caplog.text)
        await rig.flow(INTERVAL_S)
        await until(lambda: rig.status.configured_ts)
        after = await rig.run()
    assert [rig.ended(run).channels[0].name for run in (before, after)] == ["ri_riu", "uv_280_au"]
    assert rig.sent(MetaMessage)[-1].channels[0].name == "uv_280_au"
    assert "Changed: devices" in caplog.text


async def test_a_failed_check_raises_an_alarm_until_a_run_passes(tmp_path):
    checks = [{"field": "mass_ug", "peak": "main", "max": 7}]
    async with Rig(tmp_path, checks=checks).daemon() as rig:
        samples = [{"dndc_ml_g": dndc_ml_g} for dndc_ml_g in (0.185, 0.185, 0.37)]
        await rig.command("queue", samples=samples)
        runs = [await rig.run() for _ in samples]
    alarms = rig.alarms("check_failed")
    assert [(a.run_id, a.active) for a in alarms] == list(
        zip(runs, [True, True, False], strict=True)
    )
    assert alarms[0].message == rig.ended(runs[0]).checks[0].message


async def test_a_blank_is_taken_from_provisional_and_final_peaks(tmp_path):
    """A run with the same peak as its blank has none left."""
    async with Rig(tmp_path).daemon() as rig:
        blank = await rig.run()
        rig.configure(baseline={"blank": str(rig.data / f"{blank}.peakwire")})
        await until(lambda: rig.status.configured_ts)
        await rig.run()
    grades = [(peak.run_id, peak.grade) for peak in rig.sent(PeakMessage, kind="sample")]
    assert grades == [(blank, "provisional"), (blank, "final")]
