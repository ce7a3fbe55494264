"""From a concentration series to its result."""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.errors import InputError
from peakwire.processing.mass import screening
from peakwire.processing.mass.angular import BERRY, COIL, SPHERE, ZIMM, Shape
from peakwire.processing.mass.batch.series import Batch, Series, to_series
from peakwire.processing.mass.batch.surface import (
    Grid,
    Surface,
    fit_surface,
    jackknife_sd,
    without_dead,
    without_outliers,
)
from peakwire.processing.mass.concentration import dndc_of
from peakwire.processing.mass.levels import is_implausible
from peakwire.processing.mass.optics import SPHERE_DIAMETER_PER_RG, Optics, sin2_half
from peakwire.processing.mass.results import MassResult
from peakwire.processing.mass.settings import FitName, MassSettings
from peakwire.processing.method import Method
from peakwire.processing.models import Result
from peakwire.processing.signals import FloatArray

_POOR_SCATTER = 0.05
_DNDC_MISMATCH = 0.1


class BatchResult(Result):
    name: str = ""
    mw_g_mol: float | None = None
    mw_g_mol_sd: float | None = None
    rg_nm: float | None = None
    rg_nm_sd: float | None = None
    diameter_nm: float | None = None
    a2_mol_ml_g2: float | None = None
    a2_mol_ml_g2_sd: float | None = None
    dndc_ml_g: float
    """The value that the fit used: as stated, else as measured."""
    dndc_measured_ml_g: float | None = None
    dndc_measured_ml_g_sd: float | None = None
    fit: FitName
    fit_degree: int | None = None
    excluded_angles_deg: tuple[float, ...] = ()
    excluded_concentrations_g_ml: tuple[float, ...] = ()
    flags: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class BatchAnalysis:
    result: BatchResult
    angles_deg: FloatArray
    grid: Grid
    surface: Surface


def analyse_batch(batch: Batch, method: Method) -> BatchAnalysis:
    series = to_series(batch, method)
    optics = Optics.of(method)
    if optics is None:
        raise InputError(
            "the laser's wavelength is unknown. Give it, as in "
            "--set detectors.ls.wavelength_nm=658, and check solvent.refractive_index."
        )
    measured, measured_sd = _measured_dndc(series)
    dndc = dndc_of(method) or measured
    if not dndc:
        raise InputError("dn/dc is unknown. Set sample.dndc_ml_g, or add a column ri_riu.")
    offered = _grid(series, optics.constant * dndc**2, method.mass)
    grid, surface = _fit(offered, series.angles_deg, method.mass)
    fields, flags = _estimates(grid, surface, optics)
    lost_angles = offered.used.any(axis=0) & ~grid.used.any(axis=0)
    lost_solutions = series.c_g_ml[~grid.used.any(axis=1)]
    flags += ["angles_excluded"] if lost_angles.any() else []
    warnings = [*batch.warnings, *_warnings(grid, lost_solutions, dndc, measured)]
    result = BatchResult.model_validate(
        {
            **fields,
            "name": method.sample.name,
            "dndc_ml_g": dndc,
            "dndc_measured_ml_g": measured,
            "dndc_measured_ml_g_sd": measured_sd,
            "fit": surface.shape.name,
            "fit_degree": surface.shape.degree if surface.shape.is_polynomial else None,
            "excluded_angles_deg": series.angles_deg[~grid.used.any(axis=0)].tolist(),
            "excluded_concentrations_g_ml": lost_solutions.tolist(),
            "flags": flags,
            "warnings": warnings,
        }
    )
    return BatchAnalysis(result, series.angles_deg, grid, surface)


def _measured_dndc(series: Series) -> tuple[float | None, float | None]:
    """The slope of Δn against c through the origin, and its sd."""
    if series.ri_riu is None or np.isnan(series.ri_riu).all():
        return None, None
    known = np.isfinite(series.ri_riu)
    c, ri = series.c_g_ml[known], series.ri_riu[known]
    slope = float(c @ ri / (c @ c))
    if len(c) < 2:
        return slope, None
    return slope, float(np.sqrt(((ri - slope * c) ** 2).sum() / (len(c) - 1) / (c @ c)))


def _grid(series: Series, constant: float, settings: MassSettings) -> Grid:
    screening.check_exclusions(series.angles_deg, settings)
    rayleigh = np.where(series.rayleigh_per_cm == 0, np.nan, series.rayleigh_per_cm)
    allowed = np.tile(screening.allowed_angles(series.angles_deg, settings), (len(rayleigh), 1))
    kc_over_r = constant * series.c_g_ml[:, None] / rayleigh
    return Grid(series.c_g_ml, sin2_half(series.angles_deg), kc_over_r, allowed)


def _fit(offered: Grid, angles_deg: FloatArray, settings: MassSettings) -> tuple[Grid, Surface]:
    a2 = settings.a2_mol_ml_g2
    grid = without_dead(offered.using(offered.kc_over_r > 0))
    if not grid.used.any():
        raise InputError("no angle scatters more than the solvent. Check the columns and units.")
    suitable = _suitable_shape(grid, a2) if grid.angle_count > 1 else Shape("zimm", 0)
    grid = without_outliers(grid, suitable, a2)
    live = grid.used.any(axis=0)
    shape = screening.requested_shape(settings, angles_deg[live]) or suitable
    if shape.name in ("rals", "lals"):
        distance = np.abs(angles_deg - (90 if shape.name == "rals" else 0))
        grid = grid.using(distance == distance[live].min())
    surface = fit_surface(grid, shape, a2)
    if settings.fit == "auto" and surface.size < 0:
        # No molecule scatters more backwards: that slope is the normalisation's.
        surface = fit_surface(grid, Shape("zimm", 0), a2)
    return grid, surface


def _suitable_shape(grid: Grid, a2: float) -> Shape:
    """Zimm's line, which suits the broad distributions of unseparated samples, while it holds."""
    line = fit_surface(grid, ZIMM, a2, robust=True)
    if line.inverse_mass > 0 and line.size * grid.x.max() <= ZIMM.largest_qrg_squared:
        return ZIMM
    others = [fit_surface(grid, shape, a2, robust=True) for shape in (BERRY, COIL, SPHERE)]
    return min(others, key=lambda fit: np.abs(fit.deviations(grid)[grid.used]).mean()).shape


def _estimates(grid: Grid, surface: Surface, optics: Optics) -> tuple[dict[str, float], list[str]]:
    if surface.inverse_mass <= 0:
        return {}, ["fit_out_of_range"]
    inverse_sd, a2_sd, size_sd = jackknife_sd(grid, surface).tolist()
    mass = 1 / surface.inverse_mass
    fields = {"mw_g_mol": mass, "mw_g_mol_sd": inverse_sd * mass**2}
    if grid.concentration_count > 1:
        fields["a2_mol_ml_g2"] = surface.a2_mol_ml_g2
    if grid.concentration_count > 2:
        fields["a2_mol_ml_g2_sd"] = a2_sd
    x = grid.x[grid.used.any(axis=0)]
    flags = []
    if len(x) < 2:
        flags.append("rg_needs_angles")
    elif surface.size * x.max() > surface.shape.largest_qrg_squared:
        flags.append("fit_out_of_range")
    elif optics.shows_size(np.array(surface.size), np.nan_to_num(np.array(size_sd)), x):
        fields["rg_nm"] = (surface.size / optics.backward_q2) ** 0.5
        fields["rg_nm_sd"] = fields["rg_nm"] * size_sd / surface.size / 2
        if surface.shape == SPHERE:
            fields["diameter_nm"] = fields["rg_nm"] * SPHERE_DIAMETER_PER_RG
    else:
        flags.append("rg_below_limit")
    if np.sqrt((surface.deviations(grid)[grid.used] ** 2).mean()) > _POOR_SCATTER:
        flags.append("poor_fit")
    if is_implausible(MassResult(mw_g_mol=mass, flags=tuple(flags))):
        flags.append("implausible_level")
    return {name: value for name, value in fields.items() if np.isfinite(value)}, flags


def _warnings(grid: Grid, lost_g_ml: FloatArray, dndc: float, measured: float | None) -> list[str]:
    warnings = [
        f"The solution of {1000 * c:.4g} mg/mL disagrees with the others and was left out."
        for c in lost_g_ml
    ]
    if grid.concentration_count == 1:
        warnings.append("One concentration shows no A2, so Mw rests on mass.a2_mol_ml_g2.")
    if measured is not None and abs(measured / dndc - 1) > _DNDC_MISMATCH:
        warnings.append(f"RI gives a dn/dc of {measured:.4g} mL/g, not the stated {dndc:.4g}.")
    elif measured is not None and not 0.005 < abs(measured) < 1:
        warnings.append(f"A dn/dc of {measured:.3g} mL/g is implausible. Check the units.")
    return warnings
