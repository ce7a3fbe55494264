import pickle
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakwire.processing.analysis import slices as analysis_slices
from peakwire.processing.analysis.run import analyze
from peakwire.processing.analysis.slices import join_slices
from peakwire.processing.blocks import between
from peakwire.processing.live import LivePipeline
from peakwire.processing.mass import slices
from peakwire.processing.peaks.live import LivePeakFinder
from tests.support.runs import (
    MONOMER,
    add_salt,
    detector,
    method,
    provisional,
    samples,
    stream,
    without,
)

BLUR = {"sigma_ul": 8, "tau_ul": 10}
METHOD = method(
    detectors={
        "ls": {"wavelength_nm": 658, "broadening": BLUR},
        "uv": {"delay_ml": 0.05, "broadening": BLUR},
        "ri": {"delay_ml": 0.15},
    }
)


@cache
def awkward_run():
    """Three clocks, with dust, a NaN, a gap, a repeated stamp and a stream that starts late."""
    ls = without(detector("ls", rate_hz=2.03), 60, 66)
    ls[1].values[[90, 250, 251, 380]] += 1e-6
    uv = without(detector("uv", rate_hz=1.3, delay_s=6), 0, 11)
    uv[1].values[100] = np.nan
    ri = add_salt(detector("ri", rate_hz=1.9, delay_s=18))
    ri[1].time_s[200] = ri[1].time_s[199]
    return ls, uv, ri


@st.composite
def cuttings(draw, parts):
    """Which stream sends which rows, in order. Some blocks are empty, some a single row."""
    queues = []
    for index, (_, block) in enumerate(parts):
        cuts = draw(st.lists(st.integers(0, len(block)), max_size=25))
        first = draw(st.integers(0, len(block) - 15))
        edges = sorted([0, *cuts, *range(first, first + 15), len(block)])
        queues.append([(index, *pair) for pair in pairwise(edges)])
    order = draw(st.permutations([index for queue in queues for index, _, _ in queue]))
    return [queues[index].pop(0) for index in order]


def cut(parts, cutting):
    blocks = [parts[index][1].rows(start, stop) for index, start, stop in cutting]
    return [part[0] for part in parts], blocks


def live_results(streams, blocks, works_ahead=False):
    pipeline, updates = LivePipeline(METHOD, streams, "run"), []
    for block in blocks:
        updates.append(pipeline.push(block))
        if works_ahead:
            pipeline.work_ahead()
    updates.append(pipeline.flush())
    peaks = [peak for update in updates for one in update.ended for peak in one.analyse()]
    return join_slices([update.slices for update in updates if update.slices]), peaks


def final_results(streams, blocks):
    analysis = analyze(METHOD, streams, blocks, "run")
    return analysis.slices, analysis.run.peaks


def assert_same(results, expected):
    assert results[0].keys() == expected[0].keys()
    for name, values in expected[0].items():
        tolerance = 1e-9 * np.abs(np.nan_to_num(values)).max()
        np.testing.assert_allclose(results[0][name], values, rtol=1e-6, atol=tolerance)
    assert len(results[1]) == len(expected[1])
    for peak, other in zip(results[1], expected[1], strict=True):
        numbers = {k: v for k, v in other.to_dict().items() if isinstance(v, int | float)}
        assert {key: peak.to_dict()[key] for key in numbers} == pytest.approx(numbers, rel=1e-5)
        assert (peak.kind, peak.flags) == (other.kind, other.flags)


@cache
def uncut(results):
    return results(*zip(*awkward_run(), strict=True))


@pytest.mark.parametrize("results", [live_results, final_results])
@settings(max_examples=8)
@given(cutting=cuttings(awkward_run()))
def test_results_do_not_depend_on_cutting_or_interleaving(results, cutting):
    assert len(samples(uncut(results)[1])) == 2
    assert_same(results(*cut(awkward_run(), cutting)), uncut(results))


@settings(max_examples=8)
@given(cutting=cuttings(awkward_run()))
def test_working_ahead_changes_no_result(cutting):
    assert_same(live_results(*cut(awkward_run(), cutting), works_ahead=True), uncut(live_results))


def test_a_slice_waits_for_no_fit_of_a_detector_that_is_ahead(monkeypatch):
    wide = stream("dad", [f"uv_{nm}_mau" for nm in range(250, 290, 4)], *spectra_of(MONOMER), 4.0)
    parts = [detector("ls", rate_hz=4), wide, detector("ri", rate_hz=4, delay_s=18)]
    streams, blocks = [part[0] for part in parts], []
    for row in range(len(wide[1])):
        blocks += [block.rows(row, row + 1) for _, block in parts]
    expected, fits, fit = live_results(streams, blocks), [], slices._scattering
    monkeypatch.setattr(slices, "_scattering", lambda *given: fits.append(1) or fit(*given))
    pipeline, updates, waited = LivePipeline(METHOD, streams, "run"), [], 0
    for block in blocks:
        fits.clear()
        updates.append(pipeline.push(block))
        waited += len(fits)
        pipeline.work_ahead()
    found = join_slices([update.slices for update in [*updates, pipeline.flush()] if update.slices])
    assert np.isfinite(found["purity_angle_deg"]).sum() > 50
    assert_same((found, []), (expected[0], []))
    assert waited < len(found["time_s"]) / 100


def test_foreseen_slices_are_made_again_only_after_a_spike(monkeypatch):
    ri = without(detector("ri", rate_hz=4.1, delay_s=18), 100, 104)
    spiked = [250, 251, 600, 803, 1006]
    ri[1].values[spiked] += 1e-5
    parts = [detector("ls", rate_hz=4.1), ri]
    streams, blocks = [part[0] for part in parts], []
    for start_s, end_s in pairwise(np.arange(0, 360, 1 / 4.1)):
        blocks += [between(block, start_s, end_s) for _, block in parts]
    expected = live_results(streams, blocks)
    assert_same(live_results(streams, blocks, works_ahead=True), expected)

    made, make = [], slices.slice_masses
    monkeypatch.setattr(analysis_slices, "slice_masses", lambda *a: made.append(1) or make(*a))
    pipeline, waited = LivePipeline(METHOD, streams, "run"), 0
    for block in blocks:
        made.clear()
        pipeline.push(block)
        waited += len(made)
        pipeline.work_ahead()
    assert len(spiked) <= waited < len(expected[0]["time_s"]) / 20


def test_slices_are_handed_on_before_their_step_is_searched_for_peaks(monkeypatch):
    ri, block = detector("ri", rate_hz=4)
    order, handed, search = [], [], LivePeakFinder.push
    monkeypatch.setattr(LivePeakFinder, "push", lambda *a: order.append("search") or search(*a))
    pipeline = LivePipeline(
        METHOD, [ri], "run", on_slices=lambda given: (order.append("slices"), handed.append(given))
    )
    updates = [pipeline.push(block.rows(row, row + 1)) for row in range(200)]
    assert order[:6] == ["slices", "slices", "search"] * 2
    assert_same(
        (join_slices(handed), []), (join_slices([u.slices for u in updates if u.slices]), [])
    )


def spectra_of(species):
    time_s = np.arange(0, 360, 0.25)
    noise = np.random.default_rng(0).normal(0, 0.02, (len(time_s), 10))
    return time_s, noise + np.outer(1e6 * species.c_g_ml(time_s - 6), np.linspace(0.3, 0.8, 10))


@settings(max_examples=4)
@given(cutting=cuttings([detector("ls", length_s=40, rate_hz=80)]))
def test_averaging_of_a_fast_stream_does_not_depend_on_cutting(cutting):
    fast, whole = detector("ls", length_s=40, rate_hz=80)
    assert_same(live_results(*cut([(fast, whole)], cutting)), live_results([fast], [whole]))


def test_slices_and_peaks_come_out_on_time():
    parts = [detector("ls"), detector("uv", delay_s=6), add_salt(detector("ri", delay_s=18))]
    pipeline = LivePipeline(METHOD, [part[0] for part in parts], "run")
    lag_s = pipeline.delay_s + pipeline.look_ahead_s
    assert pipeline.delay_s == pytest.approx(18)
    assert pipeline.look_ahead_s < 7
    newest_s, waits_s = -np.inf, []
    for now_s in range(360):
        for _, block in parts:
            update = pipeline.push(between(block, now_s - 0.5, now_s + 0.5))
            newest_s = update.slices["time_s"][-1] if update.slices else newest_s
            for one in update.ended:
                waits_s += [
                    now_s - lag_s - p.end_s for p in pickle.loads(pickle.dumps(one)).analyse()
                ]
        assert now_s < 30 or newest_s >= now_s - lag_s
    assert len(waits_s) == 4
    assert max(waits_s) < 10


def test_live_slices_give_the_molar_mass():
    parts = [detector("ls"), detector("ri")]
    pipeline = LivePipeline(method(), [part[0] for part in parts], "run")
    slices = [pipeline.push(part[1]).slices for part in parts][-1]
    top = np.abs(slices["time_s"] - 190) < 8
    assert slices["m_g_mol"][top] == pytest.approx(66_000, rel=0.01)


def test_the_others_go_on_past_a_stream_that_joins_late():
    ls, ri = detector("ls"), without(detector("ri"), 0, 80)
    pipeline = LivePipeline(method(), [ls[0], ri[0]], "run")
    assert not pipeline.push(between(ls[1], 0, 80)).slices
    slices = pipeline.skip_to("ri", 80).slices
    assert slices["time_s"][-1] > 70
    assert np.isnan(slices["ri_riu"]).all()
    pipeline.push(between(ls[1], 80, 360))
    peaks = [peak for one in pipeline.push(ri[1]).ended for peak in one.analyse()]
    assert [peak.mw_g_mol for peak in peaks] == pytest.approx([132_000, 66_000], rel=0.01)


def test_skipping_a_gap_changes_no_result():
    parts = awkward_run()
    pipeline = LivePipeline(METHOD, [part[0] for part in parts], "run")
    updates = [pipeline.push(between(block, 0, 64)) for _, block in parts]
    updates += [pipeline.skip_to(part[0].name, 64) for part in parts]
    updates += [pipeline.push(between(block, 64, 360)) for _, block in parts]
    slices = join_slices([u.slices for u in [*updates, pipeline.flush()] if u.slices])
    assert_same((slices, []), (uncut(live_results)[0], []))


def test_a_peak_that_never_ends_is_closed_so_that_memory_stays_bounded():
    time_s = np.arange(3400) / 2
    trace = np.random.default_rng(0).normal(0, 0.01, len(time_s))
    trace += np.clip((time_s - 100) / 20, 0, 1) * (500 + 5 * np.sin(time_s / 5))
    peak, published_s = provisional([stream("uv", ("uv_280_mau",), time_s, trace, 2)], None, 200)[0]
    assert peak.end_s - peak.start_s == pytest.approx(1500, abs=5)
    assert published_s < 1660


def test_a_late_stream_holds_nothing_back_and_its_results_follow():
    ls, ri, uv = detector("ls"), detector("ri"), detector("uv")
    streams = [ls[0], ri[0], replace(uv[0], late=True)]
    pipeline = LivePipeline(method(), streams, "run")
    pipeline.push(ls[1])
    prompt = pipeline.push(ri[1])
    assert prompt.slices["time_s"][-1] > 350
    first = [peak for ended in prompt.ended for peak in ended.analyse()]
    assert [peak.mw_g_mol for peak in first] == pytest.approx([132_000, 66_000], rel=0.01)
    assert first[1].dndc_measured_ml_g is None
    late = pipeline.push(uv[1])
    assert not late.slices and not late.ended
    assert late.late_slices["time_s"][np.nanargmax(late.late_slices["uv_mau"])] == 190
    revised = [peak for ended in late.revised for peak in ended.analyse()]
    assert [peak.peak_id for peak in revised] == [peak.peak_id for peak in first]
    assert revised[1].dndc_measured_ml_g == pytest.approx(0.185, rel=0.01)
