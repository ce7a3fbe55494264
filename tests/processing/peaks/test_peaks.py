import numpy as np
import pytest

from peakwire.processing.results import FLAGS
from peakwire.processing.signals import Block
from tests.support import runs
from tests.support.runs import (
    DIMER,
    MONOMER,
    Species,
    add_salt,
    bell,
    both_grades,
    detector,
    final,
    method,
    samples,
    stream,
    without,
)


def rig(species=(DIMER, MONOMER), names=("ls", "uv", "ri"), **options):
    parts = [detector(name, species, **options) for name in names]
    return [add_salt(part) if part[0].name == "ri" else part for part in parts]


@pytest.mark.parametrize("names", [("ls", "uv", "ri"), ("ls", "ri"), ("ls", "uv"), ("uv", "ri")])
def test_sample_peaks_are_split_and_told_from_salt(names):
    finals, provisionals = both_grades(rig(names=names))
    assert [peak.peak_id for peak in finals] == [peak.peak_id for peak in provisionals]
    for peaks in (finals, provisionals):
        salt = ["system", "system"] if "ri" in names else []
        assert [peak.kind for peak in peaks] == ["sample", "sample", *salt]
        assert {flag for peak in peaks for flag in peak.flags} <= set(FLAGS)
        for peak, truth in zip(peaks, (DIMER, MONOMER), strict=False):
            assert peak.apex_s == pytest.approx(truth.apex_s, abs=0.3)
            assert peak.mass_ug == pytest.approx(truth.mass_ug, rel=0.01)
            if "ls" in names:
                assert peak.mw_g_mol == pytest.approx(truth.molar_mass, rel=0.01)


@pytest.mark.parametrize("name", ["ls", "uv", "ri"])
def test_one_detector_is_enough_to_find_peaks(name):
    for peaks in both_grades([detector(name)]):
        assert [peak.apex_s for peak in samples(peaks)] == pytest.approx([150, 190], abs=0.5)


def test_a_broad_peak_is_not_taken_for_drift():
    polymer = Species(700, 70, 30, 300_000)
    parts = [detector(name, [polymer], length_s=1400, rate_hz=1) for name in ("ls", "ri")]
    for (peak,) in both_grades(parts):
        assert peak.mass_ug == pytest.approx(30, rel=0.02)


def test_a_weak_peak_keeps_the_tails_that_sink_into_the_noise():
    weak = Species(180, 15, 0.3, 6e6)
    for seed in range(10):
        (peak,) = samples(final([detector("ri", [weak], seed=seed)]).run.peaks)
        assert min(weak.apex_s - peak.start_s, peak.end_s - weak.apex_s) > 3 * weak.sigma_s


def test_a_blank_with_salt_a_burst_and_dust_has_no_sample_peak():
    parts = rig(species=())
    time_s, ls = parts[0][1].time_s, parts[0][1].values
    ls += (2e-6 * (time_s > 20) * np.exp(-time_s / 15))[:, None]
    ls[[200, 333, 334]] += 1e-6
    for subset in (parts, parts[:1]):
        for peaks in both_grades(subset):
            assert not samples(peaks)
            assert all(peak.mw_g_mol is None and peak.mass_ug is None for peak in peaks)


def test_a_strong_peak_that_only_ls_sees_is_reported():
    parts = rig([MONOMER])
    parts[0][1].values[:] += 5e-6 * bell(parts[0][1].time_s, 110, 5)[:, None]
    apexes_s = [peak.apex_s for peak in samples(final(parts).run.peaks)]
    assert apexes_s == pytest.approx([110, 190], abs=1)


def test_a_negative_dndc_turns_ri_over():
    ls, ri = detector("ls"), detector("ri")
    ri[1].values[:] *= -1
    for peaks in both_grades([ls, ri], method(sample={"dndc_ml_g": -runs.DNDC})):
        assert [p.mw_g_mol for p in peaks] == pytest.approx([132_000, 66_000], rel=0.01)


def test_many_sharp_peaks_on_a_gradient_in_an_unknown_channel():
    time_s = np.arange(9000) / 10
    rng = np.random.default_rng(0)
    apexes_s = 100 + 28 * np.arange(25) + rng.uniform(-8, 8, 25)
    trace = 40 * (time_s / 900) ** 2 + rng.normal(0, 0.02, len(time_s))
    for apex_s in apexes_s:
        trace += 10 ** rng.uniform(0.7, 2.7) * bell(time_s, apex_s, 0.8)
    peaks = final([stream("hplc", ("Signal",), time_s, trace, 10)]).run.peaks
    assert [peak.apex_s for peak in peaks] == pytest.approx(apexes_s, abs=0.1)


def test_every_unknown_channel_is_searched():
    time_s = np.arange(600) / 2
    values = np.column_stack([bell(time_s, 100, 4), 1e3 * bell(time_s, 200, 4)])
    values += np.random.default_rng(0).normal(0, [1e-3, 1.0], values.shape)
    for peaks in both_grades([stream("hplc", ("A", "B"), time_s, values, 2)]):
        assert [peak.apex_s for peak in peaks] == pytest.approx([100, 200], abs=0.5)


@pytest.mark.parametrize("noise_sd", [0.0, 0.1])
def test_a_peak_that_fills_the_file(noise_sd):
    time_s = np.arange(140) / 2
    trace = 500 * bell(time_s, 35, 9) + np.random.default_rng(0).normal(0, noise_sd, 140)
    analysis = final([stream("uv", ("uv_280_mau",), time_s, trace, 2)])
    assert [peak.apex_s for peak in analysis.run.peaks] == pytest.approx([35], abs=0.5)
    assert analysis.slices["uv_mau"].max() == pytest.approx(500, rel=0.02)


def test_manual_limits_replace_the_automatic_ones():
    settings = method(peaks={"limits_s": [[180, 200], [140, 160]]})
    for peaks in both_grades(rig(), settings):
        by_id = sorted(peaks, key=lambda peak: peak.peak_id)
        assert [(peak.start_s, peak.end_s) for peak in by_id] == [(180, 200), (140, 160)]
        assert [peak.mw_g_mol for peak in by_id] == pytest.approx([66_000, 132_000], rel=0.01)


def test_late_peaks_can_be_declared_solvent():
    for peaks in both_grades([detector("ri")], method(peaks={"solvent_after_s": 170})):
        assert [peak.kind for peak in peaks] == ["sample", "system"]


def test_a_gap_is_not_interpolated_and_flags_its_peak():
    ls, uv, ri = rig()
    parts = [ls, uv, without(ri, 186, 192)]
    analysis = final(parts)
    time_s = analysis.slices["time_s"]
    assert np.array_equal(np.isnan(analysis.slices["ri_riu"]), (time_s >= 186) & (time_s < 192))
    assert any("RI signal has a gap from 186.0" in text for text in analysis.run.warnings)
    for peaks in both_grades(parts):
        assert ["gap" in peak.flags for peak in samples(peaks)] == [False, True]


def test_repeated_and_irregular_stamps_are_no_gap():
    ls, uv, ri = rig()
    ri[1].time_s[380] = ri[1].time_s[379]
    uv[1].time_s[:] += np.random.default_rng(0).uniform(-0.2, 0.2, len(uv[1]))
    run = final([ls, uv, ri]).run
    assert run.warnings == ()
    assert ["gap" in peak.flags for peak in samples(run.peaks)] == [False, False]


def test_a_jump_of_years_in_time_costs_nothing():
    part = detector("uv")
    part[1].time_s[600:] += 1e9
    analysis = final([part])
    assert len(analysis.aligned) < 6000
    assert len(samples(analysis.run.peaks)) == 2


def test_saturation_flags_its_peak():
    ls, uv, (ri_stream, ri) = rig()
    clipped = Block("ri", ri.time_s, ri.values.clip(max=1e-4), ri.values > 1e-4)
    for peaks in both_grades([ls, uv, (ri_stream, clipped)]):
        assert ["saturated" in peak.flags for peak in samples(peaks)] == [False, True]


def test_a_signal_that_stays_up_is_unsettled():
    ls, ri = detector("ls", [MONOMER], length_s=600), detector("ri", [MONOMER], length_s=600)
    ri[1].values[:, 0] += 5e-5 / (1 + np.exp(-(ri[1].time_s - 195) / 4))
    assert "unsettled" in samples(final([ls, ri]).run.peaks)[0].flags


def test_a_run_that_ends_inside_a_peak():
    for peaks in both_grades(rig(length_s=194)):
        assert ["cut_short" in peak.flags for peak in peaks] == [False, True]
        assert peaks[1].mw_g_mol == pytest.approx(66_000, rel=0.02)


@pytest.mark.parametrize("length_s", [0, 0.5, 1, 4, 9, 16])
def test_a_very_short_run_is_a_result(length_s):
    parts = rig(length_s=length_s)
    assert both_grades(parts) == ((), [])
    assert final(parts).run.channels[0].samples == 2 * length_s


@pytest.mark.parametrize(("value", "words"), [(np.nan, "no valid reading"), (0.0, "never changes")])
def test_a_dead_detector_is_named_and_the_others_go_on(value, words):
    ls, uv, ri = rig()
    uv[1].values[:] = value
    assert any(words in warning for warning in final([ls, uv, ri]).run.warnings)
    for peaks in both_grades([ls, uv, ri]):
        assert samples(peaks)[1].mw_g_mol == pytest.approx(66_000, rel=0.01)


def test_absurd_levels_warn():
    ls, uv, ri = rig()
    uv[1].values[:] *= 1000
    assert any("implausible" in warning for warning in final([ls, uv, ri]).run.warnings)


def test_delays_need_a_flow():
    run = final(rig(), method(flow_ml_min=None, detectors={"ri": {"delay_ml": 0.1}})).run
    assert any("flow_ml_min" in warning for warning in run.warnings)
    assert all("not_aligned" in peak.flags for peak in run.peaks)


def test_another_wavelength_gives_peaks_but_no_concentration():
    run = final([detector("uv")], method(detectors={"uv": {"wavelength_nm": 220}})).run
    assert "no UV channel at 220 nm" in run.warnings[0]
    assert [peak.mass_ug for peak in run.peaks] == [None, None]


def test_a_slow_detector_is_flagged():
    peaks = final([detector("ls"), detector("uv", rate_hz=0.2)]).run.peaks
    assert ["undersampled" in peak.flags for peak in peaks] == [True, True]


def test_both_peaks_beside_a_shallow_valley_are_kept():
    time_s = np.arange(1500) / 5
    trace = 300 * bell(time_s, 140, 9) + 310 * bell(time_s, 162, 9)
    trace += np.random.default_rng(0).normal(0, 0.03, len(time_s))
    peaks = final([stream("uv", ("uv_280_mau",), time_s, trace, 5)]).run.peaks
    assert [peak.apex_s for peak in peaks] == pytest.approx([142, 161], abs=1.5)
