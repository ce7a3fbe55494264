"""What spectra say of a slice and of a peak."""

from typing import Literal

from peakwire.processing.models import Result

FLAGS: dict[str, str] = {}


class SpectralSlice(Result):
    purity_angle_deg: float | None = None


class Component(Result):
    apex_s: float
    area_mau_s: float | None = None


class SpectralResult(Result):
    flags: tuple[str, ...] = ()
    purity: Literal["no_impurity_detected", "impure", "unknown"] | None = None
    purity_angle_deg: float | None = None
    components: tuple[Component, ...] = ()
