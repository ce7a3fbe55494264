import numpy as np
import pytest

from peakwire.config.clock import Clock
from peakwire.drivers.contact import ContactWatch, CounterWatch
from peakwire.drivers.contract import Injection, Unwatched
from peakwire.drivers.timebase import Ascending, DeviceClock, Pacer, RateWatch
from peakwire.processing.signals import Block


def follow(device_s, arrival_s, speed=1, started_s=0.0):
    """The stamp that each sample gets, and the causes of the notices."""
    timebase = DeviceClock(Clock(speed), device_s[1] - device_s[0], started_s)
    stamps_s, causes = [], []
    for one_s, at_s in zip(device_s.tolist(), arrival_s.tolist(), strict=True):
        if notice := timebase.observe(one_s, at_s):
            causes.append(notice.cause)
        stamps_s.append(timebase.to_host(one_s))
    return np.array(stamps_s), causes


def jittered(true_s, mean_s):
    delays_s = np.random.default_rng(1).exponential(mean_s, len(true_s))
    return np.maximum.accumulate(true_s + delays_s)


@pytest.mark.parametrize("ppm", [-200, 200])
def test_a_crystal_is_followed_for_three_weeks_without_a_step(ppm):
    device_s = np.arange(1, 60_000) * 30.0
    true_s = device_s * (1 + ppm * 1e-6)
    stamps_s, causes = follow(device_s, jittered(true_s, 0.02))
    assert causes == []
    assert np.abs(stamps_s - true_s).max() < 0.25  # Left alone, it would be 360 s.
    assert np.diff(stamps_s) == pytest.approx(30, rel=1e-3)


@pytest.mark.parametrize("speed", [1, 20, 500])
def test_jitter_and_stalls_do_not_reach_the_stamps(speed):
    true_s = np.arange(1, 6000) * 0.005 * speed
    arrival_s = jittered(true_s, 0.01 * speed)
    arrival_s[2000:] = np.maximum(arrival_s[2000:], true_s[2000] + 4 * speed)
    stamps_s, causes = follow(true_s, arrival_s, speed)
    assert causes == []
    assert np.abs(stamps_s - true_s).max() < 0.002 * speed


def test_a_backlog_that_is_worked_off_slowly_is_no_wrong_rate():
    true_s = np.arange(1, 3000) * 0.1
    arrival_s = np.where(true_s < 50, true_s, np.maximum(true_s, 80 + (true_s - 50) / 3))
    stamps_s, causes = follow(true_s, arrival_s)
    assert causes == []
    assert np.abs(stamps_s - true_s).max() < 0.1


@pytest.mark.parametrize("factor", [0.125, 0.5, 0.98, 1.02, 4])
def test_a_wrong_rate_is_told_once_and_then_used(factor):
    device_s = np.arange(1, 6000) * 0.1
    stamps_s, causes = follow(device_s, jittered(device_s / factor, 0.003))
    assert causes == ["wrong_rate"]
    assert stamps_s[-1000:] == pytest.approx(device_s[-1000:] / factor, abs=0.05)


def test_whole_scans_that_vanish_leave_a_gap():
    device_s = np.arange(1, 600) * 0.1
    true_s = device_s + 3 * (device_s > 20)
    stamps_s, causes = follow(device_s, true_s)
    assert causes == ["lost_samples"]
    assert stamps_s[-1] == pytest.approx(true_s[-1], abs=0.01)


def test_an_unknown_start_is_found_from_the_promptest_arrival():
    device_s = 1.7e9 + np.arange(100) * 0.1
    true_s = np.arange(100) * 0.1
    stamps_s, _ = follow(device_s, np.maximum(true_s, 0.8), started_s=None)
    assert stamps_s[10:] == pytest.approx(true_s[10:], abs=0.001)


def test_stamps_never_step_back():
    ascending = Ascending()
    blocks = [Block("a", np.array(t), np.array(t)[:, None]) for t in ([1.0, 3], [2.0], [3.0, 4])]
    first, second, third = map(ascending.keep, blocks)
    assert (list(first.time_s), second, third.values.tolist()) == ([1, 3], None, [[4]])


class SteppedClock(Clock):
    time_s = 0.0

    def now_s(self):
        return self.time_s

    def pass_time(self, duration_s):
        self.time_s += max(0, duration_s)


def test_polls_return_to_their_grid_after_a_delay():
    clock = SteppedClock()
    pacer = Pacer(clock, 1, clock.pass_time)
    times_s = []
    for poll in range(8):
        pacer.wait()
        times_s.append(clock.time_s)
        clock.pass_time(2.5 if poll == 1 else 0.1)
    assert times_s == pytest.approx([0, 1, 3.5, 4, 4.5, 5, 6, 7])


@pytest.mark.parametrize(("stall_s", "polls"), [(0.4, 800), (2.5, 640)])
def test_a_fast_poller_makes_up_half_a_second_of_a_stall(stall_s, polls):
    clock = SteppedClock()
    pacer = Pacer(clock, 80, clock.pass_time)
    clock.pass_time(stall_s)
    times_s = []
    while clock.time_s < 11:
        pacer.wait()
        times_s.append(clock.time_s)
    assert sum(time_s < 9.999 for time_s in times_s) == polls


@pytest.mark.parametrize(("true_hz", "notices"), [(2, 0), (1.9, 0), (0.5, 1), (8, 1)])
def test_a_rate_far_from_the_set_one_is_told_once(true_hz, notices):
    watch = RateWatch(Clock(), 2)
    assert sum(bool(watch.count(n / true_hz)) for n in range(200)) == notices


@pytest.mark.parametrize("cut", [1, 3, 100])
def test_a_contact_counts_when_it_closes_after_a_pause(cut):
    closed = np.array([level == "_" for level in "__-----_-__-_------_--"])
    time_s = np.arange(len(closed)) * 0.1
    watch = ContactWatch(debounce_s=0.25)
    pieces = [slice(start, start + cut) for start in range(0, len(closed), cut)]
    found = [one.time_s for piece in pieces for one in watch.push(time_s[piece], closed[piece])]
    assert found == pytest.approx([0.65, 1.85])


@pytest.mark.parametrize(
    ("loss_s", "is_closed", "expected"),
    [
        (0.1, False, []),
        (1, True, [Injection(0.5)]),
        (1, False, [Unwatched(0, 1)]),
        (60, True, [Unwatched(0, 60)]),
    ],
)
def test_a_closure_during_a_loss_counts_only_if_its_time_is_known(loss_s, is_closed, expected):
    watch = ContactWatch(0.25, blind_s=0.2)
    assert watch.push(np.array([0.0, loss_s]), np.array([False, is_closed])) == expected


@pytest.mark.parametrize(
    ("before", "after", "loss_s", "has_run_on", "expected"),
    [
        (4, 4, 60, None, Unwatched(0, 60, 0)),
        (4, 6, 60, None, Unwatched(0, 60, 2)),
        (4, 5, 2, None, Injection(1, 5)),
        (4, 0, 2, None, Unwatched(0, 2)),
        (0, 0, 60, None, Unwatched(0, 60)),
        (0, 0, 60, True, Unwatched(0, 60, 0)),
        (1, 1, 60, False, Unwatched(0, 60)),
    ],
)
def test_a_counter_tells_what_happened_while_it_was_away(
    before, after, loss_s, has_run_on, expected
):
    watch = CounterWatch(period_s=1)
    watch.push(0, before)
    watch.reconnect(has_run_on)
    assert watch.push(loss_s, after) == [expected]


def test_a_counter_that_wraps_has_counted():
    watch = CounterWatch(period_s=1)
    assert watch.push(0, 65_535) + watch.push(1, 0) == [Injection(0.5, 0)]


@pytest.mark.parametrize("backlog_hz", [None, 6, 1000])
def test_a_stall_is_no_wrong_rate(backlog_hz):
    made_s = np.arange(400) / 2
    if backlog_hz:
        arrival_s = np.maximum(
            made_s, np.where(made_s > 20, 50 + (made_s - 20) * 2 / backlog_hz, 0)
        )
    else:
        arrival_s = made_s[(made_s < 20) | (made_s > 50)]
    watch = RateWatch(Clock(), 2)
    assert not any(map(watch.count, arrival_s))


def test_two_stalls_in_a_row_are_no_wrong_rate():
    made_s = np.arange(400) / 2
    is_stalled = ((made_s > 21) & (made_s < 50)) | ((made_s > 52) & (made_s < 80))
    assert not any(map(RateWatch(Clock(), 2).count, made_s[~is_stalled]))


def test_a_stall_after_a_short_delay_is_lost_time_and_no_rate():
    device_s = np.arange(1, 900) * 0.1
    true_s = device_s + 0.3 * (device_s > 20) + 30 * (device_s > 24)
    stamps_s, causes = follow(device_s, true_s)
    assert causes == ["lost_samples"]
    assert stamps_s[-1] == pytest.approx(true_s[-1], abs=0.01)
