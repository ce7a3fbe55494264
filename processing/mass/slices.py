"""Concentration, molar mass and size of each slice, each from its own row alone."""

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass import screening
from peakwire.processing.mass.angular import BERRY, SPHERE, AngularFit, Readings, Shape
from peakwire.processing.mass.areas import Starts
from peakwire.processing.mass.composition import composition
from peakwire.processing.mass.concentration import (
    Concentration,
    Response,
    choose_source,
    extinction_ml_g_cm,
)
from peakwire.processing.mass.levels import LARGEST_DNDC_ML_G
from peakwire.processing.mass.optics import Optics, sin2_half
from peakwire.processing.mass.results import SliceFit
from peakwire.processing.mass.scattering import describe_fit
from peakwire.processing.mass.settings import MassSettings
from peakwire.processing.method import Method
from peakwire.processing.results import Slices
from peakwire.processing.signals import FloatArray

CLEAR_SIGMAS = 10.0
"""A slice has a ratio of two signals only where both stand this far above their error."""

_FAINTEST = 1e-13
"""In RIU or AU. Computed signals may have no noise at all."""
_ROWS_AT_ONCE = 4096
_MOST_OUTLIERS = 2
_CURVED_ABOVE = 1.0
_CONCENTRATION_TERMS = ("ri", "ri_variance", "clear_ri", "uv", "uv_variance", "clear_uv")


def detector_terms(aligned: Aligned, method: Method) -> Slices:
    """What each detector says alone. One whose constant is unknown gives a size at most."""
    terms: Slices = {}
    if aligned.ri and aligned.ri.absolute:
        terms["ri"], terms["ri_variance"], terms["clear_ri"] = _column(aligned.ri, 1.0)
    if aligned.uv and aligned.uv.absolute:
        path_cm = method.detectors.uv.path_cm
        terms["uv"], terms["uv_variance"], terms["clear_uv"] = _column(aligned.uv, path_cm)
    if aligned.ls and (optics := Optics.of(method)):
        r0, r0_sd, size = _scattering(aligned.ls, optics, method.mass)
        terms["rg_nm"] = np.sqrt(size / optics.backward_q2)
        if aligned.ls.absolute:
            terms["r0"], terms["r0_relative_variance"] = r0, (r0_sd / r0) ** 2
    return terms


def slice_masses(aligned: Aligned, method: Method, known: Slices | None = None) -> Slices:
    """The fields of `MassSlice` that these detectors can give, NaN where a signal is unclear.

    `known` holds the `detector_terms` of further detectors, for the same slices.
    """
    terms = detector_terms(aligned, method) | (known or {})
    missing = np.full(len(aligned), np.nan)
    ri, ri_variance, clear_ri, uv, uv_variance, clear_uv = (
        terms.get(name, missing) for name in _CONCENTRATION_TERMS
    )

    def clear(response: Response) -> FloatArray:
        if response.per_riu and response.per_au:
            return _clear(response(ri, uv), response.variance(ri_variance, uv_variance))
        return response(clear_ri, clear_uv)

    has_ri, has_uv = "ri" in terms, "uv" in terms
    source = choose_source(method, has_ri, has_uv)
    slices: Slices = {}
    c = dn = missing
    if source:
        slices["c_g_ml"] = source.c(ri, uv)
        c = _positive(clear(source.c))
        dn = clear(source.dn) if source.dn else dn
    extinction = extinction_ml_g_cm(method)
    if source and source.protein:
        slices["dndc_measured_ml_g"] = dn / c
    elif has_ri and has_uv and extinction and not method.sample.modifier:
        ratio = extinction * clear_ri / _positive(clear_uv)
        slices["dndc_measured_ml_g"] = np.where(np.abs(ratio) < LARGEST_DNDC_ML_G, ratio, np.nan)

    if "rg_nm" in terms:
        slices["rg_nm"] = terms["rg_nm"]
    if source and source.dn and "r0" in terms and (optics := Optics.of(method)):
        mass = optics.apparent_mass(terms["r0"], c, dn)
        by_c = _sensitivity(source, c, dn, ri_variance, uv_variance)
        mass_sd = mass * np.sqrt(terms["r0_relative_variance"] + by_c)
        if optics.a2_mol_ml_g2:
            virial = np.where(np.isnan(mass), 1.0, optics.virial_factor(mass, c))
            mass, mass_sd = mass * virial, mass_sd * virial**2
            slices["rg_nm"] = terms["rg_nm"] * np.sqrt(virial)
        slices["m_g_mol"], slices["m_g_mol_sd"] = mass, mass_sd
    if source and source.protein:
        mass = slices.get("m_g_mol", missing)
        slices |= composition(mass, source.protein(ri, uv) / c, method.sample)
        without_protein = np.isnan(clear(source.protein))
        for name in ("protein_mass_g_mol", "association_state", "conjugate_mass_g_mol"):
            slices[name][without_protein] = np.nan
        slices["modifier_units"][without_protein] = np.nan
    return slices


def _clear(values: FloatArray, variance: FloatArray) -> FloatArray:
    return np.where(values**2 > CLEAR_SIGMAS**2 * variance, values, np.nan)


def _positive(values: FloatArray) -> FloatArray:
    return np.where(values > 0, values, np.nan)


def _column(signal: Signal, divisor: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A one-channel detector's values, NaN where saturated; their variance; the clear ones."""
    values = np.where(signal.saturated[:, 0], np.nan, signal.values[:, 0])
    variance = signal.noise_sd[:, 0] ** 2 + signal.baseline_sd[:, 0] ** 2 + _FAINTEST**2
    if divisor != 1:
        values, variance = values / divisor, variance / divisor**2
    return values, variance, _clear(values, variance)


def _sensitivity(
    source: Concentration,
    c: FloatArray,
    dn: FloatArray,
    ri_variance: FloatArray,
    uv_variance: FloatArray,
) -> FloatArray:
    """The relative variance of c / dn²."""
    assert source.dn
    variance = np.zeros(len(c))
    if source.uses_ri:
        variance += (source.c.per_riu / c - 2 * source.dn.per_riu / dn) ** 2 * ri_variance
    if source.uses_uv:
        variance += (source.c.per_au / c - 2 * source.dn.per_au / dn) ** 2 * uv_variance
    return variance


def slice_fit(aligned: Aligned, time_s: float, method: Method) -> SliceFit | None:
    """The measured and fitted P(θ) of the slice nearest `time_s`; none where LS is unclear."""
    if aligned.ls is None or not len(aligned):
        return None
    row = int(np.abs(aligned.time_s - time_s).argmin())
    one = aligned.rows(slice(row, row + 1))
    assert one.ls
    angles_deg = screening.angles_of(one.ls)
    readings = _readings(one.ls, method.mass, slice(None))
    if not readings.used.any():
        return None
    requested = _requested(one.ls, method.mass)
    fit, largest = _fit(readings, requested)
    if not fit.r0[0] > CLEAR_SIGMAS * fit.r0_sd[0]:
        return None
    shape = requested or (SPHERE if largest == SPHERE.largest_qrg_squared else BERRY)
    shown = np.isfinite(one.ls.values[0] + angles_deg)
    found = describe_fit(shape, angles_deg, shown, readings.using(fit.used), fit)
    masses = {
        name: float(values[0])
        for name, values in slice_masses(one, method).items()
        if name in SliceFit.model_fields and np.isfinite(values[0])
    }
    return SliceFit.model_validate({**dict(found), **masses, "time_s": one.time_s[0]})


def _requested(ls: Signal, settings: MassSettings) -> Shape | None:
    angles_deg = screening.angles_of(ls)
    allowed = screening.allowed_angles(angles_deg, settings)
    return screening.requested_shape(settings, angles_deg[allowed])


def _readings(ls: Signal, settings: MassSettings, rows: slice | Starts) -> Readings:
    angles_deg = screening.angles_of(ls)
    sd = np.hypot(ls.noise_sd[rows], ls.baseline_sd[rows])
    readings = Readings.of(sin2_half(np.nan_to_num(angles_deg)), ls.values[rows], sd)
    allowed = screening.allowed_angles(angles_deg, settings) & ~ls.saturated[rows]
    return screening.without_dead(readings.using(allowed))


def _scattering(ls: Signal, optics: Optics, settings: MassSettings) -> FloatArray:
    """Three rows: R(0), its sd, and (q Rg)² at 180°."""
    found = np.full((3, len(ls.values)), np.nan)
    allowed = screening.allowed_angles(screening.angles_of(ls), settings)
    is_lit = (ls.values > 4 * np.hypot(ls.noise_sd, ls.baseline_sd)) & allowed & ~ls.saturated
    lit = np.flatnonzero(is_lit.any(axis=1))
    for first in range(0, len(lit), _ROWS_AT_ONCE):
        rows = lit[first : first + _ROWS_AT_ONCE]
        readings = _readings(ls, settings, rows)
        fit, largest = _fit(readings, _requested(ls, settings))
        x = readings.x[allowed]
        r0 = np.where(fit.r0 > CLEAR_SIGMAS * fit.r0_sd, fit.r0, np.nan)
        shown = optics.shows_size(fit.size, fit.size_sd, x) & (fit.size * x.max() <= largest)
        found[:, rows] = r0, fit.r0_sd, np.where(shown & np.isfinite(r0), fit.size, np.nan)
    return found


def _fit(readings: Readings, requested: Shape | None) -> tuple[AngularFit, FloatArray | float]:
    """The fit, and the largest (q Rg)² for which it holds.

    A single slice seldom tells one shape from another, so the automatic choice is Berry's line,
    which is Zimm's for small molecules, unless the slice is plainly a large sphere.
    """
    if requested and requested.degree == 0:
        return screening.requested_fit(readings, requested), requested.largest_qrg_squared
    if requested:
        judge = requested if requested.name in ("sphere", "coil") else BERRY
        used = screening.screened_fit(readings, judge, _MOST_OUTLIERS).used
        fit = screening.requested_fit(readings.using(used), requested)
        return fit, requested.largest_qrg_squared
    fit = screening.screened_fit(readings, BERRY, _MOST_OUTLIERS)
    largest = np.full(len(fit.r0), BERRY.largest_qrg_squared)
    curved = fit.size > _CURVED_ABOVE
    if curved.any():
        curved &= fit.misfit(fit.used) > screening.CLEARLY_BETTER
    if curved.any():
        spheres = screening.screened_fit(readings.rows(curved), SPHERE, 0)
        as_line = fit.misfit(readings.used)[curved]
        gain = as_line - spheres.misfit(readings.used[curved])
        better = gain > np.maximum(screening.CLEARLY_BETTER, as_line / 3)
        curved[curved] = better
        fit = fit.with_rows(curved, spheres.rows(better))
        largest[curved] = SPHERE.largest_qrg_squared
    return fit, largest
