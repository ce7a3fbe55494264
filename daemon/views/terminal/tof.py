"""Time-of-flight results as text."""

from collections.abc import Iterable, Sequence

from rich.console import Group, RenderableType

from peakwire.daemon.offline.tof.files import SpotMeasures
from peakwire.daemon.views.terminal.tables import plain, text_table
from peakwire.processing.tof.paper import NOTE
from peakwire.processing.tof.results import CalibrationFit, Comparison, Remarks

_MEASURES = {
    "Centroid\nm/z": ("centroid_mz", ".2f"),
    "FWHM\nDa": ("fwhm_da", ".4g"),
    "Resolving\npower": ("resolving_power", ".0f"),
    "S/N": ("signal_to_noise", ".0f"),
    "Skewness\nDa": ("skewness_da", "+.2f"),
    "Modifier\nunits": ("modifier_units", ".2f"),
}


def _figure(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)


def _warnings(results: Iterable[Remarks]) -> list[RenderableType]:
    warnings = dict.fromkeys(warning for result in results for warning in result.warnings)
    return [plain(f"Warning: {warning}", "yellow") for warning in warnings]


def verdict_line(result: Comparison) -> str:
    line = f"{result.a} against {result.b}: {str(result.verdict).replace('_', ' ')}"
    if result.spots_needed:
        return f"{line}; it takes {result.spots_needed} spots a side at alpha = {result.alpha:g}"
    return line if result.p_value is None else f"{line} (p = {result.p_value:.2g})"


def pair_lines(result: Comparison) -> list[str]:
    lines = [f"Spots: {result.spots_a} and {result.spots_b}"]
    if result.delta_max is not None:
        scatter = _figure(result.centroid_shift_da_sd, ".2f")
        lines += [
            f"Delta max: {result.delta_max:.4f}",
            f"Centroids: m/z {result.centroid_a_mz:.2f} and {result.centroid_b_mz:.2f}, a shift "
            f"of {result.centroid_shift_da:+.2f}{scatter and f' ± {scatter}'} Da",
        ]
    if result.paper_delta_max is not None:
        lines += [
            f"As published: Delta max {result.paper_delta_max:.4f} on {result.paper_points_a} and "
            f"{result.paper_points_b} points; critical values {result.paper_critical_05:.4f} "
            f"(.05), {result.paper_critical_01:.4f} (.01), {result.paper_critical_001:.4f} (.001)",
            NOTE,
        ]
    return lines


def comparison_text(results: Sequence[Comparison]) -> RenderableType:
    if len(results) == 1:
        lines = map(plain, pair_lines(results[0]))
        return Group(plain(verdict_line(results[0]), "bold"), *lines, *_warnings(results))
    titles = ["a", "b", "Verdict", "p", "Delta\nmax", "Shift\nDa"]
    titles += ["Published\nDelta max", "Critical\nat .001"]
    rows = (
        [
            *(str(result.a), str(result.b), str(result.verdict).replace("_", " ")),
            _figure(result.p_value, ".2g"),
            _figure(result.delta_max, ".4f"),
            _figure(result.centroid_shift_da, "+.2f"),
            _figure(result.paper_delta_max, ".4f"),
            _figure(result.paper_critical_001, ".4f"),
        ]
        for result in results
    )
    needed = {f"It takes {r.spots_needed} spots a side." for r in results if r.spots_needed}
    notes = [*needed, "The p-values are not corrected for the number of pairs.", NOTE]
    return Group(text_table(titles, rows), *map(plain, notes), *_warnings(results))


def measures_text(results: Sequence[SpotMeasures]) -> RenderableType:
    rows = (
        [result.spot, *(_figure(getattr(result, name), spec) for name, spec in _MEASURES.values())]
        for result in results
    )
    return Group(text_table(["Spot", *_MEASURES], rows), *_warnings(results))


def calibration_text(fit: CalibrationFit) -> RenderableType:
    rows = (
        [f"{mz:.2f}", f"{time_us:.4f}", f"{residual:+.2f}", f"{1e6 * residual / mz:+.0f}"]
        for mz, time_us, residual in zip(
            fit.known_mz, fit.flight_times_us, fit.residuals_da, strict=True
        )
    )
    section = (
        f"\ntof:\n  calibration:\n    t0_us: {fit.t0_us:.9g}\n"
        f"    us_per_sqrt_mz: {fit.us_per_sqrt_mz:.9g}\n    us_per_mz: {fit.us_per_mz:.9g}"
    )
    titles = ["Known m/z", "Flight time\nµs", "Residual\nDa", "Residual\nppm"]
    return Group(text_table(titles, rows), *_warnings([fit]), plain(section))
