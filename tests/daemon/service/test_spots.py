import asyncio
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from peakwire.config.clock import Clock
from peakwire.config.schema import Config
from peakwire.daemon.service import spot_analysis
from peakwire.daemon.service import spots as spot_control
from peakwire.drivers.contract import Trace
from peakwire.processing.errors import InputError

TIME_S = 55e-6 + 2e-9 * np.arange(1000)
TOF = {"mz": 12_544, "calibration": {"us_per_sqrt_mz": 0.5}}


class Seen:
    """What leaves the spots for the rest of the daemon."""

    def __init__(self):
        self.run_id = "first"
        self.messages, self.alarms, self.spots = [], [], {}

    def publish(self, topic, message):
        self.messages.append(message)

    def alarm(self, cause, message, device=None):
        self.alarms.append(cause)

    def record(self, run_id, kind, details, array=None, key=None):
        if kind == "tof_spot":
            self.spots[run_id, key] = (details, array)

    async def compute(self, function, *arguments):
        return function(*arguments)

    def published(self, kind):
        return [message for message in self.messages if message.kind == kind]


class Lab:
    def __init__(self, **tof):
        self.seen = seen = Seen()
        context = SimpleNamespace(
            config=Config(tof=TOF | tof),
            clock=Clock(),
            publisher=seen,
            worker=seen,
            alarms=SimpleNamespace(report=seen.alarm),
            runs={
                name: SimpleNamespace(record=partial(seen.record, name))
                for name in ("first", "second")
            },
        )
        self.control = spot_control.SpotControl(context, lambda: seen.run_id)
        self._rng = np.random.default_rng(0)

    async def shoot(self, traces=1, width_s=30e-9, height_v=1.0, time_s=0.0, **details):
        for _ in range(traces):
            volts = height_v * 0.5 ** ((2 * (TIME_S - 56e-6) / width_s) ** 2)
            volts += self._rng.normal(0, 0.005, len(volts))
            await self.control.on_trace("scope", Trace(time_s, TIME_S[0], 2e-9, volts, **details))

    async def command(self, verb, **arguments):
        return await self.control.commands[verb](arguments)

    async def end(self):
        await self.control.end_run(self.seen.run_id)
        await self.control.close()
        return self.seen


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def test_a_spot_is_the_mean_of_its_shots_and_keeps_its_origin():
    lab = Lab()
    await lab.command("spot", label="<main>", peak_id=3, fraction="B4")
    await lab.shoot(height_v=1, shots=30)
    await lab.shoot(height_v=2, shots=10, clipped=True)
    seen = await lab.end()
    [spot], [(_, volts)] = seen.messages, seen.spots.values()
    assert volts.max() == pytest.approx(1.25, abs=0.02)
    assert (spot.label, spot.peak_id, spot.fraction, spot.shots) == ("<main>", "3", "B4", 40)
    assert spot.centroid_mz == pytest.approx(112**2, abs=0.1)
    assert spot.resolving_power == pytest.approx(56e-6 / 60e-9, rel=0.02)
    assert spot.flags == ("clipped",)


async def test_a_series_is_compared_once_for_each_pair():
    lab = Lab(shots_per_spot=2, plan=[{"label": label, "spots": 4} for label in "ABC"])
    for width_s in (30e-9, 40e-9, 50e-9):
        await lab.shoot(8, width_s)
    pairs = (await lab.end()).published("comparison")
    assert [(m.a, m.b, m.verdict) for m in pairs] == [
        ("A", "B", "different"),
        ("A", "C", "different"),
        ("B", "C", "different"),
    ]


async def test_choosing_a_reference_compares_with_it_alone():
    lab = Lab(shots_per_spot=1, reference="none yet")
    for label in "ABC":
        await lab.command("spot", label=label, spots=2)
        await lab.shoot(2)
    await lab.command("forget_spots", label="A")
    await lab.command("reference", label="C")
    [result] = (await lab.end()).published("comparison")
    assert (result.a, result.b, result.verdict, result.spots_needed) == ("C", "B", "cannot_tell", 4)


async def test_a_repeated_plan_starts_its_groups_afresh():
    lab = Lab(shots_per_spot=1, repeat_plan=True, plan=[{"label": "A"}, {"label": "B"}])
    await lab.shoot(4)
    assert [(m.spots_a, m.spots_b) for m in (await lab.end()).published("comparison")] == [
        (1, 1)
    ] * 2


async def test_earlier_traces_move_to_the_new_spot():
    lab = Lab()
    await lab.shoot(2, height_v=1)
    await lab.shoot(3, height_v=5)
    with pytest.raises(InputError, match="last 5 traces"):
        await lab.command("spot", label="A", earlier_traces=6)
    await lab.command("spot", label="A", earlier_traces=3)
    seen = await lab.end()
    assert [(m.label, m.traces) for m in seen.messages] == [("unlabelled", 2), ("A", 3)]
    assert [volts.max() for _, volts in seen.spots.values()] == pytest.approx([1, 5], abs=0.02)


async def test_a_pause_ends_a_spot(monkeypatch):
    monkeypatch.setattr(spot_control, "CHECKPOINT_S", 0.01)
    lab = Lab(spot_pause_s=0.05, plan=[{"label": "A"}, {"label": "B"}])
    for time_s in (1.0, 1.04, 1.08, 2.0):
        await lab.shoot(time_s=time_s)
    await until(lambda: len(lab.seen.published("spot")) == 2)
    assert [(m.label, m.traces) for m in lab.seen.published("spot")] == [("A", 3), ("B", 1)]


async def test_a_spot_in_progress_is_kept_under_one_key_and_crosses_runs(monkeypatch):
    monkeypatch.setattr(spot_control, "CHECKPOINT_S", 0.01)
    lab = Lab(shots_per_spot=4)
    spots = lab.seen.spots
    for traces in (1, 2):
        await lab.shoot()
        await until(lambda: [details["traces"] for details, _ in spots.values()] == [traces])  # noqa: B023
    await lab.shoot()
    lab.seen.run_id = "second"
    await lab.shoot()
    await lab.end()
    kept = [(run, details["traces"], details["flags"]) for (run, _), (details, _) in spots.items()]
    assert kept == [("first", 3, ["incomplete"]), ("second", 4, [])]


async def test_a_changed_time_base_does_not_smear_the_peak():
    lab = Lab()
    await lab.shoot()
    volts = 0.5 ** ((2 * (TIME_S[100::2] - 56e-6) / 30e-9) ** 2)
    await lab.control.on_trace("scope", Trace(0.0, TIME_S[100], 4e-9, volts))
    [spot] = (await lab.end()).messages
    assert max(spot.zoom_v) == pytest.approx(1, abs=0.02)
    assert spot.flags == ("time_base_changed",)


async def test_without_a_calibration_no_mass_is_given():
    lab = Lab(calibration=None)
    await lab.shoot()
    [spot] = (await lab.end()).messages
    assert (spot.flags, spot.centroid_mz, spot.spectrum_mz) == (("uncalibrated",), None, ())
    assert spot.spectrum_us[0] == 55


async def test_a_backlog_is_bounded_and_every_spot_still_recorded(monkeypatch):
    monkeypatch.setattr(spot_analysis, "MOST_WAITING_POINTS", 40_000)
    lab = Lab(shots_per_spot=1)
    await lab.shoot(5)
    seen = await lab.end()
    assert (len(seen.spots), len(seen.messages)) == (5, 3)
    assert set(seen.alarms) == {"analysis_behind"}


async def test_a_failed_analysis_does_not_stop_the_next():
    lab = Lab(shots_per_spot=1)
    await lab.control.on_trace("scope", Trace(0.0, -1e-3, 2e-9, np.zeros(500)))
    await lab.shoot()
    seen = await lab.end()
    assert (seen.alarms, len(seen.messages)) == (["analysis_failed"], 1)


@pytest.mark.parametrize(
    ("verb", "arguments", "named"),
    [
        ("spot", {}, "label"),
        ("spot", {"label": "a\x1b[2J"}, "label"),
        ("spot", {"label": "A", "spots": 10**9}, "spots"),
        ("reference", {"lable": "A"}, "label"),
        ("end_spot", {}, "No spot"),
    ],
)
async def test_bad_commands_are_refused(verb, arguments, named):
    with pytest.raises(InputError, match=named):
        await Lab().command(verb, **arguments)
