"""How many independent spectra a window holds, beyond what a detector adds to a pure peak."""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.settings import MOST_COMPONENTS
from peakwire.processing.spectral.window import Channels
from peakwire.processing.units import MAU_PER_AU

_NOISE_MARGIN = 1.7
_ARTEFACT_SHARES = (0.005, 0.0023, 0.001, 0.0009)
"""Of the first singular value, after 1, 2, 3 and more components: each absorbs part of the
artefact. Real pure peaks reach 0.0033 once nonlinearity is allowed for."""
_ARTEFACT_NOISE_EDGES = (14.0, 6.0, 2.5, 2.5)
"""A quiet detector has small artefacts too, so they are capped at these multiples of the noise."""
_ARTEFACT_SHARE_PER_AU = 0.003
_NONLINEARITY_PER_ARTEFACT = 12.0
_NONLINEARITY_SHARE_PER_AU2 = 0.03
_BASELINE_SIGMAS = 2.0
_SOLVENT_SHARE = 1.0
"""Of the solvent's change around a peak: what a baseline can miss at a gradient's knee."""
_ENOUGH_FOR_A_MEDIAN = 12


def bell_kernel(x: FloatArray, length: float) -> FloatArray:
    return np.exp(-0.5 * ((x[:, None] - x) / length) ** 2)


def whitener(covariance: FloatArray) -> FloatArray:
    """The matrix that turns errors of this covariance into independent ones of unit size."""
    variances, directions = np.linalg.eigh(covariance)
    variances = np.maximum(variances, 1e-14 * variances[-1])
    matrix: FloatArray = (directions / np.sqrt(variances)).T
    return matrix


def leading_trace(scaled: FloatArray) -> FloatArray:
    """The scores of the first principal component, positive in the peak."""
    trace: FloatArray = scaled @ np.linalg.svd(scaled, full_matrices=False)[2][0]
    return trace if trace.max() > -trace.min() else -trace


@dataclass(frozen=True)
class Tolerance:
    """The largest errors to expect in spectra that are in units of their noise."""

    scaled: FloatArray
    slow: FloatArray
    """Cosines slow enough to be part of a peak; the faster ones measure the noise."""
    noise_edge: float
    """The largest singular value of noise alone."""
    size: float
    """The largest singular value of the spectra."""
    highest_au: float
    baseline: FloatArray
    """The covariance over time of what is left of the baseline."""
    bend: FloatArray
    """The covariance over time of an error that grows with the square of each absorbance."""
    solvent: FloatArray
    """Spectra, each as large as the singular value that a misjudged gradient can give it."""

    @classmethod
    def of(cls, spectra: Channels, peaks: int = 1) -> "Tolerance":
        scaled = spectra.scaled
        count = len(scaled)
        position = (np.arange(count) + 0.5) / count
        cosines = np.cos(np.pi * np.outer(np.arange(count), position))
        cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
        kept = min(max(count // 2, min(count - 2, 12)), 12 + 6 * peaks)
        slow, fast = cosines[:kept], cosines[kept : 2 * kept]

        trace = leading_trace(scaled)
        size = float(np.linalg.norm(trace))
        wander = _BASELINE_SIGMAS * np.linalg.norm(spectra.baseline_sd / spectra.noise_sd)
        any_line = size**2 * (1 + np.outer(position, position)) / count
        bends = scaled * spectra.values if peaks > 1 else trace[:, None] ** 2
        change = spectra.solvent if spectra.solvent is not None else np.zeros_like(scaled[:1])
        return cls(
            scaled=scaled,
            slow=slow,
            noise_edge=_noise_edge(scaled, slow, fast),
            size=size,
            solvent=_SOLVENT_SHARE * np.sqrt(count) * change / spectra.noise_sd,
            highest_au=float(spectra.values.max()) / MAU_PER_AU,
            baseline=any_line + wander**2 * bell_kernel(position, 0.5),
            bend=bends @ bends.T / np.linalg.norm(bends, 2) ** 2,
        )

    def artefact(self, counted: int) -> float:
        """The singular value that errors of no known shape can reach after so many components."""
        order = min(max(counted, 1), len(_ARTEFACT_SHARES)) - 1
        level = _ARTEFACT_SHARES[order] * self.size
        level = min(level, _ARTEFACT_NOISE_EDGES[order] * self.noise_edge)
        if counted <= 1:
            level = max(level, _ARTEFACT_SHARE_PER_AU * self.highest_au * self.size)
        return max(level, _NOISE_MARGIN * self.noise_edge)

    def filter(self, counted: int, further: FloatArray | float = 0.0) -> FloatArray:
        """A matrix over time, after which no tolerated error has a singular value above 1."""
        artefact = self.artefact(counted)
        nonlinearity = max(
            _NONLINEARITY_PER_ARTEFACT * artefact,
            _NONLINEARITY_SHARE_PER_AU2 * self.highest_au**2 * self.size,
        )
        shaped = self.baseline + nonlinearity**2 * self.bend + further
        covariance = self.slow @ shaped @ self.slow.T + artefact**2 * np.eye(len(self.slow))
        return whitener(covariance) @ self.slow

    def excess(self, counted: int) -> float:
        """Above 1 when the spectra hold more than `counted` components."""
        _, sizes, axes = np.linalg.svd(self.solvent, full_matrices=False)
        damping = 1 - 1 / np.hypot(1, sizes / self.artefact(counted))
        filtered = self.filter(counted) @ self.scaled
        values = np.linalg.svd(filtered - filtered @ axes.T * damping @ axes, compute_uv=False)
        return float(values[counted]) if counted < len(values) else 0.0

    def leftover(self, counted: int) -> float:
        """The largest singular value after so many components, over that of noise."""
        values = np.linalg.svd(self.slow @ self.scaled, compute_uv=False)
        return float(values[counted:].max(initial=0)) / self.noise_edge

    def count(self) -> int:
        counts = range(1, MOST_COMPONENTS)
        return next((count for count in counts if self.excess(count) <= 1), MOST_COMPONENTS)


def _noise_edge(scaled: FloatArray, slow: FloatArray, fast: FloatArray) -> float:
    """Measured, since neighbouring wavelengths share noise and it grows with absorbance."""
    channels = scaled.shape[1]
    of_white_noise = np.sqrt(len(slow)) + np.sqrt(channels)
    _, strengths, axes = np.linalg.svd(slow @ scaled, full_matrices=False)
    leading = axes[: min(4, channels // 2)]
    noise = fast @ (scaled - scaled @ leading.T @ leading)
    measured = np.linalg.norm(noise, 2) / (np.sqrt(len(fast)) + np.sqrt(channels - len(leading)))
    if len(strengths) >= _ENOUGH_FOR_A_MEDIAN:
        # Filtered noise hides from the fast cosines, but not from the weaker half of the slow.
        expected = np.sqrt(max(len(slow), channels) - len(strengths) / 3)
        measured = max(measured, strengths[len(strengths) // 2] / expected)
    return float(max(measured, 0.7) * of_white_noise)
