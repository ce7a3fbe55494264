"""How RI and UV give concentration, for a plain sample and for a conjugate."""

from dataclasses import dataclass
from typing import Literal

from peakwire.processing.aligned import Signal
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray

MG_PER_G = 1000.0
_DISTINCT = 0.05
"""Protein and modifier must differ by this share in their ratio of UV to RI."""


@dataclass(frozen=True)
class Blend:
    """A quantity that is linear in Δn and in the absorbance over 1 cm."""

    per_riu: float = 0.0
    per_au: float = 0.0

    def __call__(self, ri: FloatArray, uv: FloatArray) -> FloatArray:
        # A detector that plays no part must not pass on its gaps.
        if not self.per_au:
            return self.per_riu * ri
        if not self.per_riu:
            return self.per_au * uv
        return self.per_riu * ri + self.per_au * uv

    def variance(self, ri_variance: FloatArray, uv_variance: FloatArray) -> FloatArray:
        return Blend(self.per_riu**2, self.per_au**2)(ri_variance, uv_variance)


RI = Blend(per_riu=1.0)


@dataclass(frozen=True)
class Recipe:
    source: Literal["ri", "uv", "uv_ri"]
    c: Blend
    """The whole concentration in g/mL."""
    dn: Blend | None
    """c times dn/dc, which a molar mass needs."""
    protein: Blend | None = None
    """The protein's part of `c`, for a conjugate."""

    @property
    def uses_ri(self) -> bool:
        return bool(self.c.per_riu or (self.dn and self.dn.per_riu))

    @property
    def uses_uv(self) -> bool:
        return bool(self.c.per_au or (self.protein and self.protein.per_au))


def is_calibrated(signal: Signal | None) -> bool:
    return signal is not None and signal.absolute


def dndc_of(method: Method) -> float | None:
    return method.sample.dndc_in(method.solvent.refractive_index) or None


def extinction_ml_g_cm(method: Method) -> float | None:
    extinction = method.sample.extinction_at(method.detectors.uv.wavelength_nm)
    return extinction * MG_PER_G if extinction else None


def ri_recipe(dndc_ml_g: float) -> Recipe:
    return Recipe("ri", Blend(per_riu=1 / dndc_ml_g), RI)


def choose_recipe(method: Method, has_ri: bool, has_uv: bool) -> Recipe | None:
    if method.sample.modifier:
        return _conjugate_recipe(method) if has_ri and has_uv else None
    dndc, extinction = dndc_of(method), extinction_ml_g_cm(method)
    wanted = method.mass.concentration
    if has_ri and dndc and wanted != "uv":
        return ri_recipe(dndc)
    if not (has_uv and extinction) or wanted == "ri":
        return None
    c = Blend(per_au=1 / extinction)
    if dndc:
        return Recipe("uv", c, Blend(per_au=dndc / extinction))
    return Recipe("uv", c, RI if has_ri else None)


def _conjugate_recipe(method: Method) -> Recipe | None:
    """Solve Δn = (dn/dc)p cp + (dn/dc)m cm and A = εp cp + εm cm."""
    modifier = method.sample.modifier
    dndc, extinction = dndc_of(method), extinction_ml_g_cm(method)
    if not (modifier and dndc and extinction):
        return None
    modifier_extinction = modifier.extinction_ml_mg_cm * MG_PER_G
    determinant = extinction * modifier.dndc_ml_g - modifier_extinction * dndc
    if abs(determinant) < _DISTINCT * abs(extinction * modifier.dndc_ml_g):
        return None
    protein = Blend(-modifier_extinction / determinant, modifier.dndc_ml_g / determinant)
    whole = Blend(protein.per_riu + extinction / determinant, protein.per_au - dndc / determinant)
    return Recipe("uv_ri", whole, RI, protein)
