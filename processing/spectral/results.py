"""What spectra say of a slice and of a peak."""

from typing import Literal

from peakwire.processing.doubts import Doubts
from peakwire.processing.models import Result

FLAGS: dict[str, str] = {
    "coelution": "The peak holds more than one component.",
    "areas_indicative": "Other splits fit as well: the areas of the components are only a guide.",
    "component_mass_unclear": "The split is too uncertain to give a component its molar mass.",
    "spectra_saturated": "Wavelengths beyond the detector's linear range were left out.",
    "spectra_too_weak": "The spectra are too near the noise for a verdict on purity.",
    "spectra_incomplete": "Too many slices or wavelengths are missing for a verdict on purity.",
    "spectra_disturbed": "The spectra swing below the baseline, as when the solvent changes, so "
    "they say nothing of purity. Dissolve the sample in the eluent, or subtract a blank.",
    "not_in_library": "A component matches no spectrum of the library.",
    "library_unusable": "The library shares too few wavelengths with the detector.",
    "components_unsupported": "`spectral.components` asks for more than the signals show.",
    "components_unresolved": "There are more components than could be resolved.",
}

DOUBTS: Doubts = {
    "areas_indicative": ("components",),
    "components_unsupported": ("components",),
    "components_unresolved": ("components",),
}

Purity = Literal["no_impurity_detected", "impure", "unknown"]


class SpectralSlice(Result):
    purity_angle_deg: float | None = None
    """Between the newest spectra and the mean spectrum of the peak so far."""
    purity_threshold_deg: float | None = None
    """The largest such angle that noise, baseline and detector could give a pure peak."""
    one_minus_sigma: float | None = None
    """The share of the newest spectra's variance outside their first principal component."""


class Component(Result):
    """One species of a peak. Each range is meant to hold the true value 9 times in 10."""

    apex_s: float
    apex_low_s: float | None = None
    apex_high_s: float | None = None
    area_mau_s: float | None = None
    """At `detectors.uv.wavelength_nm`."""
    area_low_mau_s: float | None = None
    area_high_mau_s: float | None = None
    height_mau: float | None = None
    name: str | None = None
    """Its entry in the library, or its identity among runs that were resolved together."""
    mw_g_mol: float | None = None
    mw_g_mol_sd: float | None = None
    mass_ug: float | None = None
    flags: tuple[str, ...] = ()
    profile_time_s: tuple[float, ...] = ()
    profile: tuple[float, ...] = ()
    """The elution profile at `profile_time_s`, 1 at its apex."""
    spectrum_nm: tuple[float, ...] = ()
    spectrum: tuple[float, ...] = ()
    """The absorbance at `spectrum_nm`, 1 at its maximum."""


class SpectralResult(Result):
    flags: tuple[str, ...] = ()
    purity: Purity | None = None
    purity_angle_deg: float | None = None
    """The r.m.s. angle of the peak's spectra from their mean, net of baseline and nonlinearity."""
    purity_threshold_deg: float | None = None
    """The largest purity angle that noise, baseline and detector could give a pure peak."""
    match_factor: float | None = None
    """1000 r² between the spectra of the peak's front and its tail."""
    components: tuple[Component, ...] = ()


class SpectralRun(Result):
    learnt_from: tuple[str, ...] = ()
    """The runs whose spectra were fitted together to resolve this one."""
