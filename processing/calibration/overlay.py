"""The shift and the blur that lay one detector's monomer peak over another's."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from peakwire.processing.calibration.traces import Bump, Traces
from peakwire.processing.signals import FloatArray

TAIL_WIDTHS = 1.8
NEIGHBOUR_WIDTHS = (0.7, 3.5)
"""Between these distances before the monomer, an oligomer is fitted along with it."""
SHOULDER_WIDTHS = 1.3
"""Where to look for a dimer that has no apex of its own."""


@dataclass(frozen=True)
class Overlay:
    lag_s: float
    """How much later the widest detector sees the peak."""
    lag_s_sd: float
    sigma_s: float
    sigma_s_sd: float
    tau_s: float
    tau_s_sd: float
    misfit: float
    """The root mean square of what is left beyond the noise, as a share of the height."""
    time_s: FloatArray
    oligomer_excess: FloatArray
    """What the source sees beyond the widest detector's peak, as a share of its height."""


def fit_overlay(traces: Traces, monomer: dict[str, Bump], source: str, widest: str) -> Overlay:
    """Least squares over the monomer and the back of the oligomer before it.

    An oligomer scatters more for its concentration than the monomer does, which would pull LS
    early. Its excess is modelled as a copy of the monomer, moved, stretched and scaled.
    """
    bump = monomer[widest]
    spacing = _spacing(traces, monomer["ls"]) / bump.width_s if "ls" in (source, widest) else None
    problem = _Problem(traces, monomer, source, widest, spacing)
    lag = (bump.apex_s - monomer[source].apex_s) / bump.width_s
    added = max(1 - (monomer[source].width_s / bump.width_s) ** 2, 0.01) / (8 * math.log(2))
    lower, upper, neighbour = [lag - 0.5, 0.0, 0.0], [lag + 0.5, 1.0, 2.0], []
    if spacing:
        lower, upper = [*lower, 0.75 * spacing, 0.7], [*upper, 1.25 * spacing, 1.4]
        neighbour = [spacing, 1.0]
    fits = [
        least_squares(
            problem.residuals,
            [lag, (1 - share) * added, math.sqrt(share * added), *neighbour],
            bounds=(lower, upper),
            x_scale=0.05,
            gtol=1e-14,
            max_nfev=80,
        )
        for share in (0.1, 0.9)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    lag, variance, tau = best.x[:3]
    lag_sd, variance_sd, tau_sd = _standard_errors(best.jac, best.fun)[:3]
    sigma_sd = math.sqrt(variance + variance_sd) - math.sqrt(variance)
    in_widths = (lag, lag_sd, math.sqrt(variance), sigma_sd, tau, tau_sd)
    misfit = math.sqrt(max(np.mean(best.fun**2) - 1 / bump.height**2, 0))
    lag, lag_sd, sigma, sigma_sd, tau, tau_sd = (float(x * bump.width_s) for x in in_widths)
    return Overlay(lag, lag_sd, sigma, sigma_sd, tau, tau_sd, misfit, *problem.excess(best.x))


def _spacing(traces: Traces, monomer: Bump) -> float:
    """From the nearest earlier LS peak to the monomer, in seconds."""
    distances = [
        (monomer.apex_s - bump.apex_s) / monomer.width_s
        for bump in traces.bumps("ls")
        if bump.height > 0.01 * monomer.height
    ]
    nearest, furthest = NEIGHBOUR_WIDTHS
    near = [distance for distance in distances if nearest <= distance <= furthest]
    return min(near, default=SHOULDER_WIDTHS) * monomer.width_s


class _Problem:
    """Times are in widths of the widest peak, from its apex; heights are shares of the apex."""

    def __init__(
        self,
        traces: Traces,
        monomer: dict[str, Bump],
        source: str,
        widest: str,
        spacing: float | None,
    ) -> None:
        bump = monomer[widest]
        self._all_x = (traces.time_s - bump.apex_s) / bump.width_s
        self._all_target = traces.heights[widest] / bump.height
        rows = traces.around(bump, spacing or TAIL_WIDTHS, TAIL_WIDTHS)
        self._x, self._target = self._all_x[rows], self._all_target[rows]
        self._time_s = traces.time_s[rows]
        rows = traces.around(monomer[source], 12, 12)
        self._source_x = self._all_x[rows]
        heights = traces.heights[source][rows] / monomer[source].height
        # Mirrored, the trace has no step at its ends to ring through the transform.
        self._transform = np.fft.rfft(np.concatenate([heights, heights[::-1]]))
        self._omega = 2 * np.pi * np.fft.rfftfreq(2 * len(heights), traces.step_s / bump.width_s)

    def residuals(self, parameters: FloatArray) -> FloatArray:
        return np.asarray(self._terms(parameters).sum(axis=1) - self._target)

    def excess(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._time_s, -self._terms(parameters)[:, 2:].sum(axis=1)

    def _terms(self, parameters: FloatArray) -> FloatArray:
        """The source, an offset and the oligomer, each at its best scale."""
        lag, variance, tau, *neighbour = parameters
        omega = self._omega
        kernel = np.exp(1j * omega * tau * math.log(2) - variance * omega**2 / 2)
        blurred = np.fft.irfft(self._transform * kernel / (1 + 1j * omega * tau))
        moved = np.interp(self._x - lag, self._source_x, blurred[: len(self._source_x)])
        columns = [moved, np.ones(len(moved))]
        if neighbour:
            x = (self._x + neighbour[0]) / neighbour[1]
            fade = np.clip(TAIL_WIDTHS + 0.5 - x, 0, 1)
            columns.append(np.interp(x, self._all_x, self._all_target) * fade)
        design = np.column_stack(columns)
        return np.asarray(design * np.linalg.lstsq(design, self._target)[0])


def _standard_errors(jacobian: FloatArray, residuals: FloatArray) -> FloatArray:
    """From the scatter of the residuals, allowing for their correlation from one to the next."""
    variance = max(float(np.mean(residuals**2)), 1e-30)
    correlation = np.clip(np.mean(residuals[1:] * residuals[:-1]) / variance, 0, 0.95)
    variance *= (1 + correlation) / (1 - correlation)
    # The prior keeps a parameter that the data do not fix within a quarter of a width.
    precision = jacobian.T @ jacobian / variance + np.eye(jacobian.shape[1]) / 0.25**2
    return np.sqrt(np.abs(np.diag(np.linalg.pinv(precision, rcond=1e-15, hermitian=True))))
