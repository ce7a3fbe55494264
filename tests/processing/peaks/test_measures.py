"""Against closed forms, and scipy's exponentially modified Gaussian."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import exponnorm

from peakwire.processing.peaks.amounts import AmountFit
from peakwire.processing.peaks.measures import expected_range, measure, resolution
from peakwire.processing.peaks.settings import AmountCurve
from tests.support.runs import bell


@pytest.mark.parametrize("interval_s", [0.05, 0.5, 2.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_gaussian(interval_s, sign):
    time_s = np.arange(270, 330, interval_s)
    found = measure(time_s, sign * 80 * bell(time_s, 301.1, 5))
    assert found.apex_s == pytest.approx(301.1, abs=0.01)
    assert found.height == pytest.approx(sign * 80, rel=1e-3)
    assert found.area == pytest.approx(sign * 80 * 5 * math.sqrt(2 * math.pi), rel=1e-4)
    assert found.width_half_s == pytest.approx(2.3548 * 5, rel=2e-3)
    assert found.plates == pytest.approx((301.1 / 5) ** 2, rel=3e-3)
    assert (found.tailing, found.asymmetry) == pytest.approx((1, 1), rel=3e-3)


@pytest.mark.parametrize("tau_per_sigma", [0.5, 1, 2, 4])
@pytest.mark.parametrize(("interval_s", "noise"), [(0.1, 5e-4), (0.5, 0), (2, 0)])
def test_an_exponentially_modified_gaussian(tau_per_sigma, interval_s, noise):
    shape = exponnorm(tau_per_sigma, 300, 4).pdf
    apex_s = minimize_scalar(lambda t: -shape(t), bounds=(295, 320)).x

    def sides(fraction):
        def above(t):
            return shape(t) - fraction * shape(apex_s)

        return apex_s - brentq(above, 270, apex_s), brentq(above, apex_s, 420) - apex_s

    time_s = np.arange(280, 420, interval_s)
    scatter = np.random.default_rng(1).normal(0, noise * shape(apex_s), len(time_s))
    found = measure(time_s, shape(time_s) + scatter)
    assert found.plates == pytest.approx(5.54 * (apex_s / sum(sides(0.5))) ** 2, rel=0.01)
    assert found.tailing == pytest.approx(sum(sides(0.05)) / (2 * sides(0.05)[0]), rel=0.01)
    assert found.asymmetry == pytest.approx(sides(0.1)[1] / sides(0.1)[0], rel=0.01)


def test_resolution_is_the_distance_over_two_sigmas_of_each():
    time_s = np.arange(0, 200, 0.5)
    first, second = measure(time_s, bell(time_s, 80, 4)), measure(time_s, bell(time_s, 110, 6))
    assert resolution(first, second) == pytest.approx(30 / (2 * 4 + 2 * 6), rel=3e-3)


def test_a_width_is_left_out_where_the_peak_does_not_come_down_to_it():
    time_s = np.arange(80, 107, 0.25)
    found = measure(time_s, bell(time_s, 100, 4))
    assert found.width_half_s == pytest.approx(9.42, rel=1e-3)
    assert (found.tailing, found.asymmetry) == (None, None)


def test_signal_to_noise_takes_the_range_of_a_blank_over_twenty_widths():
    time_s = np.arange(80, 120, 0.2)
    blanks = np.random.default_rng(0).normal(0, 0.1, (200, round(20 * 9.42 / 0.2)))
    found = measure(time_s, 50 * bell(time_s, 100, 4), noise_sd=0.1)
    assert found.signal_to_noise == pytest.approx(100 / np.ptp(blanks, axis=1).mean(), rel=0.02)
    # The control chart's constant d2 for 25 readings.
    assert expected_range(25) == pytest.approx(3.931, rel=0.005)


def test_noise_has_no_shape():
    found = measure(np.arange(100.0), np.random.default_rng(0).normal(size=100), noise_sd=1.0)
    assert (found.apex_s, found.plates, found.signal_to_noise) == (None, None, None)


def curve(amounts, areas, **settings):
    standards = [{"amount": x, "area": y} for x, y in zip(amounts, areas, strict=True)]
    return AmountFit(AmountCurve(standards=standards, **settings))


def test_an_amount_and_its_interval_follow_the_formula_for_a_line():
    x, y = np.arange(0, 13, 2.0), np.array([2.1, 5.0, 9.0, 12.6, 17.3, 21.0, 24.7])
    slope, intercept = np.polyfit(x, y, 1)
    s = math.sqrt(np.sum((y - slope * x - intercept) ** 2) / 5)
    sd = s / slope * math.sqrt(1 + 1 / 7 + (23 - y.mean()) ** 2 / slope**2 / (7 * x.var()))
    found = curve(x, y).amount(23.0)
    assert (found.value, found.u95) == pytest.approx(((23 - intercept) / slope, 2.5706 * sd), 1e-4)
    assert found.in_range
    assert not curve(x, y).amount(30.0).in_range


def test_weighted_bent_and_single_point_curves():
    x, y = np.array([1, 10, 100.0]), np.array([2.2, 19.0, 205.0])
    weighted = curve(x, y, weighting="1/x2").coefficients[:2]
    assert weighted == pytest.approx(np.polyfit(x, y, 1, w=1 / x)[::-1])
    bent = curve(x, 3 * x - 0.01 * x**2, fit="quadratic")
    assert bent.amount(125.0).value == pytest.approx(50)
    assert bent.amount(300.0) is None
    single = curve([4], [-10], fit="through_zero").amount(-5.0)
    assert (single.value, single.u95, single.in_range) == (pytest.approx(2), None, True)
