"""How RI and UV give concentration, for a plain sample and for a conjugate."""

from dataclasses import dataclass
from typing import Literal

from peakwire.processing.aligned import Signal
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray
from peakwire.processing.units import MG_PER_G

_DISTINCT = 0.05
"""Protein and modifier must differ by this share in their ratio of UV to RI."""


@dataclass(frozen=True)
class Response:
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
        return Response(self.per_riu**2, self.per_au**2)(ri_variance, uv_variance)


RI = Response(per_riu=1.0)


@dataclass(frozen=True)
class Concentration:
    """Which detectors give the concentration, and how."""

    name: Literal["ri", "uv", "uv_ri"]
    c: Response
    """The whole concentration in g/mL."""
    dn: Response | None
    """c times dn/dc, which a molar mass needs."""
    protein: Response | None = None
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


def from_ri(dndc_ml_g: float) -> Concentration:
    return Concentration("ri", Response(per_riu=1 / dndc_ml_g), RI)


def choose_source(method: Method, has_ri: bool, has_uv: bool) -> Concentration | None:
    if method.sample.modifier:
        return _from_uv_and_ri(method) if has_ri and has_uv else None
    dndc, extinction = dndc_of(method), extinction_ml_g_cm(method)
    wanted = method.mass.concentration
    if has_ri and dndc and wanted != "uv":
        return from_ri(dndc)
    if not (has_uv and extinction) or wanted == "ri":
        return None
    c = Response(per_au=1 / extinction)
    if dndc:
        return Concentration("uv", c, Response(per_au=dndc / extinction))
    return Concentration("uv", c, RI if has_ri else None)


def _from_uv_and_ri(method: Method) -> Concentration | None:
    """Solve Δn = (dn/dc)p cp + (dn/dc)m cm and A = εp cp + εm cm."""
    modifier = method.sample.modifier
    dndc, extinction = dndc_of(method), extinction_ml_g_cm(method)
    if not (modifier and dndc and extinction):
        return None
    modifier_extinction = modifier.extinction_ml_mg_cm * MG_PER_G
    determinant = extinction * modifier.dndc_ml_g - modifier_extinction * dndc
    if abs(determinant) < _DISTINCT * abs(extinction * modifier.dndc_ml_g):
        return None
    protein = Response(-modifier_extinction / determinant, modifier.dndc_ml_g / determinant)
    whole = Response(
        protein.per_riu + extinction / determinant, protein.per_au - dndc / determinant
    )
    return Concentration("uv_ri", whole, RI, protein)
