"""What light scattering and the concentration detectors say of a slice and of a peak."""

from peakwire.processing.models import Result

FLAGS: dict[str, str] = {}


class MassSlice(Result):
    c_g_ml: float | None = None
    m_g_mol: float | None = None
    rg_nm: float | None = None
    dndc_measured_ml_g: float | None = None


class MassResult(Result):
    flags: tuple[str, ...] = ()
    mw_g_mol: float | None = None
    mn_g_mol: float | None = None
    mz_g_mol: float | None = None
    rg_nm: float | None = None
    """The z-average radius of gyration."""
    mass_ug: float | None = None
    dndc_measured_ml_g: float | None = None
    protein_mass_g_mol: float | None = None
    conjugate_mass_g_mol: float | None = None
    association_state: int | None = None
    modifier_fraction: float | None = None
    modifier_units: float | None = None
