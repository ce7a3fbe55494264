"""Made-up traces whose baseline is known, of the kinds that real runs show."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.stats import exponnorm

KINDS = (
    "drift", "curved", "sag", "wave", "walk", "step", "gradient", "hump", "dips", "tail",
    "polymer", "little baseline", "coarse", "busy", "weak",
)  # fmt: skip
_SIGMAS_S = {"polymer": (60, 130), "gradient": (3, 15), "busy": (3, 7)}
_NOISES = {"weak": (0.01, 0.05), "hump": (0.001, 0.005)}


@dataclass(frozen=True)
class MadeUp:
    """The main peak is 1 high."""

    time_s: np.ndarray
    trace: np.ndarray
    baseline: np.ndarray
    main: np.ndarray
    others: np.ndarray

    @property
    def within(self):
        return self.main > 0.004

    def area_error(self, estimate):
        """Of the main peak at its true limits, as a share."""
        return (self.baseline - estimate)[self.within].sum() / self.main[self.within].sum()


def peak(time_s, apex_s, sigma_s, tau_s):
    shape = exponnorm.pdf(time_s, max(tau_s / sigma_s, 0.05), apex_s - min(tau_s, sigma_s), sigma_s)
    return shape / shape.max()


class _Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.uniform = self.rng.uniform

    def between(self, low, high):
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def either(self, low, high):
        return self.between(low, high) * self.rng.choice([-1, 1])


def made_up(kind, seed):
    dice = _Dice([seed, KINDS.index(kind)])
    time_s = np.arange(0, 1800, 1 / dice.rng.choice([1, 2, 4]))
    apex_s = dice.uniform(750, 1100)
    sigma_s = dice.between(*_SIGMAS_S.get(kind, (8, 30)))
    tau_s = sigma_s * dice.between(*((1.5, 4) if kind == "tail" else (0.1, 0.7)))
    if kind == "coarse":
        time_s = np.arange(0, 1800, sigma_s * dice.uniform(0.6, 1.1))
    if kind == "little baseline":
        time_s = np.linspace(*(apex_s + sigma_s * dice.uniform([-7, 6], [-4.5, 9])), 600)
    drift = dice.either(0.002, 1.0 if kind == "drift" else 0.05) * (time_s - time_s[0]) / 1800
    baseline = dice.either(0.1, 10) + drift + _bends(kind, dice, time_s, apex_s, sigma_s)
    main = peak(time_s, apex_s, sigma_s, tau_s)
    others = _others(kind, dice, time_s, apex_s, sigma_s, tau_s)
    keep = 0.0 if kind == "coarse" else dice.rng.choice([0.0, 0.5, 0.8])
    noise = lfilter([(1 - keep**2) ** 0.5], [1, -keep], dice.rng.normal(size=len(time_s) + 50))
    noise_sd = dice.between(*_NOISES.get(kind, (1e-4, 3e-3)))
    return MadeUp(time_s, baseline + main + others + noise_sd * noise[50:], baseline, main, others)


def _bends(kind, dice, time_s, apex_s, sigma_s):
    if kind == "curved":
        return dice.either(0.05, 1) * np.exp(-time_s / dice.between(200, 1500))
    if kind == "sag":
        place = (time_s - dice.uniform(300, 700)) / dice.between(100, 250)
        return dice.either(0.05, 0.5) * np.tanh(place) / 2
    if kind in ("wave", "polymer"):
        period_s = dice.between(400, 1500) * (2 if kind == "polymer" else 1)
        return dice.between(0.002, 0.04) * np.sin(2 * np.pi * (time_s / period_s + dice.uniform()))
    if kind == "walk":
        walk = dice.rng.normal(size=len(time_s)).cumsum() / len(time_s) ** 0.5
        return dice.between(0.003, 0.05) * walk
    if kind == "step":
        return dice.either(0.01, 2) * (time_s > apex_s + dice.uniform(-10, 6) * sigma_s)
    if kind == "gradient":
        ramp = np.clip((time_s - dice.uniform(150, 400)) / dice.uniform(950, 1200), 0, 1)
        keep = np.exp(-(time_s[1] - time_s[0]) / 25)
        return dice.either(0.1, 20) * lfilter([1 - keep], [1, -keep], ramp ** dice.uniform(1, 2))
    return 0.0


def _others(kind, dice, time_s, apex_s, sigma_s, tau_s):
    others = np.zeros(len(time_s))
    if kind not in ("polymer", "little baseline") and dice.uniform() < 0.6:
        at_s = apex_s - dice.uniform(4, 8) * sigma_s
        others += dice.between(0.01, 0.2) * peak(time_s, at_s, sigma_s, tau_s)
    if kind in ("dips", "polymer", "sag", "curved", "wave", "step"):
        at_s = apex_s + 4 * sigma_s + dice.uniform(60, 150) if kind == "dips" else 1600
        size = dice.between(1, 20) if kind == "dips" else dice.between(0.3, 3)
        others += size * (0.5 * peak(time_s, at_s, 10, 4) - peak(time_s, at_s + 45, 12, 8))
    if kind == "hump":
        others += dice.between(0.005, 0.03) * peak(time_s, apex_s - 4 * sigma_s, 2.5 * sigma_s, 0)
        others += dice.between(0.003, 0.02) * peak(time_s, apex_s + sigma_s, sigma_s, 4 * sigma_s)
    if kind in ("busy", "coarse"):
        for at_s in dice.uniform(50, 1750, round(dice.uniform(100, 280) / sigma_s)):
            others += dice.between(0.03, 1) * peak(time_s, at_s, sigma_s, tau_s)
    return others
