import numpy as np
import pytest

from peakwire.processing.analysis.run import align, analyze
from peakwire.processing.baseline.blank import Blank
from peakwire.processing.baseline.manual import stretch_warnings
from peakwire.processing.live import LivePipeline
from peakwire.processing.method import Method
from tests.support.baselines import KINDS, made_up
from tests.support.runs import (
    MONOMER,
    NOISE,
    bell,
    both_grades,
    detector,
    final,
    method,
    provisional,
    samples,
    stream,
)

TIME_S = np.arange(1200) / 2
ROOT_TAU = (2 * np.pi) ** 0.5
BLURRED = {"uv": {"broadening": {"sigma_ul": 15, "tau_ul": 25}}}


def uv(trace, noise_sd=0.01, time_s=TIME_S, seed=0):
    noise = np.random.default_rng(seed).normal(0, noise_sd, len(time_s))
    return stream("uv", ["uv_280_mau"], time_s, trace + noise, 1 / (time_s[1] - time_s[0]))


def area_error(kind, seed):
    """With its stated sd, as shares of the area."""
    made = made_up(kind, seed)
    part = uv(1e3 * made.trace, 0, made.time_s)
    aligned = align(Method(), [part[0]], [part[1]])
    sd = np.interp(made.time_s, aligned.time_s, aligned.uv.baseline_sd[:, 0])
    error = made.area_error(aligned.uv.baseline.at(made.time_s)[:, 0])
    return error, sd[made.within].sum() / made.main[made.within].sum()


def test_areas_are_right_on_every_kind_of_baseline_and_the_stated_error_is_fair():
    found = np.array([[area_error(kind, seed) for seed in (50, 51, 52)] for kind in KINDS])
    errors, sds = np.abs(found[..., 0]), found[..., 1]
    assert np.median(errors, axis=1).max() < 0.02
    assert np.median(errors) < 0.002
    assert np.mean(errors < 2 * sds) > 0.85
    assert np.median(errors / sds) > 0.15


def test_a_sag_before_a_peak_is_no_dip():
    sag = -15 * np.tanh((TIME_S - 200) / 60)
    (peak,) = final([uv(100 * bell(TIME_S, 400, 12) + sag)]).run.peaks
    assert peak.area == pytest.approx(1200 * ROOT_TAU, rel=0.01)


def test_the_corners_of_a_gradient_are_no_peaks():
    gradient = np.interp(TIME_S, [100, 450], [0, 200])
    (peak,) = final([uv(20 * bell(TIME_S, 300, 3) + gradient)]).run.peaks
    assert peak.area == pytest.approx(60 * ROOT_TAU, rel=0.01)


def test_a_noisy_baseline_does_not_climb_a_low_hump_or_a_tail():
    hump = 1.5 * bell(TIME_S, 260, 20) + (TIME_S > 300) * np.exp(-(TIME_S - 300) / 30)
    baseline = final([uv(100 * bell(TIME_S, 300, 6) + hump, 0.3)]).run.baselines[0]
    assert abs(baseline.at(np.array([300.0]))[0, 0]) < 0.1e-3


def test_a_peak_that_another_detector_sees_is_kept_out_of_a_noisy_baseline():
    ls, ri = detector("ls", [], length_s=600), detector("ri", [MONOMER], length_s=600)
    used = final([ls, ri]).aligned.ls.baseline.stretches_s
    assert not any(start_s < 205 and end_s > 175 for start_s, end_s in used)


def test_a_crowded_trace_gets_its_baseline_from_the_valleys():
    time_s = np.arange(0, 300, 2.0)
    crowd = sum(h * bell(time_s, 20 + 22 * i, 3) for i, h in enumerate([50, 90, 20, 70] * 3))
    run = final([uv(crowd + 5, time_s=time_s)]).run
    assert [peak.height for peak in run.peaks] == pytest.approx([50, 90, 20, 70] * 3, rel=0.03)


@pytest.mark.parametrize("detectors", [{}, BLURRED], ids=["sharp", "broadened"])
@pytest.mark.parametrize(("at_s", "size"), [(200, 30), (295, -30), (320, 4)])
def test_an_autozero_step_is_taken_out_of_both_grades(at_s, size, detectors):
    parts = [uv(100 * bell(TIME_S, 300, 8) + size * (at_s < TIME_S))]
    for peaks in both_grades(parts, method(detectors=detectors)):
        assert [peak.area for peak in peaks] == pytest.approx([800 * ROOT_TAU], rel=0.01)
    found = final(parts, method(detectors=detectors))
    assert found.aligned.uv.steps_s == pytest.approx([at_s], abs=1.5)
    before, after = found.run.baselines[0].at(np.array([at_s - 25.0, at_s + 25.0]))[:, 0]
    assert 1e3 * (after - before) == pytest.approx(size, abs=0.1)


def test_a_sharp_edge_that_the_trace_comes_back_from_is_no_step():
    front = 50 * (TIME_S > 300) * np.exp(-(TIME_S - 300) / 15)
    found = final([uv(front)])
    assert found.aligned.uv.steps_s == ()
    assert found.aligned.uv.values.sum() / 2 == pytest.approx(0.75, rel=0.03)


def test_the_error_grows_with_the_wander_and_with_the_length_of_a_peak():
    def sd_mau(sigma_s, wander, seed=1):
        walk = np.random.default_rng(seed).normal(0, 0.01, len(TIME_S)).cumsum()
        signal = final([uv(100 * bell(TIME_S, 300, sigma_s) + wander * walk)]).aligned.uv
        return 1e3 * signal.baseline_sd[600, 0]

    # The middle of a random walk's bridge over n steps has a variance of n / 4 of theirs.
    typical = np.median([sd_mau(6, 1, seed) for seed in range(1, 6)])
    assert typical == pytest.approx(0.01 * (120 / 4) ** 0.5, rel=0.4)
    assert sd_mau(6, 0) < sd_mau(6, 1) / 5
    assert sd_mau(2, 1) < sd_mau(12, 1)


def test_given_stretches_are_joined_by_straight_lines_live_and_afterwards():
    parts = [uv(100 * bell(TIME_S, 400, 8) + 10 * bell(TIME_S, 205, 30) + TIME_S / 100)]
    given = {"baseline": {"stretches_s": [(20, 40), (200, 210)]}}
    settings = method(peaks={"limits_s": [(370, 430)]}, **given)
    line_at_apex = 0.3 + (12.0 - 0.3) * (400 - 30) / (205 - 30)
    for (peak,) in both_grades(parts, settings):
        assert peak.height == pytest.approx(104 - line_at_apex, abs=0.2)
    (baseline,) = final(parts, settings).run.baselines
    assert (baseline.manual, baseline.stretches_s) == (True, ((20, 40), (200, 210)))


def test_stretches_that_a_run_lacks_are_named():
    given = {"stretches_s": [(9000, 9100)], "detectors": {"ri": [(0, 10)]}}
    settings = method(baseline=given)
    found = final([uv(100 * bell(TIME_S, 300, 8))], settings)
    unknown, empty = stretch_warnings(found.aligned, settings)
    assert "baseline.detectors.ri" in unknown
    assert "9000:9100" in empty
    assert not found.run.baselines[0].manual


def test_a_blank_takes_a_ghost_peak_out_live_and_afterwards():
    ghost = 30 * bell(TIME_S, 310, 8) + 20 * np.sin(TIME_S / 50)
    empty, (own, block) = uv(ghost, seed=1), uv(ghost + 100 * bell(TIME_S, 300, 8))
    blank = Blank.of(method(), [empty[0]], [empty[1]])
    live = LivePipeline(method(), [own], "run", blank)
    ended = live.push(block).ended + live.flush().ended
    afterwards = analyze(method(), [own], [block], "run", blank=blank).run.peaks
    for peaks in (afterwards, [peak for one in ended for peak in one.analyse()]):
        assert [peak.area for peak in peaks] == pytest.approx([800 * ROOT_TAU], rel=0.005)


def test_a_steady_drift_makes_no_provisional_peak():
    ls, ri = detector("ls"), detector("ri")
    ri[1].values[:, 0] += 20 * NOISE["ri"] * ri[1].time_s
    peaks = samples([peak for peak, _ in provisional([ls, ri])])
    assert [peak.mw_g_mol for peak in peaks] == pytest.approx([132_000, 66_000], rel=0.01)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 9, 20])
def test_a_few_samples_have_a_baseline_too(count):
    time_s = np.arange(float(count))
    for values in (np.ones(count), time_s**2, np.where(time_s % 2, np.nan, 1.0)):
        found = final([stream("uv", ["uv_280_mau"], time_s, values, 1.0)])
        assert np.isfinite(found.run.baselines[0].at(time_s)).all()


def test_a_baseline_does_not_hang_on_a_blip_in_the_first_readings():
    trace = 100 * bell(TIME_S, 110, 9) + 100 * bell(TIME_S, 260, 9) - 100 * bell(TIME_S, 300, 6)
    trace[:3] += [45, 10, -3]
    run = final([uv(trace)]).run
    assert run.peaks[0].area == pytest.approx(900 * ROOT_TAU, rel=0.01)
    assert np.abs(run.baselines[0].at(TIME_S)).max() < 0.1e-3
