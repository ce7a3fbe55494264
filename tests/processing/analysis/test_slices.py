"""What the signals of a slice and the apex of a peak are, against closed forms."""

import numpy as np
import pytest

from peakwire.processing.analysis.run import analyze
from peakwire.processing.blocks import pieces
from tests.support.runs import NOISE, bell, detector, final, method, provisional, stream

TIME_S = np.arange(720) / 2
PEAK = bell(TIME_S, 190, 6)


def noisy(names, heights, seed=0):
    values = np.outer(PEAK, heights)
    values += 1e-5 * np.max(heights) * np.random.default_rng(seed).normal(size=values.shape)
    return stream(names[0], names, TIME_S, values, 2)


@pytest.mark.parametrize(
    ("channel", "height", "field", "expected"),
    [
        ("ri_riu", 2e-5, "ri_riu", 2e-5),
        ("ri_uriu", 20, "ri_riu", 2e-5),
        ("ri_nriu", 20_000, "ri_riu", 2e-5),
        ("ri_v", 0.2, "ri_riu", 2e-5),
        ("ri_mv", 200, "ri_riu", 2e-5),
        ("uv_280_au", 0.05, "uv_mau", 50),
        ("uv_280_mau", 50, "uv_mau", 50),
        ("uv_280_mv", 25, "uv_mau", 50),
    ],
)
def test_every_unit_gives_the_same_signal(channel, height, field, expected):
    settings = method(detectors={"ri": {"riu_per_volt": 1e-4}, "uv": {"au_per_volt": 2}})
    slices = final([noisy([channel], [height])], settings).slices
    assert slices[field].max() == pytest.approx(expected, rel=1e-3)


def test_a_slice_shows_the_angle_nearest_90_degrees():
    names = ["ls_30_per_cm", "ls_100_per_cm", "ls_140_per_cm"]
    slices = final([noisy(names, [3e-6, 2e-6, 1e-6])]).slices
    assert slices["ls_per_cm"].max() == pytest.approx(2e-6, rel=1e-3)


def test_uv_between_two_wavelengths_leans_to_the_nearer():
    slices = final([noisy(["uv_279_mau", "uv_283_mau"], [100, 60])]).slices
    assert slices["uv_mau"].max() == pytest.approx(90, rel=1e-3)


@pytest.mark.parametrize("apex_s", [190.15, 190.35])
def test_the_apex_is_found_between_samples(apex_s):
    trace = 100 * bell(TIME_S, apex_s, 3) + np.random.default_rng(0).normal(0, 1e-3, len(TIME_S))
    (peak,) = final([stream("uv", ["uv_280_mau"], TIME_S, trace, 2)]).run.peaks
    assert peak.apex_s == pytest.approx(apex_s, abs=0.02)


def test_a_provisional_mass_allows_for_drift():
    ls, ri = detector("ls"), detector("ri")
    ri[1].values[:, 0] += 20 * NOISE["ri"] * TIME_S
    peaks = [peak for peak, _ in provisional([ls, ri]) if peak.start_s < 200]
    assert [peak.mw_g_mol for peak in peaks] == pytest.approx([132_000, 66_000], rel=0.01)


def test_the_summary_of_a_channel_spans_all_its_blocks():
    long_s = np.arange(140_000) / 20
    part = stream("uv", ["uv_280_mau"], long_s, 70 * bell(long_s, 100, 6), 20)
    found = analyze(method(), [part[0]], pieces(part[1], 10_000), "run")
    (channel,) = found.run.channels
    assert (channel.samples, channel.end_s, channel.max) == (140_000, long_s[-1], 70)


def test_the_baseline_error_is_that_of_a_mean_of_white_noise():
    trace = 100 * PEAK + np.random.default_rng(1).normal(0, 0.1, len(TIME_S))
    uv = final([stream("uv", ["uv_280_mau"], TIME_S, trace, 2)]).aligned.uv
    least, most = 1e-4 / np.sqrt(len(TIME_S)), 1e-4 / 2
    assert least < uv.baseline_sd[PEAK.argmax(), 0] < most


def test_peaks_of_a_file_are_numbered_in_order_of_elution():
    found = final([detector("uv")]).run.peaks
    assert [(peak.peak_id, round(peak.apex_s)) for peak in found] == [(1, 150), (2, 190)]


def test_a_final_peak_keeps_the_id_that_it_was_published_under():
    parts = [detector("uv")]
    monomer = provisional(parts)[1][0].model_copy(update={"peak_id": 5})
    assert [peak.peak_id for peak in final(parts, published=[monomer]).run.peaks] == [6, 5]
