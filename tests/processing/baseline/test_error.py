import numpy as np

from peakwire.processing.baseline.error import bridging_variance
from peakwire.processing.baseline.spline import Knots, Spline, Stiffness


def test_a_baseline_on_one_side_only_has_at_least_the_error_of_a_line_carried_on():
    rows = np.arange(1280)
    knots, used = Knots(len(rows)), rows < 400
    # Without residuals no trial bridge misses, so the stated noise is all there is.
    spline = Spline(knots, np.zeros((len(rows), 1)), used)
    curve = spline.fit(Stiffness(100), np.ones(knots.intervals))
    variance = bridging_variance(spline, curve, spline.counts == 0, 40, np.array([1.0]))

    _, covariance = np.polyfit(rows[used], np.zeros(400), 1, cov="unscaled")
    middles = (knots.rows[1:] + knots.rows[:-1]) / 2
    of_line = [[row, 1] @ covariance @ [row, 1] for row in middles]
    np.testing.assert_allclose(variance[:, 0], of_line, rtol=1e-3)
