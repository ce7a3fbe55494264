"""No run has another sample's name without saying that it may."""

import errno
import json

import pytest

from peakwire.daemon import api
from peakwire.daemon.mqtt import outbox
from peakwire.daemon.mqtt.messages import PeakMessage, RunMessage
from peakwire.daemon.store import state
from peakwire.daemon.store.reader import RunFile
from peakwire.drivers.contract import DeviceError, Injection, Unwatched
from tests.support.scripted import INTERVAL_S, LENGTH_S, Rig, until


def summary(rig, run_id):
    """The sample's name, and whether the run is flagged."""
    run = rig.ended(run_id)
    [peak] = run.peaks
    flagged = "sample_uncertain" in peak.flags
    assert flagged == bool(run.sample_uncertain)
    assert flagged == any("another sample" in warning for warning in run.warnings)
    return run.sample, flagged


async def miss_an_injection(rig, closures=None):
    start_s = rig.clock.time_s
    await rig.send(DeviceError("unplugged", "the cable is out"))
    await rig.inject(seen=False)
    await rig.flow(20, seen=False)
    await rig.send(Unwatched(start_s, rig.clock.time_s, closures))
    await rig.flow(INTERVAL_S - 20)


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


async def test_runs_after_a_missed_injection_are_flagged_until_a_person_corrects_them(tmp_path):
    async with Rig(tmp_path).daemon() as rig:
        await rig.queue(5)
        first = await rig.run()
        await miss_an_injection(rig)
        assert rig.alarms("sample_uncertain")[-1].active
        third, fourth = await rig.run(), await rig.run()
        assert [summary(rig, run) for run in (first, third, fourth)] == [
            ("vial 1", False),
            ("vial 2", True),
            ("vial 3", True),
        ]
        [provisional] = rig.sent(PeakMessage, run_id=third, grade="provisional")
        assert "sample_uncertain" in provisional.flags
        assert [run.run_id for run in rig.status.uncertain_runs] == [third, fourth]

        reply = await rig.command("skip", run_id=third, who="Ada", reason="vial 2 was missed")
        assert (reply.result["skipped"], reply.result["next_sample"]) == (["vial 2"], "vial 5")
        await rig.settle()
        assert summary(rig, third) == ("vial 3", True)
        await rig.command("confirm", past=True)
        fifth = await rig.run()
    assert [summary(rig, run) for run in (third, fourth, fifth)] == [
        ("vial 3", False),
        ("vial 4", False),
        ("vial 5", False),
    ]
    assert rig.ended(fourth).peaks[0].mass_ug == pytest.approx(10 / 4, rel=0.01)
    assert not rig.alarms("sample_uncertain")[-1].active
    assert (rig.status.sample_uncertain, rig.status.uncertain_runs) == (None, ())
    assert [run.revision for run in rig.sent(RunMessage, run_id=third, state="ended")] == [0, 1, 2]
    ids = [peak.id for peak in rig.sent(PeakMessage)]
    assert len(set(ids)) == len(ids)

    path = rig.data / f"{third}.peakwire"
    assert api.analyze(path).run.peaks == rig.ended(third).peaks
    with RunFile(path) as run_file:
        results, [moved, _] = run_file.results(), run_file.events("sample")
    assert [one.config["sample"]["name"] for one in results] == ["vial 2", "vial 3", "vial 3"]
    assert (moved.details["who"], moved.details["reason"]) == ("Ada", "vial 2 was missed")


@pytest.mark.parametrize(("closures", "flagged"), [(0, False), (1, True)])
async def test_a_counter_tells_whether_an_outage_hid_an_injection(tmp_path, closures, flagged):
    async with Rig(tmp_path).daemon() as rig:
        await rig.queue(2)
        await rig.flow(1)
        await miss_an_injection(rig, closures)
        assert summary(rig, await rig.run()) == ("vial 1", flagged)
    assert bool(rig.alarms("injection_missed")) == flagged


async def test_without_a_queue_an_outage_is_reported_and_flags_nothing(tmp_path):
    async with Rig(tmp_path, sample={"name": "BSA"}).daemon() as rig:
        await rig.flow(1)
        await miss_an_injection(rig)
        assert summary(rig, await rig.run()) == ("BSA", False)
    assert rig.alarms("injection_missed")
    assert not rig.alarms("sample_uncertain")


@pytest.mark.parametrize("declares_contact", [True, False])
async def test_a_device_that_was_absent_at_first_may_have_missed_one(tmp_path, declares_contact):
    devices = {"daq": {"driver": "scripted", "declares_contact": declares_contact}}
    async with Rig(tmp_path, devices=devices).daemon() as rig:
        await rig.queue(2)
        await rig.send(DeviceError("absent", "no such port"))
        await rig.flow(5)
        assert summary(rig, await rig.run()) == ("vial 1", True)


@pytest.mark.parametrize(
    ("settings", "intervals_s", "flags"),
    [
        ({}, [80, 90, 70, 80], [False] * 4),
        ({}, [80, 80, 160, 80], [False, False, False, True]),
        ({}, [160, 80, 80], [False, True, True]),
        ({"injection_interval_s": 80}, [160, 80], [False, True]),
        ({"regular_injections": False}, [80, 400, 80], [False] * 3),
    ],
)
async def test_an_unusual_interval_flags_the_runs_after_it(tmp_path, settings, intervals_s, flags):
    async with Rig(tmp_path, run={"length_s": LENGTH_S} | settings).daemon() as rig:
        await rig.queue(5)
        runs = [await rig.run(interval_s) for interval_s in intervals_s]
    assert [summary(rig, run)[1] for run in runs] == flags


async def test_closures_within_the_holdoff_take_one_sample(tmp_path):
    async with Rig(tmp_path).daemon() as rig:
        await rig.queue(3)
        await rig.send(Injection(0.0), Injection(4.0), Injection(8.0))
        assert (len(rig.context.runs), rig.status.next_sample) == (1, "vial 2")


async def test_a_sample_named_after_the_doubt_is_sure_but_the_queue_behind_it_is_not(tmp_path):
    async with Rig(tmp_path).daemon() as rig:
        await rig.queue(2)
        await rig.send(Unwatched(0, 1))
        await rig.command("sample", sample={"name": "urgent"})
        runs = [await rig.run(), await rig.run()]
        await rig.queue(1)
        runs.append(await rig.run())
    assert [summary(rig, run) for run in runs] == [
        ("urgent", False),
        ("vial 1", True),
        ("vial 1", False),
    ]


async def test_a_run_that_goes_on_takes_the_constants_of_the_name_it_is_given(tmp_path):
    async with Rig(tmp_path).daemon() as rig:
        await rig.queue(2)
        await rig.inject()
        [run_id] = rig.context.runs
        assert (await rig.command("assign", run_id=run_id, sample={"name": "vial 2"})).ok
        await rig.flow(INTERVAL_S)
        await rig.settle()
    peaks = rig.sent(PeakMessage)
    assert [(peak.sample, peak.grade) for peak in peaks] == [
        ("vial 2", "provisional"),
        ("vial 2", "final"),
    ]
    assert [peak.mass_ug for peak in peaks] == pytest.approx([5, 5], rel=0.02)


async def test_commands_that_fit_no_run_or_sample_change_nothing(tmp_path):
    (tmp_path / "outside.peakwire").touch()
    async with Rig(tmp_path).daemon() as rig:
        await rig.queue(2)
        refusals = {
            "no run": await rig.command("assign", run_id="../outside"),
            "did not take": await rig.command("skip", run_id="other"),
            "only 2": await rig.command("skip", count=3),
            "dndc_ml_g": await rig.command("assign", run_id="a", sample={"dndc_ml_g": 7}),
        }
        assert all(cause in reply.error for cause, reply in refusals.items())
        assert (await rig.command("skip")).result["next_sample"] == "vial 2"


async def test_a_full_disk_and_a_restart_neither_rewind_the_queue_nor_lose_a_result(
    tmp_path, monkeypatch
):
    rig = Rig(tmp_path)
    with monkeypatch.context() as patch:
        async with rig.daemon():
            await rig.queue(3)
            for module in (state, outbox):
                patch.setattr(module, "write_whole", full_disk)
            first = await rig.run()
    rig.messages.clear()
    async with rig.daemon():
        assert summary(rig, first) == ("vial 1", False)
        assert summary(rig, await rig.run()) == ("vial 2", True)
    assert len(api.results(rig.data / f"{first}.peakwire")) == 1
    rig.messages.clear()
    async with rig.daemon():
        assert not rig.sent(RunMessage)


async def test_a_queue_that_no_disk_took_is_not_replaced_by_the_old_one(tmp_path, monkeypatch):
    rig = Rig(tmp_path)
    with monkeypatch.context() as patch:
        async with rig.daemon():
            await rig.queue(3)
            patch.setattr(state, "write_whole", full_disk)
            await rig.command("queue", samples=[{"name": "new"}])
            assert "cannot be saved" in rig.alarms("disk")[0].message
    async with rig.daemon():
        assert summary(rig, await rig.run()) == ("", True)


@pytest.mark.parametrize("content", [b"", b"\0" * 99, b"[]", b'{"next": null, "queued": [7]}'])
async def test_damaged_state_files_raise_an_alarm_and_do_not_stop_the_start(tmp_path, content):
    rig = Rig(tmp_path)
    async with rig.daemon():
        await rig.queue(2)
    for name in ("samples.json", "alarms.json", "lock"):
        (rig.data / ".peakwire-state" / name).write_bytes(
            content * 9 if name == "lock" else content
        )
    async with rig.daemon():
        assert "damaged" in rig.alarms("sample_uncertain")[-1].message
        assert rig.status.queued_samples == 0


async def test_the_queue_of_the_first_release_is_read(tmp_path):
    rig = Rig(tmp_path)
    saved = {"next": {"name": "a", "dndc_ml_g": None}, "queued": [{"name": "b", "standard": False}]}
    state.write_whole(rig.data / ".peakwire-state" / "samples.json", json.dumps(saved).encode())
    async with rig.daemon():
        assert (rig.status.next_sample, rig.status.queued_samples) == ("a", 2)


async def test_an_alarm_from_before_a_restart_is_cleared_after_it(tmp_path):
    rig = Rig(tmp_path)
    async with rig.daemon():
        rig.context.alarms.begin("broker", "No broker.")
    for _ in range(2):
        async with rig.daemon():
            await until(lambda: rig.status)
    assert [alarm.active for alarm in rig.alarms("broker")] == [True, False]
