"""How stiff a baseline should be: as stiff as bridges the run's own baseline well."""

import math

import numpy as np

from peakwire.processing.baseline.spline import Curve, Spline, Stiffness
from peakwire.processing.statistics import moving_sum, robust_sd, stretches

LEAST_LENGTH_WIDTHS = 0.25
MEMORY_WIDTHS = 3.0
AS_GOOD = 1.3
"""The stiffest curve is taken that bridges within this factor of the best."""
MISFIT_SD = 4.0
_LENGTH_RATIO = 2.5
_LEAST_LENGTH, _LEAST_MEMORY = 0.7, 4.0
"""In intervals."""
_LONGEST_TRIAL_WIDTHS = 6
_LEAST_TRIALS = 5
_SLACK_RATIO, _SLACKENINGS = 8.0, 20


def best_stiffness(spline: Spline, width: int, gap_rows: int) -> tuple[Stiffness, float]:
    """Also its typical miss. `width` is the main peak's, and `gap_rows` the longest gap."""
    knots = spline.knots
    least = max(LEAST_LENGTH_WIDTHS * width / knots.rows_each, _LEAST_LENGTH)
    count = max(math.floor(math.log(2 * knots.intervals / least, _LENGTH_RATIO)), 0) + 1
    lengths = [least * _LENGTH_RATIO**power for power in reversed(range(count))]
    trial = max(1, min(max(gap_rows, 3 * width), _LONGEST_TRIAL_WIDTHS * width) // knots.rows_each)
    while trial:
        memory = max(min(MEMORY_WIDTHS * width / knots.rows_each, 2.0 * trial), _LEAST_MEMORY)
        choices = [Stiffness(length) for length in lengths]
        choices += [Stiffness(length, memory) for length in lengths if length < memory / 2]
        first, misses = spline.trials(choices, np.ones(knots.intervals), trial)
        if len(first) >= _LEAST_TRIALS:
            # The square root keeps one burst or corner from deciding for the whole run.
            scores = np.sqrt(np.abs(misses.sum(axis=(2, 3)))).mean(axis=1) ** 2
            # A curved bridge goes further wrong than a chord does, so it must do better.
            weighed = np.where([choice.memory for choice in choices], AS_GOOD * scores, scores)
            best = int(np.argmax(weighed <= AS_GOOD * weighed.min()))
            return choices[best], float(scores[best]) / (trial * knots.rows_each)
        trial = 2 * trial // 3
    return Stiffness(least), 0.0


def relaxed(spline: Spline, stiffness: Stiffness, least_noise: float) -> Curve:
    """Gives way where it misses the baseline by far more than elsewhere, as at a corner."""
    rows_each = spline.knots.rows_each
    slack, filled = np.ones(spline.knots.intervals), spline.counts > 0
    per_mean = np.sqrt(spline.counts[filled] * rows_each)
    gaps = stretches(spline.counts < rows_each / 2)
    most = max(2 * stiffness.length, 1.0) ** (4 if stiffness.memory else 2)
    for _ in range(_SLACKENINGS):
        curve = spline.fit(stiffness, slack)
        misses = np.abs(spline.misses(curve.levels)[filled, 0]) / per_mean
        missed = np.zeros(len(slack))
        missed[filled] = misses > MISFIT_SD * max(robust_sd(misses), least_noise)
        giving = (moving_sum(missed, 3) > 0) & (slack < most)
        # A gap gives way as a whole, or all its rise would go into one end.
        for start, stop in gaps:
            giving[start:stop] = giving[max(start - 1, 0) : stop + 1].any() and slack[start] < most
        if not giving.any():
            return curve
        slack = np.where(giving, _SLACK_RATIO * slack, slack)
    return spline.fit(stiffness, slack)
