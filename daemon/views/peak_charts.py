"""The charts of one peak."""

import math

import numpy as np

from peakwire.daemon.views.chart import Chart, Curve, charts
from peakwire.daemon.views.fields import IN_DOUBT
from peakwire.processing.mass.results import SizeResult
from peakwire.processing.results import Peak, Slices
from peakwire.processing.spectral.results import Component
from peakwire.processing.units import G_PER_KG, S_PER_MIN

MOST_COMPONENTS = 12
MASS_TITLE = "Molar mass (kg/mol)"
_SMALLEST_SPAN_OF_P = 0.1
_LEAST_DISPERSITY = 1.02
"""A narrower peak is one species, and its distribution would show only noise."""


def peak_charts(peak: Peak, slices: Slices | None = None) -> list[Chart]:
    makers = (angular_fit, _composition, _profiles, _spectra, _differential, _cumulative)
    return charts([*(make(peak) for make in makers), _conformation(peak, slices or {})])


def named_components(peak: Peak) -> list[tuple[str, Component]]:
    return [
        (f"{index}: {part.name}" if part.name else f"Component {index}", part)
        for index, part in enumerate(peak.components[:MOST_COMPONENTS], start=1)
    ]


def fit_name(peak: SizeResult) -> str:
    name = peak.fit or ""
    return name.upper() if name in ("rals", "lals") else name.capitalize()


def _sin2_half(angle_deg: float) -> float:
    return math.sin(math.radians(angle_deg % 360) / 2) ** 2


def angular_fit(peak: SizeResult) -> Chart:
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
        labels=[f"{angle_deg:g}°" for angle_deg, _, _ in used],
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
        labels=[f"{angle_deg:g}°" for angle_deg, _, _ in left_out],
    )
    # On its own scale, the scatter of a flat line would look like a poor fit.
    is_flat = all(abs(value - 1) < _SMALLEST_SPAN_OF_P / 2 for _, value, _ in points)
    return Chart(
        title="Angular fit",
        x_title="sin²(θ/2)",
        y_title="P(θ) = R(θ) / R(0)",
        traces=[measured, fitted, ignored] if len(points) > 1 else [],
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
    y = [mass_g_mol / G_PER_KG for mass_g_mol in masses_g_mol.values()]
    return Chart(
        title="Conjugate composition",
        x_title="",
        y_title=MASS_TITLE,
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
            Curve(
                name=name if len(peak.components) > 1 else part.name or "",
                x=part.spectrum_nm,
                y=part.spectrum,
            )
            for name, part in named_components(peak)
        ],
    )


def _is_polymer(peak: Peak) -> bool:
    return (peak.dispersity or 1) >= _LEAST_DISPERSITY


def _doubt_of_spread(peak: Peak) -> str:
    is_doubtful = {"dispersity", "column_dispersity"}.intersection(peak.doubtful)
    return f"{IN_DOUBT} The spread of masses is in doubt." if is_doubtful else ""


def _cumulative(peak: Peak) -> Chart:
    curve = Curve(
        x=np.divide(peak.distribution_g_mol, G_PER_KG),
        y=np.multiply(peak.distribution_cumulative, 100),
    )
    return Chart(
        title="Cumulative distribution",
        x_title=MASS_TITLE,
        y_title="Cumulative weight (%)",
        traces=[curve] if _is_polymer(peak) else [],
        x_log=True,
        note=_doubt_of_spread(peak),
    )


def _differential(peak: Peak) -> Chart:
    column_kg_mol = np.divide(peak.column_distribution_g_mol, G_PER_KG)
    curves = []
    if (peak.column_dispersity or 1) >= _LEAST_DISPERSITY:
        curves = [Curve(name="Column", x=column_kg_mol, y=peak.column_distribution_differential)]
    if _is_polymer(peak) and len(peak.distribution_g_mol) > 2:
        log_mass = np.log10(peak.distribution_g_mol)
        middles, weights = (log_mass[1:] + log_mass[:-1]) / 2, np.diff(peak.distribution_cumulative)
        spread = np.sqrt(np.cov(middles, aweights=weights, ddof=0))
        # A kernel of a fifth of the spread evens out the slices' noise, and widens by 2%.
        grid = np.linspace(log_mass[0] - spread / 2, log_mass[-1] + spread / 2, 120)
        widths = np.hypot(spread / 5, np.diff(log_mass) / 2)
        kernels = np.exp(-0.5 * ((grid[:, None] - middles) / widths) ** 2) / widths
        density = kernels @ weights / math.sqrt(2 * math.pi) / weights.sum()
        curves.insert(0, Curve(name="Light scattering", x=10**grid / G_PER_KG, y=density))
    return Chart(
        title="Differential distribution",
        x_title=MASS_TITLE,
        y_title="dw / dlog M",
        traces=curves,
        x_log=True,
        note=_doubt_of_spread(peak),
    )


def _conformation(peak: Peak, slices: Slices) -> Chart:
    curves = []
    if _is_polymer(peak) and peak.rg_nm and "rg_nm" in slices and "m_g_mol" in slices:
        mass_kg_mol, rg_nm = slices["m_g_mol"] / G_PER_KG, slices["rg_nm"]
        inside = (peak.start_s <= slices["time_s"]) & (slices["time_s"] <= peak.end_s)
        shown = inside & (mass_kg_mol > 0) & (rg_nm > 0)
        curves = [Curve(x=mass_kg_mol[shown], y=rg_nm[shown], style="points", width=3)]
    slope = peak.conformation_slope
    return Chart(
        title="Rg against molar mass",
        x_title=MASS_TITLE,
        y_title="Rg (nm)",
        traces=curves,
        x_log=True,
        y_log=True,
        note="" if slope is None else f"Slope {slope:.2f}: spheres 0.33, coils 0.5–0.6, rods 1.",
    )
