"""Inter-detector volumes and band broadening: the shift and blur that lay one peak on another.

The blur is a Gaussian convolved with an exponential. In the fit, times are in widths of the widest
peak, from its apex, and heights are shares of that apex.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from peakwire.processing.calibration.chromatograms import Band, Chromatograms
from peakwire.processing.calibration.findings import Findings, PoorStandardError
from peakwire.processing.signals import FloatArray
from peakwire.processing.units import S_PER_MIN, UL_PER_ML

LARGEST_MISFIT = 0.02
DOUBTFUL_MISFIT = 0.005
_UPSTREAM_WIDTHS = 0.1
TAIL_WIDTHS = 1.8
SHORTEST_TAIL_WIDTHS = 0.6
NEIGHBOUR_WIDTHS = (0.7, 3.5)
"""Between these distances before the monomer, an oligomer is fitted along with it."""
SHOULDER_WIDTHS = 1.3
"""Where to look for a dimer that has no apex of its own."""
SPACING_RANGE = (0.6, 1.3)
STRETCH_RANGE = (0.8, 1.4)
_MEAN_PER_TAU = 1 - math.log(2)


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
    oligomer_excess: FloatArray
    """At each time of the traces, what the source sees beyond the widest detector's peak."""


def unaligned(detectors: list[str]) -> dict[str, float]:
    """The settings under which each detector is seen as it was recorded."""
    keys = ("delay_ml", "broadening.sigma_ul", "broadening.tau_ul")
    return {f"detectors.{name}.{key}": 0.0 for name in detectors for key in keys}


def find_geometry(
    traces: Chromatograms, monomer: dict[str, Band], flow_ml_min: float, findings: Findings
) -> None:
    """Blur every detector to match the widest, and count volumes from the earliest."""
    widest, overlays = _overlays(traces, monomer)
    # Bands only widen along the flow, so a wider peak upstream is a second sign of a mixture.
    widest_is_last = all(overlay.lag_s > 0 for overlay in overlays.values())
    largest = LARGEST_MISFIT if widest_is_last else DOUBTFUL_MISFIT
    for name, overlay in overlays.items():
        _check_misfit(overlay, largest, f"{name.upper()} and {widest.upper()}", findings)
    for name, fit in overlays.items():
        blur_s = math.hypot(fit.sigma_s, fit.tau_s)
        if min(-fit.lag_s, blur_s) > _UPSTREAM_WIDTHS * monomer[name].width_s:
            findings.warnings.append(
                f"Doubtful: the peak is wider in {widest.upper()} than in {name.upper()}, which "
                "comes after it. Dust or another species may lie under it: run the standard again."
            )
    lags_s = {widest: (0.0, 0.0)} | {n: (fit.lag_s, fit.lag_s_sd) for n, fit in overlays.items()}
    first, *others = sorted(lags_s, key=lambda name: -lags_s[name][0])
    ml_per_s = flow_ml_min / S_PER_MIN
    findings.settings.update(unaligned(list(monomer)))
    for name in others:
        delay_s = lags_s[first][0] - lags_s[name][0]
        sd_s = math.hypot(lags_s[first][1], lags_s[name][1])
        findings.add(f"detectors.{name}.delay_ml", delay_s * ml_per_s, sd_s * ml_per_s)
    ul_per_s = UL_PER_ML * ml_per_s
    for name, fit in overlays.items():
        key = f"detectors.{name}.broadening"
        findings.add(f"{key}.sigma_ul", round(fit.sigma_s * ul_per_s, 3), fit.sigma_s_sd * ul_per_s)
        findings.add(f"{key}.tau_ul", round(fit.tau_s * ul_per_s, 3), fit.tau_s_sd * ul_per_s)


def overlay_misfit(traces: Chromatograms, monomer: dict[str, Band]) -> float:
    return max(overlay.misfit for overlay in _overlays(traces, monomer)[1].values())


def _overlays(traces: Chromatograms, monomer: dict[str, Band]) -> tuple[str, dict[str, Overlay]]:
    widest = max(monomer, key=lambda name: _half_width_s(traces, name, monomer[name]))
    others = (name for name in monomer if name != widest)
    return widest, {name: fit_overlay(traces, monomer, name, widest) for name in others}


def _half_width_s(traces: Chromatograms, detector: str, band: Band) -> float:
    """The width of the upper half as its area gives it, which noise and oligomers hardly move."""
    heights = traces.heights[detector][traces.around(band, 0.8, 0.8)] / band.height
    return float((heights - 0.5).clip(0).sum() * traces.step_s)


def _check_misfit(overlay: Overlay, largest: float, pair: str, findings: Findings) -> None:
    problem = (
        f"the monomer's shapes in {pair} still differ by {overlay.misfit:.1%} of its height "
        "after alignment and broadening. The peak may hold several species, or a detector may "
        "be overloaded."
    )
    if overlay.misfit > largest:
        raise PoorStandardError(
            f"{problem} Inject less of a fresh standard, or point at the monomer with --peak."
        )
    if overlay.misfit > DOUBTFUL_MISFIT:
        findings.warnings.append(f"Doubtful: {problem}")


def fit_overlay(
    traces: Chromatograms, monomer: dict[str, Band], source: str, widest: str
) -> Overlay:
    """Least squares over the monomer and the back of the oligomer before it.

    An oligomer scatters more for its concentration than the monomer does, which would pull LS
    early. Its excess is modelled as a copy of the monomer, moved, stretched and scaled.
    """
    band = monomer[widest]
    spacing = _spacing(traces, monomer["ls"]) / band.width_s if "ls" in (source, widest) else None
    problem = _Problem(traces, monomer, source, widest, spacing)
    lag = (band.apex_s - monomer[source].apex_s) / band.width_s
    added = max(1 - (monomer[source].width_s / band.width_s) ** 2, 0.01) / (8 * math.log(2))
    ranges, neighbour = [(lag - 0.5, lag + 0.5), (0.0, 1.0), (0.0, 2.0)], []
    if spacing:
        ranges += [(SPACING_RANGE[0] * spacing, SPACING_RANGE[1] * spacing), STRETCH_RANGE]
        neighbour = [spacing, 1.0]
    fits = [
        least_squares(
            problem.residuals,
            [lag, (1 - share) * added, math.sqrt(share * added), *neighbour],
            bounds=np.transpose(ranges),
            x_scale=0.05,
            gtol=1e-14,
            max_nfev=80,
        )
        for share in (0.1, 0.9)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    lag_sd, sigma_sd, tau_sd = band.width_s * _uncertainties(problem, best.x)
    noise_variance = band.height**-2 + problem.source_variance
    return Overlay(
        lag_s=best.x[0] * band.width_s,
        lag_s_sd=lag_sd,
        sigma_s=math.sqrt(best.x[1]) * band.width_s,
        sigma_s_sd=sigma_sd,
        tau_s=best.x[2] * band.width_s,
        tau_s_sd=tau_sd,
        misfit=math.sqrt(max(np.mean(best.fun**2) - 2 * noise_variance, 0)),
        oligomer_excess=problem.excess(best.x),
    )


def _spacing(traces: Chromatograms, monomer: Band) -> float:
    """From the nearest earlier LS peak to the monomer, in seconds."""
    distances = [
        (monomer.apex_s - band.apex_s) / monomer.width_s
        for band in traces.bands("ls")
        if band.height > 0.01 * monomer.height
    ]
    nearest, furthest = NEIGHBOUR_WIDTHS
    near = [distance for distance in distances if nearest <= distance <= furthest]
    return min(near, default=SHOULDER_WIDTHS) * monomer.width_s


def _clear_tail(traces: Chromatograms, detector: str, monomer: Band) -> float:
    """How many widths of the tail are free of fragments and salt, which LS hardly sees."""
    later = [
        (band.apex_s - monomer.apex_s) / monomer.width_s
        for band in traces.bands(detector)
        if band.height > 0.005 * monomer.height and band.apex_s > monomer.apex_s
    ]
    behind = traces.heights[detector][traces.around(monomer, 0, 3)]
    dips = np.flatnonzero(behind < -0.02 * monomer.height - 5)
    later += list(dips[:1] * traces.step_s / monomer.width_s + 0.5)
    return float(np.clip(min(later, default=math.inf) - 1.1, SHORTEST_TAIL_WIDTHS, TAIL_WIDTHS))


class _Problem:
    """Parameters: lag, Gaussian variance, tau, and for an oligomer its spacing and stretch."""

    def __init__(
        self,
        traces: Chromatograms,
        monomer: dict[str, Band],
        source: str,
        widest: str,
        spacing: float | None,
    ) -> None:
        band = monomer[widest]
        self._all_x = (traces.time_s - band.apex_s) / band.width_s
        self._all_target = traces.heights[widest] / band.height
        self._tail = min(_clear_tail(traces, name, monomer[name]) for name in (source, widest))
        rows = traces.around(band, spacing or TAIL_WIDTHS, self._tail)
        self._x, self._target = self._all_x[rows], self._all_target[rows]
        rows = traces.around(monomer[source], 12, 12)
        self._source_x = self._all_x[rows]
        heights = traces.heights[source][rows] / monomer[source].height
        self.source_variance = monomer[source].height ** -2
        # Mirrored, the trace has no step at its ends to ring through the transform.
        self._transform = np.fft.rfft(np.concatenate([heights, heights[::-1]]))
        self._omega = 2 * np.pi * np.fft.rfftfreq(2 * len(heights), traces.step_s / band.width_s)

    def residuals(self, parameters: FloatArray, skew: float = 0.0) -> FloatArray:
        """`skew` is added to the kernel's third cumulant."""
        design = self._design(parameters, skew)
        return np.asarray(design @ np.linalg.lstsq(design, self._target)[0] - self._target)

    def excess(self, parameters: FloatArray) -> FloatArray:
        if len(parameters) == 3:
            return np.zeros(len(self._all_x))
        scale = np.linalg.lstsq(self._design(parameters, 0.0), self._target)[0][2]
        return np.asarray(-scale * self._oligomer(self._all_x, *parameters[3:]))

    def _design(self, parameters: FloatArray, skew: float) -> FloatArray:
        """The blurred source, an offset and the oligomer."""
        lag, variance, tau, *neighbour = parameters
        omega = self._omega
        phase = omega * tau * math.log(2) + skew * omega**3 / 6
        kernel = np.exp(1j * phase - variance * omega**2 / 2) / (1 + 1j * omega * tau)
        blurred = np.fft.irfft(self._transform * kernel)[: len(self._source_x)]
        columns = [np.interp(self._x - lag, self._source_x, blurred), np.ones(len(self._x))]
        if neighbour:
            columns.append(self._oligomer(self._x, *neighbour))
        return np.column_stack(columns)

    def _oligomer(self, x: FloatArray, spacing: float, stretch: float) -> FloatArray:
        own_x = (x + spacing) / stretch
        fade = np.clip(self._tail + 0.5 - np.abs(own_x), 0, 1)
        return np.asarray(np.interp(own_x, self._all_x, self._all_target) * fade)


def _uncertainties(problem: _Problem, parameters: FloatArray) -> FloatArray:
    """Of lag, sigma and tau.

    The data fix the kernel's mean, variance and third cumulant 2 tau³. A small tau follows from
    these far from linearly, so the errors are taken there and carried over.
    """

    def residuals(trial: FloatArray) -> FloatArray:
        at_best_tau = np.concatenate([trial[:2], parameters[2:3], trial[3:]])
        return problem.residuals(at_best_tau, skew=trial[2])

    point = np.concatenate([parameters[:2], [0.0], parameters[3:]])
    errors = _standard_errors(
        approx_fprime(point, residuals), residuals(point), problem.source_variance
    )
    mean_sd, variance_sd, cumulant_sd = errors[:3]
    _, variance, tau = parameters[:3]
    sds = np.array([-2, -1, 1, 2])
    taus = np.cbrt(np.maximum(tau**3 + sds * cumulant_sd / 2, 0))
    tau_sd = np.abs((taus - tau) / sds).max()
    variance_sd = math.hypot(variance_sd, 2 * tau * tau_sd + tau_sd**2)
    sigma_sd = math.sqrt(variance + variance_sd) - math.sqrt(variance)
    return np.array([math.hypot(mean_sd, _MEAN_PER_TAU * tau_sd), sigma_sd, tau_sd])


def _standard_errors(jacobian: FloatArray, residuals: FloatArray, hidden: float) -> FloatArray:
    """From the residuals' scatter and correlation, and the variance that the blur hides."""
    variance = max(float(np.mean(residuals**2)), 1e-30)
    correlation = np.clip(np.mean(residuals[1:] * residuals[:-1]) / variance, 0, 0.95)
    variance = variance * (1 + correlation) / (1 - correlation) + hidden
    # The prior keeps a parameter that the data do not fix within a quarter of a width.
    precision = jacobian.T @ jacobian / variance + np.eye(jacobian.shape[1]) / 0.25**2
    covariance: FloatArray = np.linalg.pinv(precision, rcond=1e-15, hermitian=True)
    return np.sqrt(np.abs(covariance.diagonal()))
