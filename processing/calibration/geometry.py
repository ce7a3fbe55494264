"""Inter-detector volumes and band broadening."""

import math

from peakwire.processing.calibration.findings import Findings, PoorStandardError
from peakwire.processing.calibration.overlay import Overlay, fit_overlay
from peakwire.processing.calibration.traces import Bump, Traces

LARGEST_MISFIT = 0.02
DOUBTFUL_MISFIT = 0.005


def unaligned(detectors: list[str]) -> dict[str, float]:
    """The settings under which each detector is seen as it was recorded."""
    keys = ("delay_ml", "broadening.sigma_ul", "broadening.tau_ul")
    return {f"detectors.{name}.{key}": 0.0 for name in detectors for key in keys}


def find_geometry(
    traces: Traces, monomer: dict[str, Bump], flow_ml_min: float, findings: Findings
) -> None:
    """Blur every detector to match the widest, and count volumes from the earliest."""
    widest = max(monomer, key=lambda name: _half_width_s(traces, name, monomer[name]))
    overlays = {
        name: fit_overlay(traces, monomer, name, widest) for name in monomer if name != widest
    }
    # Bands only widen along the flow, so a wider peak upstream is a second sign of a mixture.
    widest_is_last = all(overlay.lag_s > 0 for overlay in overlays.values())
    largest = LARGEST_MISFIT if widest_is_last else DOUBTFUL_MISFIT
    for name, overlay in overlays.items():
        _check_misfit(overlay, largest, f"{name.upper()} and {widest.upper()}", findings)
    lags_s = {widest: (0.0, 0.0)} | {n: (fit.lag_s, fit.lag_s_sd) for n, fit in overlays.items()}
    first, *others = sorted(lags_s, key=lambda name: -lags_s[name][0])
    ml_per_s = flow_ml_min / 60
    findings.settings.update(unaligned(list(monomer)))
    for name in others:
        delay_s = lags_s[first][0] - lags_s[name][0]
        sd_s = math.hypot(lags_s[first][1], lags_s[name][1])
        findings.add(f"detectors.{name}.delay_ml", delay_s * ml_per_s, sd_s * ml_per_s)
    ul_per_s = 1000 * ml_per_s
    for name, fit in overlays.items():
        key = f"detectors.{name}.broadening"
        findings.add(f"{key}.sigma_ul", round(fit.sigma_s * ul_per_s, 3), fit.sigma_s_sd * ul_per_s)
        findings.add(f"{key}.tau_ul", round(fit.tau_s * ul_per_s, 3), fit.tau_s_sd * ul_per_s)


def _half_width_s(traces: Traces, detector: str, bump: Bump) -> float:
    """The width of the upper half as its area gives it, which noise and oligomers hardly move."""
    heights = traces.heights[detector][traces.around(bump, 0.8, 0.8)] / bump.height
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
