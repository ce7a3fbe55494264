"""What is known of a standard, what a calibration finds, and how that changes the settings."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel

from peakwire.processing.calibration.settings import Measured, StandardUsed
from peakwire.processing.errors import InputError
from peakwire.processing.mass.angular import coil
from peakwire.processing.mass.optics import backward_q2, sin2_half
from peakwire.processing.mass.window import suits_protein
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray

ModelT = TypeVar("ModelT", bound=BaseModel)
CONSTANTS = {
    "ls": "detectors.ls.rayleigh_per_volt",
    "uv": "detectors.uv.au_per_volt",
    "ri": "detectors.ri.riu_per_volt",
}
NORMALISATION = "detectors.ls.normalisation"
LARGEST_GUESSED_RG_NM = 10.0
GUESSED_RG_RELATIVE_SD = 0.2


class PoorStandardError(InputError):
    """The run cannot give a calibration that deserves trust."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"not calibrated: {reason}")


@dataclass
class Findings:
    settings: dict[str, Any] = field(default_factory=dict)
    """New values by dotted key."""
    values: list[Measured] = field(default_factory=list)
    standards: list[StandardUsed] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, key: str, value: float, sd: float, angle_deg: float | None = None) -> None:
        """A measured setting, or with an angle the next element of one."""
        value, sd = float(f"{value:.6g}"), float(f"{sd:.2g}")
        self.values.append(Measured(key=key, angle_deg=angle_deg, value=value, value_sd=sd))
        if angle_deg is None:
            self.settings[key] = value
        else:
            self.settings.setdefault(key, []).append(value)


def with_settings(model: ModelT, settings: dict[str, Any]) -> ModelT:
    for dotted_key, value in settings.items():
        key, _, rest = dotted_key.partition(".")
        if rest:
            value = with_settings(getattr(model, key), {rest: value})
        model = model.model_copy(update={key: tuple(value) if isinstance(value, list) else value})
    return model


def setting(model: BaseModel, dotted_key: str) -> Any:
    value: Any = model
    for key in dotted_key.split("."):
        value = getattr(value, key)
    return value


@dataclass(frozen=True)
class Size:
    rg_nm: float
    rg_nm_sd: float = 0.0


def required(value: float | None, key: str, example: str) -> float:
    if value is None:
        raise PoorStandardError(f"{key} is needed. Give it, for example with --set {key}={example}")
    return value


def standard_mass_g_mol(method: Method) -> float:
    if method.sample.modifier:
        raise PoorStandardError(
            "the sample has a modifier, and a conjugate's mass and dn/dc are not known well "
            "enough. Use a plain protein such as BSA, or a narrow polymer standard."
        )
    return required(method.sample.monomer_mass(), "sample.sequence_mass_g_mol", "66430")


def laser_nm(method: Method) -> float:
    return required(method.detectors.ls.wavelength_nm, "detectors.ls.wavelength_nm", "658")


def typical_size(method: Method) -> Size:
    """As stated, else that of a globular protein or of a coil of the standard's mass."""
    if method.sample.rg_nm is not None:
        return Size(method.sample.rg_nm)
    mass_g_mol = method.sample.monomer_mass() or 0.0
    if suits_protein(method):
        rg_nm = 3.0 * (mass_g_mol / 66_430) ** (1 / 3)
    else:
        rg_nm = 12.0 * (mass_g_mol / 100_000) ** 0.588
    return Size(rg_nm, GUESSED_RG_RELATIVE_SD * rg_nm)


def small_size(method: Method) -> Size:
    """A guess will do only while the angles can hardly tell."""
    size = typical_size(method)
    if size.rg_nm_sd and size.rg_nm > LARGEST_GUESSED_RG_NM:
        raise PoorStandardError(
            f"a standard of this mass has an Rg near {size.rg_nm:.0f} nm and scatters unevenly. "
            "Give sample.rg_nm, use a smaller standard, or give several standards."
        )
    return size


def q2_per_nm2(method: Method, angles_deg: FloatArray) -> FloatArray:
    return backward_q2(method.solvent.refractive_index, laser_nm(method)) * sin2_half(angles_deg)


def form_factor(method: Method, angles_deg: FloatArray, rg_nm: float) -> FloatArray:
    """That of a coil: a standard that is large enough for its shape to matter is a polymer."""
    return coil(q2_per_nm2(method, angles_deg) * rg_nm**2)
