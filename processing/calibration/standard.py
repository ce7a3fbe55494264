"""What is known of a standard."""

from dataclasses import dataclass

from peakwire.processing.calibration.findings import PoorStandardError
from peakwire.processing.mass.optics import backward_q2, sin2_half
from peakwire.processing.mass.shapes import coil
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray

LARGEST_GUESSED_RG_NM = 10.0
GUESSED_RG_RELATIVE_SD = 0.2
_PROTEIN_DNDC_ML_G = (0.165, 0.21)
_LARGEST_AQUEOUS_INDEX = 1.37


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


def seems_protein(method: Method) -> bool:
    low, high = _PROTEIN_DNDC_ML_G
    dndc_ml_g = method.sample.dndc_ml_g or low
    return method.solvent.refractive_index < _LARGEST_AQUEOUS_INDEX and low <= dndc_ml_g <= high


def typical_size(method: Method) -> Size:
    """As stated, else that of a globular protein or of a coil of the standard's mass."""
    if method.sample.rg_nm is not None:
        return Size(method.sample.rg_nm)
    mass_g_mol = method.sample.monomer_mass() or 0.0
    if seems_protein(method):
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
