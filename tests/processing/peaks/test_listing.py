"""Which peaks are listed, of what kind, and with which areas. The truth is in the made traces."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import exponnorm

from peakwire.processing.method import Method
from peakwire.processing.peaks.pedestal import pedestal
from peakwire.processing.signals import Block
from tests.support import runs
from tests.support.runs import MONOMER, bell, detector, provisional, samples, stream

TIME_S = np.arange(1400) / 2
ROOT_TAU = math.sqrt(math.tau)


def part(channels, noise_sd=0.01):
    values = np.column_stack([np.broadcast_to(trace, TIME_S.shape) for trace in channels.values()])
    values = values + np.random.default_rng(0).normal(0, noise_sd, values.shape)
    return stream("hplc", tuple(channels), TIME_S, values, 2)


def run_of(channels, noise_sd=0.01, **settings):
    return runs.final([part(channels, noise_sd)], Method.model_validate(settings)).run


def peaks(*shapes, sigma_s=5.0):
    return sum(height * bell(TIME_S, apex_s, sigma_s) for apex_s, height in shapes)


def apexes(run):
    return [round(peak.apex_s) for peak in samples(run.peaks)]


ANTIBODY = {"uv_280_mau": peaks((200, 3), (260, 95), (330, 2))}


def test_a_uv_rig_gets_areas_shares_and_suitability_with_no_constant():
    run = run_of(ANTIBODY, flow_ml_min=0.6)
    main = run.peaks[1]
    assert (main.peak_number, main.channel, main.unit) == (2, "uv_280_mau", "mau")
    assert (main.height, main.area) == pytest.approx((95, 95 * 5 * ROOT_TAU), rel=0.003)
    assert (main.apex_ml, main.plates, main.resolution) == pytest.approx((2.6, 52**2, 3), rel=0.01)
    assert (run.hmw_percent, run.main_percent, run.lmw_percent) == pytest.approx((3, 95, 2), 0.01)
    assert (run.main_peak_id, run.warnings) == (main.peak_id, ())


@pytest.mark.parametrize("broadening", [{}, {"sigma_ul": 15, "tau_ul": 20}])
def test_a_peak_is_measured_as_its_detector_recorded_it(broadening):
    time_s = TIME_S + 0.25
    trace = 100 * bell(time_s, 200.1, 1.2) + np.random.default_rng(0).normal(0, 0.01, len(time_s))
    settings = Method(flow_ml_min=0.5, detectors={"uv": {"broadening": broadening}})
    (peak,) = runs.final([stream("uv", ("uv_280_mau",), time_s, trace, 2)], settings).run.peaks
    assert peak.height == pytest.approx(100, rel=0.002)
    assert (peak.plates, peak.tailing) == pytest.approx(((200.1 / 1.2) ** 2, 1), rel=0.01)
    assert peak.signal_to_noise == pytest.approx(200 / 0.05, rel=0.25)


def test_a_clipped_peak_has_its_area_in_doubt():
    uv, block = part(ANTIBODY)
    clipped = Block("hplc", TIME_S, block.values.clip(max=60), block.values > 60)
    found = runs.final([(uv, clipped)], Method()).run.peaks
    assert [{"area", "plates"} <= set(peak.doubtful) for peak in found] == [False, True, False]


def test_a_provisional_peak_has_its_measures_name_and_column_mass():
    settings = Method(
        flow_ml_min=0.6,
        peaks={"named": [{"name": "IgG", "start_s": 250, "end_s": 270}]},
        column={"coefficients": [7.6, -1], "range_ml": [1.5, 4]},
    )
    main = provisional([part(ANTIBODY)], settings)[1][0]
    assert (main.name, main.area_percent) == ("IgG", None)
    assert (main.height, main.column_mp_g_mol) == pytest.approx((95, 1e5), rel=0.01)
    slices = runs.final([part(ANTIBODY)], settings).slices
    assert np.interp(360, slices["time_s"], slices["column_m_g_mol"]) == pytest.approx(1e4)


@pytest.mark.parametrize("second", ["uv_210_mau", "fluorescence_lu", "Detector B"])
def test_a_peak_is_listed_whichever_channel_shows_it(second):
    run = run_of({"uv_280_mau": peaks((200, 2000)), second: peaks((400, 2))})
    assert apexes(run) == [200, 400]
    assert run.peaks[1].by_channel[second].area == pytest.approx(2 * 5 * ROOT_TAU, rel=0.02)
    assert run.peaks[1].by_channel[second].area_percent == pytest.approx(100, abs=1)


def test_a_peak_on_the_foot_of_another_channels_peak():
    run = run_of({"uv_280_mau": 500 * bell(TIME_S, 200, 12), "fluorescence_lu": peaks((232, 1))})
    assert apexes(run) == [200, 232]


def test_the_main_channel_is_a_live_one_unless_it_is_stated():
    channels = {"uv_280_mau": 0.0, "uv_214_mau": peaks((200, 50)), "pressure_bar": peaks((400, 9))}
    (peak,) = run_of(channels).peaks
    assert (peak.channel, list(peak.by_channel)) == ("uv_214_mau", ["uv_280_mau", "uv_214_mau"])
    assert run_of(channels, peaks={"channel": "uv"}).peaks[0].channel == "uv_280_mau"
    assert "uv_214_mau" in run_of(channels, peaks={"channel": "ri"}).warnings[0]


def test_a_void_peak_that_is_tall_only_in_ls_is_listed():
    species = [runs.Species(100, 6, 0.04, 8e7), MONOMER]
    run = runs.final([detector(name, species) for name in ("ls", "uv", "ri")]).run
    assert apexes(run) == pytest.approx([100, 190], abs=2)


def test_small_peaks_are_counted_unless_they_are_clear():
    channels = {"uv_280_mau": peaks((150, 1500), (300, 1.5), (450, 0.6))}
    assert (apexes(run := run_of(channels)), run.small_peaks) == ([150, 300], 1)
    run = run_of(channels, peaks={"min_height_fraction": 0.01})
    assert (apexes(run), run.small_peaks) == ([150], 2)
    named = [{"name": "impurity", "start_s": 440, "end_s": 460}]
    assert apexes(run_of(channels, peaks={"named": named})) == [150, 300, 450]
    off = [{"start_s": 100, "end_s": 200, "mode": "off"}]
    assert apexes(run_of(channels, peaks={"integration": off})) == [300, 450]


@pytest.mark.parametrize("name", ["uv_280_mau", "Signal", "ri_uriu"])
def test_a_negative_peak_is_warned_of_or_listed(name):
    channels = {name: peaks((400, -20))}
    run = run_of(channels)
    assert not samples(run.peaks)
    assert "peaks.negative" in run.warnings[0]
    settings = Method(peaks={"negative": True})
    for (peak,) in runs.both_grades([part(channels)], settings):
        assert (peak.kind, peak.area) == ("sample", pytest.approx(-100 * ROOT_TAU, rel=0.01))


def test_an_injection_blip_is_no_sample():
    run = run_of({"Signal": 5.0 * ((TIME_S > 2) & (TIME_S < 30)) + peaks((300, 50))})
    assert (apexes(run), run.main_percent) == ([300], 100)


def test_a_light_standard_before_the_dip_is_a_sample_but_salt_after_a_polymer_is_not():
    solvent = peaks((500, 10), (520, -40), (560, 8), sigma_s=6)
    assert apexes(run_of({"ri_uriu": solvent})) == [500]
    assert apexes(run_of({"ri_uriu": solvent + peaks((300, 20))})) == [300]


def test_analytes_may_follow_the_solvent_of_another_separation():
    late = {"ri_uriu": peaks((150, -60), (200, 10), (400, 30))}
    assert apexes(run_of(late)) == [200, 400]
    early = {"ri_uriu": peaks((200, 30), (400, -60), (450, 10))}
    assert apexes(run_of(early)) == [200]
    run = run_of(early, peaks={"size_exclusion": False})
    assert (apexes(run), run.hmw_percent) == ([200, 450], None)


@pytest.mark.parametrize(("apex_s", "side"), [(283, "hmw_percent"), (317, "lmw_percent")])
def test_a_shoulder_is_flagged_or_split_off(apex_s, side):
    channels = {"uv_280_mau": peaks((apex_s, 6), (300, 94))}
    (whole,) = run_of(channels).peaks
    assert (whole.flags, "area_percent" in whole.doubtful) == (("unresolved_shoulder",), True)
    run = run_of(channels, peaks={"shoulders": True})
    assert (len(run.peaks), getattr(run, side)) == (2, pytest.approx(6, rel=0.05))
    assert run_of({"uv_280_mau": tailing(200, 5000)}).peaks[0].flags == ()


def test_a_polymer_that_runs_into_the_solvent_has_its_area_in_doubt():
    trace = 10 * bell(TIME_S, 440, 35) + peaks((500, 10), (520, -40), sigma_s=6)
    (polymer,) = samples(run_of({"ri_uriu": trace}).peaks)
    assert ("high_limit" in polymer.flags, "area" in polymer.doubtful) == (True, True)


def test_peaks_of_two_samples_each_are_listed_if_the_trace_is_full_of_them():
    time_s, apexes_s = np.arange(0, 500, 5.0), 30 + 23 * np.arange(20)
    trace = sum((40 + n % 7 * 10) * bell(time_s, apex_s, 3.5) for n, apex_s in enumerate(apexes_s))
    trace += np.random.default_rng(0).normal(0, 0.1, len(time_s))
    found = runs.final([stream("uv", ("uv_280_mau",), time_s, trace, 0.2)], Method()).run.peaks
    assert [peak.apex_s for peak in found] == pytest.approx(apexes_s, abs=2)
    assert all("undersampled" in peak.flags for peak in found)


def test_a_pedestal_is_left_out_of_the_areas_but_tails_are_not():
    rows = [slice(340, 461), slice(460, 581)]
    assert pedestal(peaks((200, 50), (260, 80)) + 0.5, rows, 0.01)[340:581] == pytest.approx(
        0.5, 0.01
    )
    rows = [slice(340, 431), slice(430, 521)]
    assert pedestal(peaks((200, 50), (230, 50)), rows, 0.0).max() < 1e-3


def tailing(centre_s, area):
    return area * exponnorm(4, centre_s, 5).pdf(TIME_S)


@pytest.mark.parametrize(
    ("small", "area"),
    [(tailing(150, 150), 150), (60 / 4 / ROOT_TAU * bell(TIME_S, 290, 4), 60)],
    ids=["its tail is under the large one", "it rides on the tail"],
)
def test_a_small_neighbour_of_a_tailing_peak_is_skimmed(small, area):
    channels = {"uv_280_mau": small + tailing(200, 5000)}
    lesser, greater = sorted(run_of(channels, 0.002).peaks, key=lambda peak: peak.area)
    assert "skimmed" in lesser.flags
    assert (lesser.area, greater.area) == (pytest.approx(area, rel=0.05), pytest.approx(5000, 0.01))
    drop = {"integration": [{"start_s": 0, "end_s": 700, "mode": "drop"}]}
    cut = min(peak.area for peak in run_of(channels, 0.002, peaks=drop).peaks)
    assert cut != pytest.approx(area, rel=0.12)


def test_a_rider_on_a_front_is_skimmed_on_request():
    channels = {"uv_280_mau": tailing(200, 5000)[::-1] + 6 * bell(TIME_S, 410, 4)}
    skim = {"integration": [{"start_s": 390, "end_s": 430, "mode": "skim"}]}
    assert run_of(channels, peaks=skim).peaks[0].area == pytest.approx(24 * ROOT_TAU, rel=0.04)


def test_integration_can_be_switched_off():
    settings = Method(peaks={"integration": [{"start_s": 0, "end_s": 250, "mode": "off"}]})
    for found in runs.both_grades([part(ANTIBODY)], settings):
        assert [round(peak.apex_s) for peak in found] == [260, 330]
        assert found[0].start_s == 250


def test_a_flow_marker_corrects_the_volumes_and_is_no_sample():
    column = {"coefficients": [8, -1], "range_ml": [2, 5], "marker": {"volume_ml": 6}}
    slow = {"ri_uriu": peaks((306, 20), (612, 30))}
    for limits_s in ([], [[280, 330]]):
        run = run_of(slow, flow_ml_min=0.6, column=column, peaks={"limits_s": limits_s})
        assert run.peaks[0].column_mp_g_mol == pytest.approx(1e5, rel=0.002)
        assert (run.peaks[1].flags, run.main_percent) == (("flow_marker",), 100)
    lost = run_of({"ri_uriu": peaks((306, 20))}, flow_ml_min=0.6, column=column)
    assert "no_flow_marker" in lost.peaks[0].flags


def test_named_peaks_get_amounts_and_are_checked():
    curve = {
        "fit": "through_zero",
        "unit": "ng",
        "standards": [{"amount": 8, "area": 20 * ROOT_TAU}],
    }
    named = [
        {"name": "dimer", "start_s": 180, "end_s": 220, "curve": curve, "main": True},
        {"name": "IgG", "start_s": 180, "end_s": 350, "curve": curve},
        {"name": "excipient", "start_s": 500, "end_s": 600},
    ]
    checks = [
        {"field": "lmw_percent", "max": 90},
        {"field": "amount", "min": 5.9, "max": 6.1},
        {"field": "resolution", "peak": "every", "min": 3.2},
        {"field": "height", "peak": "IgG", "channel": "uv_280_mau", "min": 90},
        {"field": "area", "peak": "excipient", "max": 1},
    ]
    run = run_of(ANTIBODY, peaks={"named": named}, checks=checks)
    assert [peak.name for peak in run.peaks] == ["dimer", "IgG", None]
    assert ["amount_out_of_range" in peak.flags for peak in run.peaks] == [False, True, False]
    assert [(check.peak, check.passed) for check in run.checks] == [
        *((None, False), ("main", True), ("IgG", False), ("3", True)),
        *(("IgG", True), ("excipient", False)),
    ]
    assert run.checks[0].value == pytest.approx(97, abs=0.05)
    assert "excipient" in run.warnings[0]


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"field": "plate", "min": 1}, "the nearest is plates"),
        ({"field": "flags", "min": 1}, "no number"),
        ({"field": "plates", "peak": "IgG", "min": 1}, "no peak is named"),
        ({"field": "plates"}, "give min, max or both"),
    ],
)
def test_a_check_that_names_nothing_is_refused(limit, words):
    with pytest.raises(ValidationError, match=words):
        Method(checks=[limit])
