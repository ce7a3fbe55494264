import numpy as np

from peakwire.processing.spectral.shapes import APEX, PARAMETERS, Peaks

TIME = np.linspace(-4, 4, 801)
SKEWED = np.random.default_rng(0).normal(0, 0.5, PARAMETERS)


def test_plain_parameters_give_a_gaussian():
    profile = Peaks(np.zeros(PARAMETERS), TIME).profiles
    np.testing.assert_allclose(profile, np.exp(-(TIME**2) / 2))


def test_a_skewed_peak_keeps_its_apex():
    assert abs(TIME[Peaks(SKEWED, TIME).profiles.argmax()] - SKEWED[APEX]) < 0.01


def test_slopes_match_finite_differences():
    nudged = Peaks(SKEWED + 1e-7 * np.eye(PARAMETERS), TIME).profiles
    peaks = Peaks(SKEWED, TIME)
    np.testing.assert_allclose(peaks.slopes(), (nudged - peaks.profiles) / 1e-7, atol=1e-5)
