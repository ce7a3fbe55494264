import numpy as np
import pytest
from scipy import signal, stats

from peakwire.processing.tof.compare import compare
from peakwire.processing.tof.paper import critical_value, paper_steps
from peakwire.processing.tof.settings import TofSettings
from peakwire.processing.tof.shape import permutation_p_value
from peakwire.processing.tof.spectrum import Group, Spectrum
from tests.support import tof_cases as cases


@pytest.mark.parametrize(
    ("alpha", "points", "value"),
    [
        (0.05, (707, 707), 0.0723),
        (0.05, (4323, 4323), 0.0293),
        (0.01, (4323, 4323), 0.0351),
        (0.001, (741, 746), 0.1011),
        (0.05, (685, 685), 0.0735),
        (0.001, (685, 685), 0.1054),
        (0.001, (2159, 2159), 0.0594),
    ],
)
def test_critical_values(alpha, points, value):
    assert round(critical_value(alpha, *points), 4) == value


@pytest.mark.parametrize("step_ns", [0.25, 0.5, 1])
def test_noise_free_myoglobin(step_ns):
    assert cases.noise_free_mixture(step_ns).paper_delta_max == pytest.approx(0.070, abs=0.003)


def test_the_smoothing_is_savitzky_golay():
    intensity = np.random.default_rng(0).normal(size=100)
    steps = paper_steps(Spectrum(np.arange(100.0), intensity), 20, 79)
    np.testing.assert_allclose(steps.smoothed, signal.savgol_filter(intensity, 19, 2)[20:80])


@pytest.mark.parametrize(
    ("spots_a", "spots_b", "slack"), [(4, 4, 1e-12), (3, 6, 1e-12), (8, 11, 0.01)]
)
def test_p_values_agree_with_scipy(spots_a, spots_b, slack):
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(spots_a, 3)), rng.normal(0.7, size=(spots_b, 3))
    curves = np.vstack([a, b])

    def gap(first, second, axis):
        return np.abs(curves[first].mean(axis=-2) - curves[second].mean(axis=-2)).max(axis=-1)

    rows = np.split(np.arange(len(curves)), [spots_a])
    exact = stats.permutation_test(rows, gap, n_resamples=np.inf, alternative="greater")
    assert permutation_p_value(a, b) == pytest.approx(exact.pvalue, abs=slack)


def test_an_admixture_is_found_and_pure_spots_pass():
    assert cases.simulated_p_values(5, 0.1, seed=3).max() <= 0.001
    assert np.median(cases.simulated_p_values(9, 0, seed=3)) > 0.2


@pytest.mark.parametrize(("spots", "alpha", "needed"), [(1, 0.05, 4), (3, 0.05, 4), (6, 0.001, 7)])
def test_too_few_spots_cannot_tell_however_plain_the_difference(spots, alpha, needed):
    rng = np.random.default_rng(0)
    a, b = (cases.myoglobin(spots, share, rng, noise=0.01) for share in (0, 0.3))
    result = compare(a, b, TofSettings(mz=16_952, alpha=alpha)).result
    assert (result.verdict, result.spots_needed) == ("cannot_tell", needed)
    assert result.delta_max > 0.05


def changed(group, change):
    return Group(group.label, tuple(cases.changed(group.spots, change)))


@pytest.fixture
def alike():
    rng = np.random.default_rng(2)
    return [cases.myoglobin(5, 0, rng, noise=0.02) for _ in range(2)]


def test_a_pure_shift_is_reported_beside_the_verdict(alike):
    moved = changed(alike[1], lambda one: Spectrum(one.axis + 16, 40 * one.intensity + 3))
    before = compare(*alike, cases.MYOGLOBIN).result
    result = compare(alike[0], moved, cases.MYOGLOBIN).result
    assert (result.verdict, result.flags) == ("no_difference_found", ("mass_shift",))
    assert result.centroid_shift_da - before.centroid_shift_da == pytest.approx(16, abs=0.1)


def test_empty_spots_are_left_out_and_said_so(alike):
    blank = changed(alike[1], lambda one: Spectrum(one.axis, 0 * one.intensity))
    some = Group("some", alike[1].spots[:4] + blank.spots[4:])
    result = compare(alike[0], some, cases.MYOGLOBIN).result
    assert (result.spots_b, result.flags) == (4, ("spots_left_out",))
    result = compare(alike[0], blank, cases.MYOGLOBIN).result
    assert (result.verdict, result.flags, result.p_value) == ("cannot_tell", ("no_peak",), None)


def test_spectra_cut_to_the_published_window_still_compare():
    rng = np.random.default_rng(2)
    groups = [cases.myoglobin(5, share, rng, noise=0.02) for share in (0, 0.1)]
    cut = [changed(group, lambda one: one.between(16_910, 17_012)) for group in groups]
    result = compare(*cut, cases.MYOGLOBIN).result
    assert (result.verdict, result.flags) == ("different", ("narrow_window",))


def test_real_satellites_are_found_at_any_sampling(shared_data):
    results = []
    for species, mz in (("species1", 5173), ("species2", 7369)):
        plain = cases.real_spots(shared_data / "tof" / species, mz)
        other, splits = cases.with_satellite(plain, mz, 0.1), cases.SPLITS[::14]
        coarse = cases.split_results(plain, other, mz, splits)
        finer = [cases.changed(spots, cases.upsampled) for spots in (plain, other)]
        for one, fine in zip(coarse, cases.split_results(*finer, mz, splits), strict=True):
            assert (fine.p_value, fine.delta_max) == pytest.approx((one.p_value, one.delta_max))
            assert fine.paper_critical_05 < one.paper_critical_05 / 3
        results += coarse
    assert np.mean([result.verdict == "different" for result in results]) >= 0.75
