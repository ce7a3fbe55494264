"""The charts of one peak."""

import math

from peakwire.daemon.views.chart import Chart, Curve, charts
from peakwire.processing.results import Peak
from peakwire.processing.spectral.results import Component
from peakwire.processing.units import S_PER_MIN

MOST_COMPONENTS = 12
_SMALLEST_SPAN_OF_P = 0.1


def peak_charts(peak: Peak) -> list[Chart]:
    makers = (_angular_fit, _composition, _profiles, _spectra, _distribution)
    return charts(make(peak) for make in makers)


def named_components(peak: Peak) -> list[tuple[str, Component]]:
    return [
        (f"{index}: {part.name}" if part.name else f"Component {index}", part)
        for index, part in enumerate(peak.components[:MOST_COMPONENTS], start=1)
    ]


def fit_name(peak: Peak) -> str:
    name = peak.fit or ""
    return name.upper() if name in ("rals", "lals") else name.capitalize()


def _sin2_half(angle_deg: float) -> float:
    return math.sin(math.radians(angle_deg % 360) / 2) ** 2


def _angular_fit(peak: Peak) -> Chart:
    points = list(zip(peak.fit_angles_deg, peak.fit_measured, peak.fit_measured_sd, strict=False))
    excluded = set(peak.excluded_angles_deg)
    used = [point for point in points if point[0] not in excluded]
    left_out = [point for point in points if point[0] in excluded]
    measured = Curve(
        name="Measured",
        style="points",
        x=[_sin2_half(angle_deg) for angle_deg, _, _ in used],
        y=[value for _, value, _ in used],
        sd=[sd for _, _, sd in used],
    )
    fitted = Curve(
        name=f"Fit ({fit_name(peak)})",
        style="reference",
        x=[_sin2_half(angle_deg) for angle_deg in peak.fit_curve_angles_deg],
        y=peak.fit_curve,
    )
    ignored = Curve(
        name="Left out",
        style="excluded",
        x=[_sin2_half(angle_deg) for angle_deg, _, _ in left_out],
        y=[value for _, value, _ in left_out],
    )
    # On its own scale, the scatter of a flat line would look like a poor fit.
    is_flat = all(abs(value - 1) < _SMALLEST_SPAN_OF_P / 2 for _, value, _ in points)
    return Chart(
        title="Angular fit",
        x_title="sin²(θ/2)",
        y_title="P(θ) = R(θ) / R(0)",
        traces=[measured, fitted, ignored],
        y_range=(1 - _SMALLEST_SPAN_OF_P * 0.6, 1 + _SMALLEST_SPAN_OF_P * 0.6) if is_flat else None,
    )


def _composition(peak: Peak) -> Chart:
    masses_g_mol = {}
    if peak.conjugate_mass_g_mol and peak.modifier_fraction is not None:
        modifier_g_mol = peak.conjugate_mass_g_mol * peak.modifier_fraction
        masses_g_mol = {
            "Protein": peak.conjugate_mass_g_mol - modifier_g_mol,
            "Modifier": modifier_g_mol,
            "Conjugate": peak.conjugate_mass_g_mol,
        }
    y = [mass_g_mol / 1000 for mass_g_mol in masses_g_mol.values()]
    return Chart(
        title="Conjugate composition",
        x_title="",
        y_title="Molar mass (kg/mol)",
        traces=[Curve(name="Molar mass", style="bars", x=list(masses_g_mol), y=y)],
    )


def _profiles(peak: Peak) -> Chart:
    parts = named_components(peak) if len(peak.components) > 1 else []
    in_mau = all(part.height_mau for _, part in parts)
    traces = [
        Curve(
            name=name,
            x=[time_s / S_PER_MIN for time_s in part.profile_time_s],
            y=[value * ((in_mau and part.height_mau) or 1) for value in part.profile],
        )
        for name, part in parts
    ]
    y_title = "Absorbance (mAU)" if in_mau else "Signal (apex = 1)"
    return Chart(title="Resolved profiles", x_title="Time (min)", y_title=y_title, traces=traces)


def _spectra(peak: Peak) -> Chart:
    return Chart(
        title="Resolved spectra" if len(peak.components) > 1 else "Spectrum",
        x_title="Wavelength (nm)",
        y_title="Absorbance (max. = 1)",
        traces=[
            Curve(name=name, x=part.spectrum_nm, y=part.spectrum)
            for name, part in named_components(peak)
        ],
    )


def _distribution(peak: Peak) -> Chart:
    trace = Curve(
        name="Distribution",
        x=[mass_g_mol / 1000 for mass_g_mol in peak.distribution_g_mol],
        y=[100 * fraction for fraction in peak.distribution_cumulative],
    )
    return Chart(
        title="Mass distribution",
        x_title="Molar mass (kg/mol)",
        y_title="Cumulative weight (%)",
        traces=[trace],
        x_log=True,
    )
