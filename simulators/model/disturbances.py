"""Drift, dust and the like. They depend on the seed and the time alone, and stay bounded."""

import zlib

import numpy as np

from peakwire.simulators.model.truth import Disturbance, FloatArray, Ls

DUST_EPOCH_S = 60.0


def generator(seed: int, name: str, index: int = 0) -> np.random.Generator:
    """Each name has its own stream, so that one output's draws never disturb another's."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), index % 2**32])


def forward_excess(angle_deg: float) -> float:
    """How much more dust scatters at this angle than at 90 degrees."""
    return float(1.1 / (0.1 + 2 * np.sin(np.radians(angle_deg) / 2) ** 2))


def shape_of(disturbance: Disturbance, time_s: FloatArray, seed: int) -> FloatArray:
    """For a height of 1, at these times from injection."""
    x = (time_s - disturbance.at_s) / disturbance.duration_s
    if disturbance.kind == "pulse":
        return np.exp(-(x**2) / 2)
    if disturbance.kind == "step":
        return (x >= 0).astype(np.float64)
    if disturbance.kind == "ramp":
        return x.clip(0, 1)
    if disturbance.kind == "decay":
        return np.asarray((x >= 0) * np.exp(-np.abs(x)))
    if disturbance.kind == "wave":
        return np.sin(2 * np.pi * x)
    random = generator(seed, f"wander {disturbance.detector}")
    rates, phases = 2 ** random.uniform(-1.5, 1, 6), random.uniform(0, 1, 6)
    amplitudes = np.sqrt(2 / rates**2 / (1 / rates**2).sum())
    return np.asarray(np.sin(2 * np.pi * (np.outer(x, rates) + phases)) @ amplitudes)


class Drift:
    """The room's slow swings of temperature, never steeper than `per_h`."""

    def __init__(self, per_h: float, random: np.random.Generator) -> None:
        self._radians_per_s = 2 * np.pi / (3600 * random.uniform([2, 6], [4, 12]))
        self._phases = random.uniform(0, 2 * np.pi, 2)
        self._amplitudes = per_h / 3600 / self._radians_per_s / 2

    def at(self, time_s: FloatArray) -> FloatArray:
        return np.sin(np.outer(time_s, self._radians_per_s) + self._phases) @ self._amplitudes


class Dust:
    """Particles that cross the beam. Every angle sees the same ones."""

    def __init__(self, ls: Ls, seed: int) -> None:
        self._ls = ls
        self._seed = seed
        self._recent: dict[int, list[tuple[float, float]]] = {}

    def at_90_per_cm(self, time_s: FloatArray) -> FloatArray:
        scattered = np.zeros(len(time_s))
        if not len(time_s) or not self._ls.spikes_per_min:
            return scattered
        sigma_s = self._ls.spike_sigma_s
        start_s, end_s = time_s.min() - 5 * sigma_s, time_s.max() + 5 * sigma_s
        for epoch in range(int(start_s // DUST_EPOCH_S), int(end_s // DUST_EPOCH_S) + 1):
            for spike_s, height in self._spikes(epoch):
                if start_s <= spike_s <= end_s:
                    near = np.abs(time_s - spike_s) < 5 * sigma_s
                    sigmas = (time_s[near] - spike_s) / sigma_s
                    scattered[near] += height * np.exp(-(sigmas**2) / 2)
        return scattered

    def _spikes(self, epoch: int) -> list[tuple[float, float]]:
        if epoch not in self._recent:
            if len(self._recent) > 8:
                self._recent.clear()
            random = generator(self._seed, "dust", epoch)
            count = random.poisson(self._ls.spikes_per_min * DUST_EPOCH_S / 60)
            times_s = (epoch + random.random(count)) * DUST_EPOCH_S
            heights = self._ls.spike_per_cm * random.lognormal(0, 1, count)
            self._recent[epoch] = list(zip(times_s.tolist(), heights.tolist(), strict=True))
        return self._recent[epoch]
